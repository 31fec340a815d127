"""Each item's stochastic dynamic program in its own stock, under prices on the lines."""

from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Bools, Floats, Ints
from simsc.model.compiled import compiled, inner
from simsc.model.residual import ResidualLimits
from simsc.planning.lagrangian.multipliers import PerLimit, Routes
from simsc.planning.multistage.lot_offers import Scratch, charge, follow, new_scratch, offer_lots
from simsc.planning.multistage.stock_grid import average, value_at


class ItemMdps(NamedTuple):
    """Point k of an item stands for a stock of `(low + k) * step`."""

    low: Ints  # (items,)
    step: Floats  # (items,)
    start: Floats  # (items,), the opening stock, as a position among the points
    held: Ints  # (items,), 1 for an item that opens with its home line's setup
    stage: Floats  # (items, periods, points), a period's expected cost by stock after the lots
    first: Ints  # (items, periods); with `knots` and `weights`, as in `DiscreteDemand`
    knots: Ints
    weights: Floats
    lost_sales: bool
    net_of_demand: bool  # whether the stock is less the period's demand, which is known


class Values(NamedTuple):
    """The rows are for holding no setup and, under carry-over, that of the home line."""

    before: Floats  # (items, periods + 1, rows, points), the cost to go at a period's start
    after: Floats  # (items, periods, rows, points), the same once its lots are made
    visits: Floats  # (items, points), how often each point was met, over all solves


@compiled
def solve_items(
    mdps: ItemMdps,
    residual: ResidualLimits,
    routes: Routes,
    values: Values,
    prices: PerLimit,
    used: PerLimit,
) -> float:
    """The items' least expected cost. Fills `values`, and adds their expected use to `used`."""
    items, periods, rows, points = values.after.shape
    scratch = new_scratch(periods, rows, routes, points, False)
    padded, mass = np.empty(points + mdps.weights.shape[2]), np.empty((2, rows, points))
    total = 0.0
    for item in range(items):
        _backward(mdps, residual, routes, prices, item, values, scratch, padded)
        _forward(mdps, residual, routes, item, values.visits[item], scratch, padded, mass, used)
        total += value_at(values.before[item, 0, mdps.held[item]], mdps.start[item])
    return total


@inner
def _backward(
    mdps: ItemMdps,
    residual: ResidualLimits,
    routes: Routes,
    prices: PerLimit,
    item: int,
    values: Values,
    scratch: Scratch,
    padded: Floats,
) -> None:
    _, periods, rows, points = values.after.shape
    floor = -mdps.low[item] if mdps.lost_sales and not mdps.net_of_demand else -(2**62)
    empty = _last_lost(mdps, item, points)
    for period in range(periods - 1, -1, -1):
        count, before = mdps.knots[item, period], values.before[item, period]
        lowest = 1 - count - mdps.first[item, period]
        for row in range(rows):
            later, after = values.before[item, period + 1, row], values.after[item, period, row]
            for at in range(points + count - 1):
                point = max(lowest + at, floor)
                padded[at] = later[point] if 0 <= point < points else value_at(later, point)
            for point in range(points):
                after[point] = mdps.stage[item, period, point]
            average(padded, mdps.weights[item, period, :count], after)
            for point in range(empty):
                stage = mdps.stage[item, period]
                after[point] = stage[point] + after[empty] - stage[empty]
            for point in range(points):
                before[row, point] = after[point]
        offer_lots(residual, routes, prices, item, period, mdps.step[item], before, scratch)


@inner
def _last_lost(mdps: ItemMdps, item: int, points: int) -> int:
    """Where known demand can be lost, the point of no stock, to which all below it return."""
    return int(min(max(-mdps.low[item], 0), points - 1)) * (mdps.lost_sales and mdps.net_of_demand)


@inner
def _forward(
    mdps: ItemMdps,
    residual: ResidualLimits,
    routes: Routes,
    item: int,
    visits: Floats,
    scratch: Scratch,
    padded: Floats,
    masses: Floats,
    used: PerLimit,
) -> None:
    (_, rows, points), held = masses.shape, mdps.held[item]
    left = min(max(int(mdps.start[item]), 0), points - 2)
    masses[:], empty = 0.0, _last_lost(mdps, item, points)
    before, after = masses[0], masses[1]
    before[held, left + 1] = min(max(mdps.start[item] - left, 0.0), 1.0)
    before[held, left] = 1 - before[held, left + 1]
    visits[left] += 1.0
    for period in range(mdps.stage.shape[1]):
        for row in range(rows):
            for point in range(points):
                mass = before[row, point]
                if mass > 0:
                    after[follow(scratch, routes, item, period, row, point, mass)] += mass
                    before[row, point] = 0.0
        charge(residual, routes, item, period, mdps.step[item], scratch.taken, used)

        count, weights = mdps.knots[item, period], mdps.weights[item, period]
        lowest = 1 - count - mdps.first[item, period]
        for row in range(rows):
            padded[:] = 0.0
            for point in range(points):
                mass = after[row, point]
                if mass > 1e-9:
                    visits[point] += mass
                    reached = padded[max(point, empty) :]
                    for at in range(count):
                        reached[at] += mass * weights[count - 1 - at]
                after[row, point] = 0.0
            for at in range(points + count - 1):
                point = min(max(lowest + at, 0), points - 1)
                before[row, point] += padded[at]
                visits[point] += padded[at]


@compiled
def next_use(
    mdps: ItemMdps,
    residual: ResidualLimits,
    routes: Routes,
    values: Values,
    prices: PerLimit,
    runs_on: Bools,
) -> Floats:
    """Each route's expected time and setups next period, by the stock after this one's lots.

    The axes are (periods, routes, rows, 2, points). Where `runs_on` (periods, lines), a period's
    time includes that of the one after it.
    """
    items, periods, rows, points = values.after.shape
    scratch = new_scratch(periods, rows, routes, points, False)
    padded, taken = np.empty(points + mdps.weights.shape[2]), scratch.taken
    use = np.empty((len(taken), 2, points))
    expected = np.zeros((periods, len(routes.line), rows, 2, points))
    for item in range(items):
        _backward(mdps, residual, routes, prices, item, values, scratch, padded)
        first, own_routes = routes.first[item], routes.first[item + 1] - routes.first[item]
        for earlier, row in np.ndindex(periods - 1, rows):
            period = periods - 1 - earlier
            for point in range(points):
                kept, reached = follow(scratch, routes, item, period, row, point, 1.0)
                for own in range(own_routes):
                    line = routes.line[first + own]
                    route = period, line, item
                    time = taken[own, 0] * mdps.step[item] * residual.unit_time[route]
                    time += taken[own, 1] * residual.setup_time[route]
                    later = runs_on[period, line] * expected[period, first + own, kept, 0, reached]
                    use[own, 0, point] = time + later
                    use[own, 1, point] = taken[own, 1] * residual.setup_count[route]
                    taken[own, 0] = taken[own, 1] = 0.0
            count = mdps.knots[item, period - 1]
            lowest = 1 - count - mdps.first[item, period - 1]
            for own, kind in np.ndindex(own_routes, 2):
                for at in range(points + count - 1):
                    padded[at] = use[own, kind, min(max(lowest + at, 0), points - 1)]
                weights = mdps.weights[item, period - 1, :count]
                average(padded, weights, expected[period - 1, first + own, row, kind])
    return expected
