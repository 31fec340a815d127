"""Cover sizes from EPQ-BS (chapter 3), for the rules that plan by period."""

import numpy as np

from simsc.plant.arrays import Floats, ratio
from simsc.plant.residual import ResidualLimits
from simsc.plant.scenario import Scenario


def route_shares(scenario: Scenario, residual: ResidualLimits) -> Floats:
    """The part of each item's demand that each line should carry, so that loads are even."""
    output = residual.max_lot.sum(axis=0)
    work = _mean_demand(scenario, residual) * residual.unit_time.mean(axis=0)
    shares = ratio(output, output.sum(axis=0))
    for _ in range(50):
        load = ratio((shares * work).sum(axis=1), residual.capacity.mean(axis=0))
        shares = shares / np.maximum(load, 1e-3)[:, None]
        shares = ratio(shares, shares.sum(axis=0))
    return shares


def _mean_demand(scenario: Scenario, residual: ResidualLimits) -> Floats:
    demand: Floats = (scenario.forecast - residual.committed.sum(axis=1)).mean(axis=0)
    return np.maximum(demand, 0)


def setup_frequencies(scenario: Scenario, residual: ResidualLimits, shares: Floats) -> Floats:
    """Setups a period on each route, (lines, items). An item's cover is 1 over their sum.

    On a line this is Theorem 1, with what a period imposes: an item is set up at most once a
    period, at least once a horizon, often enough for its lots to fit the line, and seldom enough
    for them to reach its minimum.
    """
    demand = _mean_demand(scenario, residual)
    holding = scenario.holding_cost.mean(axis=0)
    mean = ResidualLimits(*(array.mean(axis=0) for array in residual))
    frequencies = np.zeros_like(shares)
    for line, share in enumerate(shares * (demand > 0)):
        work = demand * mean.unit_time[line]
        weight = holding * demand * np.maximum(1 - ratio(work, mean.capacity[line]), 0)
        least = np.maximum(ratio(demand, mean.max_lot[line]), 1 / len(scenario.periods))
        spare_time = max(mean.capacity[line] - share @ work, 0.0)
        use = share * np.array([mean.setup_count[line], mean.setup_time[line]])
        limits = np.array([mean.setups[line], spare_time])
        most = np.minimum(ratio(demand, mean.min_lot[line], 1.0), 1)
        bounds = np.minimum(least, most), most
        frequencies[line] = share * _frequencies(weight, mean.setup_cost[line], bounds, use, limits)
    return frequencies


def _frequencies(
    weight: Floats, setup_cost: Floats, bounds: tuple[Floats, Floats], use: Floats, limits: Floats
) -> Floats:
    """The EPQ frequencies at the lowest price of a setup that keeps `use` within `limits`."""

    def at(log_price: float) -> Floats:
        values: Floats = np.clip(np.sqrt(weight / (2 * (setup_cost + np.exp(log_price)))), *bounds)
        return values

    low, high = -100.0, 100.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (
            (low, middle) if (use @ at(middle) <= limits * (1 + 1e-12)).all() else (middle, high)
        )
    return at(high)
