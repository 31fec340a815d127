"""The orders that follow from each item's cost to go. `priced` is built on this."""

import copy
from typing import NamedTuple, Self, cast

import numpy as np

from simsc.demand.sampled import SampledDemand
from simsc.model.arrays import Floats, denoised
from simsc.model.constraints import residual_limits
from simsc.model.demand import ConditionalForecast
from simsc.model.errors import InputError, real_number, share_below_one, true_or_false, whole_number
from simsc.model.kpis import late_cost
from simsc.model.plant_rules import LOT_SIZING
from simsc.model.scenario import Scenario
from simsc.model.sizes import MOST_STEPS
from simsc.model.state import BatchState, State, forecast_of
from simsc.model.units import NaturalUnits
from simsc.planning.lagrangian.multipliers import PerLimit
from simsc.planning.multistage.conditioning import ConditionalStage
from simsc.planning.multistage.cost_to_go import STEPS, CostToGo, cost_to_go
from simsc.planning.multistage.orders import Stage, priced_lots, stages_of
from simsc.planning.multistage.reserve import reserve
from simsc.planning.multistage.stage_costs import StageCosts
from simsc.planning.multistage.stock_grid import marginals_of
from simsc.planning.problem import usual_cover
from simsc.solvers import check_solver, choose_solver

_BACKLOG_MULTIPLE = 0.25  # of the holding cost, so that an item that is behind is not abandoned


class _Tables(NamedTuple):
    """What the decisions rest on, by period."""

    stages: list[Stage]
    conditional: list[ConditionalStage]  # empty unless the past acts on each item separately
    tolerance: float  # of a decision's cost

    def with_response(self, factors: tuple[float, float]) -> "_Tables":
        return self._replace(
            stages=[own._replace(response=own.response * factors) for own in self.stages]
        )


class PricedOptions(NamedTuple):
    late: float | None
    service: float | None
    points: int | None
    steps: int
    solver: str

    @staticmethod
    def checked(
        late: float | None = None,
        service: float | str | None = None,
        calibrate: bool = False,
        points: int | None = None,
        steps: int = STEPS,
        solver: str = "auto",
    ) -> "PricedOptions":
        if service is not None and late is not None:
            raise InputError("service is met by choosing late. Give one of the two.")
        if true_or_false("calibrate", calibrate) and service is None:
            raise InputError("calibrate needs a target. Add one, as in service=95%.")
        return PricedOptions(
            None if late is None else real_number("late", late),
            None if service is None else share_below_one("service", service),
            None if points is None else whole_number("points", points, 32),
            whole_number("steps", steps, 1, MOST_STEPS),
            check_solver(solver),
        )

    def needs_program(self, scenario: Scenario) -> bool:
        """Prices on expected use need noise to smooth them; without any, the program is better."""
        certain = not (scenario.demand_model.deviation().any() or scenario.breaks_down)
        return certain and self.late is None and self.service is None


class PricedOrders:
    plant_rules = LOT_SIZING | {"breakdowns"}

    def __init__(self, scenario: Scenario, options: PricedOptions) -> None:
        self._cover = cover = usual_cover(residual_limits(scenario))
        self._users_scenario, self._units = scenario, NaturalUnits(scenario, cover)
        self._scenario, self._residual = self._units.scenario, residual_limits(self._units.scenario)
        self._options = options
        self._solver = choose_solver(options.solver) if scenario.shares_items else options.solver
        self.slow = scenario.shares_items  # a program shares them out
        self._notes: list[str] = []  # for each run
        # Demand that is lost before the lots arrive takes nothing from them.
        self._loses_first = scenario.settings.lost_sales and scenario.settings.demand_first

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return copy.copy(self)  # a run changes none of its tables

    def _costs(self, late: Floats | float | None) -> StageCosts:
        """The scenario's own; or else stock, and `late` for each item's demand that is late."""
        scenario = self._scenario
        if late is None:
            return StageCosts.of(scenario, scenario.backorder_cost)
        price = late_cost(self._users_scenario) * self._units.quantity / self._units.money
        backlog = _BACKLOG_MULTIPLE * scenario.holding_cost
        return StageCosts.of(scenario, backlog, late * denoised(price))

    def _cost_to_go(self, costs: StageCosts, warm_start: PerLimit | None = None) -> CostToGo:
        _, _, points, steps, _ = self._options
        held = reserve(self._users_scenario, costs.critical_ratio(self._scenario.forecast))
        return cost_to_go(self._scenario, costs, points, steps, None, warm_start, held)

    def _follow(self, to_go: CostToGo, costs: StageCosts, periods: int | None = None) -> None:
        """Decide by this cost to go from now on, in all periods or the first so many."""
        scenario = self._scenario
        stages, conditional = stages_of(to_go, scenario.forecast), []
        if self._users_scenario.demand_model.follows_items:
            conditional = [
                ConditionalStage(scenario, costs, period, stage, self._cover)
                for period, stage in enumerate(stages[:periods])
            ]
        self._tables = _Tables(stages, conditional, 5e-4 * abs(to_go.estimate) / len(stages))

    def decide(self, state: State) -> Floats:
        order: Floats = self._decide(state, state.inventory[None])[0]
        return order

    def decide_batch(self, states: BatchState) -> Floats:
        return self._decide(states, states.inventory)

    def _decide(self, state: State | BatchState, stock: Floats) -> Floats:
        for note in self._notes if state.period == 0 else ():
            state.note(note, len(stock))
        units, period, forecast = self._units, state.period, forecast_of(state)
        if self._tables.conditional:
            lots = [
                self._by_item(period, own, forecast, run) for run, own in enumerate(units.of(stock))
            ]
        else:
            lots = [self._at_level(period, units.of(stock), denoised(forecast.scale))]
        orders: Floats = (np.concatenate(lots) + self._residual.committed[period]) * units.quantity
        return orders

    def _at_level(self, period: int, stock: Floats, level: Floats) -> Floats:
        """The lots of runs whose remaining demand is the tables' times their `level`."""
        level = np.maximum(level, 1e-9)
        if self._loses_first:
            model, items = marginals_of(self._scenario), np.indices(stock.shape)[1].ravel()
            lost, _ = model.tail(period, items, (stock / level[:, None]).ravel())
            stock = stock + level[:, None] * lost.reshape(stock.shape)
        # The tables count committed units in, and those do not scale with the level.
        stock = stock + (1 - level[:, None]) * self._residual.committed[period].sum(axis=0)
        return self._lots(period, self._tables.stages[period], stock, level)

    def _by_item(
        self, period: int, stock: Floats, forecast: ConditionalForecast, run: int
    ) -> Floats:
        """The lots of one run, in which each item's past has moved its own demand."""
        quantity, model = self._units.quantity, cast(SampledDemand, forecast.model)
        expected = forecast.moments[0][run] / quantity
        outcomes = model.outcomes(forecast.past[run]) / quantity[:, None]
        if self._loses_first:
            stock = stock + np.maximum(outcomes - stock[:, None], 0).mean(axis=1)
        stage = self._tables.conditional[period].given(
            self._tables.stages[period], stock, expected, outcomes
        )
        return self._lots(period, stage, stock[None], np.ones(1))

    def _lots(self, period: int, stage: Stage, stock: Floats, level: Floats) -> Floats:
        residual = self._residual.during(period, period + 1)
        return priced_lots(residual, stage, stock, level, self._tables.tolerance, self._solver)
