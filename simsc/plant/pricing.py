"""Backorder costs from a service level, as multiples of the holding cost."""

import numpy as np

from simsc.plant.arrays import Floats, ratio
from simsc.plant.demand import Demand

NEWSVENDOR_RANGE = (0.01, 10_000.0)  # (6.4) itself can be 0 or infinite


def cycle_multiple(service_level: Floats) -> Floats:
    """Equation (6.8)."""
    return service_level / (1 - service_level)


def newsvendor_multiple(model: Demand, service_level: Floats) -> Floats:
    """Equation (6.4) for each item: the odds of no shortage at the stock that (6.5) asks for."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    nodes, weights = (nodes[:, None] + 1) / 2, weights[:, None] / 2
    items = model.forecast.shape[1]
    low, high = np.zeros(items), np.ones(items)
    for _ in range(32):
        chance = (low + high) / 2
        stock = model.total_quantile(chance)
        larger = model.total_quantile(chance + (1 - chance) * nodes)
        fill_rate = chance + (1 - chance) * (weights * ratio(stock, larger, empty=1.0)).sum(axis=0)
        enough = fill_rate >= service_level
        low, high = np.where(enough, low, chance), np.where(enough, chance, high)
    return np.clip(ratio(low, 1 - low), *NEWSVENDOR_RANGE)
