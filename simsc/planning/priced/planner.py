"""From the problem to tables of costs to go, and from those to orders."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from simsc.planning.priced.booked import top_up
from simsc.planning.priced.choosers import Chooser, by_search, opening_lots, priced_lots
from simsc.planning.priced.item_programs import StageCosts
from simsc.planning.priced.parameters import TUNED
from simsc.planning.priced.prices import Situation, Stage, stages_of
from simsc.planning.priced.queueing import Queueing
from simsc.planning.priced.reserve import NO_RESERVE, Reserve, peak_reserve
from simsc.planning.priced.sequencing import tours_for
from simsc.planning.priced.valuations import AtLevel, Problem
from simsc.planning.priced.values import CostToGo, cost_to_go
from simsc.planning.service import Booked
from simsc.plant.arrays import Floats
from simsc.plant.policy import Batched, BatchState, State, plant_of
from simsc.plant.repair import fit_in_sequence
from simsc.plant.rules import IN_THE_MIP
from simsc.plant.state import Orders
from simsc.plant.streams import Purpose, seed_for

PLANT_RULES = IN_THE_MIP | {"breakdowns"}
Simulate = Callable[..., Iterator[Booked]]  # `run_paths`, which lies in a layer above


class Tables(NamedTuple):
    """What the decisions rest on."""

    to_go: CostToGo
    costs: StageCosts
    stages: list[Stage]  # by period
    valuation: AtLevel
    queueing: Queueing | None = None  # under carry-over; it takes the choosers' place


@dataclass(frozen=True)
class Planner:
    problem: Problem
    valuation: type[AtLevel]
    trial_valuation: type[AtLevel]  # for simulations of its own
    choosers: list[Chooser]  # for each rank of routes
    slow: bool  # whether a chooser searches, or solves a program, in each run
    points: int | None
    steps: int
    simulate: Simulate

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
        problem, natural = self.problem, self.problem.natural
        peak = peak_reserve(problem.scenario, costs.critical_ratio(natural.forecast))
        held = Reserve(1 - (1 - peak.time) * (1 - slack.time), slack.setups)
        start = None if near is None else near.to_go.prices
        to_go = cost_to_go(
            natural,
            costs,
            self.points,
            self.steps,
            schedule,
            start,
            held,
            stock_costs=problem.stock_costs,
        )
        valuation = self.valuation(problem, to_go, costs)
        return Tables(
            to_go, costs, stages_of(to_go, valuation.to_serve(), costs.unmade()), valuation
        )

    def orders(self, tables: Tables, state: State | BatchState) -> Orders:
        """In the user's units."""
        problem, period = self.problem, state.period
        tolerance = TUNED.tolerance * abs(tables.to_go.estimate) / len(tables.stages)

        def choose(stage: Stage, now: Situation, rank: int) -> Orders:
            if tables.queueing:
                return tables.queueing.orders(period, now)
            closed = problem.too_late[period] | (problem.rank != rank)
            residual = problem.residual.during(period, period + 1).closed_where(closed)
            chooser = self.choosers[rank] if problem.usual is None else tours_for(problem, period)
            if period:
                return priced_lots(chooser, residual, stage, now, tolerance)
            chooser = partial(by_search, thorough=True) if chooser is by_search else chooser
            return opening_lots(chooser, residual, stage, now, tolerance)

        lots, last, _ = tables.valuation.orders(tables.stages, state, choose)
        orders = Orders((lots + problem.residual.committed[period]) * problem.units.quantity, last)
        orders = fit_in_sequence(problem.scenario, plant_of(state), orders)
        if problem.scenario.orders[period:].any():
            top_up(problem.scenario, state, orders)
        return orders

    def runs_under(self, tables: Tables, paths: Floats) -> Iterator[Booked]:
        """On `paths` of its own. All periods count."""
        if self.trial_valuation is not self.valuation:
            valuation = self.trial_valuation(self.problem, tables.to_go, tables.costs)
            tables = tables._replace(valuation=valuation)
        policy, seed = Following(self, tables), seed_for(0, Purpose.TUNING)
        return self.simulate(self.problem.unscored, lambda: policy, paths, seed=seed)

    def own_paths(self, count: int) -> Floats:
        """Which nothing is judged on."""
        return self.problem.scenario.sample_demand(count, seed_for(0, Purpose.TUNING))


@dataclass
class Following(Batched):
    """The policy that follows these tables."""

    planner: Planner
    tables: Tables
    notes: list[str] = field(default_factory=list)  # for each run
    relaxation: CostToGo | None = None  # at the scenario's own costs, before any refinement
    plant_rules = PLANT_RULES

    def finished(self) -> "Following":
        """With only what its decisions need."""
        tables = self.tables._replace(to_go=self.tables.to_go.without_programs())
        return Following(self.planner, tables, self.notes)

    def _decide(self, state: State | BatchState) -> Orders:
        for note in self.notes if state.period == 0 else ():
            state.note(note, len(plant_of(state).inventory))
        return self.planner.orders(self.tables, state)
