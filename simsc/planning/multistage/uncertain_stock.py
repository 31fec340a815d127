"""With lost sales and a lead time: what a unit left over costs, beyond its holding.

A stock-out wipes out the errors of the past, so less stock is also better known at the next orders.
This finds the projected inventory level that is best when every order of a lead time aims at it,
and the holding cost at which one order alone would choose that level.
"""

import numpy as np

from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import compiled


@compiled
def extra_holding(
    draws: Floats, lead: Ints, holding: Floats, shortage: Floats, later: Floats, grid: Floats
) -> Floats:
    """By item, from `draws` of demand (periods, items, paths).

    `later` is the cost to go on the `grid`, without that of the period of arrival.
    """
    extra = np.zeros(len(lead))
    for item in range(len(lead)):
        demand, both = draws[: lead[item] + 1, item], holding[item] + shortage[item]
        spread = demand[0].std()
        if lead[item] == 0 or spread == 0:
            continue
        levels = np.linspace(0, demand[0].max() + 3 * spread * np.sqrt(lead[item]), 65)
        costs = np.array([both * _left(demand, own, 0.0) - shortage[item] * own for own in levels])
        best, width = levels[costs.argmin()], spread / 2
        best = max(best, width)
        # The slopes of the stock left over: with all orders raised, and with the last one alone.
        together = _left(demand, best + width, 0.0) - _left(demand, best - width, 0.0)
        alone = _left(demand, best, width) - _left(demand, best, -width)
        supply = _supply(demand, best)
        counted = np.interp(supply + width, grid[item], later[item]).mean()
        counted -= np.interp(supply - width, grid[item], later[item]).mean()
        if alone > 0:
            extra[item] = max(both * (together - alone) - max(counted, 0.0), 0.0) / alone
    return extra


@compiled
def _left(demand: Floats, level: float, more: float) -> float:
    """The mean stock that the last period leaves, if its order is so much `more`."""
    return float(np.maximum(_supply(demand, level) + more - demand[-1], 0.0).mean())


@compiled
def _supply(demand: Floats, level: float) -> Floats:
    """The last period's stock, when each period's order brings the mean stock to this `level`."""
    stock = np.full(demand.shape[1], level)
    for period in range(len(demand) - 1):
        stock = np.maximum(stock - demand[period], 0.0)
        stock += level - stock.mean()
    return stock
