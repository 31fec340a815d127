"""The indicators of a run; numbers in brackets are the thesis's equations."""

from functools import lru_cache
from typing import Any

import numpy as np

from simsc.plant.arrays import Floats, ratio
from simsc.plant.compiled import in_place, inner
from simsc.plant.ledger import Ledger
from simsc.plant.scenario import Scenario

KPI_NAMES = (
    "cost",
    "holding_cost",
    "backorder_cost",
    "setup_cost",
    "production_cost",
    "inventory",
    "peak_inventory",
    "cover",
    "fill_rate",
    "fifo_fill_rate",
    "volume_fill_rate",
    "worst_item_fill_rate",
    "cycle_service",
    "workload",
    "flexibility",
    "decision_seconds",
)
_Sums = tuple[float, float, float, float]  # of weighted values, weights, values and ones
_NO_MEAN = 0.0, 0.0, 0.0, 0.0


def compute_kpis(scenario: Scenario, ledger: Ledger, decision_seconds: float) -> dict[str, Floats]:
    """Each KPI, over the scored periods, with one value a run."""
    by_item, by_period = ledger.arrays
    kpis = np.full((len(KPI_NAMES), len(by_item)), decision_seconds, dtype=float)
    _fill_kpis(by_item, by_period, ledger.scored.start, _yardsticks(scenario), kpis)
    return dict(zip(KPI_NAMES, kpis, strict=True))


def fill_rate(scenario: Scenario, served: Floats, demand: Floats) -> Floats:
    """The FIFO fill rate of each row of totals (rows, items), weighted as if those were all."""
    by_volume = scenario.settings.service_weights == "volume"
    weights = demand if by_volume else service_weights(scenario)
    share = weights * (demand > 0)
    share = np.where(share.any(axis=1, keepdims=True), share, demand > 0)
    return ratio(np.einsum("ri->r", share * ratio(served, demand)), np.einsum("ri->r", share), 1.0)


def service_weights(scenario: Scenario) -> Floats:
    """Each item's weight in the service KPIs, before normalising."""
    weights: Floats = {
        "holding": scenario.holding_cost.mean(axis=0),
        "volume": scenario.forecast[scenario.scored].sum(axis=0),
        "time": scenario.unit_work,
    }[scenario.settings.service_weights]
    return weights


def late_cost(scenario: Scenario) -> Floats:
    """What a late unit takes from the fill rate (6.1), scaled to be a holding cost on average.

    An item with a level of its own counts for more, by as much as it is allowed to miss less.
    """
    demand = scenario.forecast[scenario.scored].sum(axis=0)
    weights = service_weights(scenario) * (demand > 0)
    weights = weights if weights.any() else 1.0 * (demand > 0)
    value = float(scenario.holding_cost.mean(axis=0) @ demand) or 1.0
    strictness = (1 - scenario.settings.service_level) / (1 - scenario.service_levels)
    return value * ratio(weights, weights.sum() * demand) * strictness


@lru_cache(maxsize=1)  # run after run asks for the same
def _yardsticks(scenario: Scenario) -> tuple[Floats, Floats, bool, Floats, Floats]:
    """Each item's mean demand and weight, whether units count, and each period's limits."""
    limited = np.isfinite(scenario.max_setups)
    setups = np.where(limited, scenario.max_setups, scenario.assigned.sum(axis=1)).sum(axis=1)
    by_item = scenario.forecast[scenario.scored].mean(axis=0), service_weights(scenario)
    by_period = scenario.capacity[scenario.scored].sum(axis=1), setups[scenario.scored]
    return *by_item, scenario.settings.service_weights == "volume", *by_period


@in_place
def _fill_kpis(
    by_item: Floats, by_period: Floats, first: int, yardsticks: Any, kpis: Floats
) -> None:
    """All but the last of `KPI_NAMES`, from the ledger's arrays and its `first` scored period."""
    mean_demand, weights, by_volume, capacity, setup_limit = yardsticks
    periods = len(capacity)
    for run in range(len(by_item)):
        holding = backorders = changeovers = making = peak = 0.0
        workload = flexibility = _NO_MEAN
        for at in range(periods):
            own = by_period[run, first + at]
            holding, backorders = holding + own[0], backorders + own[1]
            changeovers, making, peak = changeovers + own[2], making + own[3], max(peak, own[0])
            if capacity[at] > 0:
                workload = _with(workload, own[4] / capacity[at], 1.0)
            if setup_limit[at] > 0:
                flexibility = _with(flexibility, own[5] / setup_limit[at], 1.0)
        all_demand, all_served, worst = 0.0, 0.0, np.inf
        cover = fill = fifo_fill = cycles = _NO_MEAN
        for item in range(len(weights)):
            own, weight = by_item[run, :, item], weights[item]
            demand, served, new_first, met, made, lots = (
                own[0],
                own[1],
                own[2],
                own[3],
                own[4],
                own[5],
            )
            all_demand, all_served = all_demand + demand, all_served + served
            worst = min(worst, served / demand if demand > 0 else 1.0)
            if demand > 0:
                share = demand if by_volume else weight
                fill = _with(fill, new_first / demand, share)
                fifo_fill = _with(fifo_fill, served / demand, share)
                cycles = _with(cycles, met / periods, weight)
            if lots * mean_demand[item] > 0:
                cover = _with(cover, made / (lots * mean_demand[item]), weight)
        figures = (
            holding + backorders + changeovers + making,
            holding,
            backorders,
            changeovers,
            making,
            holding / periods,  # (7.9)
            peak,  # (7.10)
            _mean(cover, 0.0),  # (7.11)
            _mean(fill, 1.0),  # (7.12)
            _mean(fifo_fill, 1.0),
            all_served / all_demand if all_demand > 0 else 1.0,
            worst,
            _mean(cycles, 1.0),  # (7.13)
            _mean(workload, 0.0),  # (7.14)
            _mean(flexibility, 0.0),  # (7.15)
        )
        for row in range(len(figures)):
            kpis[row, run] = figures[row]


@inner
def _with(sums: _Sums, value: float, weight: float) -> _Sums:
    return sums[0] + weight * value, sums[1] + weight, sums[2] + value, sums[3] + 1


@inner
def _mean(sums: _Sums, empty: float) -> float:
    """The weighted mean, or the plain one if all weights are 0."""
    weighted, weights, plain, count = sums
    return weighted / weights if weights > 0 else plain / count if count else empty
