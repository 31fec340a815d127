"""One period's lots on lines that share items, from a cost curve for each item.

It is a fixed-charge transportation problem, searched by ruin and recreate: a step takes a few lots
away, puts their items back where a unit costs least, and is undone unless it pays. The draws start
from one seed, so the answer depends on the problem alone.
"""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import in_place, inner, outlined
from simsc.plant.fit import ResidualLimits, lot_above, lot_below

# The columns of `_Plan`'s tables. An aim is the item's best total at the route's unit cost.
_TIME, _SETUP_TIME, _COST, _SETUP_COST, _COUNT, _LEAST, _MULTIPLE, _MOST, _AIM, _PAID_AIM, _LOT = (
    range(11)
)
_CAPACITY, _SETUPS, _PAID, _PRICE, _USED, _TAKEN = range(6)
_TOTAL, _VALUE, _PER_UNIT, _WANTED = range(4)  # made, its cost, corners a unit, the highest aim
_SEED, _LOGGED, _QUEUED, _QUEUE = range(4)
_LOG, _MOST_QUEUED = 128, 12  # the changes and the items of one step, at most
_COOLING = 0.85  # the share of the steps after which none may raise the cost
_PARTNERS = 3  # on one line, that a step looks at


class _Plan(NamedTuple):
    routes: Floats  # (lines, items, 11)
    lines: Floats  # (lines, 6)
    items: Floats  # (items, 4)
    points: Floats  # (items, corners)
    costs: Floats  # (items, corners)
    made: Ints  # (lines, 1 + items): how many lots a line has, and their items
    log: Floats  # (_LOG, 3): the line, the item and the lot before each change
    counts: Ints  # the seed, two counts, and then the queue of items that are to be put back


def share_lots(
    residual: ResidualLimits, points: Floats, costs: Floats, steps: int, slack: float
) -> Floats:
    """Lots (lines, items) for the first period of `residual`.

    Making `points` (items, corners; rising from 0) of an item in all costs `costs`. Early in the
    search, a step may raise the cost by up to `slack`.
    """
    now, (_, count, items) = ResidualLimits(*(own[0] for own in residual)), residual.max_lot.shape
    routes, lines = np.zeros((count, items, _LOT + 1)), np.zeros((count, _TAKEN + 1))
    prices = now.unit_time, now.setup_time, now.unit_cost, now.setup_cost, now.setup_count
    routes[..., :_AIM] = np.stack([*prices, now.min_lot, now.lot_multiple, now.max_lot], axis=-1)
    lines[:, :_USED] = np.transpose([now.capacity, now.setups, now.paid_time, now.time_price])
    made, counts = np.zeros((count, 1 + items), np.int64), np.zeros(_QUEUE + _MOST_QUEUED, np.int64)
    totals, log = np.zeros((items, _WANTED + 1)), np.empty((_LOG, 3))
    plan = _Plan(routes, lines, totals, points, costs, made, log, counts)
    if len(choices := np.argwhere(now.max_lot * points[:, -1] > 0).copy()):
        _search(plan, choices, steps, slack)
    return routes[..., _LOT].copy()


@in_place
def _search(plan: _Plan, choices: Ints, steps: int, slack: float) -> None:
    """Each step is about one of the `choices` of a line and an item."""
    (lines, items, _), counts = plan.routes.shape, plan.counts
    _prepare(plan)
    for step in range(-items, steps):  # at first, each item in turn gets what is free
        counts[_LOGGED] = counts[_QUEUED] = 0
        (line, item), change = choices[_draw(plan, len(choices))], 0.0
        _enqueue(plan, item if step >= 0 else step + items)
        for _ in range((step >= 0) * (1 + _draw(plan, 3) // 2 * 2)):
            change += _ruin(plan, line, item)
            # A third of the steps go on with the item that was pushed out, on some other line.
            item, line = counts[_QUEUE + counts[_QUEUED] - 1], _draw(plan, lines)
            if plan.routes[line, item, _MOST] <= 0:
                break
        change += _recreate(plan)
        warmth = max(1 - step / (_COOLING * steps), 0.0) ** 2
        if change < slack * warmth * _draw(plan, 8) / 8 - 1e-9:
            continue
        for at in range(counts[_LOGGED] - 1, -1, -1):
            counts[_LOGGED] = at
            _make(plan, int(plan.log[at, 0]), int(plan.log[at, 1]), plan.log[at, 2])


@inner
def _prepare(plan: _Plan) -> None:
    routes, points, costs = plan.routes, plan.points, plan.costs
    for item in range(len(points)):
        own, width = plan.items[item], points[item, 2] - points[item, 1]
        own[_VALUE], own[_PER_UNIT] = costs[item, 0], 1 / width if width > 0 else 0.0
        slope, aim = -1.0, 0.0
        for line in range(len(routes)):
            route = routes[line, item]
            for paid in range(1 + (plan.lines[line, _PAID] > 0) if route[_MOST] > 0 else 0):
                rate = route[_COST] + paid * plan.lines[line, _PRICE] * route[_TIME]
                if rate != slope:
                    slope, lowest = rate, np.inf
                    for at in range(points.shape[1]):
                        cost = costs[item, at] + slope * points[item, at]
                        if cost < lowest:
                            lowest, aim = cost, points[item, at]
                route[_AIM + paid], own[_WANTED] = aim, max(own[_WANTED], aim)


@inner
def _ruin(plan: _Plan, line: int, item: int) -> float:
    """Make room for the `item` on the `line`, and mostly put it there. Returns the cost's rise."""
    routes, made, change = plan.routes, plan.made, 0.0
    for _ in range(_draw(plan, _PARTNERS)):
        if made[line, 0]:
            change += _remove(plan, line, made[line, 1 + _draw(plan, made[line, 0])])
    left, first = 1 + _draw(plan, 4) // 3 * 2, _draw(plan, len(routes))
    for turn in range(len(routes)):
        other = (first + turn) % len(routes)
        if left and routes[other, item, _LOT] > 0:
            change, left = change + _remove(plan, other, item), left - 1
            if made[other, 0] and _draw(plan, 2):
                change += _remove(plan, other, made[other, 1 + _draw(plan, made[other, 0])])
    route, lot = routes[line, item], _largest(plan, line, item, 0)
    share = min(_draw(plan, 8) / 4, 1.0)  # a smaller lot leaves room for others
    if lot * share > route[_LOT]:
        change += _make(plan, line, item, lot_above(lot * share, route[_LEAST], route[_MULTIPLE]))
    return change


@outlined
def _remove(plan: _Plan, line: int, item: int) -> float:
    """The item is then put back, and others on the line may take its time."""
    change, made = _make(plan, line, item, 0.0), plan.made[line]
    if made[0]:
        _enqueue(plan, made[1 + _draw(plan, made[0])])
    _enqueue(plan, item)
    return change


@inner
def _recreate(plan: _Plan) -> float:
    """Give each waiting item more lots, and then more of the time on its lines."""
    routes, counts, queue, change, done = plan.routes, plan.counts, plan.counts[_QUEUE:], 0.0, 0
    while done < counts[_QUEUED]:
        turn = done + _draw(plan, counts[_QUEUED] - done)
        item, queue[turn], queue[done] = queue[turn], queue[done], queue[turn]
        change, done = change + _top_up(plan, item), done + 1
        for line in range(len(routes)):
            made = plan.made[line]
            for _ in range(min(made[0] - 1, _PARTNERS) if routes[line, item, _LOT] > 0 else 0):
                other = made[1 + _draw(plan, made[0])]
                change += _take_time(plan, line, item, made[made[0]] if other == item else other)
    return change


@inner
def _top_up(plan: _Plan, item: int) -> float:
    """Of the lots that pay, add the one whose units cost least, until none is left."""
    own, change = plan.items[item], 0.0
    while own[_TOTAL] < own[_WANTED] and plan.counts[_LOGGED] < _LOG - 2:
        chosen, size, cheapest = -1, 0.0, np.inf
        for line in range(len(plan.routes)):
            route, state = plan.routes[line, item], plan.lines[line]
            if route[_MOST] <= route[_LOT] or state[_USED] >= state[_CAPACITY] + state[_PAID]:
                continue
            for paid in range(1 + (state[_PAID] > 0)):
                lot = _largest(plan, line, item, paid)
                more = lot - route[_LOT]
                if more <= 1e-9:
                    continue
                cost = _paid_for(plan, line, item, lot)
                rate = cost / more + 1e-7 * route[_TIME]  # of equal lots, the quickest
                if rate < cheapest and cost + _cost_at(plan, item, more) < own[_VALUE] - 1e-9:
                    chosen, size, cheapest = line, lot, rate
        if chosen < 0:
            break
        change += _make(plan, chosen, item, size)
    return change


@inner
def _take_time(plan: _Plan, line: int, item: int, other: int) -> float:
    """Move time from the `other`'s lot to the `item`'s, in steps that halve, while it pays."""
    ours, theirs, own = plan.routes[line, item], plan.routes[line, other], plan.items[item]
    wanted = min(ours[_AIM] - own[_TOTAL], ours[_MOST] - ours[_LOT]) * ours[_TIME]
    most = min(wanted, (theirs[_LOT] - theirs[_LEAST]) * theirs[_TIME])
    if most <= 1e-9 or plan.counts[_LOGGED] >= _LOG - 2:
        return 0.0
    free = max(plan.lines[line, _CAPACITY] - plan.lines[line, _USED], 0.0)
    least, moved, stride = own[_VALUE] + plan.items[other, _VALUE] - 1e-9, 0.0, most
    larger, smaller, to_end = ours[_LOT], theirs[_LOT], plan.points[item, -1] - own[_TOTAL]
    for _ in range(6):
        for time in (moved + stride, moved - stride):
            if not 0 < time <= most:
                continue
            left = lot_above(theirs[_LOT] - time / theirs[_TIME], theirs[_LEAST], theirs[_MULTIPLE])
            room = (theirs[_LOT] - left) * theirs[_TIME] + free
            lot = min(ours[_LOT] + min(room / ours[_TIME], to_end), ours[_MOST])
            lot = lot_below(lot, ours[_LEAST], ours[_MULTIPLE])
            more, less = lot - ours[_LOT], left - theirs[_LOT]
            cost = _cost_at(plan, item, more) + _cost_at(plan, other, less)
            cost += more * ours[_COST] + less * theirs[_COST]
            if cost < least:
                least, moved, larger, smaller = cost, time, lot, left
                break
        stride /= 2
    if not moved:
        return 0.0
    _enqueue(plan, other)
    return _make(plan, line, other, smaller) + _make(plan, line, item, larger)


@inner
def _largest(plan: _Plan, line: int, item: int, paid: int) -> float:
    """The lot that is wanted and fits, with or without the `paid` time."""
    route, state = plan.routes[line, item], plan.lines[line]
    lot, least, multiple = route[_LOT], route[_LEAST], route[_MULTIPLE]
    time = state[_CAPACITY] + paid * state[_PAID] - state[_USED] - route[_SETUP_TIME] * (lot == 0)
    wanted = route[_AIM + paid] - plan.items[item, _TOTAL]
    if time <= 0 or wanted <= 0 or (lot == 0 and state[_TAKEN] + route[_COUNT] > state[_SETUPS]):
        return float(lot)
    more = min(time / route[_TIME], plan.points[item, -1] - plan.items[item, _TOTAL])
    most = lot_below(min(lot + more, route[_MOST]), least, multiple)
    return float(max(min(lot_above(lot + wanted, least, multiple), most), lot))


@inner
def _paid_for(plan: _Plan, line: int, item: int, lot: float) -> float:
    """What the line's cost rises by, if the route has this `lot`."""
    route, state = plan.routes[line, item], plan.lines[line]
    more, setups = lot - route[_LOT], 1.0 * (lot > 0) - (route[_LOT] > 0)
    over = state[_USED] - state[_CAPACITY]
    bought = max(over + more * route[_TIME] + setups * route[_SETUP_TIME], 0.0) - max(over, 0.0)
    return float(more * route[_COST] + setups * route[_SETUP_COST] + bought * state[_PRICE])


@inner
def _cost_at(plan: _Plan, item: int, more: float) -> float:
    """Of making so much `more` of the item."""
    points, costs, own = plan.points[item], plan.costs[item], plan.items[item]
    total, last = max(own[_TOTAL] + more, 0.0), len(points) - 1
    if total >= points[last]:
        return float(costs[last])
    right = min(max(int((total - points[1]) * own[_PER_UNIT]) + 2, 1), last)
    while points[right - 1] > total:
        right -= 1
    while points[right] <= total:
        right += 1
    part = (total - points[right - 1]) / (points[right] - points[right - 1])
    return float(costs[right - 1] + part * (costs[right] - costs[right - 1]))


@outlined
def _make(plan: _Plan, line: int, item: int, lot: float) -> float:
    """Give the route this `lot`, and return the cost's rise."""
    route, own = plan.routes[line, item], plan.items[item]
    state, made = plan.lines[line], plan.made[line]
    more, setups = lot - route[_LOT], 1 * (lot > 0) - (route[_LOT] > 0)
    value, at = _cost_at(plan, item, more), plan.counts[_LOGGED]
    change = _paid_for(plan, line, item, lot) + value - own[_VALUE]
    if at < _LOG:
        plan.log[at, 0], plan.log[at, 1], plan.log[at, 2] = line, item, route[_LOT]
        plan.counts[_LOGGED] += 1
    state[_USED] += more * route[_TIME] + setups * route[_SETUP_TIME]
    state[_TAKEN] += setups * route[_COUNT]
    route[_LOT], own[_TOTAL], own[_VALUE] = lot, own[_TOTAL] + more, value
    if setups > 0:
        made[made[0] + 1] = item
    for place in range(1, made[0] + 1 if setups < 0 else 0):
        made[place] = made[made[0]] if made[place] == item else made[place]
    made[0] += setups
    return float(change)


@inner
def _enqueue(plan: _Plan, item: int) -> None:
    counts = plan.counts
    for at in range(counts[_QUEUED]):
        if counts[_QUEUE + at] == item:
            return
    if counts[_QUEUED] < _MOST_QUEUED:
        counts[_QUEUE + counts[_QUEUED]] = item
        counts[_QUEUED] += 1


@inner
def _draw(plan: _Plan, count: int) -> int:
    """A whole number under `count`, from a linear congruential generator."""
    seed = plan.counts[_SEED] = (plan.counts[_SEED] * 1664525 + 1013904223) & 0xFFFFFFFF
    return int(seed * count >> 32)
