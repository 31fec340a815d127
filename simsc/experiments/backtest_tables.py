"""The tables of a backtest, the accuracy of its forecasts, and its answer."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simsc.demand.intervals import next_interval
from simsc.experiments.contest import ALL_FAILED, kpi_columns, ties_among
from simsc.experiments.statistics import Bootstrap, Columns, interval_columns, standing, with_limits
from simsc.experiments.tables import (
    Tables,
    background_tables,
    line_table,
    line_use,
    notes_table,
    service_table,
    stacked_by_kind,
    with_worst,
    worst_items,
)
from simsc.io.formatting import amount
from simsc.io.records import new_record
from simsc.io.results import Result, item_table, production_table
from simsc.model.arrays import Floats, ratio
from simsc.model.kpis import compute_kpis, fill_rate
from simsc.model.ledger import Ledger
from simsc.model.plant_state import PlantState
from simsc.model.scenario import Scenario
from simsc.planning.mip.service_bound import best_service
from simsc.sim.item_service import NEAR_TARGET, ItemService, promised_levels
from simsc.sim.replay import Replay
from simsc.sim.runs import Runs

PAIRED = {"extra_inventory": "inventory", "extra_fill_rate": "fifo_fill_rate"}


def tabulate(
    scenario: Scenario,
    replay: Replay,
    runs: dict[str, Runs],
    targets: dict[str, float],
    options: dict[str, Any],
) -> Result:
    """`targets` has the service of each policy that was asked for one of its own."""
    booked, accuracy = replay.booked, accuracy_of(scenario, replay)
    bootstrap = Bootstrap(len(booked.periods[booked.scored]), options["seed"])
    kpis, by_policy, shortfalls = [], {}, {}
    for name, run in runs.items():
        ledger = Ledger.resampled(booked, run.history, bootstrap.picks)
        kpis.append(compute_kpis(booked, ledger, float(run.kpis["decision_seconds"][0])))
        service, totals = ItemService.of(replay.expected, run, booked.scored), ledger.totals
        levels = promised_levels(booked, targets.get(name))
        fill_rates = bootstrap.interval(ratio(totals.served, totals.demand, empty=1.0))
        by_item = service_table(booked, service, levels).assign(
            **interval_columns("fifo_fill_rate", fill_rates.T),
            stock=np.maximum(run.history.inventory[0, booked.scored], 0).mean(axis=0),
            lots=totals.lots[0].astype(int),
            cost=totals.cost[0],
        )
        by_policy[name] = {"by_item": by_item, **_course(booked, run)}
        if name in targets:
            shortfalls[name] = service.shortfall(booked.items, levels)

    places = standing([run.ledger.cost[0, booked.scored] for run in runs.values()], bootstrap.total)
    columns = {
        "policy": list(runs),
        "verdict": places.pop("verdict"),
        "service_level": [targets.get(name, scenario.settings.service_level) for name in runs],
    }
    worst = worst_items(own["by_item"] for own in by_policy.values())
    summary = pd.DataFrame(columns | _resampled_columns(kpis, bootstrap) | places | worst)
    summary[with_limits("peak_inventory")[1:]] = np.nan  # no resample exceeds the highest
    unknown = int(accuracy.forecasts["demand"].isna().sum())
    counted = Counter({"a cell of the history is unknown, and counted as no demand": unknown})
    tables = {
        "summary": summary,
        **stacked_by_kind(by_policy),
        "forecasts": accuracy.forecasts,
        "accuracy": accuracy.by_item,
        **background_tables(scenario, replay.first),
        "notes": notes_table({name: run.notes + counted for name, run in runs.items()}),
    }
    missed = (summary["fifo_fill_rate"] < summary["service_level"] - NEAR_TARGET).any()
    bound = best_service(booked, replay.demand) if missed else None
    record = new_record("backtest", scenario, options, _answer(booked, summary, shortfalls, bound))
    record |= {
        "replayed": list(booked.periods),
        "block": bootstrap.block,
        "best_service": bound,
        "forecast_accuracy": {
            name: None if np.isnan(value) else value for name, value in accuracy.overall.items()
        },
    }
    return Result(record, tables)


def _resampled_columns(kpis: list[dict[str, Floats]], bootstrap: Bootstrap) -> Columns:
    """Every KPI, and the `PAIRED` differences to the cheapest policy."""
    columns = kpi_columns(kpis, bootstrap.interval)
    best = min(kpis, key=lambda own: own["cost"][0], default={})
    for name, kpi in PAIRED.items():
        columns |= interval_columns(
            name, (bootstrap.interval(own[kpi] - best[kpi]) for own in kpis)
        )
    return columns


def _course(booked: Scenario, run: Runs) -> Tables:
    """One policy's replay, period by period."""
    ledger, history = run.ledger, run.history
    demand, served, made = history.demand[0], ledger.served[0], history.production[0]
    scored, so_far = booked.scored, np.full(len(demand), np.nan)
    so_far[scored] = fill_rate(booked, served[scored].cumsum(axis=0), demand[scored].cumsum(axis=0))
    by_period = {
        "period": booked.periods,
        "demand": demand.sum(axis=1),
        "served": served.sum(axis=1),
        "cost": ledger.cost[0],
        "inventory": ledger.holding_cost[0],
        "workload": ratio(ledger.line_time[0], booked.capacity @ booked.availability, empty=1.0),
        "fifo_fill_rate": so_far,
    }
    return {
        "by_period": pd.DataFrame(by_period),
        "stock": item_table(
            booked, made=made.sum(axis=1), served=served, stock=history.inventory[0]
        ),
        "production": production_table(booked, ordered=run.orders[0], made=made),
        "line_periods": line_table(booked, line_use(booked, made, history.setups[0])),
    }


def _answer(
    booked: Scenario, summary: pd.DataFrame, shortfalls: dict[str, str], bound: float | None
) -> str:
    """`shortfalls` has, for each policy with a target, the words for the items that missed it."""
    if summary.empty:
        return ALL_FAILED
    best, *others = rows = summary.sort_values("cost", kind="stable").to_dict("records")
    count, scored, items = (
        len(booked.periods),
        len(booked.periods[booked.scored]),
        len(booked.items),
    )
    span = f"the last {count} {'periods' if count > 1 else 'period'}"
    if scored < count:
        span = f"{scored} of {span}"
    opening = (
        f"Over {span}, {best['policy']} cost {'least, ' if others else ''}{amount(best['cost'])}"
    )
    if best["policy"] not in shortfalls:
        opening += f", with a fill rate of {with_worst(best, items)}"
    sentences = [f"{opening}{ties_among(others)}."]
    for row in (row for row in rows if row["policy"] in shortfalls):
        name, asked = row["policy"], row["service_level"]
        sentences.append(f"Asked for {asked:.1%}, {name} obtained {with_worst(row, items)}.")
        if shortfalls[name]:
            sentences.append(f"With it, {shortfalls[name]}.")
    if bound is not None and (
        above := [level for level in summary["service_level"] if level > bound]
    ):
        sentences.append(
            f"The capacity makes {min(above):.1%} impossible: with all demand known in advance, "
            f"no plan exceeds {bound:.1%}."
        )
    return " ".join(sentences)


class Accuracy(NamedTuple):
    forecasts: pd.DataFrame  # a row an item and period
    by_item: pd.DataFrame
    overall: dict[str, float]


def accuracy_of(scenario: Scenario, replay: Replay) -> Accuracy:
    """Of the forecasts for one period ahead and their 90% intervals, where the demand is known."""
    assert scenario.history is not None
    before, demand = np.split(scenario.history, [replay.first])
    states = (PlantState.opening(scenario)._replace(period=at) for at in range(len(demand)))
    models = (replay.window(state).demand_model for state in states)
    forecast, low, high = np.stack([[own.forecast[0], *next_interval(own)] for own in models], 1)
    known = ~np.isnan(demand)
    rounding = 1e-9 * high
    count, sold, expected, error, held = (
        np.where(known, values, 0).sum(axis=0)
        for values in (
            known,
            demand,
            forecast,
            np.abs(demand - forecast),
            (low - rounding <= demand) & (demand <= high + rounding),
        )
    )
    scaled = ratio(error, count * naive_error(before), np.nan)
    by_item = {
        "item": scenario.items,
        "demand": sold,
        "bias": ratio(sold, expected, np.nan) - 1,
        "wape": ratio(error, sold, np.nan),
        "mase": scaled,
        "coverage": ratio(held, count, np.nan),
    }
    overall = {
        "bias": ratio(sold.sum(), expected.sum(), np.nan) - 1,
        "wape": ratio(error.sum(), sold.sum(), np.nan),
        "mase": ratio(np.nansum(scaled), np.isfinite(scaled).sum(), np.nan),
        "coverage": ratio(held.sum(), count.sum(), np.nan),
    }
    cells = {"demand": demand, "forecast": forecast, "forecast_p05": low, "forecast_p95": high}
    return Accuracy(
        item_table(replay.booked, **cells),
        pd.DataFrame(by_item),
        {name: float(value) for name, value in overall.items()},
    )


def naive_error(history: Floats) -> Floats:
    """The scale of the MASE (Hyndman and Koehler 2006): the mean change from period to period."""
    changes = np.abs(np.diff(history, axis=0))
    return ratio(np.nansum(changes, axis=0), (~np.isnan(changes)).sum(axis=0))
