"""Share one period's line time among items so that the neediest are served first, on any line."""

from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Floats, Ints
from simsc.model.compiled import compiled, inner

_SWEEPS = 200
_SETTLED = 1e-6  # of a line's capacity


class Routes(NamedTuple):
    """Sorted by line."""

    first: Ints  # (lines + 1,), where each line's start
    item: Ints  # (routes,)
    unit_time: Floats  # (routes,)
    slowness: Floats  # (routes,), the unit time over the item's usual one


@compiled
def allocate(
    routes: Routes, goals: Floats, start: Floats, most: Floats, capacity: Floats
) -> Floats:
    """Lots, (runs, routes), under `most` (runs, routes) and `capacity` (runs, lines).

    `goals` (runs, items, tiers) rise from 0 units: the worth of a unit falls by 1 from each to the
    next, and is 0 at the last. From the lots `start`, each line in turn makes what is worth most,
    given what the others make, until none changes. That passes spare time along chains of lines.
    """
    lots, made = start.copy(), np.empty(goals.shape[1])
    for run in range(len(goals)):
        _settle(routes, goals[run], most[run], capacity[run], lots[run], made)
    return lots


@inner
def _settle(
    routes: Routes, goals: Floats, most: Floats, capacity: Floats, lots: Floats, made: Floats
) -> None:
    made[:] = 0
    for route, item in enumerate(routes.item):
        lots[route] = min(lots[route], most[route])
        made[item] += lots[route]
    for _ in range(_SWEEPS):
        moved = False
        for line in range(len(capacity)):
            own = range(routes.first[line], routes.first[line + 1])
            for route in own:
                made[routes.item[route]] -= lots[route]
            price = _price(routes, goals, most, made, line, capacity[line])
            for route in own:
                lot = _lot(routes, goals, most, made, route, price)
                change = abs(lot - lots[route]) * routes.unit_time[route]
                moved |= change > _SETTLED * capacity[line]
                lots[route] = lot
                made[routes.item[route]] += lot
        if not moved:
            return


@inner
def _price(
    routes: Routes, goals: Floats, most: Floats, others: Floats, line: int, capacity: float
) -> float:
    """The lowest price of time at which the line's lots fit, by the Illinois rule."""
    low, over = 0.0, _time(routes, goals, most, others, line, 0.0) - capacity
    if over <= 0:
        return 0.0
    high, under, side = 0.0, -capacity, 0
    for route in range(routes.first[line], routes.first[line + 1]):
        high = max(high, (goals.shape[1] - 0.999) / routes.slowness[route])
    for _ in range(60):
        if capacity == 0 or high - low < 1e-12:
            break
        price = (low * under - high * over) / (under - over)
        excess = _time(routes, goals, most, others, line, price) - capacity
        if abs(excess) <= 1e-10 * capacity:
            return price
        if excess > 0:
            low, over, under, side = price, excess, under / 2 if side > 0 else under, 1
        else:
            high, under, over, side = price, excess, over / 2 if side < 0 else over, -1
    return high


@inner
def _time(
    routes: Routes, goals: Floats, most: Floats, others: Floats, line: int, price: float
) -> float:
    time = 0.0
    for route in range(routes.first[line], routes.first[line + 1]):
        time += routes.unit_time[route] * _lot(routes, goals, most, others, route, price)
    return time


@inner
def _lot(
    routes: Routes, goals: Floats, most: Floats, others: Floats, route: int, price: float
) -> float:
    item, top = routes.item[route], goals.shape[1] - 1
    place = max(top - price * routes.slowness[route], 0.0)
    tier = min(int(place), top - 1)
    wanted = goals[item, tier] + (place - tier) * (goals[item, tier + 1] - goals[item, tier])
    return float(min(max(wanted - others[item], 0.0), most[route]))
