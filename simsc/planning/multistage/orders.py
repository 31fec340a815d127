"""The period's order from the items' costs to go, under the true limits.

The prices fit the average run. In a given run, an order may leave more items due next period than
a line can take. So next period's prices answer the use that the order leads to, and the order is
chosen again.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from simsc.model.arrays import Floats, Ints, any_along, ratio
from simsc.model.compiled import compiled
from simsc.model.constraints import ResidualLimits, line_time
from simsc.planning.lagrangian.lot_choice import choose_lots, fill_lines, lines_share_items
from simsc.planning.lagrangian.multipliers import Routes
from simsc.planning.multistage.cost_to_go import CostToGo
from simsc.planning.multistage.item_dp import next_use
from simsc.planning.multistage.stock_grid import value_at

_ROUNDS = 4
_RESPONSE = (4.0, 2.0)  # the rise of the time and setup prices, in their sizes, for twice the limit


class Stage(NamedTuple):
    """What one period's decision rests on. Axes of 2 are time, then setups."""

    grid: Floats  # (items, points), stock after the lots
    cost: Floats  # (items, points), the cost to go from there
    use: Floats  # (routes, 2, points), the expected use of the route's pool next period
    demand: Floats  # (items,), expected this period, less what is committed
    routes: Routes  # with the pool of linked lines in place of the line
    price: Floats  # (pools, 2), next period
    limit: Floats  # (pools, 2)
    response: Floats  # (pools, 2), the rise of the price for each unit of use over the limit


def stages_of(to_go: CostToGo, forecast: Floats) -> list[Stage]:
    price = np.stack([to_go.prices.time[0], to_go.prices.setups[0]], axis=-1)
    limit = np.stack([to_go.residual.capacity, to_go.residual.setups], axis=-1)
    size = np.stack([to_go.sizes.time, to_go.sizes.setups], axis=-1) + price * [0, 1]
    # An item moves freely among its lines, so only the use of all that are linked says anything.
    open_routes = any_along(to_go.residual.max_lot, 0)
    _, pool = connected_components(open_routes @ open_routes.T)
    member = 1.0 * (pool == np.arange(pool.max() + 1)[:, None])
    pooled = member @ limit
    price, size = (ratio(member @ (table * limit), pooled) for table in (price, size))
    response = ratio(size * _RESPONSE, pooled)
    # Items move their lots at will within a stretch of full periods, so only its total counts.
    full = price[:, :, 0] > 0.02 * size[:, :, 0]
    runs_on = full & np.concatenate([full[1:], np.zeros_like(full[:1])])
    for period in reversed(range(len(full) - 1)):
        pooled[period, :, 0] += runs_on[period] * pooled[period + 1, :, 0]
    use = next_use(
        to_go.mdps,
        to_go.residual,
        to_go.routes,
        to_go.values,
        to_go.prices,
        runs_on[:, pool].copy(),
    )
    following = [
        np.concatenate([table[1:], np.zeros_like(table[:1])]) for table in (price, pooled, response)
    ]
    costs = np.ascontiguousarray(to_go.values.after.transpose(1, 0, 2))
    demand = forecast - to_go.residual.committed.sum(axis=1)
    routes = to_go.routes._replace(line=pool[to_go.routes.line].astype(np.int64))
    return [
        Stage(to_go.stock, cost, use[period], demand[period], routes, *prices)
        for period, (cost, *prices) in enumerate(zip(costs, *following, strict=True))
    ]


def priced_lots(
    residual: ResidualLimits,
    stage: Stage,
    stock: Floats,
    level: Floats,
    tolerance: float,
    solver: str,
) -> Floats:
    """Lots (runs, lines, items), for each run's `stock` and `level` of demand."""
    best = np.zeros((len(stock), *residual.max_lot.shape[1:]))
    least, excess = np.full(len(stock), np.inf), np.zeros((len(stock), *stage.price.shape))
    shift, shared = np.zeros_like(excess), lines_share_items(residual)
    capacity = np.tile(residual.capacity[0], (len(stock), 1))

    def attempt(runs: Ints) -> Floats:
        given = stock[runs], level[runs], shift[runs]
        if shared:
            curves = (_curves(stage, *one) for one in zip(*given, strict=True))
            lots = np.array([choose_lots(residual, *curve, tolerance, solver) for curve in curves])
        else:
            lots = _separate_lines(residual, stage, *given, capacity[runs], tolerance)
        cost, over = _appraise(residual, stage, stock[runs], level[runs], lots)
        better = cost < least[runs]
        kept = runs[better]
        best[kept], least[kept], excess[kept] = lots[better], cost[better], over[better]
        return over

    runs = np.arange(len(stock))
    for tried in range(_ROUNDS):
        answer = np.maximum(stage.response * attempt(runs), -stage.price)
        move = (answer - shift[runs]) / (tried + 2)
        shift[runs] += move
        if not len(runs := runs[move.any(axis=(1, 2))]):
            break

    # Ahead of a full stretch, prices leave all items indifferent to building ahead, so each round
    # builds all or nothing. Try the amount in between that just fills the stretch.
    ahead_of_full = stage.price[:, 0] > 0
    if not shared and ahead_of_full.any():
        time = line_time(residual.unit_time[0], residual.setup_time[0], best, best > 0)
        wanted = np.clip(time + excess[:, :, 0], 0, capacity)
        moved = ahead_of_full & (np.abs(wanted - time) > 0.01 * capacity)
        capacity = np.where(moved, wanted, capacity)
        shift[:, :, 0] = np.where(moved, 0.25 * stage.response[:, 0] * wanted, shift[:, :, 0])
        if moved.any():
            attempt(np.flatnonzero(moved.any(axis=1)))
    return best


@compiled
def _separate_lines(
    residual: ResidualLimits,
    stage: Stage,
    stock: Floats,
    level: Floats,
    shift: Floats,
    capacity: Floats,
    tolerance: float,
) -> Floats:
    lots = np.zeros((len(stock), residual.max_lot.shape[1], stock.shape[1]))
    for run in range(len(stock)):
        points, costs = _curves(stage, stock[run], level[run], shift[run])
        fill_lines(residual, capacity[run], lots[run], points, costs, tolerance)
    return lots


@compiled
def _curves(stage: Stage, stock: Floats, level: float, shift: Floats) -> tuple[Floats, Floats]:
    """Each item's cost by its lot, up to the cheapest lot, with next period's prices shifted.

    When all remaining demand is `level` times the forecast, stock, cost and time scale with it.
    """
    grid, routes = stage.grid, stage.routes
    items, width = grid.shape
    points, costs, cost = (
        np.empty((items, width + 2)),
        np.empty((items, width + 2)),
        np.empty(width),
    )
    for item in range(items):
        for point in range(width):
            cost[point] = level * stage.cost[item, point]
        for route in range(routes.first[item], routes.first[item + 1]):
            time, setup = level * shift[routes.line[route], 0], shift[routes.line[route], 1]
            for point in range(width):
                cost[point] += (
                    time * stage.use[route, 0, point] + setup * stage.use[route, 1, point]
                )
        position = (stock[item] / level - grid[item, 0]) / (grid[item, 1] - grid[item, 0])
        points[item, 0], costs[item, 0] = 0.0, value_at(cost, position)
        count, cheapest, least = 1, 0, costs[item, 0]
        for point in range(int(min(max(position + 1 + 1e-6, 0), width)), width):
            points[item, count] = level * grid[item, point] - stock[item]
            costs[item, count] = cost[point]
            if cost[point] < least - 1e-12 * abs(least):
                cheapest, least = count, cost[point]
            count += 1
        # A grid that lies deep in backlog ends before the cost stops falling.
        enough = (stage.demand[item] - grid[item, 0]) / (grid[item, 1] - grid[item, 0])
        if enough > max(position, width - 1) and value_at(cost, enough) < least:
            cheapest, least = count, value_at(cost, enough)
            points[item, count] = level * stage.demand[item] - stock[item]
            costs[item, count] = least
        for point in range(cheapest + 1, width + 2):
            points[item, point], costs[item, point] = points[item, cheapest], least
    return points, costs


@compiled
def _appraise(
    residual: ResidualLimits, stage: Stage, stock: Floats, level: Floats, lots: Floats
) -> tuple[Floats, Floats]:
    """Each order's cost once next period's prices have answered it, and use less limit."""
    grid, routes = stage.grid, stage.routes
    runs, lines, items = lots.shape
    cost, excess = np.zeros(runs), np.zeros((runs, len(stage.price), 2))
    for run in range(runs):
        use = np.zeros_like(stage.price)
        for item in range(items):
            supply = stock[run, item]
            for line in range(lines):
                supply += lots[run, line, item]
                cost[run] += residual.setup_cost[0, line, item] * (lots[run, line, item] > 0)
            position = (supply / level[run] - grid[item, 0]) / (grid[item, 1] - grid[item, 0])
            cost[run] += level[run] * value_at(stage.cost[item], position)
            for route in range(routes.first[item], routes.first[item + 1]):
                use[routes.line[route], 0] += level[run] * value_at(stage.use[route, 0], position)
                use[routes.line[route], 1] += value_at(stage.use[route, 1], position)
        for at in np.ndindex(use.shape):
            if stage.response[at] > 0:
                old = float(stage.price[at])
                new = max(old + float(stage.response[at] * (use[at] - stage.limit[at])), 0.0)
                cost[run] += (new**2 - old**2) / (2 * stage.response[at]) - old * use[at]
                excess[run][at] = use[at] - stage.limit[at]
    return cost, excess
