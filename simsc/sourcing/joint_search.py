"""Search for the cheapest assignment that passes the verdict, the simulation, or both.

The verdict is a quick filter, so its search goes first, and hands over once simulation objects.
A case is one set of outages, with the network that they leave.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from simsc.plant.arrays import Bools
from simsc.sourcing.case_verdicts import CaseVerdicts, margins_in_reach
from simsc.sourcing.choice import Task
from simsc.sourcing.confirmation import with_margin
from simsc.sourcing.cover import Cover
from simsc.sourcing.cut_pool import CutPool
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.search import Search
from simsc.sourcing.service import INDIFFERENCE, ServiceTest
from simsc.sourcing.service_budget import BudgetSearch
from simsc.sourcing.service_search import SMALL, ServiceSearch
from simsc.sourcing.starts import first_assignments, within_setups
from simsc.sourcing.verdict import judge

_SLIM_MARGIN = 3.5  # standard errors
_VERDICT_SHARE = 0.2  # of the time, which the verdict's search has even if simulation objects
_CAUTIOUS_SHARE = 0.4  # of the time, after which it turns to the slim margin
_START_SHARE = 0.4  # of the time, for programs that find a start for simulation
_REACH_SHARE = 0.15  # of the time, to look for more service than every route gives


@dataclass
class Findings:
    status: str
    bound: float | None
    candidates: list[Bools] = field(default_factory=list)  # from the cheapest
    widest: Bools | None = None  # with the most service, where that misses the level
    unserved: list[int] = field(default_factory=list)  # the cases in which it does
    infeasible: list[int] = field(default_factory=list)  # those in which no verdict is feasible
    with_margin: bool = True  # whether the candidates passed their verdicts with the search's

    @property
    def out_of_reach(self) -> bool:
        return bool(self.unserved or self.infeasible)


class JointSearch:
    def __init__(
        self,
        cases: Sequence[Task],
        needs: Requirements,
        by_verdict: bool,
        test: ServiceTest,
        rng: np.random.Generator,
        report: Callable[[float, float], None],
    ) -> None:
        """Without `by_verdict`, the `needs` only guide the first assignment.

        `report` hears of each new cost and bound.
        """
        self._cases, self._needs, self._judged, self._test = cases, needs, by_verdict, test
        self._task, self._rng, self._report = cases[0], rng, report
        self._cover, self._pools = Cover(cases), dict[int, CutPool]()
        self._findings = Findings("time_limit", self._cover.least_cost())
        self._cautious: CutPool | None = None  # the first case's, with the full margin
        self._small = bool((~self._task.kept).sum() <= SMALL)
        test.indifference = INDIFFERENCE * self._small

    def run(self, known: Sequence[Bools]) -> Findings:
        """From the `known` assignments: the current one, and those for less protection."""
        findings, test, kept = self._findings, self._test, self._task.kept
        if not self._judged:
            starts = self._larger_starts(CutPool(self._task, self._needs), None)
            return self._by_simulation([*starts, *known[::-1], kept])
        if len(self._cases) > 1:
            return self._by_simulation([self._by_verdict_in_each_case(known[-1]), *known, kept])
        found = self._by_verdict(known[0])
        if not found or test.passes(found[-1]):
            findings.candidates = [own for own in found[::-1] if test.outcome(own) is not False]
            return findings
        starts = self._larger_starts(self._pools[0], found[-1]) or found[-1:]
        return self._by_simulation([*starts, *known, *filter(test.outcome, found)])

    def run_without(self, rejected: Bools) -> Findings:
        """Search on, after fresh paths have not confirmed an assignment."""
        findings = self._findings
        findings.candidates = [own for own in findings.candidates if (own != rejected).any()]
        if self._task.clock.over() or not self._test.cases:
            return findings
        self._test.reject(rejected)
        self._pools |= {0: self._cautious} if self._cautious else {}
        return self._by_simulation([rejected, *findings.candidates[:1]])

    def _by_simulation(self, starts: Sequence[Bools]) -> Findings:
        findings, test, lean = self._findings, self._test, starts[0]
        widest = self._settle_for_what_is_in_reach(lean)
        findings.bound = self._cover.least_cost() if findings.out_of_reach else findings.bound
        pools = [pool for case, pool in self._pools.items() if case not in findings.unserved]
        search = ServiceSearch(self._cover, self._task, test, pools, self._rng, self._hear)
        finished = search.run([*starts, widest], findings.bound or 0.0)
        findings.candidates = search.found[::-1] or list(filter(test.allows, [lean, widest]))
        ended = "optimal" if search.found else "feasible" if findings.candidates else "undecided"
        findings.status = ended if finished else "time_limit"
        return findings

    def may_pass(self, routes: Bools) -> bool:
        """Whether quick tests, with no margin, leave it open."""
        needs = self._needs
        networks = (task.network.only(routes) for task in self._cases)
        return self._test.may_pass(routes) and (
            not self._judged
            or all(judge(own, needs, steps=0).word != "infeasible" for own in networks)
        )

    def _hear(self, cost: float) -> None:
        self._report(cost, min(self._findings.bound or 0.0, cost))

    def _by_verdict(self, current: Bools) -> list[Bools]:
        """Assignments that pass it, each cheaper than the one before.

        The last two may have a slim margin. Earlier ones stand in if those are not confirmed.
        """
        findings, found = self._findings, list[Bools]()
        findings.status = "infeasible"
        for wary in margins_in_reach(self._task, self._needs):
            findings.with_margin = wary is not self._needs
            search = Search(self._task, self._needs, wary, self._rng, self._report)
            found = self._with_both_margins(search, current)
            self._pools[0], findings.bound = search.pool, max(findings.bound or 0.0, search.bound)
            if found or findings.status == "time_limit":
                break
        if findings.status == "infeasible":
            findings.bound, findings.infeasible = None, [0]
        return found

    def _with_both_margins(self, search: Search, current: Bools) -> list[Bools]:
        """Run the `search` with its own margin, and with the slim one if a gap and time remain."""
        findings, clock, found = self._findings, self._task.clock, search.found
        simulating_from = clock.elapsed + _VERDICT_SHARE * clock.left
        slim_from = clock.elapsed + _CAUTIOUS_SHARE * clock.left

        def simulation_objects() -> bool:
            due = bool(found) and clock.elapsed > simulating_from
            return due and not self._test.passes(found[-1])

        def may_go_slim() -> bool:
            time_to_restart = clock.left > 1.5 * search.seconds_to_start
            return bool(found) and findings.with_margin and time_to_restart

        def enough() -> bool:
            return simulation_objects() or (clock.elapsed > slim_from and may_go_slim())

        findings.status, self._cautious = search.run(current, enough).status, search.pool
        cautious, open_gap = found.copy(), self._task.leaves_gap(search.cost, search.bound)
        if open_gap and may_go_slim() and (self._small or not simulation_objects()):
            slim = with_margin(self._needs, _SLIM_MARGIN)
            findings.status = search.run_with_less_margin(slim, simulation_objects).status
        return [*cautious, *found[len(cautious) :][-2:]]

    def _by_verdict_in_each_case(self, otherwise: Bools) -> Bools:
        findings, task = self._findings, self._task
        verdicts = CaseVerdicts(self._cases, self._needs)
        with task.clock.for_a_share(_START_SHARE):
            findings.bound = max(findings.bound or 0.0, verdicts.bound())
            found = verdicts.by_benders()
        cheapest_first = np.argsort(task.costs.alone, kind="stable")
        routes = self._cover.completed(otherwise if found is None else found, cheapest_first)
        routes, self._pools = verdicts.hardened(routes, self._rng), verdicts.pools
        findings.infeasible = [case for case in range(len(self._cases)) if case not in self._pools]
        findings.with_margin = all(pool.needs is not self._needs for pool in self._pools.values())
        return routes

    def _larger_starts(self, pool: CutPool, lean: Bools | None) -> list[Bools]:
        """For a network too large to mend route by route. Without `lean`, one is made first."""
        clock = self._task.clock
        if self._small:
            return []
        with clock.for_a_share(_START_SHARE):
            first = first_assignments(pool, self._rng, lambda: np.inf, clock.left / 4)
            if lean is None and (lean := next(first, None)) is None:
                return []
            return [*within_setups(pool, self._rng, lean, self._test.passes), lean]

    def _settle_for_what_is_in_reach(self, lean: Bools) -> Bools:
        """The assignment with the most service. Where that is too little, nearly as much passes."""
        task, test, findings = self._task, self._test, self._findings
        widest, cases = np.ones_like(task.kept), sorted(test.cases)

        def missed() -> list[int]:
            both = [own for own in (lean, widest) if test.allows(own)]
            return [case for case in cases if not any(test.holds(own, case) for own in both)]

        if cases and (not test.allows(widest) or (len(cases) == 1 and missed())):
            with task.clock.for_a_share(_REACH_SHARE):
                widest = BudgetSearch(task, test, self._rng).best([widest, lean], np.inf, 0.2)
        findings.unserved = missed()
        for case in findings.unserved:
            test.settle_for(widest, case)
            findings.widest = widest
        return widest
