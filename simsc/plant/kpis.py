"""The indicators of a run; numbers in brackets are the thesis's equations."""

import numpy as np

from simsc.plant.arrays import Bools, Floats, ratio
from simsc.plant.ledger import COSTS, RULE_KPIS, Ledger
from simsc.plant.scenario_data import ScenarioData

_TOTALS = "cost", *dict.fromkeys([*COSTS, *RULE_KPIS])
KPI_NAMES = (
    *_TOTALS,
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


def compute_kpis(
    scenario: ScenarioData, ledger: Ledger, decision_seconds: float
) -> dict[str, Floats]:
    """Each KPI, over the scored periods, with one value a run."""
    scored, totals, weights = ledger.scored, ledger.totals, service_weights(scenario)
    stock_value, demand = ledger["holding_cost"][:, scored], totals.demand
    between_lots = totals.lots * scenario.forecast[scored].mean(axis=0)
    capacity, limited = scenario.capacity[scored].sum(axis=1), np.isfinite(scenario.max_setups)
    by_line = np.where(limited, scenario.max_setups, scenario.assigned.sum(axis=1))
    setups, periods_met = by_line[scored].sum(axis=1), totals.periods_met / len(capacity)

    def share_used(figure: str, limit: Floats) -> Floats:
        return ratio(ratio(ledger[figure][:, scored], limit).sum(axis=1), np.count_nonzero(limit))

    def total(name: str) -> Floats:
        booked = name in ledger.figures
        return ledger[name][:, scored].sum(axis=1) if booked else np.zeros(len(demand))

    return {name: total(name) for name in _TOTALS} | {
        "inventory": stock_value.mean(axis=1),  # (7.9)
        "peak_inventory": stock_value.max(axis=1),  # (7.10)
        "cover": _mean(ratio(totals.made, between_lots), weights, between_lots > 0, 0.0),  # (7.11)
        "fill_rate": fill_rate(scenario, totals.served_new_first, demand),  # (7.12)
        "fifo_fill_rate": fill_rate(scenario, totals.served, demand),
        "volume_fill_rate": ratio(totals.served.sum(axis=1), demand.sum(axis=1), 1.0),
        "worst_item_fill_rate": ratio(totals.served, demand, 1.0).min(axis=1),
        "cycle_service": _mean(periods_met, weights, demand > 0, 1.0),  # (7.13)
        "workload": share_used("line_time", capacity),  # (7.14)
        "flexibility": share_used("setups", setups),  # (7.15)
        "decision_seconds": np.full(len(demand), decision_seconds, dtype=float),
    }


def fill_rate(scenario: ScenarioData, served: Floats, demand: Floats) -> Floats:
    """The fill rate of each row of totals (rows, items), weighted as if those were all."""
    by_volume = scenario.settings.service_weights == "volume"
    weights = demand if by_volume else service_weights(scenario)
    return _mean(ratio(served, demand), weights, demand > 0, 1.0)


def _mean(values: Floats, weights: Floats, counted: Bools, empty: float) -> Floats:
    """Over the `counted` items of each row: weighted, or plain if all their weights are 0."""
    share = weights * counted
    share = np.where(share.any(axis=1, keepdims=True), share, counted)
    return ratio((share * values).sum(axis=1), share.sum(axis=1), empty)


def service_weights(scenario: ScenarioData) -> Floats:
    """Each item's weight in the service KPIs, before normalising."""
    weights: Floats = {
        "holding": scenario.holding_cost.mean(axis=0),
        "volume": scenario.forecast[scenario.scored].sum(axis=0),
        "time": scenario.unit_work,
    }[scenario.settings.service_weights]
    return weights


def late_cost(scenario: ScenarioData) -> Floats:
    """What a late unit takes from the fill rate (6.1), scaled to be a holding cost on average.

    An item with a level of its own counts for more, by as much as it is allowed to miss less.
    """
    demand = scenario.forecast[scenario.scored].sum(axis=0)
    weights = service_weights(scenario) * (demand > 0)
    weights = weights if weights.any() else 1.0 * (demand > 0)
    value = float(scenario.holding_cost.mean(axis=0) @ demand) or 1.0
    strictness = (1 - scenario.settings.service_level) / (1 - scenario.service_levels)
    return value * ratio(weights, weights.sum() * demand) * strictness
