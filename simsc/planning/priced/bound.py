"""The information-relaxation bound (Brown, Smith and Sun 2010) on every policy's expected cost.

A planner who knows the whole path pays, each period, for what that foresight is worth: the cost
to go on the demand that came, less its mean given the past. For a planner without foresight the
penalty has mean zero under the true model, however rough the cost to go. So the mean of the
informed planner's least cost is a bound, and prices on the lines only lower it further.

The state is an item's cumulative production, on a lattice. Every cost is linear between its
points and never above the true one, and the range of a lot is rounded outwards, so the lattice
loses no plan. Lost sales count as production: the state then jumps to the demand so far, rounded up
or down to the lattice as the planner prefers. Each lot is decided as it arrives, which only helps
the planner.
"""

from functools import partial

import numpy as np

from simsc.planning.kernels.multipliers import PerLimit, Routes, subgradient_search
from simsc.planning.kernels.stock_grid import (
    DiscreteDemand,
    average,
    discretise_demand,
    marginals_of,
    value_at,
)
from simsc.planning.priced.lot_offers import Scratch, charge, follow, new_scratch, offer_lots
from simsc.planning.priced.values import CostToGo, home_lines
from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import compiled, in_place
from simsc.plant.fit import ResidualLimits, residual_limits
from simsc.plant.rules import BY_PERIOD_RULES
from simsc.plant.scenario import Scenario

PLANT_RULES = BY_PERIOD_RULES - {"lot_multiple", "known_demand"}
_SHARES = 0.2, 0.01  # step sizes of the search that fits the prices to the path


def information_relaxation_bound(
    scenario: Scenario, to_go: CostToGo, path: Floats, points: int = 1024, steps: int = 60
) -> float:
    """One path's term of the bound, for a scenario `with_demand_last` and a `to_go` by arrival."""
    model, residual, owed = marginals_of(scenario), _relaxed(scenario, to_go), to_go.supply.arriving
    lost_sales, rows = scenario.settings.lost_sales, to_go.values.after.shape[1]
    most = scenario.forecast.sum(axis=0) + 4 * model.total_deviation() - scenario.initial_stock
    if not lost_sales:
        most = np.minimum(most, residual.held_lot.sum(axis=(0, 1)))
    step = np.maximum(most, 0.01 * np.ptp(to_go.stock, axis=1)) / (points - 1)

    stage = np.empty((len(step), len(path), rows, points))
    needed = np.zeros((len(step), len(path)))  # with lost sales, the least state, in steps
    stock, seen = scenario.initial_stock, np.zeros(1)
    for period, demand in enumerate(path):
        stock = stock + owed[period]  # with no lot so far
        level = max(float(model.level(period, seen)[0]), 1e-9)
        spread = discretise_demand(model, period, stock, step, points, level)
        stage[:, period] = _expected_cost(scenario, period, spread, stock, step, level)[:, None]
        # The penalty is charged on demand held within the knots, which the weights fit exactly.
        came = np.clip((demand - stock) / step - spread.first, 0, spread.knots - 1)
        later = to_go.values.before[:, period + 1]
        stock, seen = stock - demand, seen + demand @ model.work
        needed[:, period] = np.clip(-stock / step, 0, points - 1) * lost_sales
        # The level's mean is its last value, so news of it can be charged for too.
        news = 0.0
        if scenario.forecast[period + 1 :].any():
            news = float(model.level(period + 1, seen)[0]) - level
        _add_penalty(stage, period, to_go.stock, later, level, news, step, spread, came, lost_sales)

    residual = residual._replace(min_lot=np.floor(residual.min_lot / step) * step)
    scratch = new_scratch(len(path), rows, to_go.routes, points, True)
    memory = scratch, np.empty((rows, points)), np.empty((len(path), rows), np.int64)
    given = stage, step, needed, to_go.mdps.held, residual, to_go.routes
    use = partial(_solve_items, *given, *memory)
    bound, _ = subgradient_search(use, residual, to_go.prices, to_go.sizes, steps, _SHARES)
    owed_setups = (residual.committed > 0) & (not scenario.settings.carry_over)
    return bound + float(
        (scenario.setup_cost * owed_setups + scenario.unit_cost * residual.committed).sum()
    )


def _relaxed(scenario: Scenario, to_go: CostToGo) -> ResidualLimits:
    """With no lot multiples. Under carry-over, an item needs no setup away from its home line."""
    carry_over = scenario.settings.carry_over
    residual = residual_limits(scenario, setups_open=carry_over)
    residual = residual._replace(lot_multiple=0 * residual.lot_multiple)
    if not carry_over:
        return residual
    at_home = np.c_[: len(scenario.lines)] == home_lines(to_go.routes)
    setups = {
        name: getattr(residual, name) * at_home
        for name in ("setup_time", "setup_cost", "setup_count")
    }
    return residual._replace(
        **setups, max_lot=np.where(at_home, residual.max_lot, residual.held_lot)
    )


def _expected_cost(
    scenario: Scenario,
    period: int,
    spread: DiscreteDemand,
    stock: Floats,
    step: Floats,
    level: float,
) -> Floats:
    """Values at the lattice's points whose interpolation lies under the period's expected cost."""
    points = spread.weights.shape[1]
    holding = scenario.holding_cost[period, :, None]
    both = holding + scenario.backorder_cost[period, :, None]
    surplus = (stock - level * scenario.forecast[period])[:, None] + np.arange(points) * step[
        :, None
    ]
    knot = np.arange(points) - spread.first[:, None]
    inside = (knot > 0) & (knot < spread.knots[:, None] - 1)
    knot = np.clip(knot, 0, spread.knots[:, None] - 1)
    beyond = np.where(inside, np.take_along_axis(spread.beyond, knot, 1), np.maximum(-surplus, 0))
    chance = np.take_along_axis(spread.chance, knot, axis=1)

    # A convex cost sags under its chord by at most a quarter of the step times its change of slope.
    sag = np.pad(-np.diff(chance, axis=1), ((0, 0), (1, 1))) * step[:, None] / 4
    cost: Floats = holding * surplus + both * (beyond - np.maximum(sag[:, 1:], sag[:, :-1]))
    # The last point stands for all larger production too, where the cost may still be falling.
    falling = (holding < both * chance[:, -1:])[:, 0] | (spread.first >= points - 1)
    cost[falling, -1] = np.minimum(cost[falling, -1], 0)
    return cost


@compiled
def _add_penalty(
    stage: Floats,
    period: int,
    grid: Floats,
    later: Floats,
    level: float,
    news: float,
    step: Floats,
    spread: DiscreteDemand,
    came: Floats,
    lost_sales: bool,
) -> None:
    items, _, rows, points = stage.shape
    value, charged = np.empty(2 * points), np.empty(2 * points)
    for item, row in np.ndindex(items, rows):
        count, cost, later_cost = spread.knots[item], stage[item, period, row], later[item, row]
        origin, width = grid[item, 0], grid[item, 1] - grid[item, 0]
        for at in range(points + count - 1):
            left = float((at - count + 1 - spread.first[item]) * step[item]) / level
            left = max(left, 0.0) if lost_sales else left
            value[at] = level * value_at(later_cost, (left - origin) / width)
            up = 1.02 * value_at(later_cost, (left / 1.02 - origin) / width)
            down = 0.98 * value_at(later_cost, (left / 0.98 - origin) / width)
            charged[at] = value[at] - news * (up - down) / 0.04
        average(charged, spread.weights[item, :count], cost)
        for point in range(points):
            cost[point] -= value_at(
                value[: points + count - 1], float(point + count - 1 - came[item])
            )


@in_place
def _solve_items(
    stage: Floats,
    step: Floats,
    needed: Floats,
    held: Ints,
    residual: ResidualLimits,
    routes: Routes,
    scratch: Scratch,
    cost: Floats,
    jump: Ints,
    prices: PerLimit,
    used: PerLimit,
) -> float:
    (items, periods, rows, points), total = stage.shape, 0.0
    for item in range(items):
        cost[:] = 0.0
        for period in range(periods - 1, -1, -1):
            below, above = int(needed[item, period]), int(np.ceil(needed[item, period]))
            for row in range(rows):
                jump[period, row] = above if cost[row, above] < cost[row, below] else below
                cost[row, :above] = cost[row, jump[period, row]]
                for point in range(points):
                    cost[row, point] += stage[item, period, row, point]
            offer_lots(residual, routes, prices, item, period, step[item], cost, scratch)
        total, row, point = total + cost[held[item], 0], held[item], 0
        for period in range(periods):
            row, point = follow(scratch, routes, item, period, row, point, 1.0)
            charge(residual, routes, item, period, step[item], scratch.taken, used, 0)
            point = max(point, jump[period, row])
    return total
