"""What an assignment must pass, the searches that choose it, and its test on fresh paths."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.experiments.sourcing.simulation import (
    DEFAULT_POLICY,
    AssignmentSimulator,
    Measures,
    Simulated,
    run_counts,
    simulate_assignment,
)
from simsc.experiments.statistics import interval, with_limits
from simsc.plant.arrays import Bools, Floats
from simsc.plant.errors import InputError
from simsc.plant.scenario import Scenario
from simsc.plant.streams import Purpose, seed_for
from simsc.policies.lookup import recipe_of
from simsc.sim.breakdowns import Outage, parse_outages, with_outages
from simsc.sourcing.joint_search import JointSearch
from simsc.sourcing.network import Network, Requirements
from simsc.sourcing.service import CLEAR, INDIFFERENCE, ServiceTest, mean_and_error, reaches
from simsc.sourcing.service_search import BudgetSearch
from simsc.sourcing.task import Choice, Clock, Task
from simsc.sourcing.thesis import least_shortage
from simsc.sourcing.verdict import Verdict, confirm

_ANY_PLANT = "any-plant"
_ATTEMPTS = 4  # to have an assignment confirmed
_LAST_STEP = 2  # its weight in the sharing of time, where each other step has 1
_CURVE = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)  # budgets, as multiples of the one given
_OWN_SHARE = 0.6  # of the time, for that one
_START_SHARE = 0.25  # of a budget's time, for program (12.1)

Cases = list[list[Outage]]  # the first has the named outages; each other has one plant down


def steps_of(
    scenario: Scenario, outages: Sequence[Outage], survive: str | None
) -> dict[str, Cases]:
    """The steps of protection: no outage, one more named outage at a time, and any one plant."""
    steps: dict[str, Cases] = {"no outage": [[]]}
    for count in range(1, len(outages) + 1):
        named = list(outages[:count])
        steps[" and ".join(own.label(scenario) for own in named)] = [named]
    if survive is None:
        return steps
    kind, colon, span = str(survive).partition(":")
    if kind != _ANY_PLANT:
        raise InputError(
            f'survive is "{survive}". Give {_ANY_PLANT}, or {_ANY_PLANT}:2-4 for some periods. '
            "For one plant, use --outage."
        )
    plants = list(dict.fromkeys(scenario.plants))
    try:
        _, first, last = parse_outages(plants[0] + colon + span, scenario)[0]
    except InputError:
        raise InputError(
            f'survive "{survive}": "{span}" is no stretch of the periods, which run from '
            f"{scenario.periods[0]} to {scenario.periods[-1]}. Write it as in {_ANY_PLANT}:1-2."
        ) from None
    turns = [[Outage(plant, first, last)] for plant in plants]
    return steps | {"any one plant" + colon + span: [list(outages), *turns]}


class Served(NamedTuple):
    """An assignment's runs in one case."""

    simulated: Simulated
    excess: Floats  # (measures,), of the mean over its level
    error: Floats  # (measures,)

    def reaches(self, errors: float) -> bool:
        return bool((self.excess - errors * self.error >= -1e-9).all())


@dataclass(frozen=True)
class Check:
    """An assignment on fresh paths, in each case."""

    routes: Bools  # (lines, items)
    seed: int  # of those paths
    needs: Requirements  # on them
    verdicts: list[Verdict]  # of the first case alone, if the verdict is not required
    served: list[Served]
    passes: bool  # all that is required
    confirmed: bool  # likewise, with a margin for the luck of the draw


@dataclass(frozen=True)
class Criteria:
    scenario: Scenario
    require: str
    cases: Cases
    paths: int
    seed: int

    def check(self, routes: Bools, attempt: int = 0) -> Check:
        """On paths that no search, and no other attempt, has seen. `routes` is (lines, items)."""
        scenario, seed = self.scenario, seed_for(self.seed, Purpose.CONFIRMING) + attempt
        needs = Requirements.drawn(scenario, self.paths, seed)
        certain = not scenario.demand_model.deviation().any()
        judged = [
            confirm(Network.of(with_outages(scenario, case), routes), needs, certain)
            for case in self.cases[: 1 if self.require == "service" else None]
        ]
        served = [self._serve(routes, case, seed) for case in self.cases]
        passes = confirmed = True
        if self.require != "service":
            passes = all(verdict.word == "feasible" for verdict, _ in judged)
            confirmed = all(with_margin for _, with_margin in judged)
        if self.require != "verdict":
            passes &= all(own.reaches(0) for own in served)
            confirmed &= all(reaches(own.excess, own.error, INDIFFERENCE).all() for own in served)
        verdicts = [verdict for verdict, _ in judged]
        return Check(routes, seed, needs, verdicts, served, passes, confirmed)

    @property
    def usual_runs(self) -> int:
        counts = run_counts(self.scenario)
        return min(4 * counts[0], 1000, counts[-1])

    def _serve(self, routes: Bools, outages: list[Outage], seed: int) -> Served:
        """With four times the runs while it is a close call, to twice the most of a search."""
        scenario, runs, measures = self.scenario, self.usual_runs, Measures(self.scenario)
        most = min(2 * run_counts(scenario)[-1], scenario.demand_model.distinct_paths)
        while True:
            simulated = self.simulate(routes, outages, seed, runs)
            mean, error = mean_and_error(measures.of(simulated.served, simulated.demand))
            served = Served(simulated, mean - measures.levels, error)
            clear = served.reaches(CLEAR) or not served.reaches(-CLEAR)
            if clear or runs >= most or self.require == "verdict":
                return served
            runs = int(min(4 * runs, most))

    def simulate(self, routes: Bools, outages: list[Outage], seed: int, runs: int = 0) -> Simulated:
        """With the usual number of `runs`, unless one is given."""
        own = self.scenario.with_arrays(assigned=routes)
        demand = self.scenario.sample_demand(runs or self.usual_runs, seed)
        return simulate_assignment(own, recipe_of(DEFAULT_POLICY), demand, seed, outages)

    def service_test(self, task: Task, by_units: bool = False) -> ServiceTest:
        """On the search's own paths."""
        scenario, seed = self.scenario.without_actuals(), seed_for(self.seed, Purpose.SOURCING)
        simulator = AssignmentSimulator(scenario, self.cases, seed, by_units)
        return ServiceTest(task, simulator, 0 if self.require == "verdict" else len(self.cases))


@dataclass
class Proposal(Choice):
    """A choice, with its test on fresh paths."""

    check: Check | None = None
    widest: Bools | None = None  # (lines, items), with the most service, where that is too little
    unserved: list[int] = field(default_factory=list)  # the cases in which it is
    infeasible: list[int] = field(default_factory=list)  # those in which no verdict is feasible


def choose_for_each_step(
    task: Task, criteria: Criteria, steps: dict[str, Cases], needs: Requirements
) -> dict[str, Proposal]:
    """Each step starts from the current routes, and from the answer of the step before."""
    scenario, searches, chosen = criteria.scenario, {}, {}
    starts = [scenario.assigned[scenario.listed]]
    for done, (name, cases) in enumerate(steps.items(), 1):
        own, left = replace(criteria, cases=cases), len(steps) - done
        with task.clock.for_a_share(1 / (left + _LAST_STEP) if left else 1):
            tasks = [task.under(with_outages(scenario, case)) for case in cases]
            search = JointSearch(tasks, needs, own.require != "service", own.service_test(task))
            search.run(starts)
        searches[name], starts = (own, search), [*starts, *search.candidates[:1]]
    known = starts[:1]
    for name in reversed(steps):  # what protects against more may do for less, too
        chosen[name] = _confirmed(task, *searches[name], known)
        if (safer := chosen[name].routes) is not None:
            known = [starts[0], safer]
    return dict(reversed(chosen.items()))


def _confirmed(task: Task, criteria: Criteria, search: JointSearch, known: list[Bools]) -> Proposal:
    """The cheapest candidate that is confirmed, unless a `known` assignment does for less.

    The first of those is the current one, which need only pass.
    """
    network, cost, checks = task.network, task.costs.of, list[tuple[Bools, Check]]()
    while search.candidates and len(checks) < _ATTEMPTS:
        routes = search.candidates[0]
        checks.append((routes, check := criteria.check(network.grid(routes), len(checks))))
        if check.confirmed or search.out_of_reach or (check.passes and not search.with_margin):
            break
        task.notes["an assignment that the search found was not confirmed on fresh paths"] += 1
        if len(checks) < _ATTEMPTS:
            search.run_without(routes)
    best = max(checks, key=lambda own: (own[1].confirmed, own[1].passes), default=None)
    for routes in () if search.infeasible else known:
        tried = [check for own, check in checks if np.array_equal(own, routes)]
        cheaper = best is None or cost(routes) < cost(best[0])
        if cheaper and (tried or search.may_pass(routes)):
            check = tried[0] if tried else criteria.check(network.grid(routes))
            will_do = check.passes if routes is known[0] else check.confirmed
            best = (routes, check) if will_do else best
    if best is None:
        bound = None if search.status == "infeasible" else search.bound
        return Proposal(search.status, None, bound)
    routes, check = best
    if check.confirmed or not search.out_of_reach:
        return Proposal(search.status, routes, search.bound, check)
    widest = None if search.widest is None else network.grid(search.widest)
    return Proposal("out_of_reach", routes, None, check, widest, search.unserved, search.infeasible)


def buy_service(task: Task, criteria: Criteria, budget: float) -> tuple[Choice, pd.DataFrame]:
    """The most simulated service that `budget` buys, and what other budgets would.

    Each budget starts from program (12.1), the current routes, and what the others bought.
    """
    scenario, clock, fee = criteria.scenario, task.clock, task.fee
    search = BudgetSearch(criteria.service_test(task, by_units=True))
    named = task.under(with_outages(scenario, criteria.cases[0]))
    forecast = Requirements.of(scenario, scenario.forecast[None])
    bought: dict[float, Bools] = {}
    bounds: dict[float, float | None] = {}

    def spend(money: float, share: float, effort: float) -> bool:
        """Whether there was time to drop all that adds nothing."""
        with clock.for_a_share(share):
            seconds = _START_SHARE * clock.left
            first, _ = least_shortage(named, forecast, scenario.backorder_cost, money, seconds)
            starts = [task.kept if first.routes is None else first.routes]
            starts += [*bought.values(), scenario.assigned[scenario.listed]]
            with clock.for_a_share(0.9):
                best = search.best(starts, money, effort)
            bought[money], bounds[money] = search.trimmed(best), first.bound
            return not clock.over()

    spend(budget, _OWN_SHARE, 1.0)
    spent, everything, lean = float(fee @ bought[budget]), float(fee.sum()), False
    scale = (budget if spent > budget / 2 else spent) or max(budget, float(fee.mean()))
    multiples = (0.0, *_CURVE) if task.kept.any() else _CURVE
    others = sorted({everything, *(min(each * scale, everything) for each in multiples)} - {budget})
    for done, money in enumerate(others):
        lean = not clock.interrupted and spend(money, 1 / (len(others) - done), 0.3)
    if everything != budget and everything in bought:  # show it at what it takes
        routes, bound = bought.pop(everything), bounds[everything]
        if (needed := float(fee @ routes)) > max(bought) and lean:
            bought[needed], bounds[needed] = routes, bound
    rows, seed = [], seed_for(criteria.seed, Purpose.CONFIRMING)
    for money in sorted(bought):
        affordable = [own for own in bought.values() if fee @ own <= money * (1 + 1e-12)]
        best = max(affordable, key=lambda own: (search.service(own), -task.costs.of(own)))
        bought[money], grid = best, task.network.grid(best)
        cases = (criteria.simulate(grid, case, seed) for case in criteria.cases)
        service = min(interval(own.kpis["volume_fill_rate"]) for own in cases)
        network = named.network.only(best)
        fixed = replace(named, network=network, kept=best[best], clock=Clock(np.inf))
        _, shortage = least_shortage(fixed, forecast, scenario.backorder_cost, 0, np.inf)
        least = min(bounds[money] or 0.0, shortage)
        rows.append((money, float(fee @ best), int(best.sum()), *service, shortage, least))
    columns = ["budget", "spent", "routes", *with_limits("volume_fill_rate")]
    curve = pd.DataFrame(rows, columns=[*columns, "shortage_cost", "shortage_at_least"])
    return Choice("feasible" if search.finished else "time_limit", bought[budget]), curve
