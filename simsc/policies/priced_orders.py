"""The orders that follow from each item's cost to go. `priced` is built on this."""

import copy
from collections.abc import Iterator
from contextlib import nullcontext
from typing import NamedTuple, Self, cast

import numpy as np

from simsc.demand.sampled import SampledDemand
from simsc.planning.lead_times import arrivals, shortest_and_delay, too_late, with_demand_last
from simsc.planning.multistage.conditioning import ConditionalStage, item_levels
from simsc.planning.multistage.cost_to_go import CostToGo, cost_to_go
from simsc.planning.multistage.item_mdps import nets_known_demand
from simsc.planning.multistage.orders import priced_lots
from simsc.planning.multistage.policy_iteration import Queueing
from simsc.planning.multistage.precompile import compiling_aside
from simsc.planning.multistage.projection import Outlook, Projection
from simsc.planning.multistage.reserve import NO_RESERVE, Reserve, peak_reserve
from simsc.planning.multistage.stage import Situation, Stage, stages_of
from simsc.planning.multistage.stage_costs import StageCosts
from simsc.planning.multistage.stock_grid import marginals_of
from simsc.planning.problem import economic_cover, usual_cover
from simsc.plant.arrays import Floats, Ints, denoised
from simsc.plant.constraints import line_time
from simsc.plant.demand import AfterKnownDemand, ConditionalForecast
from simsc.plant.errors import InputError, real_number, share_below_one, true_or_false, whole_number
from simsc.plant.plant_rules import BY_PERIOD_RULES
from simsc.plant.residual import residual_limits
from simsc.plant.scenario import Scenario
from simsc.plant.sizes import MOST_STEPS
from simsc.plant.state import BatchState, Order, State, arriving, forecast_of, plant_of
from simsc.plant.streams import Purpose, seed_for
from simsc.plant.transition import Orders
from simsc.plant.units import NaturalUnits
from simsc.sim.engines import run_paths
from simsc.sim.runs import Runs
from simsc.solvers import check_solver, choose_solver


class Tables(NamedTuple):
    """What the decisions rest on."""

    to_go: CostToGo
    costs: StageCosts
    stages: list[Stage]  # by period
    projection: Projection | None  # with lead times
    # By period, as it is first needed. None unless each item's own past is followed exactly.
    conditional: dict[int, ConditionalStage] | None
    queueing: Queueing | None = None  # under carry-over; it takes the knapsack's place

    def with_response(self, factors: tuple[float, float]) -> "Tables":
        return self._replace(
            stages=[own._replace(response=own.response * factors) for own in self.stages]
        )


class PricedOptions(NamedTuple):
    late: float | None
    service: float | None
    pooled: bool
    points: int | None
    steps: int
    solver: str

    @staticmethod
    def checked(
        late: float | None,
        service: float | str | None,
        pooled: bool,
        points: int | None,
        steps: int,
        solver: str,
    ) -> "PricedOptions":
        if service is not None and late is not None:
            raise InputError("service is met by pricing late units. Give one of the two.")
        if true_or_false("pooled", pooled) and service is None:
            raise InputError("pooled needs a target. Add one, as in service=95%.")
        return PricedOptions(
            None if late is None else real_number("late", late),
            None if service is None else share_below_one("service", service),
            pooled,
            None if points is None else whole_number("points", points, 32),
            whole_number("steps", steps, 1, MOST_STEPS),
            check_solver(solver),
        )

    @property
    def by_cost(self) -> bool:
        return self.late is None and self.service is None

    def needs_program(self, scenario: Scenario) -> bool:
        """Prices on expected use need noise to smooth them; without any, the program is better."""
        certain = not (scenario.demand_model.deviation().any() or scenario.breaks_down)
        return certain and self.by_cost


class PricedOrders:
    plant_rules = BY_PERIOD_RULES | {"breakdowns"}

    _tables: Tables

    def __init__(self, scenario: Scenario, options: PricedOptions) -> None:
        self.cover = cover = usual_cover(scenario, residual_limits(scenario))
        self.scenario = scenario  # in the user's units; `natural` is the one that is planned
        self._unscored = planned = scenario.with_settings(warm_up=0, cool_down=0)
        # In a plant that goes on after the horizon, a backlog must be made some day.
        if not options.by_cost or (scenario.goes_on and not scenario.settings.lost_sales):
            planned = _with_extra_unit_costs(planned)
        planned = with_demand_last(planned)
        shortest, delay = shortest_and_delay(planned.lead_time, planned.assigned)
        # Fitted demand widens a lot's later periods alone, and under a lead time all are later.
        waiting = max(shortest.mean() - (scenario.settings.demand == "fitted"), 0)
        self.units = NaturalUnits(planned, cover + waiting)
        self.natural, self.residual = self.units.scenario, residual_limits(self.units.scenario)
        self._projects = planned.longest_lead_time > 0
        self._nets = nets_known_demand(planned)
        self._conditional = scenario.demand_model.follows_items and not (
            self._projects or self._nets
        )
        if self._conditional:  # its tables are read between their points
            marginals_of(self.natural).grain = 0.0
        # The routes that are decided together: each item's quickest, then its next quickest.
        ranks = [np.unique(own, return_inverse=True)[1] for own in delay.T]
        self._delay, self._rank = delay, np.transpose(ranks)
        self.has_slower_routes = bool(self._rank.any())
        self.too_late = too_late(len(scenario.periods), planned.lead_time)
        self._lasting = shortest + np.rint(np.maximum(cover, economic_cover(planned))).astype(int)
        self._options = options
        self._solver = choose_solver(options.solver) if scenario.shares_items else options.solver
        turns = [planned.assigned & (self._rank == rank) for rank in range(self._rank.max() + 1)]
        self.slow = any((own.sum(axis=0) > 1).any() for own in turns)  # a program shares them out
        self._notes: list[str] = []  # for each run
        if scenario.settings.demand_known and not (self._nets or shortest.all()):
            self.plant_rules = self.plant_rules - {"known_demand"}

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return copy.copy(self)  # a run changes none of its tables

    def tables_for(
        self,
        costs: StageCosts,
        near: Tables | None = None,
        slack: Reserve = NO_RESERVE,
        schedule: Floats | None = None,
    ) -> Tables:
        """The search for prices starts from those of any tables that are `near`.

        The prices leave a `slack` unused, besides what a peak calls for. A `schedule` of largest
        lots takes their place.
        """
        scenario, options = self.natural, self._options
        peak = peak_reserve(self.scenario, costs.critical_ratio(scenario.forecast))
        held = Reserve(1 - (1 - peak.time) * (1 - slack.time), slack.setups)
        start = None if near is None else near.to_go.prices
        with nullcontext() if self.slow or scenario.settings.carry_over else compiling_aside():
            to_go = cost_to_go(
                scenario, costs, options.points, options.steps, schedule, start, held
            )
        projection = Projection(scenario, to_go, costs, self.cover) if self._projects else None
        unseen = projection.to_serve() if projection else scenario.forecast * (not self._nets)
        stages = stages_of(to_go, unseen, costs.unmade())
        return Tables(to_go, costs, stages, projection, {} if self._conditional else None)

    def runs_under(self, tables: Tables, paths: Floats) -> Iterator[Runs]:
        """Of the policy with other `tables`, on `paths` of its own. All periods count."""
        trial, scenario = copy.copy(self), self._unscored
        # Tables that serve for one order are not worth following each item's past run by run.
        trial._tables = tables._replace(conditional=None) if scenario.goes_on else tables
        return run_paths(scenario, lambda: trial, paths, seed=seed_for(0, Purpose.TUNING))

    def own_paths(self, count: int) -> Floats:
        """Which nothing is judged on."""
        return self.scenario.sample_demand(count, seed_for(0, Purpose.TUNING))

    def decide(self, state: State) -> Floats | Order:
        lots, last = self._decide(state)
        return lots[0] if last is None else Order(lots[0], last[0])

    def decide_batch(self, states: BatchState) -> Floats | Order:
        lots, last = self._decide(states)
        return lots if last is None else Order(lots, last)

    def _decide(self, state: State | BatchState) -> Orders:
        plant, period, forecast = plant_of(state), state.period, forecast_of(state)
        for note in self._notes if period == 0 else ():
            state.note(note, len(plant.inventory))
        units, projection = self.units, self._tables.projection
        on_hand, unseen = plant.inventory, forecast
        if isinstance(forecast, AfterKnownDemand):
            on_hand, unseen = on_hand - self._nets * forecast.later.past[:, -1], forecast.later
        level = np.maximum(denoised(unseen.scale), 1e-9)[:, None] * np.ones(len(units.quantity))
        now = self._situation(period, units.of(on_hand), level, plant.setup)
        by_item = self._tables.conditional is not None and not self._tables.queueing
        if forecast.model.follows_items and not by_item:
            expected = units.of(unseen.moments[0])
            ahead = self.natural.forecast[unseen.past.shape[1] :]
            now = now._replace(level=item_levels(expected, ahead, self._lasting))
        if projection:
            lots, last = self._over_lead_times(state, now, projection)
        else:
            # The tables count in what is owed, and that does not scale with the level.
            owed = self.natural.receipts[period] + self.residual.committed[period].sum(axis=0)
            stock = now.stock + units.of(plant.in_transit[:, :1].sum(axis=1))
            now = now._replace(stock=stock + (1 - now.level) * owed)
            if by_item:
                lots, last = self._by_item(period, now, forecast)
            else:
                lots, last = self._lots(period, self._tables.stages[period], now)
        return Orders((lots + self.residual.committed[period]) * units.quantity, last)

    def _situation(self, period: int, stock: Floats, level: Floats, held: Ints) -> Situation:
        room = np.array([self.residual.capacity[period], self.residual.setups[period]])
        return Situation(stock, level, held.copy(), np.repeat(room[None], len(stock), axis=0))

    def _by_item(self, period: int, now: Situation, forecast: ConditionalForecast) -> Orders:
        """Run by run, since each item's past has moved its own demand."""
        quantity, model, each = self.units.quantity, cast(SampledDemand, forecast.model), []
        tables, usual = self._tables, self._tables.stages[period]
        assert tables.conditional is not None
        if period not in tables.conditional:
            tables.conditional[period] = ConditionalStage(
                self.natural, tables.costs, period, usual, self.cover
            )
        for run, stock in enumerate(now.stock):
            expected = forecast.moments[0][run] / quantity
            outcomes = model.outcomes(forecast.past[run]) / quantity[:, None]
            stage = tables.conditional[period].given(usual, stock, expected, outcomes)
            each.append(self._lots(period, stage, now.of(np.array([run]))))
        lasts = [own.last for own in each if own.last is not None]
        return Orders(np.vstack([own.lots for own in each]), np.vstack(lasts) if lasts else None)

    def _over_lead_times(
        self, state: State | BatchState, now: Situation, projection: Projection
    ) -> Orders:
        """Each item's quickest routes first. The slower ones get the room that is left."""
        period, forecast, units = state.period, forecast_of(state), self.units
        stages, residual, lead_time = self._tables.stages, self.residual, self.natural.lead_time
        expected = now.level[:, None] * self.natural.forecast[period:][: projection.periods]
        if forecast.model.follows_items or forecast.known is not None:
            first = int(self._nets)  # a known demand has been taken off the stock already
            expected[:, first:] = units.of(forecast.moments[0][:, first : projection.periods])
        coming = units.of(arriving(state, projection.periods))
        coming += arrivals(residual.committed[period:][: projection.periods], lead_time)
        outlook = Outlook(now.stock, coming, expected, now.level)
        stage, stock = projection.quickest(period, stages[period], outlook)
        orders = latest = self._lots(period, stage, now._replace(stock=stock))
        for rank in range(1, self._rank.max() + 1):
            setups = orders.setups(now.held)
            time = line_time(
                residual.unit_time[period], residual.setup_time[period], orders.lots, setups
            )
            used = np.stack([time, (setups * residual.setup_count[period]).sum(axis=2)], axis=1)
            for lead in range(coming.shape[1]):
                coming[:, lead] += (latest.lots * (lead_time == lead)).sum(axis=1)
            delay = (self._delay * (self._rank == rank)).max(axis=0)
            quicker = self.natural.assigned & (self._rank < rank)
            stage, stock = projection.delayed(period, stages, outlook, delay, quicker)
            left = now._replace(stock=stock, room=np.maximum(now.room - used, 0))
            latest = self._lots(period, stage, left, rank)
            last = orders.last
            if last is not None and latest.last is not None:
                last = np.where(latest.setups(now.held).any(axis=2), latest.last, last)
            orders = Orders(orders.lots + latest.lots, last)
        return orders

    def _lots(self, period: int, stage: Stage, now: Situation, rank: int = 0) -> Orders:
        if self._tables.queueing:
            return self._tables.queueing.orders(period, now)
        residual = self.residual.during(period, period + 1)
        if self._projects:
            residual = residual.closed_where(self.too_late[period] | (self._rank != rank))
        tolerance = 5e-4 * abs(self._tables.to_go.estimate) / len(self._tables.stages)
        return priced_lots(residual, stage, now, tolerance, self._solver)


def _with_extra_unit_costs(scenario: Scenario) -> Scenario:
    """Less each item's lowest, which is paid for all its demand whatever the plan."""
    costs = scenario.unit_cost
    lowest = np.where(scenario.assigned, costs, costs.max()).min(axis=(0, 1))
    return (
        scenario.with_arrays(unit_cost=np.maximum(costs - lowest, 0)) if lowest.any() else scenario
    )
