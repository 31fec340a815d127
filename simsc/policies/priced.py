"""The multi-stage problem, split by item by Lagrangian relaxation of the lines' limits."""

import copy
from typing import NamedTuple, cast

import numpy as np

from simsc.demand.sampled import SampledDemand
from simsc.model.arrays import Floats, denoised
from simsc.model.constraints import residual_limits
from simsc.model.demand import ConditionalForecast
from simsc.model.errors import InputError, real_number, share_below_one, whole_number
from simsc.model.knob import Knob
from simsc.model.kpis import late_cost
from simsc.model.plant_rules import LOT_SIZING
from simsc.model.scenario import Scenario
from simsc.model.sizes import MOST_STEPS
from simsc.model.state import BatchState, State, forecast_of
from simsc.model.streams import Purpose, seed_for
from simsc.model.units import NaturalUnits
from simsc.model.volatility import volatility_obtained
from simsc.planning.multistage.conditioning import ConditionalStage
from simsc.planning.multistage.cost_to_go import STEPS, CostToGo, cost_to_go
from simsc.planning.multistage.orders import Stage, priced_lots, stages_of
from simsc.planning.multistage.schedule import effort, scheduled_lots
from simsc.planning.multistage.stage_costs import StageCosts
from simsc.planning.multistage.stock_grid import marginals_of
from simsc.planning.problem import usual_cover
from simsc.policies.rolling_mip import RollingMip
from simsc.policies.tuning import tune, tuning_runs
from simsc.sim.engines import run_batch, run_paths
from simsc.solvers import check_solver, choose_solver

_BACKLOG_MULTIPLE = 0.25  # of the holding cost, so that an item that is behind is not abandoned
_CALM = 0.3  # the volatility obtained under which a schedule is tried
_MOST_EFFORT = 150_000  # of a schedule that is tried
_PROMISING = 0.05  # a quick schedule this near to the best is worked out thoroughly
# On the prices of time and of setups. An item that is cheap to leave short absorbs an overload.
_WEAKER_RESPONSES = (1 / 4, 1 / 4), (1 / 16, 1 / 2)
_LATE = Knob("late", 0.02, 5000, log=True)


class _Tables(NamedTuple):
    """What the decisions rest on, by period."""

    stages: list[Stage]
    conditional: list[ConditionalStage]  # empty unless the past acts on each item separately
    tolerance: float  # of a decision's cost

    def with_response(self, factors: tuple[float, float]) -> "_Tables":
        return self._replace(
            stages=[own._replace(response=own.response * factors) for own in self.stages]
        )


class Priced:
    """Order what costs least now plus later, where later lots pay prices for time and setups.

    By default it minimises the scenario's cost. With `late`, it minimises stock plus that price,
    in holding costs a unit, on demand that is not served on time. `service` finds the `late` that
    meets a FIFO fill rate, on paths of its own.
    """

    knob: Knob | None = _LATE
    plant_rules = LOT_SIZING | {"breakdowns"}
    relaxation: CostToGo | None = None  # kept for the lower bound, if it is the one that that needs

    def __init__(
        self,
        scenario: Scenario,
        *,
        late: float | None = None,
        service: float | str | None = None,
        points: int | None = None,
        steps: int = STEPS,
        solver: str = "auto",
    ) -> None:
        self._cover = cover = usual_cover(residual_limits(scenario))
        self._users_scenario, self._units = scenario, NaturalUnits(scenario, cover)
        self._scenario, self._residual = self._units.scenario, residual_limits(self._units.scenario)
        self._solver = choose_solver(solver) if scenario.shares_items else check_solver(solver)
        self._points = None if points is None else whole_number("points", points, 32)
        self._steps = whole_number("steps", steps, 1, MOST_STEPS)
        self.slow = scenario.shares_items  # a program shares them out
        self._out_of_reach = ""
        # Demand that is lost before the lots arrive takes nothing from them.
        self._loses_first = scenario.settings.lost_sales and scenario.settings.demand_first
        # Prices on expected use need noise to smooth them; without any, the program is better.
        certain = not (scenario.demand_model.deviation().any() or scenario.breaks_down)
        by_cost = late is None and service is None
        self._program = RollingMip(scenario, solver=solver) if certain and by_cost else None
        if self._program:
            return
        if service is not None:
            if late is not None:
                raise InputError("service is met by choosing late. Give one of the two.")
            target, self.knob = share_below_one("service", service), None
            tuned = tune(self._measure, _LATE, target, slow=self.slow)
            late = tuned.value
            if not tuned.reached:
                best = max(trial.service for trial in tuned.trials)
                self._out_of_reach = (
                    f"a service of {target:.1%} is out of reach; at best {best:.1%}"
                )
        self._prepare(None if late is None else real_number("late", late))

    def __deepcopy__(self, memo: dict[int, object]) -> "Priced":
        return copy.copy(self)  # a run changes none of its tables

    def _prepare(self, late: float | None) -> None:
        scenario = self._scenario
        if late is None:
            costs = StageCosts.of(scenario, scenario.backorder_cost)
        else:
            price = late_cost(self._users_scenario) * self._units.quantity / self._units.money
            backlog = _BACKLOG_MULTIPLE * scenario.holding_cost
            costs = StageCosts.of(scenario, backlog, late * denoised(price))
        to_go = cost_to_go(scenario, costs, self._points, self._steps)
        self._follow(to_go, costs)
        if late is None and (self._points, self._steps) == (None, STEPS):
            self.relaxation = to_go
        if late is None and not scenario.breaks_down:
            self._improve(to_go, costs)

    def _follow(self, to_go: CostToGo, costs: StageCosts) -> None:
        scenario = self._scenario
        stages, conditional = stages_of(to_go, scenario.forecast), []
        if self._users_scenario.demand_model.follows_items:
            conditional = [
                ConditionalStage(scenario, costs, period, stage, self._cover)
                for period, stage in enumerate(stages)
            ]
        self._tables = _Tables(stages, conditional, 5e-4 * abs(to_go.estimate) / len(stages))
        self._at_level(0, scenario.initial_stock[None], np.ones(1))  # compile now

    def _improve(self, to_go: CostToGo, costs: StageCosts) -> None:
        """Try other tables while the cost is well above the relaxation's, and keep the cheapest."""
        scenario, users = self._scenario, self._users_scenario
        small = effort(scenario) * (5 if self.slow else 1) <= _MOST_EFFORT
        calm = small and volatility_obtained(scenario.demand_model) < _CALM
        full = (to_go.prices.time > 0.02 * to_go.sizes.time).any() and (small or not self.slow)
        if not (calm or full):
            return
        count = 8 if self.slow else 64 if small else 16
        paths = users.sample_demand(count, seed_for(0, Purpose.TUNING))

        def cost() -> Floats:
            return run_batch(users, self, paths).kpis["cost"] / self._units.money

        def well_above(share: float) -> bool:
            return bool(least.mean() > (1 + share) * to_go.estimate)

        first = best = self._tables
        least = cost()
        for factor in _WEAKER_RESPONSES if full and well_above(0.025) else ():
            self._tables = first.with_response(factor)
            gain = least - (own := cost())
            if gain.mean() > 2 * gain.std() / np.sqrt(count) + 1e-6 * least.mean():
                least, best = own, self._tables
        for thorough, worthwhile in ((False, 0.01), (True, 0.025)) if calm else ():
            if not well_above(worthwhile):
                break
            schedule = scheduled_lots(scenario, thorough)
            self._follow(cost_to_go(scenario, costs, self._points, schedule=schedule), costs)
            if (own := cost()).mean() < (1 - 1e-6) * least.mean():
                least, best = own, self._tables
            elif own.mean() > (1 + _PROMISING) * least.mean():
                break
        self._tables = best

    def _measure(self, late: float) -> tuple[float, float]:
        self._prepare(late)
        scenario, seed = self._users_scenario, seed_for(0, Purpose.TUNING)
        paths = scenario.sample_demand(tuning_runs(scenario, self.slow), seed)
        kpis = [runs.kpis for runs in run_paths(scenario, lambda: self, paths, seed=seed)]
        service, stock = (
            float(np.concatenate([part[name] for part in kpis]).mean())
            for name in ("fifo_fill_rate", "inventory")
        )
        return service, stock

    def decide(self, state: State) -> Floats:
        if self._program:
            return self._program.decide(state)
        order: Floats = self._decide(state, state.inventory[None])[0]
        return order

    def decide_batch(self, states: BatchState) -> Floats:
        if self._program:
            return self._program.decide_each(states)
        return self._decide(states, states.inventory)

    def _decide(self, state: State | BatchState, stock: Floats) -> Floats:
        if self._out_of_reach and state.period == 0:
            state.note(self._out_of_reach, len(stock))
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
