"""The period's order from the items' costs to go, under the true limits.

The prices fit the average run. In a given run, an order may leave more items due next period than
a line can take. So next period's prices answer the use that the order leads to, and the order is
chosen again.
"""

from functools import partial

import numpy as np

from simsc.planning.lagrangian.carried_lots import fill_carried_lines
from simsc.planning.lagrangian.knapsack import Options, Search, fill_line, new_options, new_search
from simsc.planning.lagrangian.lot_choice import (
    choose_lots,
    lines_share_items,
    lot_of,
    set_options,
    share_out,
)
from simsc.planning.multistage.ample_time import ample_lots
from simsc.planning.multistage.curves import Curve, cost_curves, new_curve, trace
from simsc.planning.multistage.stage import Situation, Stage
from simsc.planning.multistage.stock_grid import value_at
from simsc.plant.arrays import Floats, Ints, ratio
from simsc.plant.compiled import compiled, in_place
from simsc.plant.constraints import line_time
from simsc.plant.cores import in_threads
from simsc.plant.residual import ResidualLimits
from simsc.plant.setups import marked
from simsc.plant.transition import Orders

_ROUNDS = 4
_NEAR = 0.5  # of the tolerance: an order this near to the best ends the rounds


def priced_lots(
    residual: ResidualLimits, stage: Stage, now: Situation, tolerance: float, solver: str
) -> Orders:
    """Each run's lots, and under carry-over its last items, where -1 leaves one open."""
    stage = stage._replace(cost=np.ascontiguousarray(stage.cost))
    count, carried = len(now.stock), stage.cost.shape[1] > 1
    best, lasts = np.zeros((count, *residual.max_lot.shape[1:])), np.full_like(now.held, -1)
    least, excess = np.full(count, np.inf), np.zeros((count, *stage.price.shape))
    shift, shared = np.zeros_like(excess), lines_share_items(residual)

    def attempt(runs: Ints, now: Situation) -> tuple[Floats, Floats]:
        own = stage._replace(cost=stage.cost[runs]) if stage.by_run else stage
        now = now.of(runs)
        if shared:
            lots, last = _shared_lines(residual, own, now, shift[runs], tolerance, solver)
        else:
            choose = _carried_lines if carried else _separate_lines
            lots, last = choose(residual, own, now, shift[runs], tolerance)
        cost, over = _appraise(residual, own, now, lots, last)
        better = cost < least[runs]
        kept = runs[better]
        best[kept], lasts[kept] = lots[better], last[better]
        least[kept], excess[kept] = cost[better], over[better]
        return cost, over

    runs, bound = np.arange(count), np.full(count, -np.inf)
    for tried in range(_ROUNDS):
        (cost, over), used = attempt(runs, now), shift[runs]
        answer = _answer(stage, over)
        # By duality, no order costs less than this one by more than its gap.
        gap = (answer - used) * (over - ratio(answer + used, 2 * stage.response))
        bound[runs] = np.maximum(bound[runs], cost - gap.sum(axis=(1, 2)))
        shift[runs] += (answer - used) / (tried + 2)
        if not len(runs := runs[least[runs] - bound[runs] > _NEAR * tolerance]):
            break

    # Ahead of a full stretch, prices leave all items indifferent to building ahead, so each round
    # builds all or nothing. Try the amount in between that just fills the stretch.
    ahead_of_full = (stage.price[:, 0] > 0) & (stage.response[:, 0] > 0)
    if not shared and len(ahead_of_full) == best.shape[1] and ahead_of_full.any():
        time = line_time(residual.unit_time[0], residual.setup_time[0], best, best > 0)
        room, capacity = now.room.copy(), now.room[:, 0]
        wanted = np.clip(time + excess[:, :, 0], 0, capacity)
        moved = ahead_of_full & (np.abs(wanted - time) > 0.01 * capacity)
        room[:, 0] = np.where(moved, wanted, capacity)
        shift[:, :, 0] = np.where(moved, 0.25 * stage.response[:, 0] * wanted, shift[:, :, 0])
        if moved.any():
            attempt(np.flatnonzero(moved.any(axis=1)), now._replace(room=room))
    return Orders(best, lasts if carried else None)


def _shared_lines(
    residual: ResidualLimits,
    stage: Stage,
    now: Situation,
    shift: Floats,
    tolerance: float,
    solver: str,
) -> tuple[Floats, Ints]:
    lots, last = np.zeros((len(shift), *residual.max_lot.shape[1:])), np.full_like(now.held, -1)
    for run, (room, held) in enumerate(zip(now.room, now.held, strict=True)):
        points, costs = cost_curves(residual, stage, now, run, shift[run])
        own = residual._replace(capacity=room[:1], setups=room[1:])
        if len(costs) == 1:
            lots[run] = choose_lots(own, points, costs[0], tolerance, solver)
            continue
        changing = ~marked(held, len(points))
        free = {
            name: getattr(own, name) * changing
            for name in ("setup_time", "setup_cost", "setup_count")
        }
        lots[run] = share_out(own._replace(**free), points, costs[0], solver)
        for _ in range(2):
            fill_carried_lines(
                residual, room, lots[run], last[run], held, stage.home, points, costs, tolerance
            )
    return lots, last


def _separate_lines(
    residual: ResidualLimits, stage: Stage, now: Situation, shift: Floats, tolerance: float
) -> tuple[Floats, Ints]:
    (runs, items), corners = now.stock.shape, stage.grid.shape[1] + 3
    lots, ruled = (
        np.zeros((runs, residual.max_lot.shape[1], items)),
        residual.min_lot[0].any(axis=1),
    )

    def some(start: int, stop: int) -> None:
        part = slice(start, stop)
        for line, members in enumerate(map(np.flatnonzero, residual.max_lot[0])):
            left = np.arange(start, stop)
            if not (stage.by_run or ruled[line]):
                own, fits = ample_lots(residual, stage, now.of(part), shift[part], line, members)
                lots[part, line, members], left = own, left[~fits]
            options = new_options(len(members), corners, ruled[line])
            memory = options, new_search(len(members)), new_curve(stage)
            fill_line_of_runs(
                residual, stage, now, shift, tolerance, left, line, members, *memory, lots
            )

    in_threads(some, runs, now.stock.size * corners // 4)
    return lots, np.full_like(now.held, -1)


@in_place
def fill_line_of_runs(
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


def _carried_lines(
    residual: ResidualLimits, stage: Stage, now: Situation, shift: Floats, tolerance: float
) -> tuple[Floats, Ints]:
    lots = np.zeros((len(shift), residual.max_lot.shape[1], now.stock.shape[1]))
    last = np.full_like(now.held, -1)
    some = partial(_fill_carried, residual, stage, now, shift, tolerance, lots, last)
    in_threads(some, len(shift), len(shift) * stage.cost[0].size)
    return lots, last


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
    residual: ResidualLimits, stage: Stage, now: Situation, lots: Floats, last: Ints
) -> tuple[Floats, Floats]:
    """Each order's cost once next period's prices have answered it, and use less limit."""
    cost, use = np.zeros(len(lots)), np.zeros((len(lots), *stage.price.shape))
    costs = residual.setup_cost[0], residual.unit_cost[0]
    in_threads(
        partial(_add_up, *costs, stage, now, lots, last, cost, use), len(lots), 8 * lots.size
    )
    excess = (stage.response > 0) * (use - stage.limit)
    answer = _answer(stage, excess)
    answered = answer * excess - ratio(answer**2, 2 * stage.response)
    return cost + answered.sum(axis=(1, 2)), excess


def _answer(stage: Stage, excess: Floats) -> Floats:
    """How far next period's prices move, for this `excess` of use over the limits."""
    moved: Floats = np.clip(stage.response * excess, -stage.price, stage.ceiling - stage.price)
    return moved


@in_place
def _add_up(
    setup_cost: Floats,
    unit_cost: Floats,
    stage: Stage,
    now: Situation,
    lots: Floats,
    last: Ints,
    cost: Floats,
    use: Floats,
    start: int,
    stop: int,
) -> None:
    """Add each run's `cost` at the usual prices, and its expected `use` next period."""
    grid, (_, lines, items) = stage.grid, lots.shape
    for run in range(start, stop):
        total, table = 0.0, stage.cost[run * stage.by_run]
        for line in range(lines):
            held, changes = now.held[run, line], False
            for item in range(items):
                lot = lots[run, line, item]
                new = (item != held) & ((lot > 0) | (item == last[run, line]))
                total += setup_cost[line, item] * new + unit_cost[line, item] * lot
                changes |= new
            if changes and last[run, line] == held >= 0:
                total += setup_cost[line, held]
        for item in range(items):
            supply, level, home = now.stock[run, item], now.level[run, item], stage.home[item]
            for line in range(lines):
                supply += lots[run, line, item]
            position = (supply / level - grid[item, 0]) / (grid[item, 1] - grid[item, 0])
            row = 1 if home >= 0 and last[run, home] == item else 0
            total += level * value_at(table[row, item], position)
            use[run, stage.pool[item], 0] += level * value_at(stage.use[item, row, 0], position)
            use[run, stage.pool[item], 1] += value_at(stage.use[item, row, 1], position)
        cost[run] = total
