"""Changeovers for the solver to start from, by simulated annealing on the order of all lots.

A list has an entry for each item and period with demand. An item's k-th entry stands for its k-th
demand, and names a line, or none if the item's entry before makes that demand too. From the end of
the list backwards, each lot is made as late as its line and its demand allow.
"""

from time import perf_counter
from typing import NamedTuple

import numpy as np

from simsc.planning.problem import LotSizing
from simsc.plant.arrays import Floats, Ints, any_along, ratio
from simsc.plant.compiled import in_place, inner

_FEWEST_ARCS = 1000  # over all periods; a smaller problem needs no help
_SWEEPS = 600  # moves for each pair of entries
_MOST_STEPS = 6e8  # moves times entries
_HOT, _COLD = 0.3, 0.01  # temperatures, in the cost of a changeover and of holding a demand
_STAGES = 200  # of falling temperature
_UNMADE = 10.0  # in that cost too, for a demand or a changeover that finds no time
_RECASTS, _SWAPS = 0.2, 0.4  # shares of the moves, summed; the others move a stretch of the list


class _Plant(NamedTuple):
    ends: Ints  # (items,), one past the place of each item's last demand
    due: Ints  # (demands,), by item and then by period
    quantity: Floats  # (demands,)
    unmade: Floats  # (items + 1,), the price of a unit, and then of a changeover
    makers: Ints  # (items, choices), the lines that an entry may name, or -1
    delay: Ints  # (lines, items)
    route: Floats  # (periods, lines, items, 3): a unit's time and cost, and the largest lot
    change: Floats  # (periods, lines, from, to, 2): time and cost; the last `from` is no item
    limits: Floats  # (periods, lines, 2): time and setups
    held: Ints  # (lines,)
    carry_over: bool


class _Schedule(NamedTuple):
    """As far as the list has been read."""

    place: Ints  # (items,), of the demand
    owed: Floats  # (items,), left to an earlier entry
    period: Ints  # (lines,)
    following: Ints  # (lines,), the item that runs next, or -1
    left: Floats  # (lines, 2), the time and the setups in that period
    set_up: Ints  # (lines, items), the period of the next setup
    source: Ints  # (periods, lines, items), the item before each setup; stale in later schedules


def starting_arcs(problem: LotSizing, seconds: float | None) -> list[Floats]:
    """Some to choose from, each (periods, arcs): 1 where taken, NaN where left to the solver."""
    arcs, residual = problem.arcs, problem.residual
    if arcs is None or arcs.time.size < _FEWEST_ARCS:
        return []
    times = [residual.capacity, residual.capacity + residual.paid_time]
    starts = []
    for capacity in times[: 1 + bool(residual.paid_time.any())]:
        source = _annealed(problem, capacity, np.inf if seconds is None else seconds / 4)
        taken = source[:, arcs.line, arcs.item] == arcs.before
        starts.append(np.where(any_along(residual.committed, 2)[:, arcs.line], np.nan, taken))
    return starts


def _annealed(problem: LotSizing, capacity: Floats, seconds: float) -> Ints:
    (periods, lines, items), rng = problem.residual.max_lot.shape, np.random.default_rng(0)
    plant, usual = _plant(problem, capacity)
    item = np.searchsorted(plant.ends, np.argsort(plant.due, kind="stable"), side="right")
    entries = np.c_[item, plant.makers[item, 1]]
    schedule = _Schedule(
        plant.ends.copy(),
        np.zeros(items),
        np.zeros(lines, int),
        np.zeros(lines, int),
        np.zeros((lines, 2)),
        np.zeros((lines, items), int),
        np.zeros((periods, lines, items), int),
    )
    moves = min(_SWEEPS * len(item) ** 2, _MOST_STEPS / max(len(item), 1))
    _cost(plant, entries, schedule)
    progress, began = 0.0, perf_counter()
    while progress < 1:
        draws = rng.random((int(moves / _STAGES), 6))
        draws[:, 5] = -usual * _HOT * (_COLD / _HOT) ** progress * np.log1p(-draws[:, 5])
        _walk(plant, draws, entries, entries.copy(), schedule)
        progress = max(progress + 1 / _STAGES, (perf_counter() - began) / seconds)
    schedule.source[:] = items
    _cost(plant, entries, schedule)
    return schedule.source


def _plant(problem: LotSizing, capacity: Floats) -> tuple[_Plant, float]:
    """And the usual cost of a move."""
    arcs, residual = problem.arcs, problem.residual
    assert arcs is not None
    periods, lines, items = residual.max_lot.shape
    able = any_along(residual.held_lot, 0).T
    needed = np.maximum.accumulate(np.maximum(problem.requirement[0], 0))
    demand = np.diff(needed, axis=0, prepend=0) * able.any(axis=1)
    item, due = np.nonzero(demand.T)
    makers = [np.r_[-1, np.resize(np.flatnonzero(own), lines)] for own in able]
    until_end = problem.holding_cost[::-1].cumsum(axis=0)[::-1]
    arrival = np.minimum(np.arange(periods)[:, None, None] + problem.delay, periods - 1)
    unit_cost = residual.unit_cost + until_end[arrival, np.arange(items)]
    change = np.zeros((periods, lines, items + 1, items, 2))
    change[:, arcs.line, arcs.before, arcs.item] = np.stack([arcs.time, arcs.cost], axis=-1)
    usual = float(arcs.cost.mean() + (demand * problem.holding_cost).sum() / max(len(due), 1))
    count = np.count_nonzero(demand, axis=0)
    unmade = unit_cost.max(axis=(0, 1)) + _UNMADE * usual * ratio(count, demand.sum(axis=0))
    plant = _Plant(
        ends=count.cumsum(),
        due=np.ascontiguousarray(due),
        quantity=demand[due, item],
        unmade=np.append(unmade, _UNMADE * usual),
        makers=np.array(makers),
        delay=np.array(problem.delay),
        route=np.stack([residual.unit_time, unit_cost, residual.held_lot], axis=-1),
        change=change,
        limits=np.stack([capacity, residual.setups], axis=-1),
        held=np.full(lines, -1) if problem.held is None else np.array(problem.held),
        carry_over=problem.held is not None,
    )
    return plant, usual


@in_place
def _walk(plant: _Plant, draws: Floats, entries: Ints, trial: Ints, schedule: _Schedule) -> None:
    """Try a move for each draw. Its last number is the most that the cost may rise."""
    size, cost = len(entries), _cost(plant, entries, schedule)
    for move in range(len(draws)):
        draw = draws[move]
        start = int(draw[1] * size)
        stop = min(start + 1 + int(size ** draw[2]), size)
        if draw[0] < _RECASTS:
            stop, makers = start + 1, plant.makers[entries[start, 0]]
            trial[start, 1] = makers[int(draw[2] * len(makers))]
        elif draw[0] < _SWAPS:
            for part in range(2):
                trial[start, part] = entries[stop - 1, part]
                trial[stop - 1, part] = entries[start, part]
        else:
            near = int(abs(2 * draw[3] - 1) ** 3 * (stop - start - 1))
            cut = start + 1 + near if draw[3] < 0.5 else stop - 1 - near
            if draw[4] < 0.5:
                start, cut, stop = _run(entries, start), _run(entries, cut), _run(entries, stop)
            for at in range(start, stop):
                old = start + (at - start + cut - start) % (stop - start)
                trial[at, 0], trial[at, 1] = entries[old, 0], entries[old, 1]
        changed = False
        for at in range(start, stop):
            changed |= (trial[at, 0] != entries[at, 0]) | (trial[at, 1] != entries[at, 1])
        new = _cost(plant, trial, schedule) if changed else np.inf
        winner, loser = (trial, entries) if new - cost < draw[5] else (entries, trial)
        cost = new if new - cost < draw[5] else cost
        for at in range(start, stop):
            loser[at, 0], loser[at, 1] = winner[at, 0], winner[at, 1]


@inner
def _run(entries: Ints, at: int) -> int:
    """Where the run of one item that has this place begins."""
    while 0 < at < len(entries) and entries[at - 1, 0] == entries[at, 0]:
        at -= 1
    return at


@in_place
def _cost(plant: _Plant, entries: Ints, schedule: _Schedule) -> float:
    """That of the list, in which every unit is held to the end."""
    cost = 0.0
    for item in range(len(plant.ends)):
        schedule.place[item], schedule.owed[item] = plant.ends[item], 0.0
    for line in range(len(plant.held)):
        schedule.following[line], schedule.set_up[line] = -1, -1
        _enter(plant, schedule, line, len(plant.limits) - 1)
    for at in range(len(entries) - 1, -1, -1):
        item, line = entries[at, 0], entries[at, 1]
        schedule.place[item] = place = schedule.place[item] - 1
        schedule.owed[item] += plant.quantity[place]
        if line >= 0:
            cost += _make(plant, schedule, line, item, plant.due[place] - plant.delay[line, item])
    for line in range(len(plant.held)):
        cost += _change(plant, schedule, line, plant.held[line])
    for item in range(len(plant.ends)):
        cost += plant.unmade[item] * schedule.owed[item]
    return cost


@inner
def _make(plant: _Plant, schedule: _Schedule, line: int, item: int, due: int) -> float:
    """Make what is owed of the item, by the period `due` and before the line's following item."""
    cost = _change(plant, schedule, line, item) if plant.carry_over else 0.0
    while schedule.period[line] >= 0:
        period = schedule.period[line]
        time, following = schedule.left[line, 0], schedule.following[line]
        if not plant.carry_over:  # the period's first setup must still fit
            time -= plant.change[period, line, -1, item, 0]
            setups = 1
            if following >= 0 and following != item:
                time, setups = time - plant.change[period, line, item, following, 0], 2
            if setups > schedule.left[line, 1] or schedule.set_up[line, item] == period:
                time = 0.0
        route = plant.route[period, line, item]
        lot = min(schedule.owed[item], time / route[0], route[2])
        if period <= due and lot > 0:
            cost += _change(plant, schedule, line, item) + lot * route[1]
            schedule.left[line, 0] -= lot * route[0]
            schedule.owed[item] -= lot
            if schedule.owed[item] <= 0:
                break
        if not plant.carry_over:
            cost += _change(plant, schedule, line, -1)
        _enter(plant, schedule, line, min(period - 1, due))
    return cost


@inner
def _change(plant: _Plant, schedule: _Schedule, line: int, item: int) -> float:
    """Change from this item to the following one, in the latest period that has room for that."""
    following, schedule.following[line] = schedule.following[line], item
    if following < 0 or following == item:
        return 0.0
    while schedule.period[line] >= 0:
        period = schedule.period[line]
        change, left = plant.change[period, line, item, following], schedule.left[line]
        fits = change[0] <= left[0] + 1e-9 * plant.limits[period, line, 0] and left[1] >= 1
        if fits and schedule.set_up[line, following] != period:
            left[0], left[1] = left[0] - change[0], left[1] - 1
            schedule.set_up[line, following], schedule.source[period, line, following] = (
                period,
                item,
            )
            return float(change[1])
        _enter(plant, schedule, line, period - 1)
    return float(plant.unmade[-1])


@inner
def _enter(plant: _Plant, schedule: _Schedule, line: int, period: int) -> None:
    schedule.period[line] = period
    for limit in range(2):
        schedule.left[line, limit] = plant.limits[max(period, 0), line, limit]
