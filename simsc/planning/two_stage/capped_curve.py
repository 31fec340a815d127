"""An item's cost curve when each later lot must fit its route, by recursion on a grid.

A price on oversized lots is right for the bound, but it leaves the item indifferent to building
ahead, when in truth there is no other way. The order is therefore chosen on these curves.
"""

import numpy as np

from simsc.planning.two_stage.cases import Items
from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import compiled, inner


@compiled
def capped_curve(
    items: Items, item: int, fixed: Floats, unit: Floats, max_lot: Floats, grid: Floats
) -> Floats:
    """The expected cost after each first lot in `grid`, which rises and holds the item's levels.

    `fixed` and `unit` are prices (paths, periods, routes); `max_lot` is (periods, routes).
    """
    paths, periods, routes = fixed.shape
    curve, cost, paid = np.zeros(len(grid)), np.empty(len(grid)), np.empty(len(grid))
    queue = np.empty(len(grid), np.int64)
    for path in range(paths):
        for point in range(len(grid)):
            cost[point] = 0.0
        for period in range(periods - 1, -1, -1):
            _meet_demand(items, item, path, period, grid, cost)
            for route in range(routes if period else 0):
                at = path, period, route
                _offer_lot(grid, cost, fixed[at], unit[at], max_lot[period, route], paid, queue)
        for point in range(len(grid)):
            curve[point] += items.weights[path] * cost[point]
    return curve


@inner
def _meet_demand(
    items: Items, item: int, path: int, period: int, grid: Floats, cost: Floats
) -> None:
    need = items.requirement[item, path, period]
    after_loss = 0.0
    for point in range(len(grid) - 1, -1, -1):
        stock = grid[point] - need
        if stock >= 0:
            after_loss = cost[point]
            cost[point] += items.holding_cost[item, period] * stock
        else:
            later = after_loss if items.lost_sales else cost[point]
            cost[point] = later - items.shortage_cost[item, period] * stock


@inner
def _offer_lot(
    grid: Floats, cost: Floats, fixed: float, unit: float, most: float, paid: Floats, queue: Ints
) -> None:
    """Lower `cost` wherever a lot of up to `most` pays, by a sliding minimum from the top."""
    last = reach = len(grid) - 1
    head = tail = 0
    for point in range(last, -1, -1):
        paid[point] = cost[point] + unit * grid[point]
        while tail > head and paid[queue[tail - 1]] >= paid[point]:
            tail -= 1
        queue[tail], tail = point, tail + 1
        while grid[reach] > grid[point] + most:
            reach -= 1
        while queue[head] > reach:
            head += 1
        least = paid[queue[head]]
        if reach < last:  # a full lot ends between two points
            part = (grid[point] + most - grid[reach]) / (grid[reach + 1] - grid[reach])
            least = min(least, paid[reach] + part * (paid[reach + 1] - paid[reach]))
        cost[point] = min(cost[point], least + fixed - unit * grid[point])
