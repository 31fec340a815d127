"""Each item's stochastic dynamic program in its own stock, under prices on the lines."""

from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Bools, Floats, Ints
from simsc.model.compiled import compiled, inner
from simsc.model.constraints import ResidualLimits
from simsc.planning.lagrangian.multipliers import PerLimit, Routes
from simsc.planning.multistage.stock_grid import (
    Scratch,
    average,
    charge,
    new_scratch,
    offer_lots,
    value_at,
)


class ItemMdps(NamedTuple):
    """Point k of an item stands for a stock of `(low + k) * step`."""

    low: Ints  # (items,)
    step: Floats  # (items,)
    start: Floats  # (items,), the opening stock, as a position among the points
    stage: Floats  # (items, periods, points), a period's expected cost by stock after the lots
    first: (
        Ints  # (items, periods), and `knots` and `weights`: demand in steps, as in `DiscreteDemand`
    )
    knots: Ints
    weights: Floats
    lost_sales: bool


class Values(NamedTuple):
    before: Floats  # (items, periods + 1, points), the cost to go at a period's start
    after: Floats  # (items, periods, points), the same once its lots are made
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
    items, periods, points = mdps.stage.shape
    scratch = new_scratch(periods, routes, points)
    padded, mass = np.empty(points + mdps.weights.shape[2]), np.empty(points)
    total = 0.0
    for item in range(items):
        _backward(mdps, residual, routes, prices, item, values, scratch, padded)
        _forward(mdps, residual, routes, item, values.visits[item], scratch, padded, mass, used)
        total += value_at(values.before[item, 0], mdps.start[item])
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
    _, periods, points = mdps.stage.shape
    floor = -mdps.low[item] if mdps.lost_sales else -(2**62)
    for period in range(periods - 1, -1, -1):
        later, after = values.before[item, period + 1], values.after[item, period]
        count = mdps.knots[item, period]
        lowest = 1 - count - mdps.first[item, period]
        for at in range(points + count - 1):
            point = max(lowest + at, floor)
            padded[at] = later[point] if 0 <= point < points else value_at(later, point)
        for point in range(points):
            after[point] = mdps.stage[item, period, point]
        average(padded, mdps.weights[item, period, :count], after)
        before = values.before[item, period]
        for point in range(points):
            before[point] = after[point]
        offer_lots(residual, routes, prices, item, period, mdps.step[item], before, scratch)


@inner
def _forward(
    mdps: ItemMdps,
    residual: ResidualLimits,
    routes: Routes,
    item: int,
    visits: Floats,
    scratch: Scratch,
    padded: Floats,
    mass: Floats,
    used: PerLimit,
) -> None:
    _, periods, points = mdps.stage.shape
    left = min(max(int(mdps.start[item]), 0), points - 2)
    mass[:] = 0.0
    mass[left + 1] = min(max(mdps.start[item] - left, 0.0), 1.0)
    mass[left] = 1 - mass[left + 1]
    visits[left] += 1.0
    for period in range(periods):
        for own in range(routes.first[item + 1] - routes.first[item] - 1, -1, -1):
            steps = setups = 0.0
            for point in range(points - 1, -1, -1):
                target = scratch.target[period, own, point]
                if target != point:
                    steps, setups = steps + mass[point] * (target - point), setups + mass[point]
                    mass[target], mass[point] = mass[target] + mass[point], 0.0
            route = period, routes.line[routes.first[item] + own], item
            charge(residual, route, steps * mdps.step[item], setups, used)

        count = mdps.knots[item, period]
        weights = mdps.weights[item, period]
        padded[:] = 0.0
        for point in range(points):
            if mass[point] > 1e-9:
                visits[point] += mass[point]
                reached, share = padded[point:], mass[point]
                for at in range(count):
                    reached[at] += share * weights[count - 1 - at]
            mass[point] = 0.0
        lowest = 1 - count - mdps.first[item, period]
        for at in range(points + count - 1):
            point = min(max(lowest + at, 0), points - 1)
            mass[point] += padded[at]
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

    The axes are (periods, routes, 2, points). Where `runs_on` (periods, lines), a period's time
    includes that of the one after it.
    """
    items, periods, points = mdps.stage.shape
    scratch = new_scratch(periods, routes, points)
    padded = np.empty(points + mdps.weights.shape[2])
    use = np.empty((scratch.target.shape[1], 2, points))
    expected = np.zeros((periods, len(routes.line), 2, points))
    for item in range(items):
        _backward(mdps, residual, routes, prices, item, values, scratch, padded)
        first, own_routes = routes.first[item], routes.first[item + 1] - routes.first[item]
        for period in range(periods - 1, 0, -1):
            count, reached = mdps.knots[item, period - 1], np.arange(points)
            lowest = 1 - count - mdps.first[item, period - 1]
            for own in range(own_routes - 1, -1, -1):
                route = period, routes.line[first + own], item
                for point, start in enumerate(reached):
                    reached[point] = scratch.target[period, own, start]
                    lot = (reached[point] - start) * mdps.step[item]
                    time = lot * residual.unit_time[route] + (lot > 0) * residual.setup_time[route]
                    use[own, 0, point], use[own, 1, point] = (
                        time,
                        (lot > 0) * residual.setup_count[route],
                    )
            for own, kind in np.ndindex(own_routes, 2):
                later = expected[period, first + own, kind]
                included = kind == 0 and runs_on[period, routes.line[first + own]]
                for at in range(points + count - 1):
                    point = min(max(lowest + at, 0), points - 1)
                    padded[at] = use[own, kind, point] + included * later[reached[point]]
                weights = mdps.weights[item, period - 1, :count]
                average(padded, weights, expected[period - 1, first + own, kind])
    return expected
