"""The multi-stage problem, split by item by Lagrangian relaxation of the lines' limits."""

import numpy as np

from simsc.model.arrays import Floats, denoised
from simsc.model.constraints import residual_limits
from simsc.model.errors import InputError, real_number, share_below_one, whole_number
from simsc.model.knob import Knob
from simsc.model.kpis import late_cost
from simsc.model.scenario import Scenario
from simsc.model.sizes import MOST_STEPS
from simsc.model.state import BatchState, State
from simsc.model.streams import Purpose, seed_for
from simsc.model.units import NaturalUnits
from simsc.model.volatility import volatility_obtained
from simsc.planning.multistage.cost_to_go import CostToGo, cost_to_go
from simsc.planning.multistage.orders import priced_lots, stages_of
from simsc.planning.multistage.schedule import effort, scheduled_lots
from simsc.policies.rolling_mip import RollingMip
from simsc.policies.tuning import tune, tuning_runs
from simsc.sim.engines import run_batch, run_paths
from simsc.solvers import check_solver, choose_solver

_BACKLOG_MULTIPLE = 0.25  # of the holding cost, so that an item that is behind is not abandoned
_CALM = 0.3  # the volatility obtained under which a schedule is tried
_MOST_EFFORT = 150_000  # of a schedule that is tried
_PROMISING = 0.05  # a quick schedule this near to the best is worked out thoroughly
_LATE = Knob("late", 0.02, 5000, log=True)


class Priced:
    """Order what costs least now plus later, where later lots pay prices for time and setups.

    By default it minimises the scenario's cost. With `late`, it minimises stock plus that price,
    in holding costs a unit, on demand that is not served on time. `service` finds the `late` that
    meets a FIFO fill rate, on paths of its own.
    """

    knob: Knob | None = _LATE

    def __init__(
        self,
        scenario: Scenario,
        *,
        late: float | None = None,
        service: float | str | None = None,
        points: int | None = None,
        steps: int = 120,
        solver: str = "auto",
    ) -> None:
        self._users_scenario, self._units = scenario, NaturalUnits(scenario)
        self._scenario, self._residual = self._units.scenario, residual_limits(self._units.scenario)
        self._solver = choose_solver(solver) if scenario.shares_items else check_solver(solver)
        self._points = None if points is None else whole_number("points", points, 32)
        self._steps = whole_number("steps", steps, 1, MOST_STEPS)
        self.slow = scenario.shares_items  # a program shares them out
        self._out_of_reach = ""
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

    def _prepare(self, late: float | None) -> None:
        scenario = self._scenario
        if late is None:
            costs = scenario.backorder_cost, np.zeros(len(scenario.items))
        else:
            price = late_cost(self._users_scenario) * self._units.quantity / self._units.money
            costs = _BACKLOG_MULTIPLE * scenario.holding_cost, late * denoised(price)
        self._follow(cost_to_go(scenario, *costs, self._points, self._steps))
        if late is None and self._schedule_may_pay():
            self._try_schedules(costs)

    def _follow(self, to_go: CostToGo) -> None:
        self._relaxed_cost = to_go.estimate
        self._stages = stages_of(to_go, self._scenario.forecast)
        self._tolerance = 5e-4 * abs(to_go.estimate) / len(self._scenario.periods)
        self._orders(0, self._scenario.initial_stock[None], np.ones(1))  # compile now

    def _schedule_may_pay(self) -> bool:
        scenario = self._scenario
        calm = volatility_obtained(scenario.demand_model) < _CALM and not scenario.breaks_down
        return calm and effort(scenario) * (5 if self.slow else 1) <= _MOST_EFFORT

    def _try_schedules(self, costs: tuple[Floats, Floats]) -> None:
        """Keep what costs least on paths of its own: the prices, or a schedule in their place."""
        scenario, users = self._scenario, self._users_scenario
        paths = users.sample_demand(8 if self.slow else 64, seed_for(0, Purpose.TUNING))

        def cost() -> float:
            return float(run_batch(users, self, paths).kpis["cost"].mean()) / self._units.money

        least, best = cost(), (self._stages, self._tolerance)
        relaxed = self._relaxed_cost
        for thorough, worthwhile in ((False, 0.01), (True, 0.025)):
            if least <= (1 + worthwhile) * relaxed:  # little is left to gain
                break
            schedule = scheduled_lots(scenario, thorough)
            self._follow(cost_to_go(scenario, *costs, self._points, schedule=schedule))
            if (own := cost()) < (1 - 1e-6) * least:
                least, best = own, (self._stages, self._tolerance)
            elif own > (1 + _PROMISING) * least:
                break
        self._stages, self._tolerance = best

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
        order: Floats = self._decide(state, state.inventory[None], state.demand_level[None])[0]
        return order

    def decide_batch(self, states: BatchState) -> Floats:
        if self._program:
            return self._program.decide_each(states)
        return self._decide(states, states.inventory, states.demand_level)

    def _decide(self, state: State | BatchState, stock: Floats, level: Floats) -> Floats:
        if self._out_of_reach and state.period == 0:
            state.note(self._out_of_reach, len(stock))
        units = self._units
        return self._orders(state.period, units.of(stock), denoised(level)) * units.quantity

    def _orders(self, period: int, stock: Floats, level: Floats) -> Floats:
        residual, settings = self._residual.during(period, period + 1), self._scenario.settings
        level = np.maximum(level, 1e-9)
        if settings.lost_sales and settings.demand_first:  # what is lost takes nothing from the lot
            items = np.arange(stock.shape[1])
            lost, _ = self._scenario.demand_model.tail(period, items, stock / level[:, None])
            stock = stock + level[:, None] * lost
        # The tables count committed units in, and those do not scale with the level.
        stock = stock + (1 - level[:, None]) * residual.committed[0].sum(axis=0)
        lots = priced_lots(
            residual, self._stages[period], stock, level, self._tolerance, self._solver
        )
        orders: Floats = lots + residual.committed[0]
        return orders
