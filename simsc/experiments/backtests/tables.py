"""The tables of a backtest, and its answer."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simsc.experiments.backtests.accuracy import accuracy_of
from simsc.experiments.backtests.bootstrap import Bootstrap
from simsc.experiments.comparison_tables import KPI_COLUMNS, notes_table
from simsc.experiments.detail_tables import line_table, line_use, past_table
from simsc.experiments.item_tables import service_table, with_worst, with_worst_items
from simsc.experiments.sourcing.assignments import route_table
from simsc.experiments.statistics import with_limits
from simsc.io.formatting import amount
from simsc.io.records import new_record
from simsc.io.results import Result, item_table, production_table
from simsc.planning.mip.shortfalls import best_service
from simsc.planning.service import NEAR_TARGET, ItemService, promised_levels
from simsc.plant.arrays import Floats, ratio
from simsc.plant.errors import PolicyError, listing
from simsc.plant.kpis import KPI_NAMES, compute_kpis, fill_rate
from simsc.plant.ledger import Ledger
from simsc.plant.scenario import Scenario
from simsc.sim.engines import Runs
from simsc.sim.replay import Replay

_PAIRED = {"extra_inventory": "inventory", "extra_fill_rate": "fifo_fill_rate"}


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    failures: dict[str, PolicyError]  # by policy, as are the next two
    production: dict[str, Floats]  # (periods, lines, items)
    inventory: dict[str, Floats]  # (periods, items), net of backlog, at the period's end

    @property
    def summary(self) -> pd.DataFrame:
        """A row a policy: each KPI with its 95% limits, and how it stands to the cheapest."""
        return self.tables["summary"]

    @property
    def by_item(self) -> pd.DataFrame:
        """A row a policy and item: the service asked and obtained, stock and lots."""
        return self.tables["by_item"]

    @property
    def forecast_accuracy(self) -> dict[str, float]:
        """The `bias`, `wape` and `mase` one period ahead, and the 90% intervals' `coverage`."""
        accuracy: dict[str, float | None] = self.record["forecast_accuracy"]
        return {name: np.nan if value is None else value for name, value in accuracy.items()}

    @property
    def notes(self) -> pd.DataFrame:
        """Unknown cells, early stops and fallbacks, counted for each policy."""
        return self.tables["notes"]

    def __repr__(self) -> str:
        columns = ["policy", "cost", "verdict", "inventory", "service_level", "fifo_fill_rate"]
        columns += ["worst_item", "lowest_fill_rate"]
        return "\n".join([self.answer, self.summary[columns].to_string(index=False)])


def tabulate(
    scenario: Scenario,
    replay: Replay,
    runs: dict[str, Runs],
    targets: dict[str, float],
    failures: dict[str, PolicyError],
    options: dict[str, Any],
) -> Backtest:
    """`targets` has the service of each policy that was asked for one of its own."""
    booked, accuracy = replay.booked, accuracy_of(scenario, replay)
    bootstrap = Bootstrap(len(booked.periods[booked.scored]), options["seed"])
    asked = {name: targets.get(name, scenario.settings.service_level) for name in runs}
    services = {
        name: ItemService.of(replay.expected, run, booked.scored) for name, run in runs.items()
    }
    kpis, parts = {}, dict[str, list[pd.DataFrame]]()
    for name, run in runs.items():
        ledger = Ledger.resampled(booked, run.history, bootstrap.picks, run.ledger.launched)
        kpis[name] = compute_kpis(booked, ledger, float(run.kpis["decision_seconds"][0]))
        own = {
            "by_item": _by_item(booked, run, services[name], ledger, bootstrap, asked[name]),
            "by_period": _by_period(booked, run),
            "stock": item_table(
                booked,
                made=run.history.production[0].sum(axis=1),
                served=run.ledger.served[0],
                stock=run.history.inventory[0],
            ),
            "production": production_table(
                booked, ordered=run.orders[0], made=run.history.production[0]
            ),
            "line_periods": line_table(
                booked, line_use(booked, run.history.production[0], run.history.setups[0])
            ),
        }
        for kind, table in own.items():
            table.insert(0, "policy", name)
            parts.setdefault(kind, []).append(table)

    by_item = dict(zip(runs, parts.get("by_item", []), strict=True))
    summary = with_worst_items(_summary(runs, kpis, asked, bootstrap), by_item)
    unknown = int(accuracy.forecasts["demand"].isna().sum())
    counted = Counter({"a cell of the history is unknown, and counted as no demand": unknown})
    tables = {
        "summary": summary,
        **{kind: pd.concat(own, ignore_index=True) for kind, own in parts.items()},
        "forecasts": accuracy.forecasts,
        "accuracy": accuracy.by_item,
        "assigned": route_table(scenario, scenario.assigned),
        "past_demand": past_table(scenario, replay.first),
        "notes": notes_table({name: run.notes + counted for name, run in runs.items()}),
    }
    missed = (summary["fifo_fill_rate"] < summary["service_level"] - NEAR_TARGET).any()
    bound = best_service(booked, replay.demand) if missed else None
    record = new_record(
        "backtest", scenario, options, _answer(booked, summary, services, targets, bound)
    )
    record |= {
        "failures": {name: str(error) for name, error in failures.items()},
        "replayed": list(booked.periods),
        "block": bootstrap.block,
        "best_service": bound,
        "forecast_accuracy": {
            name: None if np.isnan(value) else value for name, value in accuracy.overall.items()
        },
    }
    production = {name: run.history.production[0] for name, run in runs.items()}
    inventory = {name: run.history.inventory[0] for name, run in runs.items()}
    return Backtest(record, tables, failures, production, inventory)


def _summary(
    runs: dict[str, Runs],
    kpis: dict[str, dict[str, Floats]],
    asked: dict[str, float],
    bootstrap: Bootstrap,
) -> pd.DataFrame:
    places = bootstrap.standing(
        {name: run.ledger.cost[0, run.ledger.scored] for name, run in runs.items()}
    )
    best = min(kpis.values(), key=lambda own: own["cost"][0], default={})
    rows = []
    for name, own in kpis.items():
        values = [own[kpi] for kpi in KPI_NAMES]
        values += [own[kpi] - best[kpi] for kpi in _PAIRED.values()]
        rows.append([name, asked[name], *np.ravel([bootstrap.interval(each) for each in values])])
    columns = ["policy", "service_level", *KPI_COLUMNS, *with_limits(*_PAIRED)]
    summary = pd.DataFrame(rows, columns=columns)
    summary[with_limits("peak_inventory")[1:]] = np.nan  # no resample exceeds the highest
    summary.insert(1, "verdict", places.pop("verdict"))
    return pd.concat([summary, places], axis=1)


def _by_item(
    booked: Scenario,
    run: Runs,
    service: ItemService,
    ledger: Ledger,
    bootstrap: Bootstrap,
    asked: float,
) -> pd.DataFrame:
    totals, levels = ledger.totals, promised_levels(booked, asked)
    fill = bootstrap.interval(ratio(totals.served, totals.demand, empty=1.0))
    return service_table(booked, service, levels).assign(
        **dict(zip(with_limits("fifo_fill_rate"), fill, strict=True)),
        stock=np.maximum(run.history.inventory[0, booked.scored], 0).mean(axis=0),
        lots=totals.lots[0].astype(int),
        cost=totals.cost[0],
    )


def _by_period(booked: Scenario, run: Runs) -> pd.DataFrame:
    ledger, demand = run.ledger, run.history.demand[0]
    scored, so_far = booked.scored, np.full(len(demand), np.nan)
    totals = (np.cumsum(own[scored], axis=0) for own in (ledger.served[0], demand))
    so_far[scored] = fill_rate(booked, *totals)
    return pd.DataFrame(
        {
            "period": booked.periods,
            "demand": demand.sum(axis=1),
            "served": ledger.served[0].sum(axis=1),
            "cost": ledger.cost[0],
            "inventory": ledger["holding_cost"][0],
            "workload": _workload(booked, run),
            "fifo_fill_rate": so_far,
        }
    )


def _workload(booked: Scenario, run: Runs) -> Floats:
    return ratio(run.ledger["line_time"][0], booked.capacity @ booked.availability, empty=1.0)


def _answer(
    booked: Scenario,
    summary: pd.DataFrame,
    services: dict[str, ItemService],
    targets: dict[str, float],
    bound: float | None,
) -> str:
    if summary.empty:
        return "Every policy failed."
    best, *others = rows = summary.sort_values("cost", kind="stable").to_dict("records")
    count, scored = len(booked.periods), len(booked.periods[booked.scored])
    part, items = f"{scored} of " * (scored < count), len(booked.items)
    opening = (
        f"Over {part}the last {count} period{'s' * (count > 1)}, {best['policy']} cost "
        f"{'least, ' * bool(others)}{amount(best['cost'])}"
    )
    if best["policy"] not in targets:
        opening += f", with a fill rate of {with_worst(best, items)}"
    if tied := [row["policy"] for row in others if row["verdict"] == "tied"]:
        opening += f", but cannot be told apart from {listing(tied, 5, quoted=False)}"
    sentences = [f"{opening}."]
    for row in (row for row in rows if row["policy"] in targets):
        name, asked = row["policy"], row["service_level"]
        sentences.append(f"Asked for {asked:.1%}, {name} obtained {with_worst(row, items)}.")
        if words := services[name].shortfall(booked.items, promised_levels(booked, asked)):
            sentences.append(f"With it, {words}.")
    if bound is not None and len(
        above := summary["service_level"][summary["service_level"] > bound]
    ):
        sentences.append(
            f"The capacity makes {above.min():.1%} impossible: with all demand known in advance, "
            f"no plan exceeds {bound:.1%}."
        )
    return " ".join(sentences)
