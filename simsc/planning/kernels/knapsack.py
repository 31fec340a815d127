"""A line's lots for one period, as a multiple-choice knapsack with a limit on setups.

Branch and bound on the range of each lot. A node's bound puts a price on time alone; at any
price, the best use of the setups is the items that gain most.
"""

from typing import NamedTuple

import numpy as np

from simsc.planning.kernels.simd import LANES, counting, load, lowest, multiply_add, repeated, where
from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import either, inner, outlined

NODES = 400
_LOW, _HIGH, _OVER, _UNDER, _TRIAL, _FLOOR, _CEILING, _SIZED = range(8)


class Options(NamedTuple):
    """For each item: option 0 is no setup, and the rest are its curve's corners."""

    time: Floats  # (items, options), rising
    cost: Floats  # (items, options)
    last: Ints  # (items,), the last option in use
    setup_count: Floats  # (items,), 0 or 1
    step: Floats  # (items,), the time of a lot multiple; 0 where any lot between corners will do


class Search(NamedTuple):
    """Working memory, and the answer."""

    time: Floats  # (items,), that is given to each; NaN for no setup
    # (8, items), options: the node's range; picks that take too much time, too little, and the
    # latest; the range of the best lot at prices between those two, and the latest such lot.
    picks: Ints
    gain: Floats  # (2, items), from a setup; and a copy to reorder
    nodes: Ints  # (nodes, 4): the parent, an item, and the lowest and highest option left to it
    bounds: Floats  # (nodes,)


@either
def new_options(items: int, points: int, multiples: bool) -> Options:
    """With room for curves of so many `points`."""
    shape = items, (points + 2) * (1 + multiples) + 1 + LANES
    return Options(
        np.empty(shape),
        np.empty(shape),
        np.empty(items, np.int64),
        np.empty(items),
        np.empty(items),
    )


@either
def new_search(items: int) -> Search:
    picks, nodes = np.empty((8, items), np.int64), np.empty((NODES + 2, 4), np.int64)
    return Search(np.empty(items), picks, np.empty((2, items)), nodes, np.empty(NODES + 2))


@outlined
def fill_line(
    options: Options, items: int, capacity: float, setups: float, tolerance: float, search: Search
) -> float:
    """The least cost of the first so many `items`: exact to `tolerance`, within `NODES` nodes."""
    best, picks, gain, nodes, bounds = search
    least, count, bounds[0] = 0.0, 1, -np.inf
    for item in range(items):
        least, best[item] = least + options.cost[item, 0], np.nan

    while count <= NODES:
        node = 0
        for other in range(count):
            node = other if bounds[other] < bounds[node] else node
        if bounds[node] >= least - tolerance:
            break
        bounds[node] = np.inf
        under_cost, under_time, owed = _open(options, items, nodes, node, picks)
        if under_time > capacity or owed > setups:
            continue
        price, over_cost, over_time, bound = 0.0, np.inf, 0.0, 0.0
        for _ in range(100):  # close in on the price at which the line is just full
            cost, time = _pick(options, items, price, setups, gain, picks)
            bound = cost + price * (time - capacity)
            if over_cost < np.inf and (
                bound >= over_cost + price * (over_time - capacity) - 0.01 * tolerance
            ):
                break
            too_long = time > capacity or over_cost == np.inf
            side, edge = (_OVER, _CEILING) if too_long else (_UNDER, _FLOOR)
            for item in range(items):
                picks[side, item], picks[edge, item] = picks[_TRIAL, item], picks[_SIZED, item]
            if too_long:
                over_cost, over_time = cost, time
            else:
                under_cost, under_time = cost, time
            if over_time <= capacity:
                break
            price = max((under_cost - over_cost) / (over_time - under_time), 0.0)

        full = over_time > capacity
        if full:
            _blend(options, items, picks, capacity, setups)
        for side in range(_TRIAL if full else _OVER, _OVER - 1, _OVER - _TRIAL):
            least = _settle(options, items, picks[side], capacity, least, best)
        if full and bound < least - tolerance:
            bounds[count] = bounds[count + 1] = bound
            count = _branch(options, items, picks, nodes, node, count)
    return least


@inner
def _open(
    options: Options, items: int, nodes: Ints, node: int, picks: Ints
) -> tuple[float, float, float]:
    """Set the ranges of a node. Returns the cost, time and setups of its smallest lots."""
    for item in range(items):
        picks[_LOW, item], picks[_HIGH, item] = 0, options.last[item]
    while node:
        item = nodes[node, 1]
        picks[_LOW, item] = max(picks[_LOW, item], nodes[node, 2])
        picks[_HIGH, item] = min(picks[_HIGH, item], nodes[node, 3])
        node = nodes[node, 0]
    cost = time = count = 0.0
    for item in range(items):
        low = picks[_UNDER, item] = picks[_LOW, item]
        picks[_FLOOR, item], picks[_CEILING, item] = max(low, 1), picks[_HIGH, item]
        cost, time = cost + options.cost[item, low], time + options.time[item, low]
        count += options.setup_count[item] * (low > 0)
    return cost, time, count


@inner
def _pick(
    options: Options, items: int, price: float, setups: float, gain: Floats, picks: Ints
) -> tuple[float, float]:
    """The cost and time of the best options within the setup limit, when time costs `price`."""
    time, cost, wanting = options.time, options.cost, 0
    for item in range(items):
        floor, ceiling = picks[_FLOOR, item], picks[_CEILING, item]
        least, place = repeated(np.inf), repeated(floor)
        for option in range(floor, ceiling + 1, LANES):
            own = multiply_add(price, load(time, item, option), load(cost, item, option))
            lower = (own < least) & (counting(option) <= ceiling)
            least, place = where(lower, own, least), where(lower, counting(option), place)
        cheapest = lowest(least)
        sized = int(lowest(where(least <= cheapest, place, np.inf)))
        saving = cost[item, 0] - cheapest if picks[_LOW, item] == 0 else np.inf
        picks[_SIZED, item] = sized if ceiling >= floor else ceiling
        picks[_TRIAL, item] = sized * (saving > 0)
        counts = saving > 0 and options.setup_count[item] > 0
        gain[0, item], gain[1, wanting] = saving if counts else np.inf, saving
        wanting += counts

    spare = wanting - int(setups)
    cut = _ranked(gain[1], wanting, spare - 1) if spare > 0 else -np.inf
    for item in range(items if spare > 0 else 0):
        spare -= gain[0, item] < cut
    total_cost = total_time = 0.0
    for item in range(items):
        tied = gain[0, item] == cut and spare > 0
        spare -= tied
        pick = picks[_TRIAL, item] = picks[_TRIAL, item] * (gain[0, item] >= cut) * (not tied)
        total_cost, total_time = total_cost + cost[item, pick], total_time + time[item, pick]
    return total_cost, total_time


@inner
def _ranked(values: Floats, count: int, rank: int) -> float:
    """The value of this rank among the first `count`, from 0 for the lowest, by quickselect."""
    start = 0
    while True:
        pivot, below, equal = values[(start + count) // 2], start, 0
        for at in range(start, count):
            value = values[at]
            values[at], values[below] = values[below], value
            below, equal = below + (value < pivot), equal + (value == pivot)
        if rank < below:
            count = below
        elif rank < below + equal:
            return float(pivot)
        else:
            start, rank, kept = below, rank - equal, below
            for at in range(below, count):
                value = values[kept] = values[at]
                kept += value > pivot
            count = kept


@inner
def _blend(options: Options, items: int, picks: Ints, capacity: float, setups: float) -> None:
    """Start from the picks that take too little time, and take each larger one that still fits."""
    time = count = 0.0
    for item in range(items):
        time += options.time[item, picks[_UNDER, item]]
        count += options.setup_count[item] * (picks[_UNDER, item] > 0)
    for item in range(items):
        under, over = picks[_UNDER, item], picks[_OVER, item]
        more_time = options.time[item, over] - options.time[item, under]
        more_setups = options.setup_count[item] * (1.0 * (over > 0) - (under > 0))
        picks[_TRIAL, item] = under
        if more_time > 0 and time + more_time <= capacity and count + more_setups <= setups:
            picks[_TRIAL, item], time, count = over, time + more_time, count + more_setups


@inner
def _settle(
    options: Options, items: int, picks: Ints, capacity: float, least: float, best: Floats
) -> float:
    """Stretch or shrink one lot to fill the line; keep the result in `best` if it beats `least`."""
    times, costs, cost, time = options.time, options.cost, 0.0, 0.0
    for item in range(items):
        cost, time = cost + costs[item, picks[item]], time + times[item, picks[item]]
    moved, moved_time, change = -1, 0.0, 0.0 if time <= capacity else np.inf
    for item in range(items):
        option, step, left, right = picks[item], options.step[item], 1, options.last[item]
        new_time = times[item, option] + capacity - time
        if option == 0 or not times[item, 1] <= new_time or (option == right and time <= capacity):
            continue
        new_time = min(new_time, times[item, right])
        if step > 0:
            new_time = times[item, 1] + step * np.floor((new_time - times[item, 1]) / step + 1e-9)
        while right - left > 1:
            middle = (left + right) >> 1
            left, right = (middle, right) if times[item, middle] <= new_time else (left, middle)
        width = times[item, right] - times[item, left]
        part = (new_time - times[item, left]) / width if width > 0 else 0.0
        new_change = (
            (1 - part) * costs[item, left] + part * costs[item, right] - costs[item, option]
        )
        if new_change < change:
            moved, moved_time, change = item, new_time, new_change
    if cost + change >= least:
        return least
    for item in range(items):
        best[item] = moved_time if item == moved else times[item, picks[item]]
        if picks[item] == 0:
            best[item] = np.nan
    return cost + change


@inner
def _branch(options: Options, items: int, picks: Ints, nodes: Ints, node: int, count: int) -> int:
    """Part the range of the item on which the two picks differ most. Returns the node count."""
    chosen, split, widest = -1, 0, -1.0
    for item in range(items):
        under, over = picks[_UNDER, item], picks[_OVER, item]
        small, large = min(under, over), max(under, over)
        width = options.time[item, large] - options.time[item, small]
        if large - small > (small > 0 and options.step[item] == 0) and width > widest:
            chosen, split, widest = item, (small + large) >> 1 if small else 0, width
    if chosen < 0:
        return count
    nodes[count, 0] = nodes[count + 1, 0] = node
    nodes[count, 1] = nodes[count + 1, 1] = chosen
    nodes[count, 2], nodes[count, 3] = 0, split
    nodes[count + 1, 2] = max(split + (options.step[chosen] > 0), 1)
    nodes[count + 1, 3] = options.last[chosen]
    return count + 2
