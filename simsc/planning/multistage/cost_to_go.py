"""Each item's cost to go under Lagrange multipliers, or prices, on the lines' expected use.

This is the Lagrangian relaxation of a weakly coupled dynamic program (Adelman and Mersereau 2008).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from simsc.planning.lagrangian.multipliers import PerLimit, Routes, multiplier_scales, routes_of
from simsc.planning.lagrangian.subgradient import subgradient_search
from simsc.planning.lead_times import shortest_and_delay
from simsc.planning.multistage.grid_range import GridRange
from simsc.planning.multistage.item_dp import ItemMdps, Values, solve_items
from simsc.planning.multistage.item_mdps import Supply, item_mdps
from simsc.planning.multistage.reserve import NO_RESERVE, Reserve
from simsc.planning.multistage.stage_costs import StageCosts
from simsc.planning.problem import economic_cover, lot_sizing_from, usual_cover
from simsc.plant.arrays import Floats, Ints, ratio
from simsc.plant.plant_state import PlantState
from simsc.plant.progress import task
from simsc.plant.residual import ResidualLimits, residual_limits
from simsc.plant.scenario import Scenario
from simsc.plant.scenario_arrays import BY_PERIOD
from simsc.plant.sizes import require_memory

_Rounds = tuple[tuple[float, float, tuple[float, float]], ...]

STEPS = 120  # of each subgradient search
# Each round narrows the stock levels to those met: its shares of the points and of the steps, and
# its step sizes.
_OVERLOADED_ROUNDS = ((0.25, 1.0, (0.8, 0.05)), (0.5, 1.0, (0.3, 0.02)), (1.0, 1.0, (0.08, 0.005)))
_ROUNDS = ((0.25, 1.0, (0.8, 0.05)), (0.5, 0.5, (0.2, 0.01)), (1.0, 0.1, (0.02, 0.005)))
# Over this many cells of a forecast, the errors of a coarse grid cancel out.
_LARGE = 2000
_LARGE_ROUNDS = (
    (0.25, 0.4, (0.8, 0.05)),
    (0.25, 0.6, (0.3, 0.02)),
    (0.5, 0.15, (0.04, 0.005)),
    (1.0, 0.0, (0.0, 0.0)),
)
_WARM_ROUNDS = ((0.25, 0.0, (0.0, 0.0)), (0.5, 0.35, (0.12, 0.01)), (1.0, 0.0, (0.0, 0.0)))
_STEADY_ROUNDS = ((0.25, 0.25, (0.8, 0.05)), (0.5, 0.2, (0.2, 0.02)), (1.0, 0.2, (0.05, 0.005)))


@dataclass(frozen=True)
class CostToGo:
    stock: Floats  # (items, points), evenly spaced
    mdps: ItemMdps
    supply: Supply
    residual: ResidualLimits  # with the capacity that breakdowns leave
    values: Values
    routes: Routes
    prices: PerLimit
    sizes: PerLimit  # the prices' natural sizes
    estimate: float  # the relaxation's value; no bound, as it takes demands to be independent
    steady: bool  # whether one set of prices serves all periods


def cost_to_go(
    scenario: Scenario,
    costs: StageCosts,
    points: int | None = None,
    steps: int = STEPS,
    schedule: Floats | None = None,
    warm_start: PerLimit | None = None,
    reserve: Reserve = NO_RESERVE,
    by_arrival: bool = False,
) -> CostToGo:
    """For a scenario in natural units, in which no demand is lost before production.

    A `schedule` of largest lots (periods, lines, items) that fit together takes the prices' place.
    From a `warm_start`, prices that are nearly right, the search is much shorter. The prices leave
    a `reserve` unused. A program `by_arrival` decides each lot as it arrives, not at its launch.
    """
    residual, rows = residual_limits(scenario), 1 + scenario.settings.carry_over
    tables = (12 * scenario.forecast.size + 4 * int(np.count_nonzero(residual.max_lot))) * rows
    require_memory("The cost to go", tables * (points or 256), "Use longer periods (--bucket)")
    plant = PlantState.opening(scenario)
    problem = lot_sizing_from(scenario, residual, plant, scenario.forecast[None])
    shortest, delay = shortest_and_delay(scenario.lead_time, scenario.assigned)
    supply = Supply.of(scenario, residual, 0 * shortest if by_arrival else shortest)
    residual = problem.residual
    routes = _routes(scenario, residual, scenario.lead_time if by_arrival else delay)
    sizes = multiplier_scales(problem, routes)
    sizes = sizes._replace(extra=_keeping_sizes(residual, routes, sizes)[: (rows - 1) * len(delay)])
    residual = _less_stoppages(scenario, residual, reserve)
    prices = PerLimit(*(np.zeros((1, len(scenario.periods), len(size))) for size in sizes))
    prices = warm_start or prices
    if schedule is not None:
        residual, steps = residual._replace(max_lot=schedule, held_lot=schedule), 1
        sizes = PerLimit(*map(np.zeros_like, sizes))

    grid, steady = GridRange(scenario, residual, supply, routes), _is_steady(scenario, residual)
    held = _opening_rows(routes, plant.setup[0])
    rounds = _WARM_ROUNDS if warm_start else _cold_rounds(scenario, residual, steady)
    total = sum(round(effort * steps) for _, effort, _ in rounds)
    with task("Searching for the lines' prices", total) as advance:
        for share, effort, shares in rounds:
            step, count = grid.steps(share, points)
            mdps = item_mdps(scenario, supply, costs, grid.low, step, count)._replace(held=held)
            items, periods, _ = mdps.stage.shape
            values = Values(
                np.zeros((items, periods + 1, rows, count)),
                np.empty((items, periods, rows, count)),
                np.zeros((items, count)),
            )
            use = partial(solve_items, mdps, residual, routes, values)
            if taken := round(effort * steps):
                _, prices = subgradient_search(
                    use, residual, prices, sizes, taken, shares, steady, advance
                )
            estimate, _ = subgradient_search(use, residual, prices, sizes, 1, (1.0, 1.0))
            stock = (mdps.low[:, None] + np.arange(count)) * mdps.step[:, None]
            grid.narrow(stock, values.visits)
    estimate += problem.fixed_cost
    return CostToGo(stock, mdps, supply, residual, values, routes, prices, sizes, estimate, steady)


def _routes(scenario: Scenario, residual: ResidualLimits, delay: Ints) -> Routes:
    """Under carry-over, an item's home is the line that has the fewest other items to make."""
    routes = routes_of(residual)
    routes = routes._replace(delay=delay[routes.line, routes.item])
    if scenario.settings.carry_over:
        rivals = np.bincount(routes.line)[routes.line]
        cost = residual.unit_cost.mean(axis=0)[routes.line, routes.item]
        ranked = np.lexsort((rivals, cost, routes.item))
        made = np.diff(routes.first) > 0
        routes.home[made] = ranked[routes.first[:-1][made]] - routes.first[:-1][made]
    return routes


def home_lines(routes: Routes) -> Ints:
    """Each item's, or -1."""
    return np.append(routes.line, -1)[
        np.where(routes.home < 0, -1, routes.first[:-1] + routes.home)
    ]


def _opening_rows(routes: Routes, held: Ints) -> Ints:
    home = home_lines(routes)
    rows: Ints = 1 * ((home >= 0) & (held[home] == np.arange(len(home))))
    return rows


def _keeping_sizes(residual: ResidualLimits, routes: Routes, sizes: PerLimit) -> Floats:
    """Of each line's price for keeping a setup: half of what an item's cycle costs a period."""
    setup_cost = residual.setup_cost.mean(axis=0)[routes.line, routes.item]
    lines = len(sizes.setups)
    mean = ratio(np.bincount(routes.line, setup_cost, lines), np.bincount(routes.line, None, lines))
    size: Floats = np.sqrt(sizes.setups * (sizes.setups + 2 * mean)) / 2
    return size


def _less_stoppages(
    scenario: Scenario, residual: ResidualLimits, reserve: Reserve
) -> ResidualLimits:
    capacity = residual.capacity * scenario.availability
    fits = np.maximum(capacity[:, :, None] - residual.setup_time, 0) / residual.unit_time
    max_lot = np.minimum(residual.max_lot, fits)
    held_lot = np.minimum(residual.held_lot, capacity[:, :, None] / residual.unit_time)
    return residual._replace(
        capacity=capacity * (1 - np.reshape(reserve.time, (-1, 1))),
        setups=residual.setups * (1 - np.reshape(reserve.setups, (-1, 1))),
        max_lot=max_lot,
        held_lot=held_lot if scenario.settings.carry_over else max_lot,
    )


def _cold_rounds(scenario: Scenario, residual: ResidualLimits, steady: bool) -> _Rounds:
    if steady:
        return _STEADY_ROUNDS
    if not _keeps_up(scenario, residual):
        return _OVERLOADED_ROUNDS
    return _LARGE_ROUNDS if scenario.forecast.size >= _LARGE else _ROUNDS


def _keeps_up(scenario: Scenario, residual: ResidualLimits) -> bool:
    """Whether each line has the time for its share of the demand so far, less the stock."""
    time = residual.unit_time.mean(axis=0) * residual.held_lot.any(axis=0)
    due = np.maximum(scenario.forecast.cumsum(axis=0) - scenario.initial_stock, 0)
    work = ratio(due, np.count_nonzero(time, axis=0)) @ time.T
    return bool((work <= residual.capacity.cumsum(axis=0)).all())


def _is_steady(scenario: Scenario, residual: ResidualLimits) -> bool:
    """Whether nothing changes over a horizon of many cycles, in which the lines keep up."""
    cycle = max(usual_cover(scenario, residual), float(np.median(economic_cover(scenario))))
    if len(scenario.periods) <= max(53, 6 * cycle):
        return False
    arrays = (getattr(scenario, name) for name in ("forecast", *BY_PERIOD))
    same = all(np.array_equal(own[1:], own[:-1], equal_nan=True) for own in arrays)
    return same and bool(scenario.forecast[0] @ scenario.unit_work < residual.capacity[0].sum())
