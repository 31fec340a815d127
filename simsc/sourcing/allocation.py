"""Share one period's line time among items so that the neediest are served first, on any line."""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import compiled, inner

_SWEEPS = 200  # along a chain; where there are more routes, time passes on sooner
_SETTLED = 1e-6  # of a line's capacity
_CREEPING, _PATIENCE = 3e-4, 40  # the same, which will do after so many sweeps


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
    lots, made, prices = start.copy(), np.empty(goals.shape[1]), np.empty(capacity.shape[1])
    for run in range(len(goals)):
        _settle(routes, goals[run], most[run], capacity[run], lots[run], made, prices)
    return lots


@inner
def _settle(
    routes: Routes,
    goals: Floats,
    most: Floats,
    capacity: Floats,
    lots: Floats,
    made: Floats,
    prices: Floats,
) -> None:
    made[:] = 0
    prices[:] = 0
    for route, item in enumerate(routes.item):
        lots[route] = min(lots[route], most[route])
        made[item] += lots[route]
    sweeps = _SWEEPS * min((len(made) + len(capacity)) / max(len(lots), 1), 1)
    for sweep in range(int(sweeps) + 1):
        moved = 0.0
        for line in range(len(capacity)):
            own = range(routes.first[line], routes.first[line + 1])
            for route in own:
                made[routes.item[route]] -= lots[route]
            prices[line] = _price(routes, goals, most, made, line, capacity[line], prices[line])
            for route in own:
                lot, _ = _lot(routes, goals, most, made, route, prices[line])
                change = abs(lot - lots[route]) * routes.unit_time[route]
                moved = max(moved, change / capacity[line] if capacity[line] else 0.0)
                lots[route] = lot
                made[routes.item[route]] += lot
        if moved <= (_SETTLED if sweep < _PATIENCE else _CREEPING):
            return


@inner
def _price(
    routes: Routes,
    goals: Floats,
    most: Floats,
    others: Floats,
    line: int,
    capacity: float,
    price: float,
) -> float:
    """The lowest price of time at which the line's lots fit, by Newton's method from `price`."""
    own, low, high = range(routes.first[line], routes.first[line + 1]), -1.0, 0.0
    for route in own:
        high = max(high, (goals.shape[1] - 0.999) / routes.slowness[route])
    for step in range(100 if capacity else 0):
        excess, fall = -capacity, 0.0
        for route in own:
            lot, slope = _lot(routes, goals, most, others, route, price)
            excess += routes.unit_time[route] * lot
            fall += routes.unit_time[route] * slope
        if abs(excess) <= 1e-10 * capacity:
            return price
        low, high = (price, high) if excess > 0 else (low, price)
        if high - max(low, 0.0) < 1e-13:
            break
        price = max(price + excess / fall, 0.0) if fall > 0 else 0.0
        if not low < price < high or step % 4 == 3:
            price = (max(low, 0.0) + high) / 2
    return high


@inner
def _lot(
    routes: Routes, goals: Floats, most: Floats, others: Floats, route: int, price: float
) -> tuple[float, float]:
    """The lot at that price, and how fast it falls as the price rises."""
    item, top = routes.item[route], goals.shape[1] - 1
    place = max(top - price * routes.slowness[route], 0.0)
    tier = min(int(place), top - 1)
    rise = goals[item, tier + 1] - goals[item, tier]
    lot = goals[item, tier] + (place - tier) * rise - others[item]
    if 0 < lot < most[route]:
        return lot, rise * routes.slowness[route]
    return (0.0 if lot <= 0 else most[route]), 0.0
