"""The tables of a frontier."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simsc.experiments.comparison_tables import (
    KPI_COLUMNS,
    Experiment,
    item_tables,
    kpi_row,
    run_tables,
)
from simsc.experiments.detail_tables import first_runs
from simsc.experiments.execution import Outcome
from simsc.experiments.item_tables import service_table, with_worst, with_worst_items
from simsc.experiments.statistics import interval, saving, with_limits
from simsc.io.formatting import amount
from simsc.io.records import new_record
from simsc.plant.arrays import Floats
from simsc.plant.errors import PolicyError
from simsc.plant.scenario import Scenario
from simsc.policies.lookup import PolicySpec, Recipe


def promised_service(scenario: Scenario, outcome: Outcome, pooled: bool) -> Floats:
    """Each run's part in the fill rate that the target is for.

    Unless it is `pooled`, that is the fill rate of the item that is furthest under its level,
    moved by as much as that level differs from the scenario's.
    """
    if pooled:
        return outcome.kpis["fifo_fill_rate"]
    moved = outcome.service.by_run + scenario.settings.service_level - scenario.service_levels
    sold = outcome.service.demand.any(axis=0)
    worst: Floats = moved[:, np.where(sold, moved.mean(axis=0), np.inf).argmin()]
    return worst


@dataclass(frozen=True)
class Entry:
    """One policy, tuned."""

    recipe: Recipe
    reached: bool
    fresh: Outcome
    service: Floats  # of each fresh run, as `promised_service`
    slope: float
    target: float
    curve: list[tuple[float, float, float, float]]  # in tuning: knob, fill rate, stock, service
    binds: str

    @property
    def stock(self) -> Floats:
        """Each run's stock, moved along the curve so that the mean service is the target exactly.

        Tuning always misses a little, and a tenth of a point can be worth 1% of the stock.
        """
        return self.fresh.kpis["inventory"] + self.slope * (self.target - self.service)

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.reached, float(self.stock.mean() if self.reached else -self.service.mean())


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Experiment):
    policies: dict[str, PolicySpec]  # by name, tuned, for `compare` and `plan`

    @property
    def curves(self) -> pd.DataFrame:
        """Service and stock at each value of the knob that was tried, on the tuning paths."""
        return self.tables["curves"]

    @property
    def flexibility(self) -> pd.DataFrame:
        """What a roomier line saves the best policy at the same service, on paired runs."""
        return self.tables["flexibility"]

    def __repr__(self) -> str:
        columns = ["policy", "reached", "fifo_fill_rate", "worst_item", "lowest_fill_rate"]
        columns += ["stock_at_target", "saving"]
        return "\n".join([self.answer, self.summary[columns].to_string(index=False)])


def tabulate(
    scenario: Scenario,
    entries: dict[str, Entry],
    best: str,
    variants: dict[str, Entry],
    failures: dict[str, PolicyError],
    options: dict[str, Any],
) -> Frontier:
    unknown = (np.nan,) * 3

    def stock(entry: Entry) -> tuple[float, float, float]:
        return interval(entry.stock) if entry.reached else unknown

    def saved(lean: Entry, other: Entry) -> tuple[float, float, float]:
        return saving(lean.stock, other.stock) if lean.reached and other.reached else unknown

    summary = pd.DataFrame(
        [
            [
                name,
                entry.recipe.spec,
                entry.reached,
                entry.binds,
                *stock(entry),
                *saved(entries[best], entry),
                *kpi_row(entry.fresh),
                *interval(entry.service),
            ]
            for name, entry in entries.items()
        ],
        columns=[
            *("name", "policy", "reached", "binds"),
            *with_limits("stock_at_target", "saving"),
            *KPI_COLUMNS,
            *with_limits("promised_fill_rate"),
        ],
    )
    by_item = {
        name: service_table(scenario, entry.fresh.service, scenario.service_levels)
        for name, entry in entries.items()
    }
    summary = with_worst_items(summary, by_item)
    flexibility = pd.DataFrame(
        [
            [
                change,
                entry.recipe.spec,
                entry.reached,
                *stock(entry),
                *saved(entry, entries[best]),
                *list(interval(entry.service - entries[best].service)),
            ]
            for change, entry in variants.items()
        ],
        columns=[
            *("change", "policy", "reached"),
            *with_limits("stock_at_target", "saving", "service_gain"),
        ],
    )
    curves = pd.DataFrame(
        [(name, *point) for name, entry in entries.items() for point in entry.curve],
        columns=["name", "knob", "fifo_fill_rate", "inventory", "promised_fill_rate"],
    )
    tables = {"summary": summary, "curves": curves, "flexibility": flexibility}
    tables["by_item"] = item_tables(by_item)
    by_spec = {entry.recipe.spec: entry for entry in entries.values()}
    tables |= run_tables({spec: entry.fresh for spec, entry in by_spec.items()})
    moved = [entry.stock * (1 if entry.reached else np.nan) for entry in by_spec.values()]
    tables["runs"]["stock_at_target"] = np.ravel(moved)
    tables |= first_runs(scenario, {name: entry.fresh for name, entry in entries.items()})
    answer = _answer(scenario, summary, best, options["pooled"])
    if best:
        row = summary[summary["name"] == best].to_dict("records")[0]
        answer += f" The fill rate of {best} is {with_worst(row, len(scenario.items))}."
    record = new_record("frontier", scenario, options, answer)
    record |= {"best": best, "failures": {name: str(error) for name, error in failures.items()}}
    return Frontier(record, tables, failures, {n: e.recipe.reusable for n, e in entries.items()})


def _answer(scenario: Scenario, summary: pd.DataFrame, best: str, pooled: bool) -> str:
    if summary.empty:
        return "Every policy failed."
    rows = {row["name"]: row for row in summary.to_dict("records")}
    top, level = rows.pop(best), f"{100 * scenario.settings.service_level:g}%"
    if not pooled and len(scenario.items) > 1:
        own_levels = not np.isnan(scenario.item_service_level).all()
        level += " for each item" + ", or its own level" * own_levels
    at = f"At a fill rate of {level}"
    if not top["reached"]:
        return f"No policy reaches {level}. The best is {best}; {top['binds']}."
    rivals = [row for row in rows.values() if row["reached"]]
    if not rivals:
        alone = ", and no other policy reaches it" if rows else ""
        cost = amount(top["stock_at_target"])
        return f"{at}, {best} holds stock that costs {cost} a period{alone}."
    second = min(rivals, key=lambda row: row["stock_at_target"])
    if not second["saving_low"] > 0:
        return f"{at}, {best} holds least, but cannot be told apart from {second['name']}."
    return (
        f"{at}, {best} holds {second['saving']:.1%} less stock than {second['name']} "
        f"(95% interval {second['saving_low']:.1%} to {second['saving_high']:.1%})."
    )
