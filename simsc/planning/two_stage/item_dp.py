"""The Lagrangian subproblem of one item: a Wagner-Whitin (1958) recursion on each path.

The state is the item's cumulative supply. With a fixed and a unit price for each lot, some best
plan only stops at *levels*: the values of the path's own cumulative requirement. Only the first
lot, which all paths share, can end between two levels. Between them its cost on a path is a
minimum of straight lines, so the best first lot is a level of some path, and the search is exact.

`case` counts from the first item's, and `block` and `own` from that of the tables' group.
"""

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.compiled import inner
from simsc.model.simd import (
    LANES,
    any_lane,
    counting,
    gather,
    lesser,
    load,
    multiply_add,
    repeated,
    store,
    where,
)
from simsc.planning.two_stage.cases import Cases, Tables


@inner
def recurse(cases: Cases, case: int, block: int, routes: int, work: Tables) -> None:
    """The cost from each later period on, at each level."""
    levels, idle, best, width = (
        work.levels[block],
        work.idle,
        work.best[block],
        len(work.idle) - LANES,
    )
    for level in range(len(cases.levels)):
        store(load(cases.levels, level, case), levels, level * LANES)
    for period in range(len(cases.levels) - 1, 0, -1):
        now, later, choice = best[period], best[period + 1], work.choice[block, period]
        need, holding = (
            load(cases.requirement, period, case),
            load(cases.holding_cost, period, case),
        )
        shortage = 0 - load(cases.shortage_cost, period, case)
        after_loss = gather(later, load(cases.place, period, case)) if cases.lost_sales else need
        for at in range(0, width, LANES):
            stock, rest = load(levels, at) - need, load(later, at)
            if cases.lost_sales:
                rest = where(stock < 0, after_loss, rest)
            store(multiply_add(where(stock < 0, shortage, holding), stock, rest), idle, at)
        for route in range(routes):
            price = load(work.unit, period, route, block * LANES)
            setup, least = load(work.fixed, period, route, block * LANES), repeated(np.inf)
            target, goal = work.target[block, period], repeated(0)
            place = counting(width)
            for at in range(width - LANES, -1, -LANES):
                paid, place = price * load(levels, at), place - LANES
                own = load(idle, at) + paid
                goal, least = where(own <= least, place, goal), lesser(own, least)
                store(least, target, 2 * route, at)
                store(goal, target, 2 * route + 1, at)
                cost, so_far = least + setup - paid, load(now if route else idle, at)
                store(lesser(cost, so_far), now, at)
                store(
                    where(cost < so_far, goal, load(choice, 0, at) if route else place),
                    choice,
                    0,
                    at,
                )
                if routes > 1:
                    store(where(cost < so_far, route, load(choice, 1, at)), choice, 1, at)


@inner
def add_to_curves(
    cases: Cases, case: int, block: int, routes: int, first_lots: Floats, work: Tables
) -> None:
    """Add each path's lower envelope of lines, piece by piece, to `work.change`.

    `first_lots` begin with those of the group's first item.
    """
    owners, lanes, change = work.item[block * LANES :], work.lanes, work.change
    weight, slope, offset = load(cases.weights, case), repeated(0), repeated(0)
    for above in range(len(cases.levels) + 1):
        low, high = load(cases.ends, 0, above, case), load(cases.ends, 1, above, case)
        if not any_lane(low <= high):
            continue
        start, stop = cases.start[above, case:], cases.start[above + 1, case:]
        count = _lines(cases, case, block, routes, above, work)
        first_slope, first_offset = last_slope, last_offset = _lowest(work.lines, count, low)
        if any_lane(low < high):
            last_slope, last_offset = _lowest(work.lines, count, high)
            last_slope = where(low < high, last_slope, first_slope)
        store(weight * (first_slope - slope), lanes, 0, 0)
        store(weight * (first_offset - offset), lanes, 1, 0)
        for lane in range(LANES):
            item, at = np.uint64(owners[lane]), np.uint64(start[lane])
            change[item, at, 0] += lanes[0, lane]
            change[item, at, 1] += lanes[1, lane]
        slope, offset, next_slope, next_offset = first_slope, first_offset, last_slope, last_offset
        while any_lane(slope > last_slope):
            # The next piece is the last one, unless a line lies under the crossing with that.
            bending = slope > last_slope
            crossing = where(bending, (next_offset - offset) / (slope - next_slope), low)
            under_slope, under_offset = _lowest(work.lines, count, crossing)
            between = bending & (under_slope < slope) & (under_slope > next_slope)
            new_slope = where(between, slope, where(bending, next_slope, slope))
            new_offset = where(between, offset, where(bending, next_offset, offset))
            store(weight * (new_slope - slope), lanes, 0, 0)
            store(weight * (new_offset - offset), lanes, 1, 0)
            store(crossing, lanes, 2, 0)
            for lane in range(LANES):
                if lanes[0, lane] != 0:
                    lots, point = first_lots[owners[lane]], start[lane] + 1
                    while point < stop[lane] and lots[np.uint64(point)] <= lanes[2, lane]:
                        point += 1
                    change[owners[lane], point, 0] += lanes[0, lane]
                    change[owners[lane], point, 1] += lanes[1, lane]
            slope, offset = new_slope, new_offset
            next_slope = where(between, under_slope, last_slope)
            next_offset = where(between, under_offset, last_offset)


@inner
def _lines(cases: Cases, case: int, block: int, routes: int, above: int, work: Tables) -> int:
    """For a first lot that ends under the level `above`: its cost for each choice of next lot."""
    lines, target, count = work.lines, work.target[block], 0
    slope, offset, ended = repeated(0), repeated(0), repeated(0)  # infinite after a lost sale
    for period in range(len(cases.levels)):
        for route in range(routes if period else 0):
            later = load(work.fixed, period, route, block * LANES)
            later = later + load(target, period, 2 * route, above * LANES) + ended
            store(slope - load(work.unit, period, route, block * LANES), lines, 0, count)
            store(offset + later, lines, 1, count)
            count += LANES
        need, place = load(cases.requirement, period, case), load(cases.place, period, case)
        short = (place >= above * LANES) & (need > 0)
        shortage = 0 - load(cases.shortage_cost, period, case)
        rate = where(short, shortage, load(cases.holding_cost, period, case))
        if cases.lost_sales:
            rate, ends = where(ended > 0, 0.0, rate), short & (ended <= 0)
            rest = gather(work.best[block, period + 1], place)
            offset, ended = offset + where(ends, rest, 0.0), where(ends, np.inf, ended)
        slope, offset = slope + rate, offset - rate * need
    store(slope, lines, 0, count)
    store(offset, lines, 1, count)
    return count + LANES


@inner
def _lowest(lines: Floats, count: int, lot: Floats) -> tuple[Floats, Floats]:
    """The slope and offset of the line that is lowest at this `lot`."""
    least, slope, offset = repeated(np.inf), repeated(0), repeated(0)
    for at in range(0, count, LANES):
        own_slope, own_offset = load(lines, 0, at), load(lines, 1, at)
        cost = multiply_add(own_slope, lot, own_offset)
        slope, offset = (
            where(cost < least, own_slope, slope),
            where(cost < least, own_offset, offset),
        )
        least = lesser(cost, least)
    return slope, offset


@inner
def best_first_lot(
    lots: Floats, change: Floats, own: int, routes: int, work: Tables, curve: Floats
) -> tuple[float, int]:
    """And its route. Fills `curve` with the expected cost after each, its own price left out."""
    slope = offset = 0.0
    for point in range(len(lots)):
        slope, offset = slope + change[point, 0], offset + change[point, 1]
        curve[point] = offset + slope * lots[point]
    least, first_lot, first_route = curve[0], 0.0, -1
    for route in range(routes):
        fixed, unit = work.fixed[0, route, own], work.unit[0, route, own]
        for point in range(len(lots)):
            cost = curve[point] + fixed + unit * lots[point]
            if cost < least and lots[point] > 0:
                least, first_lot, first_route = cost, lots[point], route
    return first_lot, first_route


@inner
def follow(cases: Cases, case: int, block: int, routes: int, work: Tables) -> Floats:
    """Each path's cost after its first lot. Writes its later lots into `work.lots`."""
    periods, own, levels = len(cases.levels), block * LANES, work.levels[block]
    supply, place = load(work.supply, own), counting(0)
    for level in range(periods):
        place = where(load(levels, level * LANES) < supply, place + LANES, place)
    # The first period with a lot or a lost sale, and that lot's route and level.
    least, so_far, ended = repeated(np.inf), repeated(0), repeated(np.inf)
    start, first_route, goal = repeated(np.inf), repeated(0), repeated(0)
    for period in range(periods):
        for route in range(routes if period else 0):
            target = work.target[block, period]
            cost = so_far + load(work.fixed, period, route, own) + gather(target[2 * route], place)
            cost = cost - load(work.unit, period, route, own) * supply
            lower = (cost < least) & (ended > period)
            start, least = where(lower, period, start), where(lower, cost, least)
            first_route = where(lower, route, first_route)
            goal = where(lower, gather(target[2 * route + 1], place), goal)
        stock, shortage = supply - load(cases.requirement, period, case), cases.shortage_cost
        rate = where(
            stock < 0, 0 - load(shortage, period, case), load(cases.holding_cost, period, case)
        )
        so_far = where(ended > period, multiply_add(rate, stock, so_far), so_far)
        if cases.lost_sales:
            ends = (stock < 0) & (ended > period)
            rest = gather(work.best[block, period + 1], load(cases.place, period, case))
            so_far, ended = where(ends, so_far + rest, so_far), where(ends, period, ended)
    start = where(least <= so_far, start, ended + 0.5)

    for period in range(periods):
        choice, lot = work.choice[block, period], supply
        route_taken = (
            where(start < period, gather(choice[1], place), first_route)
            if routes > 1
            else repeated(0)
        )
        place = where(start < period, gather(choice[0], place), where(start == period, goal, place))
        supply = where(start <= period, gather(levels, place), supply)
        for route in range(routes if period else 0):
            store(where(route_taken == route, supply - lot, 0.0), work.lots, period, route, own)
        if cases.lost_sales:
            lost = (start < period + 1) & (supply <= load(cases.requirement, period, case))
            place = where(lost, load(cases.place, period, case), place)
            supply = where(lost, gather(levels, place), supply)
    return lesser(least, so_far)
