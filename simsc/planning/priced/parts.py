"""The parts of `priced`, and the one place where they are chosen.

A *valuation* reads a run's costs to go from the tables. A *chooser* turns those into lots. An
*objective* sets the price of a shortage. *Refinements* change the tables, and are kept if they pay.
"""

from dataclasses import dataclass, replace
from functools import partial

from simsc.planning.kernels.stock_grid import marginals_of
from simsc.planning.priced import choosers, refinements, service
from simsc.planning.priced.item_programs import StageCosts
from simsc.planning.priced.on_hand import OnHand
from simsc.planning.priced.parameters import TUNED
from simsc.planning.priced.planner import Following, Planner, Simulate, Tables
from simsc.planning.priced.usual_setups import learned_setups
from simsc.planning.priced.valuations import AtLevel, ByItem, ByLevel, OnArrival, Problem
from simsc.planning.priced.values import require_table_memory
from simsc.planning.problem import work_and_capacity
from simsc.plant.arrays import Floats
from simsc.plant.demand import volatility_obtained
from simsc.plant.errors import (
    MOST_STEPS,
    InputError,
    real_number,
    share_below_one,
    true_or_false,
    whole_number,
)
from simsc.plant.rules import IN_THE_MIP, WITHOUT_A_MIP, in_force
from simsc.plant.rules.changeovers import has_changeovers
from simsc.plant.scenario import Scenario
from simsc.solvers import check_solver, choose_solver


@dataclass
class Options:
    late: float | None
    service: float | None
    pooled: bool
    adapt: bool
    points: int | None
    steps: int
    solver: str

    def __post_init__(self) -> None:
        if self.service is not None and self.late is not None:
            raise InputError("service is met by pricing late units. Give one of the two.")
        if true_or_false("pooled", self.pooled) and self.service is None:
            raise InputError("pooled needs a target. Add one, as in service=95%.")
        self.adapt = true_or_false("adapt", self.adapt)
        self.late = None if self.late is None else real_number("late", self.late)
        self.service = None if self.service is None else share_below_one("service", self.service)
        self.points = None if self.points is None else whole_number("points", self.points, 32)
        self.steps = whole_number("steps", self.steps, 1, MOST_STEPS)
        self.solver = check_solver(self.solver)

    @property
    def by_cost(self) -> bool:
        return self.late is None and self.service is None


def needs_program(scenario: Scenario, options: Options) -> bool:
    """Prices on expected use need noise to smooth them; without any, `rolling-mip` is better."""
    certain = not (scenario.demand_model.deviation().any() or scenario.breaks_down)
    return certain and options.by_cost


def planner_for(scenario: Scenario, options: Options, simulate: Simulate) -> Planner:
    require_table_memory(scenario, options.points)
    usual = None
    if has_changeovers(scenario):
        by_cost = replace(options, late=None, service=None, pooled=False)
        planner_at = partial(_planner_at, scenario, by_cost, simulate)
        usual = learned_setups(scenario, planner_at, not _is_for_real_demand(scenario))
    return _planner_at(scenario, options, simulate, usual)


def _planner_at(
    scenario: Scenario, options: Options, simulate: Simulate, usual: Floats | None
) -> Planner:
    problem = Problem(scenario, options.by_cost, usual)
    valuation = trial_valuation = OnArrival if problem.natural.longest_lead_time else AtLevel
    if problem.stock_costs:
        valuation = trial_valuation = OnHand
    elif valuation is AtLevel and scenario.demand_model.follows_items and not problem.nets_demand:
        # Tables that serve for one order are not worth trying run by run.
        valuation = ByLevel if scenario.demand_model.by_level else ByItem
        trial_valuation = AtLevel if scenario.goes_on else valuation
        marginals_of(problem.natural).grain = 0.0  # its tables are read between their points

    knapsack = (
        choosers.by_carried_knapsack if scenario.settings.carry_over else choosers.by_knapsack
    )
    fast = choosers.buying_time(knapsack) if problem.residual.paid_time.any() else knapsack
    knapsack_knows = not in_force(scenario).keys() & (IN_THE_MIP - WITHOUT_A_MIP)
    by_rank: list[choosers.Chooser] = []
    for rank in range(problem.rank.max() + 1 if usual is None else 0):
        if not knapsack_knows:
            by_rank.append(partial(choosers.by_program, solver=choose_solver(options.solver)))
        elif (scenario.assigned & (problem.rank == rank)).sum(axis=0).max() > 1:
            by_rank.append(choosers.by_search)
        else:
            by_rank.append(fast)
    slow, search = any(own is not fast for own in by_rank), (options.points, options.steps)
    return Planner(problem, valuation, trial_valuation, by_rank, slow, *search, simulate)


def following(planner: Planner, options: Options) -> Following:
    """The policy for the options' objective."""
    queues = _items_queue(planner)

    def tables_at(costs: StageCosts, near: Tables | None) -> Tables:
        tables = refinements.with_rent(planner, costs, near)
        return (
            refinements.with_queueing(planner, tables, TUNED.quick_learning) if queues else tables
        )

    if options.by_cost:
        natural = planner.problem.natural
        plain = refinements.with_rent(planner, StageCosts.of(natural, natural.backorder_cost), None)
        tables = refinements.with_queueing(planner, plain, 1.0) if queues else plain
        tables = tables if tables.queueing else _refined(planner, tables)
        return Following(planner, tables, relaxation=plain.to_go)
    if options.service is None:
        return Following(planner, tables_at(service.late_costs(planner, options.late or 0.0), None))
    meet = service.meeting_pooled_target if options.pooled else service.keeping_promises
    return Following(planner, *meet(planner, tables_at, options.service))


def _items_queue(planner: Planner) -> bool:
    """Whether to learn how. That needs each item's stock to be known, and all time to be free."""
    scenario, residual = planner.problem.natural, planner.problem.residual
    settings = scenario.settings
    stock_unknown = planner.problem.stock_costs or (
        settings.lost_sales and scenario.longest_lead_time
    )
    if not settings.carry_over or settings.demand_known or stock_unknown:
        return False
    if (
        planner.slow
        or planner.problem.usual is not None
        or scenario.shares_items
        or residual.committed.any()
        or residual.paid_time.any()
    ):
        return False
    return len(scenario.periods) >= TUNED.queue_periods and not _is_for_real_demand(scenario)


def _refined(planner: Planner, tables: Tables) -> Tables:
    problem, scenario, to_go = planner.problem, planner.problem.natural, tables.to_go
    small = refinements.schedule_effort(scenario) * (5 if planner.slow else 1) <= TUNED.most_effort
    work, capacity = work_and_capacity(scenario)
    full = (to_go.prices.time > TUNED.full_price * to_go.sizes.time).any()
    busy = full or work.sum() > TUNED.busy * capacity.sum()
    calm = volatility_obtained(scenario.demand_model) < TUNED.calm
    calm &= not (scenario.settings.carry_over or problem.rank.any()) and problem.usual is None
    modelled = not _is_for_real_demand(scenario)
    suits: dict[refinements.Refinement, object] = {
        refinements.try_slack: modelled and small and (busy or calm) and not planner.slow,
        refinements.try_responses: (modelled and (busy if small else full and not planner.slow))
        or (small and problem.residual.min_lot.any()),
        refinements.try_schedules: modelled and small and calm,
    }
    if scenario.breaks_down or not any(suits.values()):
        return tables
    quick = small and not (problem.scenario.demand_model.follows_items or scenario.needs_clock)
    quick &= problem.usual is None  # a tour takes far longer than a knapsack
    contest = refinements.Contest(planner, tables, 8 if planner.slow else 1000 if quick else 24)
    for refine in filter(suits.get, suits):
        refine(contest)
    return contest.best


def _is_for_real_demand(scenario: Scenario) -> bool:
    """Whether the tables serve for one order, under a model that was fitted to a history.

    In backtests, a schedule, slack and the learned queueing then take ten times as long and gain
    nothing: what they save on the model's paths is lost in its errors.
    """
    return scenario.goes_on and scenario.settings.demand == "fitted"
