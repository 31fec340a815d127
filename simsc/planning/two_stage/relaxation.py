"""The Lagrangian relaxation of the two-stage program: a lower bound at any multipliers."""

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.compiled import compiled, inner
from simsc.model.residual import ResidualLimits
from simsc.planning.lagrangian.multipliers import PerLimit, Routes
from simsc.planning.lagrangian.subgradient import new_memory, subgradient_step
from simsc.planning.two_stage.item_dp import Items, new_tables, plan_item


@compiled
def lagrangian_bound(
    items: Items,
    residual: ResidualLimits,
    routes: Routes,
    prices: PerLimit,
    excess: PerLimit,
    curves: Floats,
) -> float:
    """The bound at `prices`. Fills `excess` with use less limit, and each item's cost curve."""
    paths, periods, lines = prices.time.shape
    bound = 0.0
    for path, period, line in np.ndindex(paths, periods, lines):
        at = path, period, line
        excess.time[at], excess.setups[at] = (
            -residual.capacity[period, line],
            -residual.setups[period, line],
        )
        worth = prices.time[at] * excess.time[at] + prices.setups[at] * excess.setups[at]
        bound += float(items.weights[path] * worth)

    work = new_tables(items, np.diff(routes.first).max())
    for item in range(len(curves)):
        first = routes.first[item]
        shape = paths, periods, routes.first[item + 1] - first
        fixed, unit, lots = np.empty(shape), np.empty(shape), np.empty(shape)
        paid_to_set_up = np.zeros(shape, np.bool_)
        for path, period, own in np.ndindex(shape):
            line = routes.line[first + own]
            at, route = (path, period, line), (period, line, item)
            lot_price = prices.extra[path, period, first + own]
            setup = residual.setup_cost[route] - lot_price * residual.max_lot[route]
            setup += prices.time[at] * residual.setup_time[route]
            setup += prices.setups[at] * residual.setup_count[route]
            if setup < 0:
                bound += items.weights[path] * setup
                paid_to_set_up[path, period, own] = True
            fixed[path, period, own] = max(setup, 0.0) if residual.max_lot[route] > 0 else np.inf
            unit[path, period, own] = prices.time[at] * residual.unit_time[route] + lot_price
            unit[path, period, own] += residual.unit_cost[route]

        bound += plan_item(items, item, fixed, unit, work, curves[item], lots)

        for path, period, own in np.ndindex(shape):
            line = routes.line[first + own]
            at, route = (path, period, line), (period, line, item)
            lot = lots[path, period, own]
            if lot > 0 or paid_to_set_up[path, period, own]:
                excess.time[at] += lot * residual.unit_time[route] + residual.setup_time[route]
                excess.setups[at] += residual.setup_count[route]
                lot -= residual.max_lot[route]
            excess.extra[path, period, first + own] = lot
    return bound


@compiled
def maximise_dual(
    items: Items,
    residual: ResidualLimits,
    routes: Routes,
    prices: PerLimit,
    sizes: PerLimit,
    steps: int,
    shares: tuple[float, float],
) -> tuple[float, Floats, PerLimit]:
    """Move `prices` uphill. Returns the best bound, and the later steps' curves and prices."""
    excess, settled = _zeros_like(prices), _zeros_like(prices)
    memory = new_memory(prices)
    curves, later_curves = np.empty_like(items.first_lots), np.zeros_like(items.first_lots)
    best = -np.inf
    for step in range(steps):
        best = max(best, lagrangian_bound(items, residual, routes, prices, excess, curves))
        if step >= steps // 2:
            _add(later_curves, curves, 1 / (steps - steps // 2))
            for kind in range(3):
                _add(settled[kind], prices[kind], 1 / (steps - steps // 2))
        subgradient_step(prices, excess, sizes, memory, step, steps, shares, True)
        for kind in range(3):
            _agree(prices[kind], items.weights)
    return best, later_curves, settled


@compiled
def _zeros_like(prices: PerLimit) -> PerLimit:
    return PerLimit(
        np.zeros_like(prices.time), np.zeros_like(prices.setups), np.zeros_like(prices.extra)
    )


@inner
def _add(total: Floats, values: Floats, weight: float) -> None:
    for at in range(total.size):
        total.flat[at] += weight * values.flat[at]


@inner
def _agree(prices: Floats, weights: Floats) -> None:
    """Give all paths the same prices in the first period."""
    for which in range(prices.shape[2]):
        mean = 0.0
        for path, weight in enumerate(weights):
            mean += weight * prices[path, 0, which]
        for path in range(len(weights)):
            prices[path, 0, which] = mean
