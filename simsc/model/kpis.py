"""The indicators of a run; numbers in brackets are the thesis's equations."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from simsc.model.arrays import Bools, Floats, ratio
from simsc.model.ledger import Ledger
from simsc.model.scenario import Scenario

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


def compute_kpis(scenario: Scenario, ledger: Ledger, decision_seconds: float) -> dict[str, Floats]:
    """Each KPI, over the scored periods, with one value a run."""
    totals, scored = ledger.totals, ledger.scored
    periods = scored.stop - scored.start
    item_fill = ratio(totals.served, totals.demand, empty=1.0)
    mean_demand, weights, capacity, setup_limit = _yardsticks(scenario)
    lots = totals.lots * mean_demand
    by_demand = _mean_over(weights, totals.demand > 0, empty=1.0)
    holding = _by_run(ledger.holding_cost[:, scored])
    return {
        "cost": ledger.scored_cost,
        "holding_cost": holding,
        "backorder_cost": _by_run(ledger.backorder_cost[:, scored]),
        "setup_cost": _by_run(ledger.setup_cost[:, scored]),
        "production_cost": _by_run(ledger.production_cost[:, scored]),
        "inventory": holding / periods,  # (7.9)
        "peak_inventory": ledger.holding_cost[:, scored].max(axis=1),  # (7.10)
        "cover": _mean_over(weights, lots > 0, empty=0.0)(ratio(totals.made, lots)),  # (7.11)
        "fill_rate": by_demand(ratio(totals.served_new_first, totals.demand)),  # (7.12)
        "fifo_fill_rate": by_demand(item_fill),
        "volume_fill_rate": ratio(_by_run(totals.served), _by_run(totals.demand), empty=1.0),
        "worst_item_fill_rate": item_fill.min(axis=1),
        "cycle_service": by_demand(totals.periods_met / periods),  # (7.13)
        "workload": _mean_use(ledger.line_time[:, scored], capacity),  # (7.14)
        "flexibility": _mean_use(ledger.setups[:, scored], setup_limit),  # (7.15)
        "decision_seconds": np.full(len(holding), decision_seconds),
    }


def fill_rate(scenario: Scenario, served: Floats, demand: Floats) -> Floats:
    """The FIFO fill rate of each row of totals (rows, items), weighted as if those were all."""
    by_volume = scenario.settings.service_weights == "volume"
    weights = demand if by_volume else service_weights(scenario)
    return _mean_over(weights, demand > 0, empty=1.0)(ratio(served, demand))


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
def _yardsticks(scenario: Scenario) -> tuple[Floats, Floats, Floats, Floats]:
    """Each item's mean demand and weight, and each period's time and setups."""
    limited = np.isfinite(scenario.max_setups)
    setups = np.where(limited, scenario.max_setups, scenario.assigned.sum(axis=1)).sum(axis=1)
    by_item = scenario.forecast[scenario.scored].mean(axis=0), service_weights(scenario)
    return *by_item, scenario.capacity[scenario.scored].sum(axis=1), setups[scenario.scored]


def _by_run(values: Floats) -> Floats:
    """Sums over the last axis; quicker than `sum` where that is short."""
    total: Floats = np.einsum("ri->r", values)
    return total


def _mean_over(weights: Floats, counted: Bools, empty: float) -> Callable[[Floats], Floats]:
    """A weighted mean of the `counted` items, or a plain one if their weights are all 0."""
    share = weights * counted
    if not (total := _by_run(share)).all():
        share = np.where(total[:, None] > 0, share, counted)
        total = _by_run(share)
    return lambda values: ratio(_by_run(share * values), total, empty)


def _mean_use(used: Floats, available: Floats) -> Floats:
    """The share in use, averaged over the periods that have any `available`."""
    return _by_run(ratio(used, available)) / max(int(np.count_nonzero(available)), 1)
