"""The period's order from the items' costs to go, under the true limits.

The prices fit the average run. In a given run, an order may leave more items due next period than
a line can take. So next period's prices answer the use that the order leads to, and the order is
chosen again.
"""

import numpy as np

from simsc.model.arrays import Floats, Ints
from simsc.model.compiled import compiled
from simsc.model.constraints import line_time
from simsc.model.residual import ResidualLimits
from simsc.model.setups import marked
from simsc.model.transition import Orders
from simsc.planning.lagrangian.carried_lots import fill_carried_lines
from simsc.planning.lagrangian.lot_choice import (
    choose_lots,
    fill_lines,
    lines_share_items,
    share_out,
)
from simsc.planning.multistage.stage import Situation, Stage
from simsc.planning.multistage.stock_grid import value_at

_ROUNDS = 4


def priced_lots(
    residual: ResidualLimits, stage: Stage, now: Situation, tolerance: float, solver: str
) -> Orders:
    """Each run's lots, and under carry-over its last items, where -1 leaves one open."""
    count, carried = len(now.stock), stage.cost.shape[1] > 1
    best, lasts = np.zeros((count, *residual.max_lot.shape[1:])), np.full_like(now.held, -1)
    least, excess = np.full(count, np.inf), np.zeros((count, *stage.price.shape))
    shift, shared = np.zeros_like(excess), lines_share_items(residual)

    def attempt(runs: Ints, now: Situation) -> Floats:
        own = stage._replace(cost=stage.cost[runs]) if len(stage.cost) > 1 else stage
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
        return over

    runs = np.arange(count)
    for tried in range(_ROUNDS):
        answer = np.maximum(stage.response * attempt(runs, now), -stage.price)
        move = (answer - shift[runs]) / (tried + 2)
        shift[runs] += move
        if not len(runs := runs[move.any(axis=(1, 2))]):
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


@compiled
def _separate_lines(
    residual: ResidualLimits, stage: Stage, now: Situation, shift: Floats, tolerance: float
) -> tuple[Floats, Ints]:
    lots = np.zeros((len(shift), residual.max_lot.shape[1], now.stock.shape[1]))
    for run in range(len(shift)):
        points, costs = cost_curves(residual, stage, now, run, shift[run])
        fill_lines(residual, now.room[run], lots[run], points, costs[0], tolerance)
    return lots, np.full_like(now.held, -1)


@compiled
def _carried_lines(
    residual: ResidualLimits, stage: Stage, now: Situation, shift: Floats, tolerance: float
) -> tuple[Floats, Ints]:
    lots = np.zeros((len(shift), residual.max_lot.shape[1], now.stock.shape[1]))
    last = np.full_like(now.held, -1)
    for run in range(len(shift)):
        points, costs = cost_curves(residual, stage, now, run, shift[run])
        room, held = now.room[run], now.held[run]
        fill_carried_lines(
            residual, room, lots[run], last[run], held, stage.home, points, costs, tolerance
        )
    return lots, last


@compiled
def cost_curves(
    residual: ResidualLimits, stage: Stage, now: Situation, run: int, shift: Floats
) -> tuple[Floats, Floats]:
    """Each item's lots, and their costs by row, with next period's prices shifted.

    A curve ends at its cheapest lot, or as far beyond as lot rules may round that up. When all
    remaining demand is `level` times the forecast, stock, cost and time scale with it.
    """
    grid, routes, table = stage.grid, stage.routes, stage.cost[run % len(stage.cost)]
    rows, items, width = table.shape
    points, costs = np.empty((items, width + 3)), np.empty((rows, items, width + 3))
    cost = np.empty((rows, width))
    for item in range(items):
        level, stock = now.level[run, item], now.stock[run, item]
        origin, step = grid[item, 0], grid[item, 1] - grid[item, 0]
        position = (stock / level - origin) / step
        above = int(min(max(position + 1 + 1e-6, 0), width))
        # A grid that lies deep in backlog ends before the cost stops falling.
        enough = (stage.demand[item] - origin) / step
        count = 1 + width - above + (enough > max(position, width - 1))
        points[item, count - 1], cheapest = level * stage.demand[item] - stock, 0
        points[item, 0] = 0.0
        for point in range(above, width):
            points[item, 1 + point - above] = level * grid[item, point] - stock
        for row in range(rows):
            for point in range(width):
                cost[row, point] = level * table[row, item, point]
            for route in range(routes.first[item], routes.first[item + 1]):
                time, setup = level * shift[routes.line[route], 0], shift[routes.line[route], 1]
                use = stage.use[route, row]
                for point in range(width):
                    cost[row, point] += time * use[0, point] + setup * use[1, point]
            curve, best = costs[row, item], 0
            curve[count - 1], curve[0] = value_at(cost[row], enough), value_at(cost[row], position)
            for point in range(above, width):
                curve[1 + point - above] = cost[row, point]
            for at in range(1, count):
                if curve[at] < curve[best] - 1e-12 * abs(curve[best]):
                    best = at
            cheapest = max(cheapest, best)

        end = points[item, cheapest] + residual.min_lot[0, :, item].max() * (cheapest > 0)
        while points[item, cheapest] < end and cheapest < count - 1:
            cheapest += 1
        if points[item, cheapest] < end:
            cheapest += 1
            points[item, cheapest] = end
            for row in range(rows):
                # Past the grid, only a rise in the cost can be counted on.
                beyond = value_at(cost[row], position + end / level / step)
                costs[row, item, cheapest] = max(beyond, costs[row, item, cheapest - 1])
        points[item, cheapest + 1 :] = points[item, cheapest]
        for row in range(rows):
            costs[row, item, cheapest + 1 :] = costs[row, item, cheapest]
    return points, costs


@compiled
def _appraise(
    residual: ResidualLimits, stage: Stage, now: Situation, lots: Floats, last: Ints
) -> tuple[Floats, Floats]:
    """Each order's cost once next period's prices have answered it, and use less limit."""
    grid, routes = stage.grid, stage.routes
    runs, lines, items = lots.shape
    cost, excess = np.zeros(runs), np.zeros((runs, len(stage.price), 2))
    for run in range(runs):
        use, table = np.zeros_like(stage.price), stage.cost[run % len(stage.cost)]
        for line in range(lines):
            held, changes = now.held[run, line], False
            for item in range(items):
                lot, new = lots[run, line, item], item != held
                new &= lot > 0 or item == last[run, line]
                cost[run] += residual.setup_cost[0, line, item] * new
                cost[run] += residual.unit_cost[0, line, item] * lot
                changes |= new
            if changes and last[run, line] == held >= 0:
                cost[run] += residual.setup_cost[0, line, held]
        for item in range(items):
            supply, level, home = now.stock[run, item], now.level[run, item], stage.home[item]
            for line in range(lines):
                supply += lots[run, line, item]
            position = (supply / level - grid[item, 0]) / (grid[item, 1] - grid[item, 0])
            row = int(home >= 0 and last[run, home] == item)
            cost[run] += level * value_at(table[row, item], position)
            for route in range(routes.first[item], routes.first[item + 1]):
                use[routes.line[route], 0] += level * value_at(stage.use[route, row, 0], position)
                use[routes.line[route], 1] += value_at(stage.use[route, row, 1], position)
        for at in np.ndindex(use.shape):
            if stage.response[at] > 0:
                old = float(stage.price[at])
                new_price = max(old + float(stage.response[at] * (use[at] - stage.limit[at])), 0.0)
                cost[run] += (new_price**2 - old**2) / (2 * stage.response[at]) - old * use[at]
                excess[run][at] = use[at] - stage.limit[at]
    return cost, excess
