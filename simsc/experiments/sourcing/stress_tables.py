"""The tables that describe assignments, for `stress` and `source` alike."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simsc.experiments.sourcing.assignments import description, route_table
from simsc.experiments.sourcing.stress_runs import Simulated
from simsc.experiments.sourcing.verdict_tables import Judged
from simsc.experiments.statistics import chance_limits, interval, with_limits
from simsc.experiments.tables import Course, detail_tables, notes_table, stock_columns
from simsc.model.arrays import Bools, ratio
from simsc.model.kpis import KPI_NAMES
from simsc.model.risk import tail_terms
from simsc.model.scenario import Scenario

SIMULATED_KPIS = (*KPI_NAMES, "in_stock", "units_served")
_CASE_KPIS = ("fill_rate", "fifo_fill_rate", "cycle_service", "in_stock", "volume_fill_rate")


@dataclass
class Tested:
    routes: Bools
    judged: Judged
    simulated: Simulated
    cases: list[list[object]] = field(default_factory=list)

    def add_case(self, kind: str, volatility: float, plant: str, runs: Simulated) -> None:
        self.cases.append([kind, volatility, plant, *_estimates(runs, _CASE_KPIS).values()])
        self.simulated.notes.update(runs.notes)


def assignment_tables(scenario: Scenario, tested: dict[str, Tested]) -> dict[str, pd.DataFrame]:
    def stacked(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
        named = pd.concat(dict(zip(tested, parts, strict=True)), names=["assignment"])
        return named.reset_index(level=0).reset_index(drop=True).infer_objects()

    each = tested.values()
    summary = [
        description(scenario, one.routes)
        | one.judged.row
        | _estimates(one.simulated, SIMULATED_KPIS)
        for one in each
    ]
    case_columns = ["case", "volatility", "plant", *with_limits(*_CASE_KPIS)]
    courses = {name: _course(one.simulated) for name, one in tested.items()}
    return {
        "summary": stacked(pd.DataFrame([row]) for row in summary),
        "binding": stacked(one.judged.binding for one in each),
        "remedies": stacked(one.judged.remedies for one in each),
        "by_item": stacked(_by_item(scenario, one.simulated) for one in each),
        "risk": stacked(_risk(scenario, one.simulated) for one in each),
        "load": stacked(_load(scenario, one.simulated) for one in each),
        "cases": stacked(pd.DataFrame(one.cases, columns=case_columns) for one in each),
        "notes": notes_table({name: one.simulated.notes for name, one in tested.items()}),
        **detail_tables(scenario, courses, "assignment"),
        "assigned": stacked(route_table(scenario, one.routes) for one in each),
    }


def _course(runs: Simulated) -> Course:
    by_item = stock_columns(runs.stock) | {"shortage_risk": runs.shortage_risk}
    return Course(runs.made, runs.setups, by_item)


def _estimates(runs: Simulated, names: tuple[str, ...]) -> dict[str, float]:
    values = [value for name in names for value in interval(runs.kpis[name])]
    return dict(zip(with_limits(*names), values, strict=True))


def _by_item(scenario: Scenario, runs: Simulated) -> pd.DataFrame:
    """From the item with the lowest share of its units served on time."""
    served = pd.DataFrame(
        map(interval, ratio(runs.served, runs.demand, 1.0).T), columns=with_limits("fifo_fill_rate")
    )
    units = {"demand": runs.demand.mean(axis=0), "late": (runs.demand - runs.served).mean(axis=0)}
    table = pd.concat([pd.DataFrame({"item": list(scenario.items), **units}), served], axis=1)
    return table.sort_values("fifo_fill_rate", kind="stable")


def _risk(scenario: Scenario, runs: Simulated) -> pd.DataFrame:
    """For each item and period: the AV@R of its stock, and the chance that it is not negative."""
    stock = runs.stock.transpose(2, 1, 0).reshape(-1, len(runs.stock))
    share = max(1 - scenario.settings.service_level, 1 / len(runs.stock))
    index = pd.MultiIndex.from_product([scenario.items, scenario.periods], names=["item", "period"])
    table = pd.DataFrame(map(interval, tail_terms(-stock, share)), index, with_limits("avar"))
    demand = np.repeat(scenario.forecast.mean(axis=0), len(scenario.periods))
    in_stock = (stock >= -1e-9 * demand[:, None]).mean(axis=1)
    table[with_limits("in_stock")] = np.c_[in_stock, *chance_limits(in_stock, len(runs.stock))]
    return table.assign(mean_demand=demand).reset_index()


def _load(scenario: Scenario, runs: Simulated) -> pd.DataFrame:
    plants = pd.Index(dict.fromkeys(scenario.plants), name="plant")
    return pd.DataFrame(map(interval, runs.load.T), plants, with_limits("load")).reset_index()
