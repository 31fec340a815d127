"""The tables of a frontier."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simsc.experiments.comparison_tables import KPI_COLUMNS, Experiment, kpi_row, run_tables
from simsc.experiments.detail_tables import first_runs
from simsc.experiments.execution import Outcome
from simsc.experiments.statistics import interval, saving, with_limits
from simsc.io.formatting import amount
from simsc.io.records import new_record
from simsc.model.arrays import Floats
from simsc.model.errors import PolicyError
from simsc.model.scenario import Scenario
from simsc.policies.lookup import PolicySpec, Recipe


@dataclass(frozen=True)
class Entry:
    """One policy, tuned."""

    recipe: Recipe
    reached: bool
    fresh: Outcome
    slope: float
    target: float
    curve: list[tuple[float, float, float]]  # knob, service and stock on the tuning paths
    binds: str

    @property
    def stock(self) -> Floats:
        """Each run's stock, moved along the curve so that the mean service is the target exactly.

        Tuning always misses a little, and a tenth of a point can be worth 1% of the stock.
        """
        kpis = self.fresh.kpis
        return kpis["inventory"] + self.slope * (self.target - kpis["fifo_fill_rate"])

    @property
    def service(self) -> Floats:
        return self.fresh.kpis["fifo_fill_rate"]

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
        columns = ["policy", "reached", "fifo_fill_rate", "stock_at_target", "saving"]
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
            ]
            for name, entry in entries.items()
        ],
        columns=[
            *("name", "policy", "reached", "binds"),
            *with_limits("stock_at_target", "saving"),
            *KPI_COLUMNS,
        ],
    )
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
        columns=["name", "knob", "fifo_fill_rate", "inventory"],
    )
    tables = {"summary": summary, "curves": curves, "flexibility": flexibility}
    by_spec = {entry.recipe.spec: entry for entry in entries.values()}
    tables |= run_tables({spec: entry.fresh for spec, entry in by_spec.items()})
    moved = [entry.stock * (1 if entry.reached else np.nan) for entry in by_spec.values()]
    tables["runs"]["stock_at_target"] = np.ravel(moved)
    tables |= first_runs(scenario, {name: entry.fresh for name, entry in entries.items()})
    target = scenario.settings.service_level
    record = new_record("frontier", scenario, options, _answer(summary, best, target))
    record |= {"best": best, "failures": {name: str(error) for name, error in failures.items()}}
    return Frontier(record, tables, failures, {n: e.recipe.reusable for n, e in entries.items()})


def _answer(summary: pd.DataFrame, best: str, target: float) -> str:
    if summary.empty:
        return "Every policy failed."
    rows = {row["name"]: row for row in summary.to_dict("records")}
    top, level = rows.pop(best), f"{100 * target:g}%"
    at = f"At a fill rate of {level}"
    if not top["reached"]:
        service = f"{top['fifo_fill_rate']:.1%}"
        return f"No policy reaches {level}. The best is {best}, at {service}; {top['binds']}."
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
