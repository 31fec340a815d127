"""One item's choice of lots in one period of a dynamic program, at the lines' prices.

Costs have a row for holding no setup, and under carry-over a second for holding that of the item's
home line. The other routes keep no setup.
"""

from typing import NamedTuple

import numpy as np

from simsc.planning.kernels.multipliers import PerLimit, Routes
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.compiled import inner, outlined
from simsc.plant.fit import ResidualLimits


class Scratch(NamedTuple):
    # (periods, rows, routes, points), the point that a lot leads to. For the home route the row is
    # that at the period's start, and for the others that at its end.
    target: Ints
    keeps: Bools  # (periods, rows, points), whether the period ends with the setup held
    taken: Floats  # (routes, 3): the steps made, the setups, and the setups kept
    trial: Floats  # (4, points)
    trial_target: Ints  # (4, points)
    paid: Floats  # (points,)
    queue: Ints  # (points,)
    open_top: bool  # whether the last point stands for all stock beyond, which any lot may reach


def new_scratch(periods: int, rows: int, routes: Routes, points: int, open_top: bool) -> Scratch:
    most = (routes.first[1:] - routes.first[:-1]).max()
    return Scratch(
        np.empty((periods, rows, most, points), np.int64),
        np.zeros((periods, rows, points), np.bool_),
        np.zeros((most, 3)),
        np.empty((4, points)),
        np.empty((4, points), np.int64),
        np.empty(points),
        np.empty(points, np.int64),
        open_top,
    )


@inner
def offer_lots(
    residual: ResidualLimits,
    routes: Routes,
    prices: PerLimit,
    item: int,
    period: int,
    step: float,
    cost: Floats,
    scratch: Scratch,
) -> None:
    """Turn the `cost` (rows, points) after production into the cost before it."""
    first, home = routes.first[item], routes.home[item]
    for own in range(routes.first[item + 1] - first):
        launch = period - routes.delay[first + own]
        route = max(launch, 0), routes.line[first + own], item
        fixed, unit = _prices_of(residual, prices, route, step)
        most = residual.max_lot[route] * (launch >= 0)
        for row in range(len(cost) if own != home else 0):
            target = scratch.target[period, row, own]
            _offer_route(residual, route, step, most, fixed, unit, cost[row], target, scratch)
    if home >= 0:
        _offer_at_home(residual, routes, prices, item, period, step, cost, scratch)


@inner
def _prices_of(
    residual: ResidualLimits, prices: PerLimit, route: tuple[int, int, int], step: float
) -> tuple[float, float]:
    """Of a setup, and of a step of stock."""
    period, line, _ = route
    time_price = prices.time[0, period, line]
    fixed = residual.setup_cost[route] + time_price * residual.setup_time[route]
    fixed += prices.setups[0, period, line] * residual.setup_count[route]
    return fixed, (time_price * residual.unit_time[route] + residual.unit_cost[route]) * step


@inner
def _offer_at_home(
    residual: ResidualLimits,
    routes: Routes,
    prices: PerLimit,
    item: int,
    period: int,
    step: float,
    cost: Floats,
    scratch: Scratch,
) -> None:
    home = routes.home[item]
    launch = period - routes.delay[routes.first[item] + home]
    route = max(launch, 0), routes.line[routes.first[item] + home], item
    fixed, unit = _prices_of(residual, prices, route, step)
    keeping = prices.extra[0, route[0], route[1]] * (launch >= 0)
    trial, targets = scratch.trial, scratch.trial_target
    for case in range(4):  # holding at the start, times 2, plus holding at the end
        for point in range(cost.shape[1]):
            trial[case, point] = cost[case % 2, point]
        most = (residual.held_lot[route] if case > 1 else residual.max_lot[route]) * (launch >= 0)
        setup = fixed if case == 0 else 0.0
        _offer_route(residual, route, step, most, setup, unit, trial[case], targets[case], scratch)
    for held in range(2):
        price = keeping + fixed * (held == 0)
        for point in range(cost.shape[1]):
            keeps = trial[2 * held + 1, point] + price < trial[2 * held, point]
            keeps = keeps if launch >= 0 else held == 1
            scratch.keeps[period, held, point] = keeps
            scratch.target[period, held, home, point] = targets[2 * held + keeps, point]
            cost[held, point] = trial[2 * held + keeps, point] + price * keeps


@outlined
def _offer_route(
    residual: ResidualLimits,
    route: tuple[int, int, int],
    step: float,
    most: float,
    fixed: float,
    unit: float,
    cost: Floats,
    target: Ints,
    scratch: Scratch,
) -> None:
    """The largest lot is rounded up to the grid, and the lot rules to the nearest."""
    reach = int(min(np.ceil(most / step - 1e-9), len(cost)))
    if residual.min_lot[route] < 1.5 * step or reach == 0:
        _offer(cost, fixed, unit, reach, target, scratch.paid, scratch.queue)
        return
    stride = int(min(max(np.rint(residual.lot_multiple[route] / step), 1), len(cost)))
    least = stride * int(min(np.rint(residual.min_lot[route] / step / stride), len(cost)))
    _offer_by_rules(cost, fixed, unit, least, stride, max(reach, least), target, scratch)


@inner
def _offer(
    cost: Floats, fixed: float, unit: float, reach: int, target: Ints, paid: Floats, queue: Ints
) -> None:
    """A sliding minimum in blocks (van Herk 1992): a lot ends in its own block or in the next."""
    points, stop = len(cost), len(cost)
    while stop > 0:
        start, least, best = max(stop - reach - 1, 0), np.inf, 0
        for point in range(stop, min(stop + reach, points)):
            if paid[point] < least:
                least, best = paid[point], point
            paid[point], queue[point] = least, best
        least = np.inf
        for point in range(stop - 1, start - 1, -1):
            at, far = np.uint64(point), np.uint64(min(point + reach, points - 1))
            here = paid[at] = cost[at] + unit * point
            best, least = point if here <= least else best, here if here <= least else least
            goal, price = best, least
            if stop < points and point + reach >= stop and paid[far] < least:
                goal, price = queue[far], paid[far]
            target[at] = goal if price + fixed < here else point
            cost[at] += min(price + fixed - here, 0.0)
        stop = start


@inner
def _offer_by_rules(
    cost: Floats,
    fixed: float,
    unit: float,
    least: int,
    stride: int,
    reach: int,
    target: Ints,
    scratch: Scratch,
) -> None:
    """As `_offer`, for lots of `least` steps and every `stride` beyond."""
    paid, queue = scratch.paid, scratch.queue
    for top in range(len(cost) - stride, len(cost)):
        head = tail = 0
        for point in range(top, -1, -stride):
            paid[point], target[point] = cost[point] + unit * point, point
            if point + least < len(cost):
                while tail > head and paid[queue[tail - 1]] >= paid[point + least]:
                    tail -= 1
                queue[tail], tail = point + least, tail + 1
                head += queue[head] > point + reach
                gain = paid[point] - paid[queue[head]] - fixed
                if gain > 0:
                    cost[point], target[point] = cost[point] - gain, queue[head]
            elif scratch.open_top and paid[point] > cost[-1] + unit * (len(cost) - 1) + fixed:
                cost[point] = cost[-1] + unit * (len(cost) - 1 - point) + fixed
                target[point] = len(cost) - 1


@inner
def follow(
    scratch: Scratch, routes: Routes, item: int, period: int, row: int, point: int, mass: float
) -> tuple[int, int]:
    """The row and point that the lots lead to. Adds their use, times `mass`, to `taken`."""
    home, taken = routes.home[item], scratch.taken
    if home >= 0:
        target, keeps = scratch.target[period, row, home, point], scratch.keeps[period, row, point]
        taken[home, 0] += mass * (target - point)
        taken[home, 1] += mass * (row == 0 and (keeps or target > point))
        taken[home, 2] += mass * keeps
        row, point = 1 if keeps else 0, target
    for own in range(routes.first[item + 1] - routes.first[item] - 1, -1, -1):
        target = scratch.target[period, row, own, point]
        if own != home and target != point:
            taken[own, 0] += mass * (target - point)
            taken[own, 1] += mass
            point = target
    return row, point


@inner
def charge(
    residual: ResidualLimits,
    routes: Routes,
    item: int,
    period: int,
    step: float,
    taken: Floats,
    used: PerLimit,
    part: int,
) -> None:
    """Move what is `taken` to this `part` of the lines' use."""
    first = routes.first[item]
    for own in range(routes.first[item + 1] - first):
        launch, line = period - routes.delay[first + own], routes.line[first + own]
        if launch >= 0:
            route, at = (launch, line, item), (part, launch, line)
            used.time[at] += taken[own, 0] * step * residual.unit_time[route]
            used.time[at] += taken[own, 1] * residual.setup_time[route]
            used.setups[at] += taken[own, 1] * residual.setup_count[route]
            if own == routes.home[item]:
                used.extra[at] += taken[own, 2]
        taken[own, 0] = taken[own, 1] = taken[own, 2] = 0.0
