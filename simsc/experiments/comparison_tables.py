"""The tables of a comparison."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simsc.experiments.detail_tables import first_runs
from simsc.experiments.execution import Outcome
from simsc.experiments.item_tables import ITEM_COLUMNS, service_table, with_worst, with_worst_items
from simsc.experiments.statistics import interval, verdict_on, with_limits
from simsc.io.formatting import amount
from simsc.io.records import new_record
from simsc.io.results import Result, production_table
from simsc.planning.service import promised_levels
from simsc.plant.arrays import Floats
from simsc.plant.errors import PolicyError, listing
from simsc.plant.kpis import KPI_NAMES
from simsc.plant.scenario import Scenario

KPI_COLUMNS = with_limits(*KPI_NAMES)


@dataclass(frozen=True, eq=False, repr=False)
class Experiment(Result):
    failures: dict[str, PolicyError]  # by policy

    @property
    def summary(self) -> pd.DataFrame:
        """A row a policy: each KPI's mean and 95% limits, and how it stands to the best."""
        return self.tables["summary"]

    @property
    def by_item(self) -> pd.DataFrame:
        """A row a policy and item: its fill rate over all runs, and what binds if it is short."""
        return self.tables["by_item"]

    @property
    def runs(self) -> pd.DataFrame:
        """A row a policy and run, with each KPI."""
        return self.tables["runs"]

    @property
    def notes(self) -> pd.DataFrame:
        """Early stops, fallbacks and unfinished batches, counted for each policy."""
        return self.tables["notes"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Experiment):
    @property
    def bounds(self) -> pd.DataFrame:
        """A row for each lower bound, if they were asked for."""
        return self.tables["bounds"]

    @property
    def lower_bound(self) -> float | None:
        """No policy's expected cost is lower, with 95% confidence."""
        bound: float | None = self.record["lower_bound"]
        return bound

    def __repr__(self) -> str:
        columns = ["policy", "cost", "extra_cost", "verdict", "inventory", "fifo_fill_rate"]
        columns += ["worst_item", "lowest_fill_rate"]
        return "\n".join([self.answer, self.summary[columns].to_string(index=False)])


def tabulate(
    scenario: Scenario,
    outcomes: dict[str, Outcome],
    targets: dict[str, float | None],
    bounds: pd.DataFrame,
    failures: dict[str, PolicyError],
    options: dict[str, Any],
) -> Comparison:
    """`targets` has the service that each policy was asked for, if any."""
    # Replays of one recorded path say nothing of how demand varies, so they get no interval.
    independent = not options["actuals"]
    by_item = {
        name: service_table(
            scenario, own.service, promised_levels(scenario, targets[name]), independent
        )
        for name, own in outcomes.items()
    }
    summary = with_worst_items(_summary(outcomes, independent), by_item)
    bound = float(bounds["limit"].max()) if len(bounds) else None
    for column, cost in zip(with_limits("gap"), with_limits("cost"), strict=True):
        summary[column] = summary[cost] / (bound or np.nan) - 1
    stock = [
        (name, period, *interval(values, independent))
        for name, outcome in outcomes.items()
        for period, values in zip(scenario.periods, outcome.stock_value.T, strict=True)
    ]
    production = [
        production_table(scenario, ordered=first.orders, made=first.production).assign(policy=name)
        for name, outcome in outcomes.items()
        if (first := outcome.first)
    ]
    tables = {
        "summary": summary,
        "by_item": item_tables(by_item),
        **run_tables(outcomes),
        "bounds": bounds,
        "stock": pd.DataFrame(
            stock, columns=["policy", "period", "inventory", "inventory_low", "inventory_high"]
        ),
        "production": _stacked(production, ["policy", "period", "line", "item", "ordered", "made"]),
    }
    for kind in ("events", "trace"):
        logs = {name: getattr(outcome.first, kind) for name, outcome in outcomes.items()}
        if kept := [log.assign(policy=name) for name, log in logs.items() if log is not None]:
            tables[kind] = _stacked(kept, ["policy", *kept[0].columns[:-1]])
    tables |= first_runs(scenario, outcomes)
    answer = _answer(summary, options) + _service_of_best(summary, len(scenario.items))
    record = new_record("compare", scenario, options, answer)
    record["failures"] = {name: str(error) for name, error in failures.items()}
    return Comparison(record | {"lower_bound": bound}, tables, failures)


def kpi_row(outcome: Outcome, independent: bool = True) -> list[float]:
    return [value for kpi in KPI_NAMES for value in interval(outcome.kpis[kpi], independent)]


def run_tables(outcomes: dict[str, Outcome]) -> dict[str, pd.DataFrame]:
    runs = [
        pd.DataFrame({"policy": name, "run": np.arange(len(outcome.stock_value)), **outcome.kpis})
        for name, outcome in outcomes.items()
    ]
    return {
        "runs": _stacked(runs, ["policy", "run", *KPI_NAMES]),
        "notes": notes_table({name: outcome.notes for name, outcome in outcomes.items()}),
    }


def item_tables(by_item: dict[str, pd.DataFrame]) -> pd.DataFrame:
    named = [table.assign(policy=name) for name, table in by_item.items()]
    return _stacked(named, ["policy", *ITEM_COLUMNS])


def notes_table(notes: dict[str, Counter[str]]) -> pd.DataFrame:
    rows = [(name, *note) for name, own in notes.items() for note in sorted(own.items())]
    return pd.DataFrame(rows, columns=["policy", "note", "count"])


def _stacked(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return (
        pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)
    )


def standing(costs: dict[str, Floats], independent: bool) -> pd.DataFrame:
    """For each policy's cost in each run: its verdict, and its paired difference to the best."""
    best = min(costs, key=lambda name: costs[name].mean(), default="")
    rows = []
    for name, own in costs.items():
        extra = interval(own - costs[best], independent)
        rows.append([verdict_on(name == best, extra[1], costs[best].mean()), *extra])
    return pd.DataFrame(rows, columns=["verdict", *with_limits("extra_cost")])


def _summary(outcomes: dict[str, Outcome], independent: bool) -> pd.DataFrame:
    rows = [[name, *kpi_row(outcome, independent)] for name, outcome in outcomes.items()]
    summary = pd.DataFrame(rows, columns=["policy", *KPI_COLUMNS])
    places = standing({name: each.kpis["cost"] for name, each in outcomes.items()}, independent)
    summary.insert(1, "verdict", places.pop("verdict"))
    return pd.concat([summary, places], axis=1)


def _service_of_best(summary: pd.DataFrame, items: int) -> str:
    if summary.empty:
        return ""
    best = summary.sort_values("cost", kind="stable").to_dict("records")[0]
    return f" The fill rate of {best['policy']} is {with_worst(best, items)}."


def _answer(summary: pd.DataFrame, options: dict[str, Any]) -> str:
    """The result in a sentence or two."""
    if summary.empty:
        return "Every policy failed."
    best, *others = summary.sort_values("cost", kind="stable").to_dict("records")
    opening = f"{best['policy']} costs {'least, ' if others else ''}{amount(best['cost'])}"
    if options["actuals"]:
        return f"On the recorded demand {opening}. One path cannot show that this holds in general."
    if options["runs"] == 1:
        return f"In this one run {opening}. One run cannot show that this holds in general."
    opening += f" on average over {options['runs']:,} runs"
    if tied := [row["policy"] for row in others if row["verdict"] == "tied"]:
        return f"{opening}, but cannot be told apart from {listing(tied, 5, quoted=False)}."
    if not others:
        return f"{opening}."
    second = others[0]
    low, mean, high = (amount(second[f"extra_cost{end}"]) for end in ("_low", "", "_high"))
    return (
        f"{opening}. Next is {second['policy']}, dearer by {mean} (95% interval {low} to {high})."
    )
