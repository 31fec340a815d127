"""The Lagrangian subproblem of one item: a Wagner-Whitin (1958) recursion on each path.

The state is the item's cumulative supply. With a fixed and a unit price for each lot, some best
plan only stops at *levels*: the values of the path's own cumulative requirement. Only the first
lot, which all paths share, can end between two levels. Between them its cost on a path is a
minimum of straight lines, so the best first lot is a level of some path, and the search is exact.
"""

from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Floats, Ints
from simsc.model.compiled import compiled, inner
from simsc.planning.problem import LotSizing


class Items(NamedTuple):
    requirement: Floats  # (items, paths, periods)
    levels: Floats  # (items, paths, periods), the requirement in rising order, at least 0
    rank: Ints  # (items, paths, periods), each period's place among the levels
    first_lots: Floats  # (items, points), every first lot worth trying, in rising order
    reach: Ints  # (items, paths, periods), how many first lots are no larger than each level
    holding_cost: Floats  # (items, periods)
    shortage_cost: Floats  # (items, periods)
    weights: Floats  # (paths,)
    lost_sales: bool
    ordered: Floats  # (items,), first lots that are already decided; NaN where they are free


def items_of(problem: LotSizing) -> Items:
    requirement = np.ascontiguousarray(problem.requirement.transpose(2, 0, 1))
    order = np.argsort(requirement, axis=2, kind="stable")
    levels = np.maximum(np.take_along_axis(requirement, order, axis=2), 0)
    largest = problem.residual.max_lot[0].sum(axis=0)[:, None]
    points = np.minimum(levels.reshape(len(levels), -1), largest)
    first_lots = np.sort(np.concatenate([np.zeros_like(largest), points], axis=1), axis=1)
    reach = [np.searchsorted(*pair, side="right") for pair in zip(first_lots, levels, strict=True)]
    return Items(
        requirement=requirement,
        levels=levels,
        rank=np.argsort(order, axis=2),
        first_lots=first_lots,
        reach=np.array(reach),
        holding_cost=problem.holding_cost.T.copy(),
        shortage_cost=problem.shortage_cost.T.copy(),
        weights=problem.weights.copy(),
        lost_sales=problem.lost_sales,
        ordered=np.full(len(levels), np.nan),
    )


class Tables(NamedTuple):
    """Working memory for one item."""

    idle: Floats  # (paths, periods, levels): cost from a period on, with no further lot in it
    best: Floats  # (paths, periods + 1, levels): cost from a period on
    target: Floats  # (paths, periods, routes, levels): least `idle` + unit price x level, upwards
    slope: Floats  # the straight lines of one stretch between levels
    offset: Floats
    lot_period: Ints  # the period of each line's next lot, or of its stock-out
    lot_route: Ints  # the route of that lot; -1 for none
    change: Floats  # (points + 1, 2): steps of the summed slope and offset along the first lots


@compiled
def new_tables(items: Items, routes: int) -> Tables:
    _, paths, periods = items.levels.shape
    lines = periods * routes + 1
    return Tables(
        np.empty((paths, periods, periods)),
        np.zeros((paths, periods + 1, periods)),
        np.empty((paths, periods, routes, periods)),
        np.empty(lines),
        np.empty(lines),
        np.empty(lines, np.int64),
        np.empty(lines, np.int64),
        np.empty((items.first_lots.shape[1] + 1, 2)),
    )


@inner
def plan_item(
    items: Items, item: int, fixed: Floats, unit: Floats, work: Tables, curve: Floats, lots: Floats
) -> float:
    """The item's least expected cost under the prices `fixed` and `unit` (paths, periods, routes).

    Fills `lots`, of that shape, with the plan. If the first lot is free, fills `curve` with the
    expected cost that follows each one, its own price left out.
    """
    for path in range(len(items.weights)):
        _recurse(items, item, path, fixed, unit, work)
    lots[:] = 0
    cost, first_lot = 0.0, items.ordered[item]
    if np.isnan(first_lot):
        first_lot, route = _best_first_lot(items, item, fixed, unit, work, curve)
        if first_lot > 0:
            lots[:, 0, route] = first_lot
            cost = fixed[0, 0, route] + unit[0, 0, route] * first_lot
    for path, weight in enumerate(items.weights):
        cost += weight * _follow(items, item, path, fixed, unit, work, first_lot, lots)
    return cost


@inner
def _best_first_lot(
    items: Items, item: int, fixed: Floats, unit: Floats, work: Tables, curve: Floats
) -> tuple[float, int]:
    work.change[:] = 0
    for path in range(len(items.weights)):
        _add_to_curve(items, item, path, fixed, unit, work)
    least, first_lot, first_route = np.inf, 0.0, -1
    slope = offset = 0.0
    for point, lot in enumerate(items.first_lots[item]):
        slope += work.change[point, 0]
        offset += work.change[point, 1]
        curve[point] = offset + slope * lot
        if point == 0:
            least = curve[0]
        for route in range(fixed.shape[2]):
            cost = curve[point] + fixed[0, 0, route] + unit[0, 0, route] * lot
            if cost < least and lot > 0:
                least, first_lot, first_route = cost, lot, route
    return first_lot, first_route


@inner
def _recurse(items: Items, item: int, path: int, fixed: Floats, unit: Floats, work: Tables) -> None:
    """The cost from each later period on, at each level."""
    levels, idle, best, target = items.levels, work.idle, work.best, work.target
    periods = levels.shape[2]
    for period in range(periods - 1, 0, -1):
        need = items.requirement[item, path, period]
        holding, shortage = items.holding_cost[item, period], items.shortage_cost[item, period]
        after_loss = best[path, period + 1, items.rank[item, path, period]]
        for level in range(periods):
            stock = levels[item, path, level] - need
            later = after_loss if items.lost_sales and stock < 0 else best[path, period + 1, level]
            cost = later + (holding if stock >= 0 else -shortage) * stock
            idle[path, period, level] = best[path, period, level] = cost
        for route in range(fixed.shape[2]):
            price, setup, least = unit[path, period, route], fixed[path, period, route], np.inf
            for level in range(periods - 1, -1, -1):
                paid = price * levels[item, path, level]
                least = min(least, idle[path, period, level] + paid)
                target[path, period, route, level] = least
                best[path, period, level] = min(best[path, period, level], least + setup - paid)


@inner
def _lines(
    items: Items, item: int, path: int, fixed: Floats, unit: Floats, work: Tables, above: int
) -> int:
    """For a first lot that ends under the level `above`: its cost for each choice of next lot."""
    periods = items.levels.shape[2]
    count, slope, offset, end = 0, 0.0, 0.0, periods
    for period in range(periods):
        if period > 0 and above < periods:
            for route in range(fixed.shape[2]):
                work.slope[count] = slope - unit[path, period, route]
                work.offset[count] = (
                    offset + fixed[path, period, route] + work.target[path, period, route, above]
                )
                work.lot_period[count], work.lot_route[count] = period, route
                count += 1
        need, rank = items.requirement[item, path, period], items.rank[item, path, period]
        short = rank >= above and need > 0
        rate = -items.shortage_cost[item, period] if short else items.holding_cost[item, period]
        slope += rate
        offset -= rate * need
        if short and items.lost_sales:
            offset += work.best[path, period + 1, rank]
            end = period
            break
    work.slope[count], work.offset[count] = slope, offset
    work.lot_period[count], work.lot_route[count] = end, -1
    return count + 1


@inner
def _lowest(work: Tables, count: int, lot: float) -> int:
    lowest, least = 0, np.inf
    for line in range(count):
        cost = work.offset[line] + work.slope[line] * lot
        if cost < least:
            lowest, least = line, cost
    return lowest


@inner
def _add_to_curve(
    items: Items, item: int, path: int, fixed: Floats, unit: Floats, work: Tables
) -> None:
    """Add the path's lower envelope of lines, piece by piece, to `work.change`."""
    lots, periods, weight = items.first_lots, items.levels.shape[2], items.weights[path]
    start = 0
    for above in range(periods + 1):
        stop = items.reach[item, path, above] if above < periods else lots.shape[1]
        if start == stop:
            continue
        count = _lines(items, item, path, fixed, unit, work, above)
        last = _lowest(work, count, lots[item, stop - 1])
        while start < stop:
            line, end = _lowest(work, count, lots[item, start]), stop
            if line != last:
                crossing = np.inf
                for other in range(count):
                    steeper = work.slope[line] - work.slope[other]
                    if steeper > 0:
                        crossing = min(crossing, (work.offset[other] - work.offset[line]) / steeper)
                end = start + 1
                while end < stop and lots[item, end] <= crossing:
                    end += 1
            work.change[start, 0] += weight * work.slope[line]
            work.change[start, 1] += weight * work.offset[line]
            work.change[end, 0] -= weight * work.slope[line]
            work.change[end, 1] -= weight * work.offset[line]
            start = end


@inner
def _follow(
    items: Items,
    item: int,
    path: int,
    fixed: Floats,
    unit: Floats,
    work: Tables,
    supply: float,
    lots: Floats,
) -> float:
    """The path's cost after a first lot of `supply`. Writes its best later lots into `lots`."""
    levels, periods = items.levels, items.levels.shape[2]
    level = 0
    while level < periods and levels[item, path, level] < supply:
        level += 1
    line = _lowest(work, _lines(items, item, path, fixed, unit, work, level), supply)
    start, path_cost = work.lot_period[line], work.offset[line] + work.slope[line] * supply
    for period in range(start, periods):
        if period == start:
            make = work.lot_route[line] >= 0
        else:
            make = work.best[path, period, level] < work.idle[path, period, level]
        if make:
            route, least = 0, np.inf
            for other in range(fixed.shape[2]):
                cost = work.target[path, period, other, level] + fixed[path, period, other]
                cost -= unit[path, period, other] * supply
                if cost < least:
                    route, least = other, cost
            goal = work.target[path, period, route, level]
            price = unit[path, period, route]
            while work.idle[path, period, level] + price * levels[item, path, level] > goal:
                level += 1
            lots[path, period, route] = levels[item, path, level] - supply
            supply = levels[item, path, level]
        if items.lost_sales and supply <= items.requirement[item, path, period]:
            level = items.rank[item, path, period]
            supply = levels[item, path, level]
    return float(path_cost)
