"""The sample average approximation (6.10), solved item by item by Lagrangian decomposition."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from simsc.planning.kernels.multipliers import PerLimit, Routes, multiplier_scales, routes_of
from simsc.planning.mip.lots import choose_lots
from simsc.planning.problem import LotSizing
from simsc.planning.two_stage.relaxation import Items, cases_of, items_of, maximise_dual
from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import compiled, inner
from simsc.plant.fit import ResidualLimits, trim
from simsc.plant.resources import line_time
from simsc.plant.rules import LOT_SIZING, SUPPLY

PLANT_RULES = LOT_SIZING | SUPPLY | {"unit_cost"}
_COLD, _WARM = (0.6, 0.005), (0.3, 0.01)  # a search's first and last step sizes
_SMALL = 1200  # paths x periods x routes; a smaller problem gets up to four times the steps
_ORDERS_TRIED = 3
_GOOD_ENOUGH, _POOR = 0.003, 0.05  # an order's estimated cost over the bound
_EVEN_POINTS = 64


@dataclass(frozen=True)
class FirstStage:
    order: Floats  # (lines, items), within the limits
    bound: float  # no order has a lower expected cost on these paths


class _Dual:
    """Prices are found on the mean path, and then adjusted on all paths."""

    def __init__(self, problem: LotSizing, steps: int) -> None:
        self.residual, self.routes = (
            problem.residual.without_lot_rules(),
            routes_of(problem.residual),
        )
        self._sizes = multiplier_scales(problem, self.routes)
        paths, periods, _ = problem.requirement.shape
        mean = np.einsum("s,spi->pi", problem.weights, problem.requirement)
        mean_path = items_of(replace(problem, requirement=mean[None], weights=np.ones(1)))
        nothing = PerLimit(*(np.zeros((1, periods, len(size))) for size in self._sizes))
        self._cases = cases_of(mean_path, self.residual, self.routes)
        *_, prices = self.search(nothing, 200 + 2 * steps, _COLD)

        self.items = items_of(problem)
        self._cases = cases_of(self.items, self.residual, self.routes)
        size = paths * periods * len(self.routes.line)
        self.steps = int(steps * np.clip(_SMALL / (size + 1), 1, 4))
        prices = PerLimit(*(np.repeat(own, paths, axis=0) for own in prices))
        self.bound, self.curves, self.prices = self.search(prices, self.steps)

    def search(
        self,
        start: PerLimit,
        steps: int,
        shares: tuple[float, float] = _WARM,
        ordered: Floats | None = None,
    ) -> tuple[float, Floats, PerLimit]:
        prices = PerLimit(*(own.copy() for own in start))
        if ordered is not None:
            for price in prices:
                price[:, 0] = 0
        return maximise_dual(
            self._cases, ordered, self.residual, prices, self._sizes, steps, shares
        )


def lower_bound(problem: LotSizing, steps: int) -> float:
    """That of `decompose`, with no order."""
    return _Dual(problem, steps).bound + problem.fixed_cost


def decompose(problem: LotSizing, steps: int, solver: str = "highs") -> FirstStage:
    """Find prices, then order from the items' cost curves.

    Lot rules, carry-over and the delays of slower routes are left out.
    """
    dual = _Dual(problem, steps)
    items, residual, routes = dual.items, dual.residual, dual.routes
    bound, prices = dual.bound, dual.prices
    points, costs = _with_caps(items, residual, routes, prices, dual.curves)

    # Priced curves are flat where a limit binds, and so can flatter an order. Let the prices
    # answer the order to see its cost, and if that is high, blend in the curves they then give.
    tried = []

    def attempt(costs: Floats, capacity: Floats) -> PerLimit:
        lots = choose_lots(
            residual._replace(capacity=capacity), points, costs, 1e-5 * abs(bound), solver
        )
        cost, _, answer = dual.search(prices, 1 + dual.steps // 2, ordered=lots.sum(axis=0))
        cost += (residual.setup_cost[0] * (lots > 0) + residual.unit_cost[0] * lots).sum()
        tried.append((cost, lots))
        return answer

    def within(share: float) -> bool:
        return bool(min(cost for cost, _ in tried) - bound <= share * abs(bound))

    blend = costs
    while True:
        answer = attempt(blend, residual.capacity)
        if len(tried) == _ORDERS_TRIED or within(_GOOD_ENOUGH):
            break
        curves = dual.search(answer, 1)[1]
        blend = (blend + _with_caps(items, residual, routes, answer, curves)[1]) / 2
    if not within(_POOR) and prices.time[:, 1:2].any():
        # Ahead of full periods, each of those built all or nothing. Try amounts in between.
        eager = costs - 0.5 * problem.holding_cost[0, :, None] * points
        least = min(
            line_time(residual.unit_time[0], residual.setup_time[0], lots, lots > 0).sum()
            for _, lots in tried
        )
        for share in np.linspace(least / max(residual.capacity[0].sum(), 1e-300), 1, 7)[1:-1]:
            attempt(eager, share * residual.capacity)
    _, lots = min(tried, key=lambda each: each[0])
    return FirstStage(trim(residual.during(0, 1), lots[None])[0], bound + problem.fixed_cost)


def _with_caps(
    items: Items, residual: ResidualLimits, routes: Routes, prices: PerLimit, curves: Floats
) -> tuple[Floats, Floats]:
    """First lots and their costs, drawn again for each item whose lots had to be priced down."""
    even = np.linspace(0, 1, _EVEN_POINTS)
    points = np.sort(np.hstack([items.first_lots, even * items.first_lots[:, -1:]]))
    costs = np.empty_like(points)
    for item, (start, stop) in enumerate(pairwise(routes.first)):
        grid, curve = items.first_lots[item], curves[item]
        if prices.extra[:, 1:, start:stop].any():
            levels = items.levels[item].ravel()
            grid = np.unique(np.concatenate([points[item], levels, even * levels.max()]))
            lines = routes.line[start:stop]
            time, setups = prices.time[:, :, lines], prices.setups[:, :, lines]
            fixed = residual.setup_cost[:, lines, item] + time * residual.setup_time[:, lines, item]
            fixed += setups * residual.setup_count[:, lines, item]
            arrays = (
                fixed,
                time * residual.unit_time[:, lines, item] + residual.unit_cost[:, lines, item],
                residual.max_lot[:, lines, item],
            )
            curve = _capped_curve(items, item, *map(np.ascontiguousarray, (*arrays, grid)))
        costs[item] = np.interp(points[item], grid, curve)
    return points, costs


@compiled
def _capped_curve(
    items: Items, item: int, fixed: Floats, unit: Floats, max_lot: Floats, grid: Floats
) -> Floats:
    """The expected cost after each first lot in `grid`, which rises and holds the item's levels.

    Here each later lot must fit its route. A price on oversized lots is right for the bound, but it
    leaves the item indifferent to building ahead, when in truth there is no other way.
    `fixed` and `unit` are prices (paths, periods, routes); `max_lot` is (periods, routes).
    """
    paths, periods, routes = fixed.shape
    curve, cost, paid = np.zeros(len(grid)), np.empty(len(grid)), np.empty(len(grid))
    queue = np.empty(len(grid), np.int64)
    for path in range(paths):
        for point in range(len(grid)):
            cost[point] = 0.0
        for period in range(periods - 1, -1, -1):
            _meet_demand(items, item, path, period, grid, cost)
            for route in range(routes if period else 0):
                at = path, period, route
                _offer_lot(grid, cost, fixed[at], unit[at], max_lot[period, route], paid, queue)
        for point in range(len(grid)):
            curve[point] += items.weights[path] * cost[point]
    return curve


@inner
def _meet_demand(
    items: Items, item: int, path: int, period: int, grid: Floats, cost: Floats
) -> None:
    need = items.requirement[item, path, period]
    after_loss = 0.0
    for point in range(len(grid) - 1, -1, -1):
        stock = grid[point] - need
        if stock >= 0:
            after_loss = cost[point]
            cost[point] += items.holding_cost[item, period] * stock
        else:
            later = after_loss if items.lost_sales else cost[point]
            cost[point] = later - items.shortage_cost[item, period] * stock


@inner
def _offer_lot(
    grid: Floats, cost: Floats, fixed: float, unit: float, most: float, paid: Floats, queue: Ints
) -> None:
    """Lower `cost` wherever a lot of up to `most` pays, by a sliding minimum from the top."""
    last = reach = len(grid) - 1
    head = tail = 0
    for point in range(last, -1, -1):
        paid[point] = cost[point] + unit * grid[point]
        while tail > head and paid[queue[tail - 1]] >= paid[point]:
            tail -= 1
        queue[tail], tail = point, tail + 1
        while grid[reach] > grid[point] + most:
            reach -= 1
        while queue[head] > reach:
            head += 1
        least = paid[queue[head]]
        if reach < last:  # a full lot ends between two points
            part = (grid[point] + most - grid[reach]) / (grid[reach + 1] - grid[reach])
            least = min(least, paid[reach] + part * (paid[reach + 1] - paid[reach]))
        cost[point] = min(cost[point], least + fixed - unit * grid[point])
