"""This period's lots under setup carry-over, and the item that each line runs last.

An item has two cost curves: one for keeping no setup, and one for keeping that of its home line.
A line either stays with the item that it holds, or pays for its last item's setup and then fills
its time as a knapsack.
"""

import numpy as np

from simsc.planning.lagrangian.knapsack import Options, fill_line, new_options, new_search
from simsc.planning.lagrangian.lot_choice import lot_of, set_options
from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import compiled, inner
from simsc.plant.residual import ResidualLimits

_TRIED = 3  # as the last item: of those that are made anyway, and of the others


@compiled
def fill_carried_lines(
    residual: ResidualLimits,
    room: Floats,
    lots: Floats,
    last: Ints,
    held: Ints,
    home: Ints,
    points: Floats,
    costs: Floats,
    tolerance: float,
) -> None:
    """Give each line in turn its best `lots` and `last` item, with the other lines' kept.

    `costs` is (2, items, points), and `home` has each item's home line.
    """
    lines, items = lots.shape
    for line in range(lines):
        lots[line], last[line] = 0.0, -1
        leaving, keeping = costs[0], costs[1]
        if lines > 1:
            leaving, keeping = leaving.copy(), keeping.copy()
            for item in range(items):
                if home[item] != line:
                    kept = home[item] >= 0 and last[home[item]] == item
                    leaving[item] = keeping[item] = costs[int(kept), item]
        elsewhere = lots.sum(axis=0)
        last[line] = _fill(
            residual,
            line,
            room,
            held[line],
            elsewhere,
            points,
            leaving,
            keeping,
            tolerance,
            lots[line],
        )


@compiled
def _fill(
    residual: ResidualLimits,
    line: int,
    room: Floats,
    held: int,
    elsewhere: Floats,
    points: Floats,
    leaving: Floats,
    keeping: Floats,
    tolerance: float,
    lots: Floats,
) -> int:
    """Fills `lots`, and returns the last item; -1 leaves that open."""
    items, capacity, setups = len(lots), room[0, line], room[1, line]
    multiples, search = residual.lot_multiple[0, line].any(), new_search(items)
    options = new_options(items, points.shape[1], multiples)
    paid = new_options(items, points.shape[1], multiples)  # for the last item, whose setup is paid
    gain, unlimited, idle, alone = np.empty(items), 0.0, 0.0, True
    for item in range(items):
        route, start = (0, line, item), elsewhere[item]
        most = residual.held_lot[route] if item == held else residual.max_lot[route]
        curve = points[item], leaving[item]
        set_options(options, item, residual, route, start, most, curve, item != held)
        set_options(paid, item, residual, route, start, most, (points[item], keeping[item]), False)
        cheapest = _cheapest(options, item)
        gain[item] = _cheapest(paid, item) + residual.setup_cost[route] - cheapest
        fits = residual.setup_time[route] <= capacity and residual.setup_count[route] <= setups
        if not fits or (most <= 0 and residual.committed[route] == 0):
            gain[item] = np.inf
        unlimited, idle = unlimited + cheapest, idle + options.cost[item, 0] * (item != held)
        alone &= item == held or residual.committed[route] == 0

    least = fill_line(options, items, capacity, setups, tolerance, search)
    time = search.time.copy()
    made, last = ~np.isnan(time), -1
    if held >= 0 and alone:
        own = slice(held, held + 1)
        only = Options(
            paid.time[own], paid.cost[own], paid.last[own], paid.setup_count[own], paid.step[own]
        )
        cost = fill_line(only, len(only.last), capacity, setups, tolerance, search)
        if idle + cost <= least:
            time[:], least, last = np.nan, idle + cost, held
            time[held] = search.time[0]
    free, tried = last, np.zeros(2, np.int64)
    for item in np.argsort(gain):
        if unlimited + gain[item] >= least - tolerance:
            break
        tried[int(made[item])] += 1
        if tried[int(made[item])] > _TRIED:
            continue
        route = 0, line, item
        _swap(options, paid, item)
        left = capacity - residual.setup_time[route], setups - residual.setup_count[route]
        cost = fill_line(options, items, left[0], left[1], tolerance, search)
        _swap(options, paid, item)
        if cost + residual.setup_cost[route] < least:
            time, least, last, free = (
                search.time.copy(),
                cost + residual.setup_cost[route],
                item,
                item,
            )
    for item in range(items):
        changeover = residual.setup_time[0, line, item] * (item != held and item != free)
        lots[item] = lot_of(residual, line, item, time[item] - changeover, points[item, -1])
    return last


@inner
def _cheapest(options: Options, item: int) -> float:
    """Options past it are dropped, since more time for more cost is never wanted."""
    best = 0
    for option in range(1, options.last[item] + 1):
        if options.cost[item, option] < options.cost[item, best]:
            best = option
    options.last[item] = best
    return float(options.cost[item, best])


@inner
def _swap(one: Options, other: Options, item: int) -> None:
    for at in range(max(one.last[item], other.last[item], 1) + 1):
        one.time[item, at], other.time[item, at] = other.time[item, at], one.time[item, at]
        one.cost[item, at], other.cost[item, at] = other.cost[item, at], one.cost[item, at]
    one.last[item], other.last[item] = other.last[item], one.last[item]
    one.setup_count[item], other.setup_count[item] = other.setup_count[item], one.setup_count[item]
