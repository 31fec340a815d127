"""The chooser for changeovers that depend on the sequence.

The tables charge each later lot its usual changeover. Today's lots pay what they really add to
their line's tour. At a price for the line's time, each item has a prize for being made, and a tour
collects those that are worth it. The price is sought at which the line is just full, and the
knapsack sizes the lots of each tour on the way.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from simsc.planning.kernels.knapsack import Options, fill_line, new_options, new_search
from simsc.planning.kernels.lots import lot_of, set_options
from simsc.planning.kernels.prize_tours import Prizes, collect
from simsc.planning.priced.choosers import Choice, Chooser
from simsc.planning.priced.curves import cost_curves
from simsc.planning.priced.prices import Situation, Stage
from simsc.planning.priced.valuations import Problem
from simsc.plant.arrays import Floats, Ints, denoised
from simsc.plant.changeovers import table_of
from simsc.plant.compiled import compiled, inner
from simsc.plant.cores import in_threads
from simsc.plant.fit import ResidualLimits
from simsc.plant.tours import Table, figure

_PRICES = 9  # that are tried on a line that is too full
_SWEEPS = 3  # over lines that share items
_PAID = -1  # the row of options for the time that is for sale


class _Line(NamedTuple):
    """One line in one run."""

    items: Ints  # (nodes,), beginning with the held one or -1
    arcs: Floats  # (2, from, to): times and costs
    # Row 2n is for node n, and row 2n + 1 for the same if it runs last. They take no setup.
    options: Options
    prizes: Prizes


def tours_for(problem: Problem, period: int) -> Chooser:
    """In natural units."""
    natural, sizes = problem.natural, (problem.units.time, problem.units.money)
    group, *figures = table_of(problem.scenario, period)
    scaled = (np.where(np.isnan(own), np.nan, denoised(own / sizes)) for own in figures)
    usual = np.stack([natural.setup_time[period], natural.setup_cost[period]], axis=-1)
    return partial(_by_tours, Table(group, *scaled), usual)


def _by_tours(
    table: Table,
    usual: Floats,
    residual: ResidualLimits,
    stage: Stage,
    now: Situation,
    shift: Floats,
    tolerance: float,
) -> Choice:
    """The `residual` has no setup times or costs. The `usual` ones are (lines, items, 2)."""
    lots = np.zeros((len(shift), *residual.max_lot.shape[1:]))
    last, spent = np.full_like(now.held, -1), np.zeros((2, *now.held.shape))
    # An item's other lines are taken to work at the price that time has next period.
    price = stage.next_prices.price[stage.pool, 0]
    there = np.stack([usual[..., 1], residual.unit_cost[0]])
    there += price * np.stack([usual[..., 0], residual.unit_time[0]])
    is_open = (residual.held_lot[0] > 0) | (residual.committed[0] > 0)
    sweeps = _SWEEPS if is_open.sum(axis=0).max() > 1 else 1
    given = table, there, residual, stage, now, shift, tolerance, sweeps, lots, last, spent
    in_threads(lambda *part: _choose(*given, *part), len(lots), 8 * len(lots) * stage.cost[0].size)
    return Choice(lots, last, *spent)


@compiled
def _choose(
    table: Table,
    there: Floats,
    residual: ResidualLimits,
    stage: Stage,
    now: Situation,
    shift: Floats,
    tolerance: float,
    sweeps: int,
    lots: Floats,
    last: Ints,
    spent: Floats,
    start: int,
    stop: int,
) -> None:
    """Each line in turn gets its best lots, with the other lines' kept."""
    lines, carried = lots.shape[1], stage.cost.shape[1] > 1
    for run in range(start, stop):
        points, costs = cost_curves(residual, stage, now, run, shift[run])
        for sweep, at in np.ndindex(sweeps, lines):
            for item in range(lots.shape[2]):
                lots[run, at, item] = 0.0
            line = _line(
                table, residual, at, now.held[run, at], lots[run], points, costs, stage.home
            )
            for other in range(at + 1, lines * (sweep == 0)):
                _leave_to(line, residual, other, there, points, costs[0])
            room = now.room[run, :, at].copy()
            tour, time = _best_lots(line, room, residual.time_price[0, at], tolerance)
            for place, node in enumerate(tour):
                item = line.items[node]
                if item >= 0:
                    lots[run, at, item] = lot_of(residual, at, item, time[place], points[item, -1])
            last[run, at] = line.items[tour[-1]] if carried else -1
            for kind in range(2):
                spent[kind, run, at] = _along(line.arcs[kind], tour)


@compiled
def _line(
    table: Table,
    residual: ResidualLimits,
    line: int,
    held: int,
    lots: Floats,
    points: Floats,
    costs: Floats,
    home: Ints,
) -> _Line:
    """Its nodes are the items that must run, or that would gain from a lot or a kept setup."""
    items, size = np.full(len(points) + 1, held), 1
    for item in range(len(points)):
        gains = points[item, -1] > 0 or costs[-1, item, 0] < costs[0, item, 0]
        route = 0, line, item
        if item != held and (
            residual.committed[route] > 0 or (gains and residual.max_lot[route] > 0)
        ):
            items[size], size = item, size + 1
    options = new_options(2 * size + 1, points.shape[1], residual.lot_multiple[0, line].any())
    arcs, owed = np.empty((2, size, size)), np.zeros(size, np.bool_)
    for kind, one, other in np.ndindex(arcs.shape):
        arcs[kind, one, other] = figure(
            table, line, items[one], items[other] if other else -1, kind
        )
    for row in range(2 * size):
        item, elsewhere = items[row // 2], 0.0
        route = 0, line, item
        for other in range(len(lots)):
            elsewhere += lots[other, item]
        curve = points[item], costs[(len(costs) - 1) * (row % 2) * (home[item] == line), item]
        most = residual.held_lot[route] * (item >= 0)
        set_options(options, row, residual, route, elsewhere, most, curve, False)
        owed[row // 2] = row > 1 and residual.committed[route] > 0
        options.cost[row, 0] *= item >= 0
    return _Line(items[:size], arcs, options, Prizes(np.empty(size), np.empty(size), owed))


@inner
def _leave_to(
    line: _Line, residual: ResidualLimits, other: int, there: Floats, points: Floats, costs: Floats
) -> None:
    """An item that gets no lot here may get one on an `other` line, which is still to choose."""
    for node, item in enumerate(line.items):
        saving = 0.0
        for point in range(points.shape[1] * (item >= 0)):
            if 0 < points[item, point] <= residual.max_lot[0, other, item]:
                paid = there[0, other, item] + there[1, other, item] * points[item, point]
                saving = max(saving, line.options.cost[2 * node, 0] - costs[item, point] - paid)
        for row in range(2 * node, 2 * node + 2):
            line.options.cost[row, 0] -= saving


@compiled
def _best_lots(
    line: _Line, room: Floats, time_price: float, tolerance: float
) -> tuple[Ints, Floats]:
    """The tour, and the time for the lot at each of its places."""
    options, (passing, ending, _), size = line.options, line.prizes, len(line.items)
    # Time that is not bought counts as a lot that saves its price.
    options.time[_PAID, 0], options.time[_PAID, 1], options.time[_PAID, 2] = 0.0, 0.0, room[2]
    options.cost[_PAID, 0] = options.cost[_PAID, 1] = time_price * room[2]
    options.cost[_PAID, 2], options.last[_PAID], options.step[_PAID] = 0.0, 2, 0.0
    order, weights, times = np.arange(size), np.empty((size, size)), np.empty(2 * size)
    best, best_time, least, latest = order[:1].copy(), np.full(1, np.nan), np.inf, -1
    price, low, high = 1e-9, 0.0, np.inf
    for _ in range(_PRICES):
        for node in range(size):
            idle = options.cost[2 * node, 0]
            passing[node], times[2 * node] = _prize(options, 2 * node, idle, price)
            ending[node], times[2 * node + 1] = _prize(options, 2 * node + 1, idle, price)
            for other in range(size):
                weights[node, other] = line.arcs[1, node, other] + price * line.arcs[0, node, other]
        tour = collect(weights, line.prizes, int(room[1]), order)
        time, prize, key = _along(line.arcs[0], tour), 0.0, 0
        for place, node in enumerate(tour):
            time += times[2 * node + (place == len(tour) - 1)]
            prize, key = prize + passing[node], key * 1_000_003 + node
        if key != latest:
            cost, given = _sized(line, tour, room[0] + room[2], tolerance)
            if cost < least:
                best, best_time, least = tour, given, cost
        latest = key
        if time > room[0] + room[2] * (price >= time_price):
            low = price
        elif low:
            high = price
        else:
            break
        price = (low + high) / 2 if high < np.inf else max(4 * price, 0.1 * prize / time)
    return best, best_time


@inner
def _prize(options: Options, row: int, idle: float, price: float) -> tuple[float, float]:
    """What the row's best lot saves over an `idle` cost at this `price` of time, and its time."""
    least, time = options.cost[row, 0], 0.0
    for option in range(1, options.last[row] + 1):
        cost = options.cost[row, option] + price * options.time[row, option]
        if cost < least:
            least, time = cost, options.time[row, option]
    return idle - least, time


@inner
def _along(arcs: Floats, tour: Ints) -> float:
    total = 0.0
    for place in range(1, len(tour)):
        total += arcs[tour[place - 1], tour[place]]
    return total


@compiled
def _sized(line: _Line, tour: Ints, capacity: float, tolerance: float) -> tuple[float, Floats]:
    """The cost of the `tour` with its best lots, less that of making nothing; and their times."""
    options, count, cost = line.options, len(tour) + 1, _along(line.arcs[1], tour)
    shape, search = (count, options.time.shape[1]), new_search(count)
    own = Options(
        np.empty(shape),
        np.empty(shape),
        np.empty(count, np.int64),
        np.zeros(count),
        np.empty(count),
    )
    for place in range(count):
        row = 2 * tour[place] + (place == count - 2) if place < len(tour) else _PAID
        own.last[place], own.step[place] = options.last[row], options.step[row]
        cost -= options.cost[2 * tour[place], 0] if place < len(tour) else 0.0
        for option in range(max(options.last[row], 1) + 1):
            own.time[place, option] = options.time[row, option]
            own.cost[place, option] = options.cost[row, option]
    left = capacity - _along(line.arcs[0], tour)
    cost += fill_line(own, count, max(left, 0.0), 0.0, tolerance, search)
    return cost if left >= -1e-9 * capacity else np.inf, search.time
