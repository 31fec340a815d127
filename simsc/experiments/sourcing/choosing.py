"""The default method of `source`: search, then confirm, for each step of protection."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simsc.experiments.sourcing.criteria import Check, Criteria, Step
from simsc.experiments.sourcing.simulator import AssignmentSimulator
from simsc.plant.arrays import Bools
from simsc.plant.scenario import Scenario
from simsc.plant.streams import Purpose, Streams, seed_for
from simsc.sim.breakdowns import Outage, with_outages
from simsc.sourcing.choice import Choice, Task
from simsc.sourcing.joint_search import Findings, JointSearch
from simsc.sourcing.network import Network
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.service import ServiceTest

_ATTEMPTS = 4
_LAST_STEP = 2  # its weight in the sharing of time, where each other step has 1


@dataclass(frozen=True)
class Proposal:
    choice: Choice
    check: Check | None
    widest: Bools | None = None  # (lines, items), with the most service, where that is too little
    unserved: list[int] = field(default_factory=list)  # the cases in which it is
    infeasible: list[int] = field(default_factory=list)  # those in which no verdict is feasible


def under(task: Task, scenario: Scenario, outages: Sequence[Outage]) -> Task:
    """With the network that they leave. Costs stay those of normal times."""
    return replace(task, network=Network.of(with_outages(scenario, outages), scenario.listed))


def service_test(task: Task, criteria: Criteria, by_units: bool = False) -> ServiceTest:
    """On the search's own paths."""
    scenario, seed = criteria.scenario.without_actuals(), seed_for(criteria.seed, Purpose.SOURCING)
    simulator = AssignmentSimulator(scenario, criteria.cases, seed, by_units)
    cases = 0 if criteria.require == "verdict" else len(criteria.cases)
    return ServiceTest(simulator, cases, task.clock.over)


def choose_for_each_step(
    task: Task,
    criteria: Criteria,
    steps: Sequence[Step],
    needs: Requirements,
    report: Callable[[float, float], None],
) -> dict[str, Proposal]:
    """Each step starts from the current routes, and from the answer of the step before."""
    scenario, clock, chosen = criteria.scenario, task.clock, {}
    rng, starts = Streams(criteria.seed, Purpose.POLICY).of(0), [scenario.assigned[scenario.listed]]
    searches: dict[str, tuple[Criteria, JointSearch, Findings]] = {}
    for left, step in zip(range(len(steps) - 1, -1, -1), steps, strict=True):
        own = replace(criteria, cases=step.cases)
        with clock.for_a_share(1 / (left + _LAST_STEP) if left else 1):
            cases = [under(task, scenario, case) for case in step.cases]
            search = JointSearch(
                cases, needs, own.require != "service", service_test(task, own), rng, report
            )
            found = search.run(starts)
        searches[step.name], starts = (own, search, found), [*starts, *found.candidates[:1]]
    safer: list[Bools] = []
    for name, (own, search, found) in reversed(searches.items()):
        chosen[name] = _confirmed(task, own, search, found, [starts[0], *safer])
        routes = chosen[name].choice.routes
        safer = safer if routes is None else [routes]
    return dict(reversed(chosen.items()))


def _confirmed(
    task: Task, criteria: Criteria, search: JointSearch, found: Findings, known: list[Bools]
) -> Proposal:
    """The cheapest candidate that is confirmed, unless a `known` assignment does for less.

    The first of those is the current one, which need only pass.
    """
    network, cost, checks = task.network, task.costs.of, list[tuple[Bools, Check]]()
    while found.candidates and len(checks) < _ATTEMPTS:
        routes = found.candidates[0]
        checks.append((routes, check := criteria.check(network.grid(routes), len(checks))))
        if check.confirmed or found.out_of_reach or (check.passes and not found.with_margin):
            break
        task.notes["an assignment that the search found was not confirmed on fresh paths"] += 1
        found = search.run_without(routes) if len(checks) < _ATTEMPTS else found
    best = max(checks, key=lambda own: (own[1].confirmed, own[1].passes), default=None)
    for routes in () if found.infeasible else known:
        tried = [own for own in checks if np.array_equal(own[0], routes)]
        cheaper = best is None or cost(routes) < cost(best[0])
        if cheaper and (tried or search.may_pass(routes)):
            check = tried[0][1] if tried else criteria.check(network.grid(routes))
            will_do = check.passes if routes is known[0] else check.confirmed
            best = (routes, check) if will_do else best
    if best is None:
        return Proposal(Choice(found.status, None, found.bound), None, infeasible=found.infeasible)
    if not found.out_of_reach or best[1].confirmed:
        return Proposal(Choice(found.status, best[0], found.bound), best[1])
    widest = None if found.widest is None else network.grid(found.widest)
    choice = Choice("out_of_reach", best[0], None)
    return Proposal(choice, best[1], widest, found.unserved, found.infeasible)
