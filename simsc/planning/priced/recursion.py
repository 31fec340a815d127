"""Each item's stochastic dynamic program in its own stock, under prices on the lines."""

from typing import NamedTuple

import numpy as np

from simsc.planning.kernels.multipliers import PerLimit, Routes
from simsc.planning.kernels.stock_grid import BLOCK, average, convolve, value_at
from simsc.planning.priced.lot_offers import Scratch, charge, follow, new_scratch, offer_lots
from simsc.plant.arrays import Bools, Floats, Ints, Singles
from simsc.plant.compiled import in_place, inner
from simsc.plant.cores import in_threads
from simsc.plant.fit import ResidualLimits

_PARTS = 64  # of the items. Each sums its own use, so that no sum depends on the threads.
_UNLIKELY = 1e-9
_NO_NEXT_USE = np.empty((0, 0), bool), np.empty((0, 0, 0, 0, 0), np.float32)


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
    after: Floats  # (periods, rows, items, points), the same once its lots are made
    visits: Floats  # (items, points), how often each point was met, over all solves


class _Memory(NamedTuple):
    """Of one thread."""

    scratch: Scratch
    padded: Floats  # (2, points + twice the knots + a margin)
    masses: Floats  # (2, rows, points), the chance of each state before and after the lots
    use: Floats  # (3, points): time, setups, and the mean of either


def solve_items(
    mdps: ItemMdps,
    residual: ResidualLimits,
    routes: Routes,
    values: Values,
    prices: PerLimit,
    used: PerLimit,
) -> float:
    """The items' least expected cost. Fills `values`, and adds their expected use to `used`."""
    return _on_all_cores(mdps, residual, routes, values, prices, used, *_NO_NEXT_USE)


def next_use(
    mdps: ItemMdps,
    residual: ResidualLimits,
    routes: Routes,
    values: Values,
    prices: PerLimit,
    runs_on: Bools,
) -> Singles:
    """Each item's expected time and setups next period, by the stock after this one's lots.

    The axes are (periods, items, rows, 2, points). Where `runs_on` (periods, items), a period's
    time includes that of the one after it. It is the largest table, and single precision will do.
    """
    periods, rows, items, points = values.after.shape
    expected = np.zeros((periods, items, rows, 2, points), np.float32)
    used = PerLimit(*map(np.copy, prices))
    _on_all_cores(mdps, residual, routes, values, prices, used, runs_on, expected)
    return expected


def _on_all_cores(
    mdps: ItemMdps,
    residual: ResidualLimits,
    routes: Routes,
    values: Values,
    prices: PerLimit,
    used: PerLimit,
    runs_on: Bools,
    expected: Singles,
) -> float:
    periods, rows, items, points = values.after.shape
    parts, costs = min(items, _PARTS), np.empty(items)
    by_part = PerLimit(*(np.zeros((parts, *own.shape[1:])) for own in used))

    def some(start: int, stop: int) -> None:
        memory = _Memory(
            new_scratch(periods, rows, routes, points, False),
            np.empty((2, points + 2 * mdps.weights.shape[2] + BLOCK)),
            np.empty((2, rows, points)),
            np.empty((3, points)),
        )
        answers = values, costs, by_part, expected
        _solve(mdps, residual, routes, prices, runs_on, *answers, memory, start, stop)

    in_threads(some, parts, 4 * values.after.size)
    for total, own in zip(used, by_part, strict=True):
        total += own.sum(axis=0)
    return float(costs.sum())


@in_place
def _solve(
    mdps: ItemMdps,
    residual: ResidualLimits,
    routes: Routes,
    prices: PerLimit,
    runs_on: Bools,
    values: Values,
    costs: Floats,
    used: PerLimit,
    expected: Singles,
    memory: _Memory,
    start: int,
    stop: int,
) -> None:
    """The items of the parts from `start` to `stop`. `expected` is filled in place of `used`."""
    (periods, _, items, _), scratch = values.after.shape, memory.scratch
    for part in range(start, stop):
        for item in range(part, items, len(used.time)):
            step = mdps.step[item]
            for period in range(periods - 1, -1, -1):
                _step_back(mdps, item, period, values, memory.padded[0])
                cost = values.before[item, period]
                offer_lots(residual, routes, prices, item, period, step, cost, scratch)
            costs[item] = value_at(values.before[item, 0, mdps.held[item]], mdps.start[item])
            if len(expected):
                _look_ahead(mdps, residual, routes, item, runs_on, memory, expected)
                continue
            _open(mdps, item, memory.masses, values.visits[item])
            for period in range(periods):
                _follow_all(scratch, routes, item, period, memory.masses)
                charge(residual, routes, item, period, step, scratch.taken, used, part)
                _meet_demand(mdps, item, period, memory.masses, memory.padded, values.visits[item])


@inner
def _step_back(mdps: ItemMdps, item: int, period: int, values: Values, padded: Floats) -> None:
    """The cost to go after the period's lots. That before them starts as a copy."""
    _, rows, _, points = values.after.shape
    floor = -mdps.low[item] if mdps.lost_sales and not mdps.net_of_demand else -(2**62)
    count, stage = mdps.knots[item, period], mdps.stage[item, period]
    lowest, empty = 1 - count - mdps.first[item, period], _last_lost(mdps, item, points)
    width = points + count - 1
    begin = min(max(max(floor, 0) - lowest, 0), width)
    end = min(max(points - lowest, begin), width)
    for row in range(rows):
        later, after = values.before[item, period + 1, row], values.after[period, row, item]
        bottom, slope, flat = later[0], later[1] - later[0], value_at(later, floor)
        for at in range(begin):
            padded[at] = flat if lowest + at <= floor else bottom + (lowest + at) * slope
        _copy(later[lowest + begin :], padded[begin:end])
        for at in range(end, width):
            padded[at] = value_at(later, lowest + at)
        _copy(stage, after)
        average(padded, mdps.weights[item, period, :count], after)
        for point in range(empty):
            after[point] = stage[point] + after[empty] - stage[empty]
        _copy(after, values.before[item, period, row])


@inner
def _copy(source: Floats, target: Floats) -> None:
    for at in range(len(target)):
        target[at] = source[at]


@inner
def _last_lost(mdps: ItemMdps, item: int, points: int) -> int:
    """Where known demand can be lost, the point of no stock, to which all below it return."""
    return int(min(max(-mdps.low[item], 0), points - 1)) * (mdps.lost_sales and mdps.net_of_demand)


@inner
def _open(mdps: ItemMdps, item: int, masses: Floats, visits: Floats) -> None:
    (_, rows, points), held = masses.shape, mdps.held[item]
    for row in range(rows):
        for point in range(points):
            masses[0, row, point] = masses[1, row, point] = 0.0
    left = min(max(int(mdps.start[item]), 0), points - 2)
    masses[0, held, left + 1] = min(max(mdps.start[item] - left, 0.0), 1.0)
    masses[0, held, left] = 1 - masses[0, held, left + 1]
    visits[left] += 1.0


@inner
def _follow_all(scratch: Scratch, routes: Routes, item: int, period: int, masses: Floats) -> None:
    """Move the chances from before the period's lots to after them."""
    _, rows, points = masses.shape
    if routes.home[item] < 0 and routes.first[item + 1] - routes.first[item] == 1:  # the usual case
        before, after, targets = masses[0, 0], masses[1, 0], scratch.target[period, 0, 0]
        made, setups, goal, gathered = 0.0, 0.0, 0, 0.0
        for point in range(points):
            mass, target = before[point], targets[point]
            before[point] = 0.0
            if target == point:
                after[point] += mass
                continue
            if target != goal:
                after[goal] += gathered
                goal, gathered = target, 0.0
            made, setups, gathered = made + mass * (target - point), setups + mass, gathered + mass
        after[goal] += gathered
        scratch.taken[0, 0], scratch.taken[0, 1] = made, setups
        return
    for row in range(rows):
        for point in range(points):
            mass = masses[0, row, point]
            if mass > 0:
                kept, reached = follow(scratch, routes, item, period, row, point, mass)
                masses[1, kept, reached] += mass
                masses[0, row, point] = 0.0


@inner
def _meet_demand(
    mdps: ItemMdps, item: int, period: int, masses: Floats, padded: Floats, visits: Floats
) -> None:
    """Move the chances from after the period's lots to before the next period's."""
    _, rows, points = masses.shape
    count, first, empty = (
        mdps.knots[item, period],
        mdps.first[item, period],
        _last_lost(mdps, item, points),
    )
    for row in range(rows):
        before, after, low, high = masses[0, row], masses[1, row], 0, points - 1
        for point in range(points):
            visits[point] += after[point]
        for point in range(empty):
            after[empty] += after[point]
            after[point] = 0.0
        while low < high and after[low] <= _UNLIKELY:
            low += 1
        while low < high and after[high] <= _UNLIKELY:
            high -= 1
        # Both run down the grid, so that demand adds to the position.
        span = high - low + 1
        width = (span + count + BLOCK - 2) // BLOCK * BLOCK
        given, reached = padded[0, : width + count - 1], padded[1, :width]
        for at in range(len(given)):
            given[at] = 0.0
        for at in range(width):
            reached[at] = 0.0
        for at in range(span):
            given[np.uint64(count - 1 + at)] = after[np.uint64(high - at)]
        convolve(given, count - 1, count - 1 + span, mdps.weights[item, period, :count], reached)
        top, over, under = high - first, 0.0, 0.0
        begin, end = min(max(top - points + 1, 0), width), min(max(top + 1, 0), width)
        for at in range(begin):
            over += reached[at]
        for at in range(begin, end):
            before[np.uint64(top - at)] = reached[np.uint64(at)]
        for at in range(end, width):
            under += reached[np.uint64(at)]
        before[points - 1] += over
        before[0] += under
        for point in range(points):
            visits[point], after[point] = visits[point] + before[point], 0.0


@inner
def _look_ahead(
    mdps: ItemMdps,
    residual: ResidualLimits,
    routes: Routes,
    item: int,
    runs_on: Bools,
    memory: _Memory,
    expected: Singles,
) -> None:
    periods, _, rows, _, points = expected.shape
    scratch, padded, use, taken = memory.scratch, memory.padded[0], memory.use, memory.scratch.taken
    for period in range(periods - 1, 0, -1):
        count = mdps.knots[item, period - 1]
        lowest = 1 - count - mdps.first[item, period - 1]
        for row in range(rows):
            for point in range(points):
                kept, reached = follow(scratch, routes, item, period, row, point, 1.0)
                time, setups = runs_on[period, item] * expected[period, item, kept, 0, reached], 0.0
                for own in range(routes.first[item + 1] - routes.first[item]):
                    route = period, routes.line[routes.first[item] + own], item
                    time += taken[own, 0] * mdps.step[item] * residual.unit_time[route]
                    time += taken[own, 1] * residual.setup_time[route]
                    setups += taken[own, 1] * residual.setup_count[route]
                    taken[own, 0] = taken[own, 1] = 0.0
                use[0, point], use[1, point] = time, setups
            for kind in range(2):
                for at in range(points + count - 1):
                    padded[at] = use[kind, min(max(lowest + at, 0), points - 1)]
                for point in range(points):
                    use[2, point] = 0.0
                average(padded, mdps.weights[item, period - 1, :count], use[2])
                for point in range(points):
                    expected[period - 1, item, row, kind, point] = use[2, point]
