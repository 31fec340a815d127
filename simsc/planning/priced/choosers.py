"""The period's order from the items' costs to go, under the true limits.

A *chooser* gives the best lots at given prices. The prices fit the average run, but in a given run
an order may leave more items due next period than a line can take. So next period's prices answer
the use that the order leads to, and the order is chosen again.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from simsc.planning.kernels.knapsack import Options, Search, fill_line, new_options, new_search
from simsc.planning.kernels.lots import fill_carried_lines, fill_lines, lot_of, set_options
from simsc.planning.kernels.shared_lots import share_lots
from simsc.planning.kernels.stock_grid import value_at
from simsc.planning.mip.lots import lots_by_program, room_for
from simsc.planning.priced.ample_time import ample_lots
from simsc.planning.priced.curves import Curve, cost_curves, new_curve, trace
from simsc.planning.priced.parameters import TUNED
from simsc.planning.priced.prices import Situation, Stage
from simsc.plant.arrays import Floats, Ints, marked
from simsc.plant.changeovers import changeovers
from simsc.plant.compiled import compiled, in_place
from simsc.plant.cores import in_threads, map_in_threads
from simsc.plant.fit import ResidualLimits
from simsc.plant.resources import line_time
from simsc.plant.state import Orders


class Choice(NamedTuple):
    lots: Floats  # (runs, lines, items)
    last: Ints  # (runs, lines), where -1 leaves one open
    # (runs, lines), of the changeovers that depend on the sequence.
    changing_time: Floats | float = 0.0
    changing_cost: Floats | float = 0.0


# From one period's limits, the stage, the runs, the shifts of the next prices and a tolerance.
Chooser = Callable[[ResidualLimits, Stage, Situation, Floats, float], Choice]


def priced_lots(
    choose: Chooser, residual: ResidualLimits, stage: Stage, now: Situation, tolerance: float
) -> Orders:
    """Each run's lots, and under carry-over its last items."""
    stage, prices = stage._replace(cost=np.ascontiguousarray(stage.cost)), stage.next_prices
    count, carried = len(now.stock), stage.cost.shape[1] > 1
    best, lasts = np.zeros((count, *residual.max_lot.shape[1:])), np.full_like(now.held, -1)
    least, excess = np.full(count, np.inf), np.zeros((count, *prices.price.shape))
    shift, changing = np.zeros_like(excess), np.zeros(now.held.shape)

    def attempt(runs: Ints, room: Floats) -> tuple[Floats, Floats]:
        some = stage.by_run and len(runs) < count
        own = stage._replace(cost=stage.cost[runs]) if some else stage
        these = now.of(runs)
        choice = choose(residual, own, these._replace(room=room[runs]), shift[runs], tolerance)
        cost, over = _appraise(residual, own, these, choice)
        answered = cost + prices.cost(over, prices.move(over))
        better = answered < least[runs]
        kept = runs[better]
        best[kept], lasts[kept] = choice.lots[better], choice.last[better]
        changing[kept] = np.broadcast_to(choice.changing_time, choice.last.shape)[better]
        least[kept], excess[kept] = answered[better], over[better]
        return cost, over

    runs, bound = np.arange(count), np.full(count, -np.inf)
    for tried in range(TUNED.decision_rounds):
        cost, over = attempt(runs, now.room)
        # By duality, no order costs less than this one does at the prices that chose it.
        bound[runs] = np.maximum(bound[runs], cost + prices.cost(over, shift[runs]))
        shift[runs] += (prices.move(over) - shift[runs]) / (tried + 2)
        if not len(runs := runs[least[runs] - bound[runs] > tolerance / 2]):
            break

    # Ahead of a full stretch, prices leave all items indifferent to building ahead, so each round
    # builds all or nothing. Try the amount in between that just fills the stretch.
    ahead_of_full = (prices.price[:, 0] > 0) & (prices.response[:, 0] > 0)
    if len(ahead_of_full) == best.shape[1] and ahead_of_full.any():  # each line is a pool
        time = line_time(residual.unit_time[0], residual.setup_time[0], best, best > 0) + changing
        room, capacity = now.room.copy(), now.room[:, 0]
        wanted = np.clip(time + excess[:, :, 0], 0, capacity)
        moved = ahead_of_full & (np.abs(wanted - time) > 0.01 * capacity)
        room[:, 0], room[:, 2] = np.where(moved, wanted, capacity), room[:, 2] * ~moved
        shift[:, :, 0] = np.where(moved, 0.25 * prices.response[:, 0] * wanted, shift[:, :, 0])
        if moved.any():
            attempt(np.flatnonzero(moved.any(axis=1)), room)
    return Orders(best, lasts if carried else None)


def opening_lots(
    choose: Chooser, residual: ResidualLimits, stage: Stage, now: Situation, tolerance: float
) -> Orders:
    """The same in the first period, where runs that are alike get one decision."""
    if stage.by_run or not all((own == own[0]).all() for own in now):
        return priced_lots(choose, residual, stage, now, tolerance)
    first = priced_lots(choose, residual, stage, now.of(slice(1)), tolerance)
    return first.take(np.zeros(len(now.stock), int))


def by_program(
    residual: ResidualLimits,
    stage: Stage,
    now: Situation,
    shift: Floats,
    tolerance: float,
    *,
    solver: str,
) -> Choice:
    """The general chooser: a MIP for each run, which takes the rows of every plant rule."""
    lots = np.zeros((len(shift), *residual.max_lot.shape[1:]))
    for run in range(len(shift)):
        points, costs = cost_curves(residual, stage, now, run, shift[run])
        lots[run] = lots_by_program(_limits_of(residual, now, run), points, costs[0], solver)
    return Choice(lots, np.full_like(now.held, -1))


def by_search(
    residual: ResidualLimits,
    stage: Stage,
    now: Situation,
    shift: Floats,
    tolerance: float,
    *,
    thorough: bool = False,
) -> Choice:
    """For lines that share items. Each line's knapsack refines what a search has found."""
    lots, last = np.zeros((len(shift), *residual.max_lot.shape[1:])), np.full_like(now.held, -1)
    routes, items = residual.held_lot[0] > 0, now.stock.shape[1]
    shared, scarce = (routes.sum(axis=0) > 1).sum(), (routes.sum(axis=1) > residual.setups).any()
    worth = min(items, 1 + 2 * int(shared))  # the items that the search is about
    steps = TUNED.sharing_steps[bool(scarce)] * worth
    if thorough:
        steps = max(steps, TUNED.thorough_steps * min(worth, TUNED.thorough_items))
    slack = TUNED.sharing_slack * tolerance / items

    def choose(run: int) -> None:
        points, costs = cost_curves(residual, stage, now, run, shift[run])
        own, held = _limits_of(residual, now, run), now.held[run]
        lots[run] = share_lots(own, points, costs[0], steps, slack)
        given = residual, room_for(own, lots[run]), lots[run]
        if len(costs) == 1:
            fill_lines(*given, points, costs[0], tolerance)
        else:
            fill_carried_lines(*given, last[run], held, stage.home, points, costs, tolerance)

    map_in_threads(choose, range(len(shift)))
    return Choice(lots, last)


def _limits_of(residual: ResidualLimits, now: Situation, run: int) -> ResidualLimits:
    room, held = now.room[run], now.held[run]
    most = np.where(marked(held, now.stock.shape[1]), residual.held_lot, residual.max_lot)
    own = residual.holding(held)._replace(max_lot=most)
    return own._replace(capacity=room[:1], setups=room[1:2], paid_time=room[2:])


def buying_time(choose: Chooser) -> Chooser:
    """For lines with their own items. A second choice pays for all of its time, and has more.

    On a line where that choice does go beyond the capacity, it is the best.
    """

    def choose_twice(
        residual: ResidualLimits, stage: Stage, now: Situation, shift: Floats, tolerance: float
    ) -> Choice:
        lots, last, *_ = choose(residual, stage, now, shift, tolerance)
        price, room = residual.time_price[:, :, None], now.room.copy()
        dear = residual._replace(
            unit_cost=residual.unit_cost + price * residual.unit_time,
            setup_cost=residual.setup_cost + price * residual.setup_time,
        )
        room[:, 0] += room[:, 2]
        more, its_last, *_ = choose(dear, stage, now._replace(room=room), shift, tolerance)
        setups = changeovers(Orders(more, its_last), now.held)
        buys = (
            line_time(residual.unit_time[0], residual.setup_time[0], more, setups) > now.room[:, 0]
        )
        return Choice(np.where(buys[:, :, None], more, lots), np.where(buys, its_last, last))

    return choose_twice


def by_knapsack(
    residual: ResidualLimits, stage: Stage, now: Situation, shift: Floats, tolerance: float
) -> Choice:
    """The fast path, for lines that each have their own items."""
    (runs, items), corners = now.stock.shape, stage.grid.shape[1] + 3
    lots = np.zeros((runs, residual.max_lot.shape[1], items))

    def some(start: int, stop: int) -> None:
        given, part = (residual, stage, now, shift, tolerance), slice(start, stop)
        for line, members in enumerate(map(np.flatnonzero, residual.max_lot[0])):
            left, ruled = np.arange(start, stop), bool(residual.min_lot[0, line].any())
            if not (stage.by_run or ruled):
                own, fits = ample_lots(residual, stage, now.of(part), shift[part], line, members)
                lots[part, line, members], left = own, left[~fits]
            options = new_options(len(members), corners, ruled)
            memory = options, new_search(len(members)), new_curve(stage)
            _fill_line_of_runs(*given, left, line, members, *memory, lots)

    in_threads(some, runs, now.stock.size * corners // 4)
    return Choice(lots, np.full_like(now.held, -1))


@in_place
def _fill_line_of_runs(
    residual: ResidualLimits,
    stage: Stage,
    now: Situation,
    shift: Floats,
    tolerance: float,
    runs: Ints,
    line: int,
    items: Ints,
    options: Options,
    search: Search,
    curve: Curve,
    lots: Floats,
) -> None:
    for run in runs:
        for row, item in enumerate(items):
            route = 0, line, item
            end = trace(stage, now, run, item, shift[run], residual.min_lot[route], curve)
            own = curve.lots[:end], curve.costs[0, :end]
            set_options(options, row, residual, route, 0.0, residual.max_lot[route], own, True)
            lots[run, line, item] = curve.lots[end - 1]
        capacity, setups = now.room[run, 0, line], now.room[run, 1, line]
        fill_line(options, len(items), capacity, setups, tolerance, search)
        for row, item in enumerate(items):
            running = search.time[row] - residual.setup_time[0, line, item]
            lots[run, line, item] = lot_of(residual, line, item, running, lots[run, line, item])


def by_carried_knapsack(
    residual: ResidualLimits, stage: Stage, now: Situation, shift: Floats, tolerance: float
) -> Choice:
    """The same under carry-over."""
    lots = np.zeros((len(shift), residual.max_lot.shape[1], now.stock.shape[1]))
    last = np.full_like(now.held, -1)
    some = partial(_fill_carried, residual, stage, now, shift, tolerance, lots, last)
    in_threads(some, len(shift), len(shift) * stage.cost[0].size)
    return Choice(lots, last)


@compiled
def _fill_carried(
    residual: ResidualLimits,
    stage: Stage,
    now: Situation,
    shift: Floats,
    tolerance: float,
    lots: Floats,
    last: Ints,
    start: int,
    stop: int,
) -> None:
    for run in range(start, stop):
        points, costs = cost_curves(residual, stage, now, run, shift[run])
        room, held = now.room[run], now.held[run]
        fill_carried_lines(
            residual, room, lots[run], last[run], held, stage.home, points, costs, tolerance
        )


def _appraise(
    residual: ResidualLimits, stage: Stage, now: Situation, choice: Choice
) -> tuple[Floats, Floats]:
    """Each order's cost at the usual prices, and next period's use less its limits."""
    orders = Orders(choice.lots, choice.last if stage.cost.shape[1] > 1 else None)
    lots, prices, setups = orders.lots, stage.next_prices, changeovers(orders, now.held)
    paid = line_time(residual.unit_cost[0], residual.setup_cost[0], lots, setups)
    cost = (paid + choice.changing_cost).sum(axis=1)
    if residual.paid_time.any():
        time = line_time(residual.unit_time[0], residual.setup_time[0], lots, setups)
        cost += np.maximum(time + choice.changing_time - now.room[:, 0], 0) @ residual.time_price[0]
    use = np.zeros((len(lots), *prices.price.shape))
    last = now.held if orders.last is None else orders.last  # then no item has a home
    add_up = partial(_add_costs_to_go, stage, now, lots.sum(axis=1), last, cost, use)
    in_threads(add_up, len(lots), 8 * now.stock.size)
    return cost, (prices.response > 0) * (use - prices.limit)


@in_place
def _add_costs_to_go(
    stage: Stage,
    now: Situation,
    made: Floats,
    last: Ints,
    cost: Floats,
    use: Floats,
    start: int,
    stop: int,
) -> None:
    """Add to each run's `cost`, and to its expected `use` next period."""
    grid = stage.grid
    for run in range(start, stop):
        table = stage.cost[run * stage.by_run]
        for item in range(len(grid)):
            supply = now.stock[run, item] + made[run, item]
            level, home = now.level[run, item], stage.home[item]
            position = (supply / level - grid[item, 0]) / (grid[item, 1] - grid[item, 0])
            row = 1 if home >= 0 and last[run, home] == item else 0
            cost[run] += level * value_at(table[row, item], position)
            use[run, stage.pool[item], 0] += level * value_at(stage.use[item, row, 0], position)
            use[run, stage.pool[item], 1] += value_at(stage.use[item, row, 1], position)
