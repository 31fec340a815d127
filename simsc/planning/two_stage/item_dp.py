"""The Lagrangian subproblem of one item: a Wagner-Whitin (1958) recursion on each path.

The state is the item's cumulative supply. With a fixed and a unit price for each lot, some best
plan only stops at *levels*: the values of the path's own cumulative requirement. Only the first
lot, which all paths share, can end between two levels. Between them its cost on a path is a
minimum of straight lines, so the best first lot is a level of some path, and the search is exact.

A *case* is one item on one path, and each function works on a *block* of `LANES` cases. A period
has a *slot* for each route, and its demand comes after the last. The arrays are flat rows of
records with a vector in each field, since working out addresses would otherwise take half the time.
"""

from typing import NamedTuple

import numpy as np

from simsc.planning.kernels.simd import (
    LANES,
    any_lane,
    counting,
    gather,
    lesser,
    load,
    lowest,
    multiply_add,
    repeated,
    store,
    total,
    where,
)
from simsc.plant.arrays import Floats
from simsc.plant.compiled import inner

SLOT, WIDE = 16 * LANES, 4 * LANES  # the lengths of a slot's record, and of a level's
# A slot's demand: the cumulative requirement, its place in `levels`, and the slopes of the cost.
NEED, PLACE, OVER, UNDER = range(0, 4 * LANES, LANES)
# Its route. `LINE` and `ROUTE` are places in the flattened prices.
SETUP_COST, UNIT_COST, SETUP_TIME, UNIT_TIME, COUNT, MOST, LINE, ROUTE = range(
    4 * LANES, 12 * LANES, LANES
)
# What each step writes: the price of a setup, of a lot and of each unit in it, and the best lot.
SETUP, FIXED, UNIT, LOT = range(12 * LANES, SLOT, LANES)
# A level, and the *stretch* of first lots that ends at it: the smallest, the largest (-1 if there
# is none), and where they start among all items' first lots.
LEVEL, LOW, HIGH, START = range(0, WIDE, LANES)
# From a slot and a level on: the least cost, and the place that its lot leads to. Then the least of
# (cost with no lot + unit price x level) over this level and the higher ones, and its place.
BEST, CHOICE, LEAST, GOAL = range(0, WIDE, LANES)
WINDOW = 4 * LANES  # first lots that are compared at once; so many infinite ones end each item's


class Block(NamedTuple):
    slots: Floats
    levels: Floats  # in rising order, and two more records to close the stretches
    plans: Floats  # for each slot and for the horizon's end, a row as long as `levels`
    later: int  # the first slot of the second period
    lost_sales: bool


@inner
def recurse(block: Block) -> None:
    """The cost from each later slot on, at each level."""
    slots, levels, plans, later, lost_sales = block
    row, top = len(plans) - len(levels), len(levels) - 3 * WIDE
    for slot in range(len(slots) - SLOT, later - 1, -SLOT):
        after, row = row, row - len(levels)
        need, setup, price = (
            load(slots, slot + NEED),
            load(slots, slot + FIXED),
            load(slots, slot + UNIT),
        )
        over, under = load(slots, slot + OVER), load(slots, slot + UNDER)
        after_loss = gather(plans, load(slots, slot + PLACE) + after) if lost_sales else need
        least, goal, place = repeated(np.inf), repeated(0), counting(top + WIDE)
        for at in range(top, -1, -WIDE):
            level, rest, place = load(levels, at), load(plans, after + at + BEST), place - WIDE
            stock, paid = level - need, price * level
            if lost_sales:
                rest = where(stock < 0, after_loss, rest)
            idle = multiply_add(where(stock < 0, under, over), stock, rest)
            goal, least = where(idle + paid <= least, place, goal), lesser(idle + paid, least)
            cost = least + setup - paid
            store(lesser(cost, idle), plans, row + at + BEST)
            store(where(cost < idle, goal, place), plans, row + at + CHOICE)
            store(least, plans, row + at + LEAST)
            store(goal, plans, row + at + GOAL)


@inner
def add_to_curves(
    block: Block, weight: Floats, first_lots: Floats, change: Floats, lines: Floats, lanes: Floats
) -> None:
    """Add each path's lower envelope of lines, piece by piece, to the `change` of its item's curve.

    That holds the steps of the slope and of the offset at each of the `first_lots`.
    """
    levels, slope, offset = block.levels, repeated(0), repeated(0)
    for above in range(0, len(levels) - WIDE, WIDE):
        low, high = load(levels, above + LOW), load(levels, above + HIGH)
        if not any_lane(low <= high):
            continue
        first, last = _lines(block, above, low, high, lines)
        last_slope, last_offset = where(low < high, last[1], first[1]), last[2]
        store(weight * (first[1] - slope), lanes, 0)
        store(weight * (first[2] - offset), lanes, LANES)
        for lane in range(LANES):
            _add(change, int(levels[np.uint64(above + START + lane)]), lanes, lane)
        slope, offset, next_slope, next_offset = first[1], first[2], last_slope, last_offset
        while any_lane(slope > last_slope):
            # The next piece is the last one, unless a line lies under the crossing with that.
            bending = slope > last_slope
            crossing = where(bending, (next_offset - offset) / (slope - next_slope), low)
            under = _no_line()
            for at in range(0, len(lines), 2 * LANES):
                under = _lower(under, load(lines, at), load(lines, at + LANES), crossing)
            between = bending & (under[1] < slope) & (under[1] > next_slope)
            new_slope = where(between, slope, where(bending, next_slope, slope))
            new_offset = where(between, offset, where(bending, next_offset, offset))
            store(weight * (new_slope - slope), lanes, 0)
            store(weight * (new_offset - offset), lanes, LANES)
            store(where(crossing < high, crossing, high), lanes, 2 * LANES)
            for lane in range(LANES):
                start = int(levels[np.uint64(above + START + lane)])
                _add(change, _first_over(first_lots, start, lanes[2 * LANES + lane]), lanes, lane)
            slope, offset = new_slope, new_offset
            next_slope = where(between, under[1], last_slope)
            next_offset = where(between, under[2], last_offset)


_Line = tuple[Floats, Floats, Floats]  # its cost at some lot, its slope and its offset


@inner
def _lines(
    block: Block, above: int, low: Floats, high: Floats, lines: Floats
) -> tuple[_Line, _Line]:
    """A stretch's cost for each slot of the next lot. Returns the lowest lines at its two ends."""
    slots, levels, plans, _, lost_sales = block
    slope, offset, ended = repeated(0), repeated(0), repeated(0)  # infinite after a lost sale
    first, last, row, at = _no_line(), _no_line(), 0, 0
    for slot in range(0, len(slots), SLOT):
        own_slope = slope - load(slots, slot + UNIT)
        own_offset = offset + (load(slots, slot + FIXED) + load(plans, row + above + LEAST) + ended)
        store(own_slope, lines, at)
        store(own_offset, lines, at + LANES)
        first, last = (
            _lower(first, own_slope, own_offset, low),
            _lower(last, own_slope, own_offset, high),
        )
        row, at = row + len(levels), at + 2 * LANES
        need, place = load(slots, slot + NEED), load(slots, slot + PLACE)
        short = (place >= above) & (need > 0)
        rate = where(short, load(slots, slot + UNDER), load(slots, slot + OVER))
        if lost_sales:
            rate, ends = where(ended > 0, 0.0, rate), short & (ended <= 0)
            offset = offset + where(ends, gather(plans, place + row), 0.0)
            ended = where(ends, np.inf, ended)
        slope, offset = slope + rate, offset - rate * need
    store(slope, lines, at)
    store(offset, lines, at + LANES)
    return _lower(first, slope, offset, low), _lower(last, slope, offset, high)


@inner
def _no_line() -> _Line:
    return repeated(np.inf), repeated(0), repeated(0)


@inner
def _lower(line: _Line, slope: Floats, offset: Floats, lot: Floats) -> _Line:
    """Whichever of two lines is lower at this `lot`."""
    cost = multiply_add(slope, lot, offset)
    lower = cost < line[0]
    return lesser(cost, line[0]), where(lower, slope, line[1]), where(lower, offset, line[2])


@inner
def _first_over(first_lots: Floats, start: int, lot: float) -> int:
    while first_lots[np.uint64(start + WINDOW - 1)] <= lot:
        start += WINDOW
    count = repeated(0)
    for at in range(0, WINDOW, LANES):
        count = count + where(load(first_lots, start + at) <= lot, 1.0, 0.0)
    return start + int(total(count))


@inner
def _add(change: Floats, point: int, lanes: Floats, lane: int) -> None:
    slope, offset = lanes[lane], lanes[LANES + lane]
    change[np.uint64(2 * point)] += slope
    change[np.uint64(2 * point + 1)] += offset


@inner
def draw_curve(first_lots: Floats, change: Floats, curve: Floats) -> None:
    """One item's expected cost after each first lot, with that lot's own price left out."""
    slope = offset = 0.0
    for point in range(len(first_lots) - WINDOW):
        slope, offset = slope + change[2 * point], offset + change[2 * point + 1]
        curve[point] = offset + slope * first_lots[point]
    for at in range(len(change)):
        change[at] = 0.0


@inner
def best_lot(first_lots: Floats, curve: Floats, fixed: float, unit: float) -> tuple[float, float]:
    """The least cost of a first lot above 0 at these prices, and the smallest lot that has it."""
    least, best = repeated(np.inf), repeated(0)
    for at in range(0, len(first_lots) - WINDOW, LANES):
        lots = load(first_lots, at)
        cost = where(lots > 0, load(curve, at) + fixed + unit * lots, np.inf)
        least, best = lesser(cost, least), where(cost < least, lots, best)
    return lowest(least), lowest(where(least == lowest(least), best, np.inf))


@inner
def follow(block: Block, supply: Floats) -> Floats:
    """Each path's cost after its first lot, the `supply`. Writes its later lots."""
    slots, levels, plans, _, lost_sales = block
    place = counting(0)
    for at in range(0, len(levels) - 2 * WIDE, WIDE):
        place = where(load(levels, at) < supply, place + WIDE, place)
    # The first slot with a lot or a lost sale.
    least, so_far, ended = repeated(np.inf), repeated(0), repeated(np.inf)
    start, row = repeated(0), 0
    for slot in range(0, len(slots), SLOT):
        cost = so_far + load(slots, slot + FIXED) + gather(plans, place + (row + LEAST))
        cost = cost - load(slots, slot + UNIT) * supply
        lower, row = (cost < least) & (ended > slot), row + len(levels)
        start, least = where(lower, slot, start), where(lower, cost, least)
        stock = supply - load(slots, slot + NEED)
        rate = where(stock < 0, load(slots, slot + UNDER), load(slots, slot + OVER))
        so_far = where(ended > slot, multiply_add(rate, stock, so_far), so_far)
        if lost_sales:
            ends = (stock < 0) & (ended > slot)
            rest = gather(plans, load(slots, slot + PLACE) + row)
            so_far, ended = where(ends, so_far + rest, so_far), where(ends, slot, ended)
    start, row = where(least <= so_far, start, ended + 0.5), 0

    for slot in range(0, len(slots), SLOT):
        field = where(start < slot, row + CHOICE, row + GOAL)
        place, before = where(start <= slot, gather(plans, place + field), place), supply
        supply, row = where(start <= slot, gather(levels, place), supply), row + len(levels)
        store(supply - before, slots, slot + LOT)
        if lost_sales:
            lost = (start < slot + 1) & (supply <= load(slots, slot + NEED))
            place = where(lost, load(slots, slot + PLACE), place)
            supply = where(lost, gather(levels, place), supply)
    return lesser(least, so_far)
