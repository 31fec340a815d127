"""Share one period's setups and line time among items, so that the neediest are served first."""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.compiled import compiled, inner

_SWEEPS = 200  # along a chain; where there are more routes, time passes on sooner
_SETTLED = 1e-6  # of a line's capacity
_CREEPING, _PATIENCE = 3e-4, 40  # the same, which will do after so many sweeps
_TIED = 1 + 1e-9
SECOND_CHOICE = 1e-6  # the weight of a route that is dearer, or whose line is down or crowded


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


class Options(NamedTuple):
    """What each run's lines can do. Arrays by run have it as their first axis."""

    line: Ints  # (routes,)
    by_item: Ints  # (routes,), the routes sorted by item
    first: Ints  # (items + 1,), where each item's start in that
    unit_time: Floats  # (routes,)
    setups: Floats  # (lines,)
    capacity: Floats  # (runs, lines)
    most: Floats  # (runs, routes), units
    setup_time: Floats  # (runs, routes)
    setup_count: Floats  # (runs, routes), 0 where a lot takes none of a limited number
    preference: Floats  # (runs, routes), above 0


class _Draft(NamedTuple):
    lots: Floats  # (routes,)
    ready: Bools  # (routes,), set up or in no need of it
    time: Floats  # (lines,), still free
    setups: Floats  # (lines,), still free
    rivals: Floats  # (lines,), the items that still wait for a setup, each split over its routes
    changing: Floats  # (lines,), the time taken by changeovers


@compiled
def choose_setups(options: Options, goals: Floats, turns: Ints) -> tuple[Floats, Bools]:
    """Lots to start from, and the routes that are ready to run: each (runs, routes).

    Goal by goal, the items take their `turns` (runs, items) at the time and setups that are left.
    """
    lots = np.zeros(options.most.shape)
    ready = (options.setup_time == 0) & (options.setup_count == 0)
    lines = np.empty((4, len(options.setups)))
    for run in range(len(goals)):
        draft = _Draft(lots[run], ready[run], lines[0], lines[1], lines[2], lines[3])
        _choose(options, run, goals[run], turns[run], draft)
    return lots, ready


@inner
def _choose(options: Options, run: int, goals: Floats, turns: Ints, draft: _Draft) -> None:
    for line in range(len(draft.time)):
        draft.time[line], draft.setups[line] = options.capacity[run, line], options.setups[line]
        draft.rivals[line] = draft.changing[line] = 0.0
    for item in turns:
        if goals[item, 2] > 0:
            _count_rival(options, item, 1.0, draft)
    for tier in range(1, goals.shape[1]):
        for item in turns:
            if goals[item, tier] > goals[item, tier - 1] * _TIED:
                if tier <= 2 and goals[item, tier - 1] == 0:
                    _count_rival(options, item, -1.0, draft)
                _supply(options, run, item, goals[item, tier], draft)
    # Spare setups let time pass between lines: to items that have no route, or to idle lines.
    for idle in (False, True):
        for item in turns:
            routes, served = options.by_item[options.first[item] : options.first[item + 1]], False
            for route in routes:
                served |= draft.ready[route] and options.most[run, route] > 0
            for route in routes if goals[item, 2] > 0 else routes[:0]:
                line, time = options.line[route], options.setup_time[run, route]
                fits = 2 * (draft.changing[line] + time) <= options.capacity[run, line]
                spare = draft.time[line] - 2 * time > 1e-9 * options.capacity[run, line]
                wanted = spare if idle else fits and not served
                if wanted and _can_set_up(options, run, route, draft):
                    _set_up(options, run, route, draft)
                    served = True


@inner
def _count_rival(options: Options, item: int, count: float, draft: _Draft) -> None:
    routes = options.by_item[options.first[item] : options.first[item + 1]]
    for route in routes:
        draft.rivals[options.line[route]] += count / len(routes)


@inner
def _supply(options: Options, run: int, item: int, goal: float, draft: _Draft) -> None:
    """On routes that are ready, and then on those that can make most and are least contested."""
    routes, wanted = options.by_item[options.first[item] : options.first[item + 1]], goal
    for route in routes:
        wanted -= draft.lots[route]
    while wanted > 1e-9 * goal:
        chosen, best, lot = -1, 0.0, 0.0
        for route in routes:
            line, ready = options.line[route], draft.ready[route]
            time = draft.time[line] - (0.0 if ready else options.setup_time[run, route])
            room = options.most[run, route] - draft.lots[route]
            units = min(time / options.unit_time[route], room, wanted)
            if units > 1e-9 * goal and (ready or _can_set_up(options, run, route, draft)):
                # A line is no first choice if its setups are all wanted by those that still wait.
                taken = not ready and options.setup_count[run, route] > 0
                crowded = taken and draft.rivals[line] * _TIED >= draft.setups[line]
                liking = options.preference[run, route]
                score = units / wanted * (min(liking, SECOND_CHOICE) if crowded else liking)
                contest = 1 + max(draft.rivals[line], 0.0) / max(draft.setups[line], 1.0)
                score = 1 + score if ready else score / contest
                if score > best * _TIED:
                    chosen, best, lot = route, score, units
        if chosen < 0:
            return
        if not draft.ready[chosen]:
            _set_up(options, run, chosen, draft)
        draft.lots[chosen] += lot
        draft.time[options.line[chosen]] -= lot * options.unit_time[chosen]
        wanted -= lot


@inner
def _can_set_up(options: Options, run: int, route: int, draft: _Draft) -> bool:
    free = draft.setups[options.line[route]] >= options.setup_count[run, route]
    return bool(free and options.most[run, route] > 0 and not draft.ready[route])


@inner
def _set_up(options: Options, run: int, route: int, draft: _Draft) -> None:
    line, draft.ready[route] = options.line[route], True
    draft.setups[line] -= options.setup_count[run, route]
    draft.time[line] -= options.setup_time[run, route]
    draft.changing[line] += options.setup_time[run, route]
