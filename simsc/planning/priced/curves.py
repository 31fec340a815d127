"""What each size of lot would cost an item in one run, with next period's prices shifted.

A curve ends at its cheapest lot, or as far beyond as lot rules may round that up. When all
remaining demand is `level` times the forecast, stock, cost and time scale with it.
"""

from typing import NamedTuple

import numpy as np

from simsc.planning.kernels.simd import (
    LANES,
    any_lane,
    counting,
    lesser,
    load,
    lowest,
    multiply_add,
    repeated,
    store,
    where,
)
from simsc.planning.kernels.stock_grid import value_at
from simsc.planning.priced.prices import Situation, Stage
from simsc.plant.arrays import Floats
from simsc.plant.compiled import compiled, either, inner
from simsc.plant.fit import ResidualLimits


class Curve(NamedTuple):
    lots: Floats  # (corners,), rising from 0
    costs: Floats  # (rows, corners)
    on_grid: Floats  # (rows, points), the same by the stock after the lot


@either
def new_curve(stage: Stage) -> Curve:
    _, rows, _, points = stage.cost.shape
    corners = points + 3 + LANES
    return Curve(np.empty(corners), np.empty((rows, corners)), np.empty((rows, points + LANES)))


@inner
def trace(
    stage: Stage, now: Situation, run: int, item: int, shift: Floats, min_lot: float, curve: Curve
) -> int:
    """Fill in the item's `curve`, and return the number of its corners."""
    (lots, costs, on_grid), (_, rows, _, width) = curve, stage.cost.shape
    level, stock, origin = now.level[run, item], now.stock[run, item], stage.grid[item, 0]
    step = stage.grid[item, 1] - origin
    position = (stock / level - origin) / step
    above = int(min(max(position + 1 + 1e-6, 0.0), 1.0 * width))
    # A grid that lies deep in backlog ends before the cost stops falling.
    enough = (stage.demand[item] - origin) / step
    on_points, cheapest = width - above, 0
    count = 1 + on_points + (enough > max(position, width - 1.0))
    for row in range(rows):
        first, own = min(max(above - 2, 0), width - LANES), on_grid[row, :width]
        least = _shifted(stage, run, row, item, level, shift, first, above, own)
        start = costs[row, 0] = value_at(own, position)
        least = min(least, value_at(own, enough)) if count > on_points + 1 else least
        least += 1e-12 * abs(least)
        point = above - 1 if start <= least else above
        while start > least and point + LANES <= width and not any_lane(load(own, point) <= least):
            point += LANES
        while start > least and point < width and own[point] > least:
            point += 1
        cheapest = max(cheapest, min(1 + point - above, count - 1))

    copied = min(cheapest + (int(min(min_lot / level / step, 1e9)) + 1) * (cheapest > 0), on_points)
    for at in range(0, copied, LANES):
        store(level * (origin + counting(above + at) * step) - stock, lots, 1 + at)
        for row in range(rows):
            store(load(on_grid, row, above + at), costs, row, 1 + at)
    for row in range(rows):
        costs[row, on_points + 1] = value_at(on_grid[row, :width], enough)
    lots[0], lots[on_points + 1] = 0.0, level * stage.demand[item] - stock

    largest = lots[cheapest] + min_lot * (cheapest > 0)
    while lots[cheapest] < largest and cheapest < count - 1:
        cheapest += 1
    if lots[cheapest] < largest:
        cheapest += 1
        lots[cheapest] = largest
        for row in range(rows):
            # Past the grid, only a rise in the cost can be counted on.
            beyond = value_at(on_grid[row, :width], position + largest / level / step)
            costs[row, cheapest] = max(beyond, costs[row, cheapest - 1])
    return cheapest + 1


@inner
def _shifted(
    stage: Stage,
    run: int,
    row: int,
    item: int,
    level: float,
    shift: Floats,
    first: int,
    above: int,
    cost: Floats,
) -> float:
    """Fill in the `cost` from the point `first` on. Returns its least from `above` on."""
    table, use = stage.cost[run * stage.by_run, row, item], stage.use[item, row]
    time, setup = level * shift[stage.pool[item], 0], shift[stage.pool[item], 1]
    least, top = repeated(np.inf), len(cost) - LANES
    for point in range(first, len(cost), LANES):
        at = min(point, top)
        own = level * load(table, at)
        if time != 0:
            own = multiply_add(time, load(use, 0, at), own)
        if setup != 0:
            own = multiply_add(setup, load(use, 1, at), own)
        store(own, cost, at)
        least = lesser(least, where(counting(at) >= above, own, np.inf) if at < above else own)
    return lowest(least)


@compiled
def cost_curves(
    residual: ResidualLimits, stage: Stage, now: Situation, run: int, shift: Floats
) -> tuple[Floats, Floats]:
    """All lots (items, corners) and their costs (rows, items, corners). Last corners repeat."""
    _, rows, items, width = stage.cost.shape
    points, costs = np.empty((items, width + 3)), np.empty((rows, items, width + 3))
    curve = new_curve(stage)
    for item in range(items):
        min_lot = 0.0
        for line in range(residual.min_lot.shape[1]):
            min_lot = max(min_lot, residual.min_lot[0, line, item])
        last = trace(stage, now, run, item, shift, min_lot, curve) - 1
        for point in range(width + 3):
            points[item, point] = curve.lots[min(point, last)]
            for row in range(rows):
                costs[row, item, point] = curve.costs[row, min(point, last)]
    return points, costs
