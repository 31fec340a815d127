"""Which routes to set up in a period, where setups are limited or take time."""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.compiled import compiled, inner

_TIED = 1 + 1e-9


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
            time = draft.time[line] - options.setup_time[run, route] * (not ready)
            units = min(
                time / options.unit_time[route],
                options.most[run, route] - draft.lots[route],
                wanted,
            )
            if units > 1e-9 * goal and (ready or _can_set_up(options, run, route, draft)):
                score = units / wanted * options.preference[run, route]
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
