"""This period's lots on each line, under the true limits, from a cost curve for each item.

Under carry-over an item has two curves: one for keeping no setup, and one for keeping that of its
home line. A line either stays with the item that it holds, or pays for its last item's setup and
then fills its time as a knapsack.
"""

import numpy as np

from simsc.planning.kernels.knapsack import Options, Search, fill_line, new_options, new_search
from simsc.planning.kernels.simd import LANES, load, multiply_add, store
from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import compiled, in_place, inner
from simsc.plant.fit import ResidualLimits, lot_above, lot_below

_TRIED = 3  # as the last item: of those that are made anyway, and of the others


def fill_lines(
    residual: ResidualLimits,
    room: Floats,
    lots: Floats,
    points: Floats,
    costs: Floats,
    tolerance: float,
) -> None:
    """Give each line in turn its best `lots`, with the other lines' kept.

    `room` (2, lines) is the time and the setups that they may use.
    """
    options = new_options(len(points), points.shape[1], bool(residual.lot_multiple[0].any()))
    _fill_lines(residual, room, lots, points, costs, tolerance, options, new_search(len(points)))


@in_place
def _fill_lines(
    residual: ResidualLimits,
    room: Floats,
    lots: Floats,
    points: Floats,
    costs: Floats,
    tolerance: float,
    options: Options,
    search: Search,
) -> None:
    lines, items = lots.shape
    for line in range(lines):
        for item in range(items):
            elsewhere, route = 0.0, (0, line, item)
            for other in range(lines):
                elsewhere += lots[other, item] * (other != line)
            most, curve = residual.max_lot[route], (points[item], costs[item])
            set_options(options, item, residual, route, elsewhere, most, curve, True)
        fill_line(options, items, room[0, line], room[1, line], tolerance, search)
        for item in range(items):
            running = search.time[item] - residual.setup_time[0, line, item]
            lots[line, item] = lot_of(residual, line, item, running, points[item, -1])


@inner
def lot_of(residual: ResidualLimits, line: int, item: int, time: float, most: float) -> float:
    """What is made in this `time`, which may be NaN, with rounding removed."""
    route = 0, line, item
    lot = time / residual.unit_time[route]
    if not lot > 1e-9 * min(most, residual.held_lot[route]):
        return 0.0
    return lot_above(lot, residual.min_lot[route], residual.lot_multiple[route])


@inner
def set_options(
    options: Options,
    row: int,
    residual: ResidualLimits,
    route: tuple[int, int, int],
    start: float,
    most: float,
    curve: tuple[Floats, Floats],
    takes_setup: bool,
) -> None:
    """An item's curve, from the `start` that other lines make up to a lot of `most` on this one."""
    (points, costs), time, cost = curve, options.time[row], options.cost[row]
    least, multiple = residual.min_lot[route], residual.lot_multiple[route]
    unit_time, unit_cost = residual.unit_time[route], residual.unit_cost[route]
    setup_time = takes_setup * residual.setup_time[route]
    setup_cost = takes_setup * residual.setup_cost[route]
    options.setup_count[row] = residual.setup_count[route] * takes_setup
    options.step[row], options.last[row], end = multiple * unit_time, 0, points[len(points) - 1]
    time[0], time[1], cost[0], right = 0.0, 0.0, costs[0], 1
    if start > 0 and end > 0:
        cost[0], right = _cost_at(points, costs, min(start, end), right)
    most = lot_below(min(most, end - start), least, multiple)
    if most <= 0:
        return
    count, previous, first = 1, -1.0, 0
    if start == 0 and least == 0 and multiple == 0:  # the corners are the curve's own
        while first + LANES <= len(points) and points[first + LANES - 1] < most:
            lots = load(points, first)
            store(multiply_add(lots, unit_cost, load(costs, first)) + setup_cost, cost, first + 1)
            store(lots * unit_time + setup_time, time, first + 1)
            first += LANES
        if first:
            count, previous, right = first + 1, points[first - 1], first
    for point in range(first, len(points)):
        corner = min(max(points[point] - start, least), most) if point else least
        for side in range(1 + (multiple > 0)):
            lot = lot_above(corner, least, multiple) if side else lot_below(corner, least, multiple)
            if lot > previous:
                own, right = _cost_at(points, costs, min(start + lot, end), right)
                cost[count] = own + lot * unit_cost + setup_cost
                time[count], previous, count = lot * unit_time + setup_time, lot, count + 1
        if corner == most:
            break
    options.last[row] = count - 1


@inner
def _cost_at(points: Floats, costs: Floats, total: float, right: int) -> tuple[float, int]:
    """The cost of a `total`, and the point that ends its piece, which is `right` or later."""
    while points[right] < total or points[right] == points[right - 1]:
        right += 1
    part = (total - points[right - 1]) / (points[right] - points[right - 1])
    return float((1 - part) * costs[right - 1] + part * costs[right]), right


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
