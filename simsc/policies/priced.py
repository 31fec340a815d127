"""The multi-stage problem, split by item by Lagrangian relaxation of the lines' limits."""

from collections.abc import Iterator

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.errors import InputError
from simsc.model.knob import Knob
from simsc.model.plant_state import PlantState
from simsc.model.scenario import Scenario
from simsc.model.state import BatchState, Order, State
from simsc.model.streams import Purpose, seed_for
from simsc.model.volatility import volatility_obtained
from simsc.planning.multistage.cost_to_go import STEPS, CostToGo, cost_to_go
from simsc.planning.multistage.policy_iteration import learn_queueing
from simsc.planning.multistage.schedule import effort, scheduled_lots
from simsc.planning.multistage.stage_costs import StageCosts
from simsc.policies.priced_orders import PricedOptions, PricedOrders
from simsc.policies.priced_rolling import calibrated
from simsc.policies.rolling_mip import RollingMip
from simsc.policies.service_control import LEAST_LATE, MOST_LATE
from simsc.policies.tuning import tune, tune_items, tuning_runs
from simsc.sim.engines import run_batch, run_paths
from simsc.sim.observer import Observer
from simsc.sim.replay import require_replayable
from simsc.sim.runs import Runs

_CALM = 0.3  # the volatility obtained under which a schedule is tried
_MOST_EFFORT = 150_000  # of a schedule that is tried
_PROMISING = 0.05  # a quick schedule this near to the best is worked out thoroughly
# On the prices of time and of setups. An item that is cheap to leave short absorbs an overload.
_WEAKER_RESPONSES = (1 / 4, 1 / 4), (1 / 16, 1 / 2)
_LUMPY_RESPONSES = (3.0, 1.0), (1 / 3, 1.0)  # under lot rules
_TRIAL_PERIODS = 3400  # over all paths on which tables are tried
_EFFORT_AT_A_PRICE = 0.25  # of the learning, which a service target repeats for each price
_MOST_KEPT = 50_000  # cells of a forecast whose relaxation is worth its memory
_MISSED = 0.01  # of the fill rate, in the replay that calibrates
_LATE = Knob("late", LEAST_LATE, MOST_LATE, log=True)


class _ColdMip(RollingMip):
    """It breaks ties in `decide` as it does in a batch."""

    _warm_starts = False


class Priced(PricedOrders):
    """Order what costs least now plus later, where later lots pay prices for time and setups.

    By default it minimises the scenario's cost. With `late`, it minimises stock plus that price,
    in holding costs a unit, on demand that is not served on time. `service` finds the `late` that
    meets a FIFO fill rate: on paths of its own, or with `calibrate` on the end of the history.
    """

    knob: Knob | None = _LATE
    relaxation: CostToGo | None = None  # kept for the lower bound, if it is the one that that needs

    def __init__(
        self,
        scenario: Scenario,
        *,
        late: float | None = None,
        service: float | str | None = None,
        calibrate: bool = False,
        points: int | None = None,
        steps: int = STEPS,
        solver: str = "auto",
    ) -> None:
        options = PricedOptions.checked(late, service, calibrate, points, steps, solver)
        super().__init__(scenario, options)
        needs_program = options.needs_program(scenario)
        self._program = _ColdMip(scenario, solver=solver) if needs_program else None
        if options.service is not None:
            self.knob = None
            self._prepare(self._calibrated() if calibrate else self._tuned(options.service))
        elif not needs_program:
            self._prepare(options.late)

    def _calibrated(self) -> Floats:
        scenario = self._users_scenario
        if scenario.history is None:
            raise InputError("calibrate needs a history. Add one, as with --history.")
        require_replayable(scenario)
        control, self._notes = calibrated(scenario, self._options)
        if (short := float(control.shortfall().max())) > _MISSED:
            self._notes.append(
                f"on the end of the history it missed its service by {100 * short:.1f} points; "
                "see simsc backtest"
            )
        return control.late(scenario, most_push=1.0)  # nobody was promised those periods

    def _tuned(self, target: float) -> Floats | float:
        """The `late` that meets the target, and any item's own, on paths of the demand model."""
        scenario = self._users_scenario
        if not np.isnan(scenario.item_service_level).all():
            late, self._notes = tune_items(self._totals, scenario, target, _LATE, slow=self.slow)
            return late
        tuned = tune(self._measure, _LATE, target, slow=self.slow)
        if not tuned.reached:
            best = max(trial.service for trial in tuned.trials)
            self._notes = [f"a service of {target:.1%} is out of reach; at best {best:.1%}"]
        return tuned.value

    def _prepare(self, late: Floats | float | None) -> None:
        scenario, costs = self._scenario, self._costs(late)
        to_go = self._cost_to_go(costs)
        self._follow(to_go, costs)
        users = self._users_scenario
        usual = (self._options.points, self._options.steps) == (None, STEPS)
        small = scenario.forecast.size <= _MOST_KEPT
        if late is None and usual and small and not self._projects and users.as_scored() is users:
            self.relaxation = to_go
        if scenario.settings.carry_over and not scenario.settings.demand_known:
            self._learn_queueing(to_go, costs, 1.0 if late is None else _EFFORT_AT_A_PRICE)
        if late is None and not (scenario.breaks_down or self._tables.queueing):
            self._improve(to_go, costs)
        observer = Observer(users, range(1), 0, recorded=False)
        known = users.forecast[:1] if users.settings.demand_known else None
        first = observer.state(PlantState.opening(users), known=known)
        self._decide(first)  # so that no decision compiles

    def _own_paths(self, most: int) -> tuple[Scenario, Floats]:
        """To try tables on. All periods count, and a long horizon gets fewer paths."""
        users = self._users_scenario.with_settings(warm_up=0, cool_down=0)
        count = min(most, max(_TRIAL_PERIODS // len(users.periods), 4))
        return users, users.sample_demand(count, seed_for(0, Purpose.TUNING))

    def _learn_queueing(self, to_go: CostToGo, costs: StageCosts, effort: float) -> None:
        """Keep what is learned of how items queue for their lines, if that is cheaper."""
        own, residual = self._tables, self._residual.closed_where(self._late)
        demand = np.array([stage.demand for stage in own.stages])
        if not (queueing := learn_queueing(self._scenario, residual, to_go, demand, effort)):
            return
        users, paths = self._own_paths(64)

        def cost() -> float:
            runs, units = run_batch(users, self, paths), self._units
            stock, late = runs.history.inventory, runs.history.demand - runs.ledger.served
            paid = (runs.kpis["setup_cost"] + runs.kpis["production_cost"]).sum() / units.money
            return float(paid + costs.total(stock / units.quantity, late / units.quantity))

        without, self._tables = cost(), own._replace(queueing=queueing)
        if cost() >= without:
            self._tables = own

    def _improve(self, to_go: CostToGo, costs: StageCosts) -> None:
        """Try other tables while the cost is well above the relaxation's, and keep the cheapest."""
        scenario = self._scenario
        small = effort(scenario) * (5 if self.slow else 1) <= _MOST_EFFORT
        calm = small and volatility_obtained(scenario.demand_model) < _CALM
        calm &= not (scenario.settings.carry_over or self._rank.any())
        full = (to_go.prices.time > 0.02 * to_go.sizes.time).any() and (small or not self.slow)
        lumpy = bool(self._residual.min_lot.any()) and small
        if not (calm or full or lumpy):
            return
        users, paths = self._own_paths(8 if self.slow else 64 if small else 16)

        def cost() -> Floats:
            return run_batch(users, self, paths).kpis["cost"] / self._units.money

        def well_above(share: float) -> bool:
            return bool(least.mean() > (1 + share) * to_go.estimate)

        first = best = self._tables
        least = cost()
        factors = _WEAKER_RESPONSES * bool(full) + _LUMPY_RESPONSES * lumpy
        for factor in factors if well_above(0.025) else ():
            self._tables = first.with_response(factor)
            gain = least - (own := cost())
            if gain.mean() > 2 * gain.std() / np.sqrt(len(paths)) + 1e-6 * least.mean():
                least, best = own, self._tables
        for thorough, worthwhile in ((False, 0.01), (True, 0.025)) if calm else ():
            if not well_above(worthwhile):
                break
            schedule = scheduled_lots(scenario, thorough)
            self._follow(
                cost_to_go(scenario, costs, self._options.points, schedule=schedule), costs
            )
            if (own := cost()).mean() < (1 - 1e-6) * least.mean():
                least, best = own, self._tables
            elif own.mean() > (1 + _PROMISING) * least.mean():
                break
        self._tables = best

    def _trial(self, late: Floats | float) -> Iterator[Runs]:
        self._prepare(late)
        scenario, seed = self._users_scenario, seed_for(0, Purpose.TUNING)
        paths = scenario.sample_demand(tuning_runs(scenario, self.slow), seed)
        return run_paths(scenario, lambda: self, paths, seed=seed)

    def _totals(self, late: Floats) -> Floats:
        """Each run's demand, and the part of it that was served on time: (2, runs, items)."""
        return np.concatenate([np.array(own.ledger.totals[:2]) for own in self._trial(late)], 1)

    def _measure(self, late: float) -> tuple[float, float]:
        kpis = [runs.kpis for runs in self._trial(late)]
        service, stock = (
            float(np.concatenate([part[name] for part in kpis]).mean())
            for name in ("fifo_fill_rate", "inventory")
        )
        return service, stock

    def decide(self, state: State) -> Floats | Order:
        return self._program.decide(state) if self._program else super().decide(state)

    def decide_batch(self, states: BatchState) -> Floats | Order:
        return self._program.decide_each(states) if self._program else super().decide_batch(states)
