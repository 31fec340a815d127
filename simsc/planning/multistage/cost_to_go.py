"""Each item's cost to go under Lagrange multipliers, or prices, on the lines' expected use.

This is the Lagrangian relaxation of a weakly coupled dynamic program (Adelman and Mersereau 2008).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from simsc.model.arrays import Floats, Ints, ratio
from simsc.model.constraints import ResidualLimits, residual_limits
from simsc.model.scenario import Scenario
from simsc.model.sizes import require_memory
from simsc.planning.lagrangian.multipliers import PerLimit, Routes, multiplier_scales, routes_of
from simsc.planning.lagrangian.subgradient import subgradient_search
from simsc.planning.multistage.item_dp import ItemMdps, Values, solve_items
from simsc.planning.multistage.stage_costs import StageCosts
from simsc.planning.multistage.stock_grid import DiscreteDemand, discretise_demand, marginals_of
from simsc.planning.problem import lot_sizing_from

STEPS = 120  # of each subgradient search
# Each round narrows the stock levels to those met: its shares of the points and of the steps, and
# its step sizes.
_ROUNDS = ((0.25, 1.0, (0.8, 0.05)), (0.5, 1.0, (0.3, 0.02)), (1.0, 1.0, (0.08, 0.005)))
_WARM_ROUNDS = ((0.25, 0.0, (0.0, 0.0)), (0.5, 0.35, (0.12, 0.01)), (1.0, 0.0, (0.0, 0.0)))


@dataclass(frozen=True)
class CostToGo:
    stock: Floats  # (items, points), evenly spaced
    mdps: ItemMdps
    residual: ResidualLimits  # with the capacity that breakdowns leave
    values: Values
    routes: Routes
    prices: PerLimit
    sizes: PerLimit  # the prices' natural sizes
    estimate: float  # the relaxation's value; no bound, as it takes demands to be independent


def cost_to_go(
    scenario: Scenario,
    costs: StageCosts,
    points: int | None = None,
    steps: int = STEPS,
    schedule: Floats | None = None,
    warm_start: PerLimit | None = None,
    reserve: Floats | float = 0.0,
) -> CostToGo:
    """For a scenario in natural units.

    A `schedule` of largest lots (periods, lines, items) that fit together takes the prices' place.
    From a `warm_start`, prices that are nearly right, the search is much shorter. The prices leave
    a `reserve` unused, which is a share of each period's capacity.
    """
    residual = residual_limits(scenario)
    tables = 12 * scenario.forecast.size + 4 * int(np.count_nonzero(residual.max_lot))
    require_memory("The cost to go", tables * (points or 256), "Use longer periods (--bucket)")
    problem = lot_sizing_from(
        scenario, residual, 0, scenario.initial_stock, scenario.forecast[None]
    )
    routes = routes_of(residual)
    sizes = multiplier_scales(problem, routes)._replace(lot=np.zeros(0))
    capacity = residual.capacity * scenario.availability
    fits = np.maximum(capacity[:, :, None] - residual.setup_time, 0) / residual.unit_time
    capacity = capacity * (1 - np.reshape(reserve, (-1, 1)))
    residual = residual._replace(capacity=capacity, max_lot=np.minimum(residual.max_lot, fits))
    prices = PerLimit(*(np.zeros((1, len(scenario.periods), len(size))) for size in sizes))
    prices = warm_start or prices
    if schedule is not None:
        residual, steps = residual._replace(max_lot=schedule), 1
        sizes = PerLimit(*map(np.zeros_like, sizes))

    low, high = _reachable(scenario, residual)
    for share, effort, shares in _WARM_ROUNDS if warm_start else _ROUNDS:
        count = int(share * (points or _enough_points(scenario, high - low)))
        mdps = _item_mdps(scenario, residual, costs, low, high, count)
        items, periods, _ = mdps.stage.shape
        values = Values(
            np.zeros((items, periods + 1, count)),
            np.empty_like(mdps.stage),
            np.zeros((items, count)),
        )
        use = partial(solve_items, mdps, residual, routes, values)
        if taken := round(effort * steps):
            _, prices = subgradient_search(use, residual, prices, sizes, taken, shares)
        estimate, _ = subgradient_search(use, residual, prices, sizes, 1, (1.0, 1.0))
        stock = (mdps.low[:, None] + np.arange(count)) * mdps.step[:, None]
        low, high = _met(scenario, stock, values.visits, max(taken, 1))
    return CostToGo(
        stock, mdps, residual, values, routes, prices, sizes, estimate + problem.fixed_cost
    )


def _enough_points(scenario: Scenario, span: Floats) -> int:
    """256, or up to 1,024 where memory allows and steps would be coarse against demand's noise."""
    holding = scenario.holding_cost.mean(axis=0)
    noise = scenario.demand_model.deviation().mean(axis=0)
    wanted = float(ratio(holding @ span, holding @ noise, empty=np.inf))
    return int(np.clip(min(wanted, 4e6 / scenario.forecast.size), 256, 1024))


def _reachable(scenario: Scenario, residual: ResidualLimits) -> tuple[Floats, Floats]:
    """The stock that an item may come to: with no lot at all, and with all it can use at once."""
    opening, model = scenario.initial_stock, scenario.demand_model
    demand = scenario.forecast.sum(axis=0) + 3 * model.total_deviation()
    output = residual.max_lot.sum(axis=(0, 1))
    owed = residual.committed.sum(axis=(0, 1))
    high = np.maximum(opening, np.minimum(opening + output, demand)) + owed
    return opening - demand, high


def _met(scenario: Scenario, stock: Floats, visits: Floats, solves: int) -> tuple[Floats, Floats]:
    """The range of stock that is met at all often, with room to spare."""
    rows, seen = np.arange(len(stock)), np.cumsum(visits, axis=1) / solves
    low = stock[rows, (seen > 0.005).argmax(axis=1)]
    high = stock[rows, (seen >= seen[:, -1:] - 0.005).argmax(axis=1)]
    spare = 0.2 * (high - low) + stock[:, 1] - stock[:, 0] + scenario.forecast.mean(axis=0) / 2
    return low - spare, high + spare


def _item_mdps(
    scenario: Scenario,
    residual: ResidualLimits,
    costs: StageCosts,
    low: Floats,
    high: Floats,
    points: int,
) -> ItemMdps:
    settings, model = scenario.settings, marginals_of(scenario)
    if settings.lost_sales:
        low = np.maximum(low, 0)
    step = np.maximum(high - low, 1e-9 * np.maximum(np.abs(high), 1)) / (points - 2)
    lowest = np.floor(low / step).astype(np.int64)
    place = lowest[:, None] + np.arange(points)
    owed = residual.committed.sum(axis=1)
    spreads = [discretise_demand(model, period, o, step, points) for period, o in enumerate(owed)]

    # `place` counts the stock after the lots; what is committed comes on top.
    stage = np.empty((len(step), len(owed), points))
    for period, spread in enumerate(spreads):
        mean = scenario.forecast[period, :, None]
        supply = place * step[:, None] + owed[period, :, None]
        short = _beyond(spread, place, mean - supply)
        stage[:, period] = costs.of_demand(period, supply, mean, short)
        due = period + 1  # with demand at the start, the first that this period's lots can serve
        if settings.demand_first and due < len(owed):
            late = _late_next(scenario, due, spread, place, step)
            stage[:, period] += costs.of_late(due, late, scenario.forecast[due, :, None])
    first, count, weights = (
        np.stack([getattr(spread, name) for spread in spreads], axis=1)
        for name in ("first", "knots", "weights")
    )
    start = ratio(scenario.initial_stock, step) - lowest
    return ItemMdps(lowest, step, start, stage, first, count, weights, settings.lost_sales)


def _beyond(spread: DiscreteDemand, place: Ints, mean_less_supply: Floats) -> Floats:
    """The mean demand beyond the knots `place`, which may lie outside the spread."""
    knot = place - spread.first[:, None]
    inside = (knot >= 0) & (knot < spread.knots[:, None])
    known = np.take_along_axis(spread.beyond, np.where(inside, knot, 0), axis=1)
    return np.where(inside, known, np.maximum(mean_less_supply, 0))


def _late_next(
    scenario: Scenario, due: int, spread: DiscreteDemand, place: Ints, step: Floats
) -> Floats:
    """With demand at the start: what the stock left by `spread` will fail to serve in `due`."""
    points = place.shape[1]
    following = discretise_demand(marginals_of(scenario), due, np.zeros_like(step), step, points)
    left = np.maximum((place[:, :1] - spread.first[:, None]) + np.arange(1 - points, points), 0)
    late = _beyond(following, left, scenario.forecast[due, :, None] - left * step[:, None])
    return np.array(
        [np.convolve(*pair, "valid") for pair in zip(late, spread.weights, strict=True)]
    )
