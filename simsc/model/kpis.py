"""The indicators of a run; numbers in brackets are the thesis's equations."""

import numpy as np

from simsc.model.arrays import Bools, Floats, Ints, ratio
from simsc.model.ledger import History, Ledger
from simsc.model.limits import line_time
from simsc.model.scenario import Scenario

KPI_NAMES = (
    "cost",
    "holding_cost",
    "backorder_cost",
    "setup_cost",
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

MET = 1 - 1e-9  # demand served to within rounding counts as met


def compute_kpis(
    scenario: Scenario, history: History, ledger: Ledger, decision_seconds: float
) -> dict[str, Floats]:
    """Each KPI, with one value a run."""
    demand, served = _over_periods(history.demand), _over_periods(ledger.served)
    has_demand = demand > 0
    item_fill = ratio(served, demand, empty=1.0)
    met = _over_periods(ledger.served_new_first >= MET * history.demand) / len(scenario.periods)
    lots = _over_periods(history.setups.sum(axis=2) if history.launched else ledger.made > 0)
    lots *= scenario.forecast.mean(axis=0)
    weights = service_weights(scenario)

    def over_items(values: Floats, counted: Bools, empty: float) -> Floats:
        share = weights * counted
        share = np.where(share.any(axis=1, keepdims=True), share, counted)
        return ratio((share * values).sum(axis=1), share.sum(axis=1), empty)

    time = line_time(scenario.unit_time, scenario.setup_time, history.production, history.setups)
    limited = np.isfinite(scenario.max_setups)
    setup_limit = np.where(limited, scenario.max_setups, scenario.assigned.sum(axis=1))
    return {
        "cost": ledger.cost.sum(axis=1),
        "holding_cost": ledger.holding_cost.sum(axis=1),
        "backorder_cost": ledger.backorder_cost.sum(axis=1),
        "setup_cost": ledger.setup_cost.sum(axis=1),
        "inventory": ledger.holding_cost.mean(axis=1),  # (7.9)
        "peak_inventory": ledger.holding_cost.max(axis=1),  # (7.10)
        "cover": over_items(ratio(_over_periods(ledger.made), lots), lots > 0, 0.0),  # (7.11)
        "fill_rate": over_items(  # (7.12)
            ratio(_over_periods(ledger.served_new_first), demand), has_demand, 1.0
        ),
        "fifo_fill_rate": over_items(item_fill, has_demand, 1.0),
        "volume_fill_rate": ratio(served.sum(axis=1), demand.sum(axis=1), empty=1.0),
        "worst_item_fill_rate": item_fill.min(axis=1),
        "cycle_service": over_items(met, has_demand, 1.0),  # (7.13)
        "workload": _mean_use(time.sum(axis=2), scenario.capacity),  # (7.14)
        "flexibility": _mean_use(history.setups.sum(axis=(2, 3)), setup_limit),  # (7.15)
        "decision_seconds": np.full(len(demand), decision_seconds),
    }


def service_weights(scenario: Scenario) -> Floats:
    """Each item's weight in the service KPIs, before normalising."""
    weights: Floats = {
        "holding": scenario.holding_cost.mean(axis=0),
        "volume": scenario.forecast.sum(axis=0),
        "time": scenario.unit_work,
    }[scenario.settings.service_weights]
    return weights


def late_cost(scenario: Scenario) -> Floats:
    """What a late unit takes from the fill rate (6.1), scaled to be a holding cost on average."""
    demand = scenario.forecast.sum(axis=0)
    weights = service_weights(scenario) * (demand > 0)
    weights = weights if weights.any() else 1.0 * (demand > 0)
    value = float(scenario.holding_cost.mean(axis=0) @ demand) or 1.0
    return value * ratio(weights, weights.sum() * demand)


def _over_periods(values: Floats | Bools | Ints) -> Floats:
    total: Floats = np.einsum("rpi->ri", values, dtype=float)
    return total


def _mean_use(used: Floats, limit: Floats) -> Floats:
    """The share of `limit` (periods, lines) in use, averaged over the periods that have any."""
    available = limit.sum(axis=1)
    return ratio(ratio(used, available).sum(axis=1), np.count_nonzero(available))
