"""A line's lots and last item under `PairCosts`, by local search among its most urgent items."""

from typing import NamedTuple

import numpy as np

from simsc.planning.kernels.stock_grid import value_at
from simsc.planning.priced.pair_costs import (
    KNOTS,
    OPTIONS,
    PairCosts,
    Work,
    between_knots,
    size_lots,
)
from simsc.plant.arrays import Floats
from simsc.plant.compiled import compiled, inner
from simsc.plant.fit import ResidualLimits, lot_above, lot_below


class Period(NamedTuple):
    """One period's own costs to go, by item."""

    period: int  # in the limits
    origin: Floats  # of the grid
    step: Floats
    cost: Floats  # (2, items, points)
    demand: Floats  # to be served before the stock that is left
    target: Floats  # the cheapest stock
    fade: float  # the correction's weight, which falls to 0 at the horizon


@compiled
def search_lots(
    residual: ResidualLimits,
    costs: PairCosts,
    now: Period,
    stock: Floats,
    level: Floats,
    held: int,
    work: Work,
    lots: Floats,
) -> int:
    """Fill the line's `lots`, by item, and return the last item. `held` is an item or -1."""
    size, first = _choose_candidates(residual, costs, now, stock, level, held, work)
    active, least, best_last = work.active, np.inf, -1
    for at in range(size):
        active[at] = at
    # Take in ever more of the most urgent while that pays, and then try the next in one's place.
    count, best_count, swapped = first, first, False
    while count <= size:
        fixed, time, setups = 0.0, residual.capacity[now.period, costs.line], 0.0
        for candidate in active[first:count]:
            route = now.period, costs.line, costs.members[work.member[candidate]]
            fixed, setups = fixed + residual.setup_cost[route], setups + residual.setup_count[route]
            time -= residual.setup_time[route]
        improved = False
        if time >= 0 and setups <= residual.setups[now.period, costs.line]:
            for place in range(first if count > first else first - 1, count):
                last = active[place] if place >= 0 else -1
                cost = fixed + size_lots(costs, now.fade, work, size, count, last, time)
                if cost < least - 1e-12 * abs(cost):
                    least, best_last, improved = cost, last, True
                    for at in range(size):
                        work.picks[1, at] = work.picks[0, at]
        if swapped:
            break
        best_count = count if improved else best_count
        count += 1
        if not improved or count > size:
            count, swapped = max(best_count, first + 1), True
            if count >= size:
                break
            active[count - 1] = count
    for item in costs.members:
        lots[item] = 0.0
    for at in range(size):
        lots[costs.members[work.member[at]]] = work.lot[at, work.picks[1, at]]
    return costs.members[work.member[best_last]] if best_last >= 0 else -1


@inner
def _choose_candidates(
    residual: ResidualLimits,
    costs: PairCosts,
    now: Period,
    stock: Floats,
    level: Floats,
    held: int,
    work: Work,
) -> tuple[int, int]:
    """Fills in their options. Returns their number, and 1 if the first is the item held."""
    size = 0
    for member, item in enumerate(costs.members):
        table, origin, step = now.cost[0, item], now.origin[item], now.step[item]
        here = stock[item] / level[item]
        gain = value_at(table, (here - origin) / step)
        gain -= value_at(table, (max(now.target[item], here) - origin) / step)
        work.urgency[member] = (
            level[item] * gain - residual.setup_cost[now.period, costs.line, item]
        )
        if item == held:
            work.member[0], work.urgency[member], size = member, -np.inf, 1
        elif residual.max_lot[now.period, costs.line, item] <= 0:
            work.urgency[member] = -1e300
    first = size
    while size < min(first + costs.candidates, len(costs.members)):
        most = 0
        for member in range(len(costs.members)):
            most = member if work.urgency[member] > work.urgency[most] else most
        if work.urgency[most] <= -1e300:
            break
        work.member[size], work.urgency[most], size = most, -np.inf, size + 1

    rest, leaving, keeping = work.sums[0], work.sums[1], work.sums[2]
    rest[:] = 0.0
    for member, item in enumerate(costs.members):
        if work.urgency[member] > -np.inf:
            knot, part = between_knots(costs.knots, stock[item] / level[item] - now.demand[item])
            rest[knot] += costs.weight[member] * (1 - part)
            rest[knot + 1] += costs.weight[member] * part
    for knot in range(KNOTS):
        leaving[knot], more = costs.single[0, knot], costs.single[1, knot]
        for other in range(KNOTS):
            leaving[knot] += costs.pair[knot, other] * rest[other]
            more += costs.kept[knot, other] * rest[other]
        keeping[knot] = leaving[knot] + more
    for at in range(size):
        item = costs.members[work.member[at]]
        _fill_options(residual, costs, now, stock[item], level[item], at < first, work, at)
    return size, first


@inner
def _fill_options(
    residual: ResidualLimits,
    costs: PairCosts,
    now: Period,
    stock: float,
    level: float,
    held: bool,
    work: Work,
    at: int,
) -> None:
    member = work.member[at]
    item = costs.members[member]
    route, step = (now.period, costs.line, item), level * now.step[item]
    least, multiple = residual.min_lot[route], residual.lot_multiple[route]
    top = now.target[item] + 0.5 * max(now.target[item] - now.demand[item], 1.0)
    top = level * min(top, now.origin[item] + (now.cost.shape[2] - 1) * now.step[item])
    most = residual.held_lot[route] if held else residual.max_lot[route]
    most = lot_below(min(most, lot_above(max(top - stock, step), least, multiple)), least, multiple)
    stride = step * np.ceil(most / step / OPTIONS - 1e-9)
    wanted = (level * now.origin[item] - stock - 1e-6 * step) % step + 1e-6 * step  # to a point
    count, lot = 0, 0.0
    while count <= OPTIONS + 1:
        after = (stock + lot) / level
        knot, part = between_knots(costs.knots, after - now.demand[item])
        below, above = costs.weight[member] * (1 - part), costs.weight[member] * part
        work.lot[at, count], work.time[at, count] = lot, lot * residual.unit_time[route]
        work.knot[at, count], work.shares[at, count, 0], work.shares[at, count, 1] = (
            knot,
            below,
            above,
        )
        for row in range(2):
            cost = level * value_at(
                now.cost[row, item], (after - now.origin[item]) / now.step[item]
            )
            cost += now.fade * (
                below * work.sums[1 + row, knot] + above * work.sums[1 + row, knot + 1]
            )
            work.cost[row, at, count] = cost + lot * residual.unit_cost[route]
        count += 1
        if lot >= most:
            break
        while wanted <= lot + 1e-6 * step:
            wanted += stride
        lot = min(lot_above(wanted, least, multiple), most)
    work.options[at] = count
