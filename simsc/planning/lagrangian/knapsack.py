"""A line's lots for one period, as a multiple-choice knapsack with a limit on setups.

Branch and bound on the range of each lot. A node's bound puts a price on time alone; at any
price, the best use of the setups is the items that gain most.
"""

from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Floats, Ints
from simsc.model.compiled import compiled, inner


class Options(NamedTuple):
    """For each item: option 0 is no setup, and the rest are its curve's corners."""

    time: Floats  # (items, options), rising
    cost: Floats  # (items, options)
    last: Ints  # (items,), the last option in use
    setup_count: Floats  # (items,), 0 or 1
    step: (
        Floats  # (items,), the time of a lot multiple; 0 where any lot between two corners will do
    )


@compiled
def fill_line(
    options: Options, capacity: float, setups: float, tolerance: float, node_limit: int
) -> tuple[Floats, float]:
    """The time to give each item, NaN for no setup, and the cost.

    It is exact to `tolerance`, within the node limit.
    """
    items = len(options.last)
    low = np.empty((node_limit + 2, items), np.int64)
    high = np.empty((node_limit + 2, items), np.int64)
    bounds = np.full(node_limit + 2, np.inf)
    low[0], high[0], bounds[0], nodes = 0, options.last, -np.inf, 1
    over, under, trial = np.empty(items, np.int64), np.empty(items, np.int64), low[0].copy()
    gain, best, least = np.empty(items), np.full(items, np.nan), options.cost[:, 0].sum()

    while nodes <= node_limit:
        node = bounds[:nodes].argmin()
        if bounds[node] >= least - tolerance:
            break
        bounds[node] = np.inf
        under[:] = low[node]
        under_cost, under_time, count = _totals(options, under)
        if under_time > capacity or count > setups:
            continue
        _pick(options, low[node], high[node], 0.0, setups, gain, over)
        over_cost, over_time, _ = _totals(options, over)
        if over_time <= capacity:
            least = _settle(options, over, capacity, least, best)
            continue

        for _ in range(100):  # close in on the price at which the line is just full
            price = max((under_cost - over_cost) / (over_time - under_time), 0.0)
            _pick(options, low[node], high[node], price, setups, gain, trial)
            cost, time, _ = _totals(options, trial)
            bound = cost + price * (time - capacity)
            if bound >= over_cost + price * (over_time - capacity) - 0.01 * tolerance:
                break
            if time > capacity:
                over[:], over_cost, over_time = trial, cost, time
            else:
                under[:], under_cost, under_time = trial, cost, time

        _blend(options, under, over, capacity, setups, trial)
        least = _settle(options, trial, capacity, least, best)
        least = _settle(options, over, capacity, least, best)
        item, split = _branch(options, under, over)
        if item >= 0 and bound < least - tolerance:
            for child in (nodes, nodes + 1):
                low[child], high[child], bounds[child] = low[node], high[node], bound
            high[nodes, item], low[nodes + 1, item] = (
                split,
                max(split + (options.step[item] > 0), 1),
            )
            nodes += 2
    return best, least


@inner
def _totals(options: Options, picks: Ints) -> tuple[float, float, float]:
    cost = time = count = 0.0
    for item, option in enumerate(picks):
        cost += options.cost[item, option]
        time += options.time[item, option]
        count += options.setup_count[item] * (option > 0)
    return cost, time, count


@compiled
def _pick(
    options: Options, low: Ints, high: Ints, price: float, setups: float, gain: Floats, picks: Ints
) -> None:
    """The best options within the ranges and the setup limit, when time costs `price`."""
    wanting = 0
    for item in range(len(picks)):
        pick, least = 0, np.inf
        for option in range(low[item], high[item] + 1):
            cost = options.cost[item, option] + price * options.time[item, option]
            if cost < least:
                pick, least = option, cost
        picks[item], gain[item] = pick, np.inf
        if pick > 0 and options.setup_count[item] > 0:
            wanting += 1
            if low[item] == 0:
                gain[item] = options.cost[item, 0] - least
    if wanting > setups:
        for item in np.argsort(gain)[: wanting - int(setups)]:
            picks[item] = 0


@inner
def _blend(
    options: Options, under: Ints, over: Ints, capacity: float, setups: float, picks: Ints
) -> None:
    """Start from `under`, and take each item's pick in `over` that still fits."""
    _, time, count = _totals(options, under)
    for item in range(len(picks)):
        more_time = options.time[item, over[item]] - options.time[item, under[item]]
        more_setups = options.setup_count[item] * (int(over[item] > 0) - int(under[item] > 0))
        picks[item] = under[item]
        if more_time > 0 and time + more_time <= capacity and count + more_setups <= setups:
            picks[item], time, count = over[item], time + more_time, count + more_setups


@inner
def _settle(options: Options, picks: Ints, capacity: float, least: float, best: Floats) -> float:
    """Stretch or shrink one lot to fill the line; keep the result in `best` if it beats `least`."""
    cost, time, _ = _totals(options, picks)
    moved, moved_time, change = -1, 0.0, 0.0 if time <= capacity else np.inf
    for item, option in enumerate(picks):
        new_time = options.time[item, option] + capacity - time
        if option == 0 or not options.time[item, 1] <= new_time:
            continue
        new_time = min(new_time, options.time[item, options.last[item]])
        if options.step[item] > 0:
            new_time -= (
                new_time - options.time[item, 1] + 1e-9 * options.step[item]
            ) % options.step[item]
            new_time += 1e-9 * options.step[item]
        new_change = _cost_at(options, item, new_time) - options.cost[item, option]
        if new_change < change:
            moved, moved_time, change = item, new_time, new_change
    if cost + change >= least:
        return least
    for item, option in enumerate(picks):
        best[item] = moved_time if item == moved else options.time[item, option]
        if option == 0:
            best[item] = np.nan
    return cost + change


@inner
def _cost_at(options: Options, item: int, time: float) -> float:
    left, right = 1, options.last[item]
    while right - left > 1:
        middle = (left + right) // 2
        left, right = (middle, right) if options.time[item, middle] <= time else (left, middle)
    width = options.time[item, right] - options.time[item, left]
    part = (time - options.time[item, left]) / width if width > 0 else 0.0
    return float((1 - part) * options.cost[item, left] + part * options.cost[item, right])


@inner
def _branch(options: Options, under: Ints, over: Ints) -> tuple[int, int]:
    """The item on which the two picks differ most, and the option at which to part them."""
    chosen, split, widest = -1, 0, -1.0
    for item in range(len(under)):
        small, large = min(under[item], over[item]), max(under[item], over[item])
        width = options.time[item, large] - options.time[item, small]
        if large - small > (small > 0 and options.step[item] == 0) and width > widest:
            chosen, split, widest = item, (small + large) // 2 if small else 0, width
    return chosen, split
