"""Each item's cost to go under Lagrange multipliers, or prices, on the lines' expected use.

This is the Lagrangian relaxation of a weakly coupled dynamic program (Adelman and Mersereau 2008).
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from simsc.planning.kernels.multipliers import (
    PerLimit,
    Routes,
    multiplier_scales,
    routes_of,
    subgradient_search,
)
from simsc.planning.kernels.stock_grid import marginals_of
from simsc.planning.lead_times import shortest_and_delay
from simsc.planning.priced.item_programs import StageCosts, Supply, item_mdps, nets_known_demand
from simsc.planning.priced.parameters import TUNED
from simsc.planning.priced.recursion import ItemMdps, Values, solve_items
from simsc.planning.priced.reserve import NO_RESERVE, Reserve
from simsc.planning.priced.stock_costs import StockCosts, WasteCharge
from simsc.planning.problem import economic_cover, lot_sizing_from, usual_cover
from simsc.plant.arrays import Floats, Ints, ratio
from simsc.plant.errors import require_memory
from simsc.plant.fit import ResidualLimits, residual_limits
from simsc.plant.progress import task
from simsc.plant.scenario import Scenario
from simsc.plant.schema import BY_PERIOD
from simsc.plant.state import PlantState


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
    waste: WasteCharge | None

    def without_programs(self) -> "CostToGo":
        """Without the large arrays of the items' programs, which a finished policy can spare."""
        none = np.empty((0, 0, 0))
        mdps = self.mdps._replace(stage=none, weights=none)
        return replace(self, mdps=mdps, values=self.values._replace(before=none))


def cost_to_go(
    scenario: Scenario,
    costs: StageCosts,
    points: int | None = None,
    steps: int = TUNED.steps,
    schedule: Floats | None = None,
    warm_start: PerLimit | None = None,
    reserve: Reserve = NO_RESERVE,
    by_arrival: bool = False,
    stock_costs: StockCosts | None = None,
) -> CostToGo:
    """For a scenario in natural units, in which no demand is lost before production.

    A `schedule` of largest lots (periods, lines, items) that fit together takes the prices' place.
    From a `warm_start`, prices that are nearly right, the search is much shorter. The prices leave
    a `reserve` unused. A program `by_arrival` decides each lot as it arrives, not at its launch.
    """
    require_table_memory(scenario, points)
    residual, rows = residual_limits(scenario, buying=True), 1 + scenario.settings.carry_over
    plant = PlantState.opening(scenario)
    problem = lot_sizing_from(scenario, residual, plant, scenario.forecast[None])
    shortest, delay = shortest_and_delay(scenario.lead_time, scenario.assigned)
    supply = Supply.of(scenario, residual, 0 * shortest if by_arrival else shortest)
    if stock_costs:
        supply = supply._replace(opening=supply.opening - stock_costs.unsold)
    residual, waste = problem.residual, None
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
    cold = TUNED.cold_rounds if _keeps_up(scenario, residual) else TUNED.overloaded_rounds
    rounds = TUNED.warm_rounds if warm_start else cold
    total = sum(round(effort * steps) for _, effort, _ in rounds)
    with task("Searching for the lines' prices", total) as advance:
        for number, (share, effort, shares) in enumerate(rounds, 1):
            step, count = grid.steps(share, points)
            mdps = item_mdps(scenario, supply, costs, grid.low, step, count)._replace(held=held)
            items, periods, _ = mdps.stage.shape
            stock = (mdps.low[:, None] + np.arange(count)) * mdps.step[:, None]
            if stock_costs:
                levels, rent = (
                    stock[:, None] + supply.owed.T[:, :, None],
                    costs.rent + np.zeros(periods),
                )
                more, waste = stock_costs.on_grid(
                    levels, mdps.net_of_demand, rent, *_lot_prices(residual, prices)
                )
                mdps.stage[:] += more
            values = Values(
                np.zeros((items, periods + 1, rows, count)),
                np.empty((periods, rows, items, count)),
                np.zeros((items, count)),
            )
            use = partial(solve_items, mdps, residual, routes, values)
            if taken := round(effort * steps):
                _, prices = subgradient_search(
                    use, residual, prices, sizes, taken, shares, steady, advance
                )
            estimate, _ = subgradient_search(use, residual, prices, sizes, 1, (1.0, 1.0))
            grid.narrow(stock, values.visits)
            if number < len(rounds):
                del mdps, values, use  # before the next round's are made
    estimate += problem.fixed_cost
    return CostToGo(
        stock, mdps, supply, residual, values, routes, prices, sizes, estimate, steady, waste
    )


def require_table_memory(scenario: Scenario, points: int | None) -> None:
    """Refuse a plant that is too large, before any table is made."""
    cells, rows = scenario.forecast.size, 1 + scenario.settings.carry_over
    tables = 10 * cells * rows * (points or TUNED.points[0])
    mend = "Ask for fewer points" if points else "Use longer periods (--bucket) or fewer items"
    require_memory("The cost to go", tables + 40 * scenario.unit_time.size, mend)


def _lot_prices(residual: ResidualLimits, prices: PerLimit) -> tuple[Floats, Floats]:
    """What a setup and a unit cost each item at these prices, over its routes and the periods."""
    time, setups = (own[0][:, :, None] for own in (prices.time, prices.setups))
    setup = residual.setup_cost + time * residual.setup_time + setups * residual.setup_count
    unit, routes = residual.unit_cost + time * residual.unit_time, residual.held_lot > 0
    total = routes.sum(axis=(0, 1))
    return ratio((setup * routes).sum(axis=(0, 1)), total), ratio(
        (unit * routes).sum(axis=(0, 1)), total
    )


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
    paid_time = residual.paid_time * scenario.availability
    time = (capacity + paid_time)[:, :, None]
    fits = np.maximum(time - residual.setup_time, 0) / residual.unit_time
    max_lot = np.minimum(residual.max_lot, fits)
    held_lot = np.minimum(residual.held_lot, time / residual.unit_time)
    return residual._replace(
        capacity=capacity * (1 - np.reshape(reserve.time, (-1, 1))),
        setups=residual.setups * (1 - np.reshape(reserve.setups, (-1, 1))),
        paid_time=paid_time,
        time_price=residual.time_price / scenario.availability,
        max_lot=max_lot,
        held_lot=held_lot if scenario.settings.carry_over else max_lot,
    )


def _keeps_up(scenario: Scenario, residual: ResidualLimits) -> bool:
    """Whether each line has the time for its share of the demand so far, less the stock."""
    time = residual.unit_time.mean(axis=0) * residual.held_lot.any(axis=0)
    due = np.maximum(scenario.forecast.cumsum(axis=0) - scenario.initial_stock, 0)
    work = ratio(due, np.count_nonzero(time, axis=0)) @ time.T
    return bool((work <= (residual.capacity + residual.paid_time).cumsum(axis=0)).all())


def _is_steady(scenario: Scenario, residual: ResidualLimits) -> bool:
    """Whether nothing changes over a horizon of many cycles, in which the lines keep up."""
    cycle = max(usual_cover(scenario, residual), float(np.median(economic_cover(scenario))))
    if len(scenario.periods) <= max(TUNED.longest_stock, TUNED.steady_cycles * cycle):
        return False
    arrays = (getattr(scenario, name) for name in ("forecast", *BY_PERIOD))
    same = all(np.array_equal(own[1:], own[:-1], equal_nan=True) for own in arrays)
    return same and bool(scenario.forecast[0] @ scenario.unit_work < residual.capacity[0].sum())


class GridRange:
    """The levels of stock that each item's program covers, which are narrowed round by round.

    At first they are what it may come to: with no lot, and with all that it can use at once.
    """

    def __init__(
        self, scenario: Scenario, residual: ResidualLimits, supply: Supply, routes: Routes
    ) -> None:
        self._scenario, model = scenario, marginals_of(scenario)
        self._grain = model.grain + np.zeros(len(scenario.items))
        self._multiple = residual.lot_multiple.max(axis=(0, 1))
        self._noise = model.deviation().mean(axis=0)
        # A decision averages the cost over the stock that demand may leave until the lot comes.
        unseen = supply.lead * scenario.settings.lost_sales
        np.maximum.at(unseen, routes.item, routes.delay + unseen[routes.item])
        self._margin = 3 * model.deviation().max(axis=0) * np.sqrt(unseen)
        peak = (scenario.forecast + 5 * model.deviation()).max(axis=0)
        self._lost_floor = -peak * nets_known_demand(scenario)

        cycle = max(usual_cover(scenario, residual), float(economic_cover(scenario).max()))
        periods = max(TUNED.longest_stock, round(3 * cycle)) + int(supply.lead.max())
        demand = scenario.forecast.sum(axis=0) + 3 * model.total_deviation()
        if periods < len(scenario.periods):
            means = scipy.ndimage.uniform_filter1d(scenario.forecast, periods, axis=0)
            most = means.max(axis=0) * periods
            demand = np.minimum(demand, most + 3 * self._noise * np.sqrt(periods))
        opening, output = supply.opening, residual.held_lot.sum(axis=(0, 1))
        useful = demand + residual.min_lot.max(axis=(0, 1)) + scenario.min_stock.max(axis=0)
        high = np.maximum(opening, np.minimum(opening + output, useful)) + supply.owed.sum(axis=0)
        self._set(opening - demand, high)

    def steps(self, share: float, points: int | None) -> tuple[Floats, int]:
        """Each item's step, and the number of points. Whole units and multiples fall on points."""
        span = np.maximum(self._high - self.low, 1e-9 * np.maximum(np.abs(self._high), 1))
        count = int(share * (points or self._enough_points(span)))
        step = span / (count - 2)
        whole = step <= self._grain
        parts = np.floor(self._multiple / step)
        step = np.where(
            whole, self._grain, np.where(parts >= 1, ratio(self._multiple, parts), step)
        )
        if whole.all():
            count = min(count, max(int(np.ceil(span / step).max()) + 2, 16))
        return step, count

    def narrow(self, stock: Floats, visits: Floats) -> None:
        """To the range of `stock` that is met at all often, with room to spare."""
        periods = len(self._scenario.periods)
        solves = max(round(visits[0].sum() / (1 + 2 * periods)) - 1, 1)
        rows, seen = np.arange(len(stock)), np.cumsum(visits, axis=1) / solves
        low = stock[rows, (seen > TUNED.rare_stock).argmax(axis=1)]
        high = stock[rows, (seen >= seen[:, -1:] - TUNED.rare_stock).argmax(axis=1)]
        spare = TUNED.grid_margin * (high - low) + stock[:, 1] - stock[:, 0]
        spare += self._scenario.forecast.mean(axis=0) / 2
        self._set(low - spare, high + spare)

    def _set(self, low: Floats, high: Floats) -> None:
        self.low, self._high = low - self._margin, high + self._margin
        if self._scenario.settings.lost_sales:
            self.low = np.maximum(self.low, self._lost_floor)

    def _enough_points(self, span: Floats) -> int:
        """The more, where memory allows and steps would be coarse against demand."""
        scenario = self._scenario
        many = len(span) >= 100 and scenario.forecast.size >= 10_000
        if many and not (self._grain.any() or self._multiple.any()):
            return TUNED.large_plant_points
        holding = scenario.holding_cost.mean(axis=0)
        wanted = float(ratio(holding @ span, holding @ self._noise, empty=np.inf))
        if (units := ratio(span, self._grain, np.inf).max() + 3) <= TUNED.points[1]:
            wanted = max(wanted, units)
        return int(np.clip(min(wanted, 4e6 / scenario.forecast.size), *TUNED.points))
