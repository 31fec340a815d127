"""Search for the cheapest assignment that passes the verdict, the simulation, or both.

The verdict is a quick filter, so its search goes first, and hands over once simulation objects.
A case is one set of outages, with the network that they leave.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simsc.model.arrays import Bools
from simsc.sourcing.choice import Choice, Task
from simsc.sourcing.confirmation import with_margin
from simsc.sourcing.cover import Cover
from simsc.sourcing.cut_pool import CutPool
from simsc.sourcing.master import solve_master
from simsc.sourcing.moves import Replanning
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.search import Search
from simsc.sourcing.service import INDIFFERENCE, ServiceTest
from simsc.sourcing.service_budget import BudgetSearch
from simsc.sourcing.service_search import SMALL, ServiceSearch
from simsc.sourcing.verdict import judge

_SEARCH_MARGIN = 5.0  # standard errors
_VERDICT_SHARE = 0.2  # of the time, which the verdict's search has even if simulation objects
_MASTER_SHARE = 0.4  # of the time, for the master program over several cases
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
        needs: Requirements | None,
        test: ServiceTest,
        rng: np.random.Generator,
        report: Callable[[float, float], None],
    ) -> None:
        """Without `needs` no verdict is asked for. `report` hears of each new cost and bound."""
        self._cases, self._needs, self._test = cases, needs, test
        self._task, self._rng, self._report = cases[0], rng, report
        self._cover, self._pools = Cover(cases), dict[int, CutPool]()
        self._findings = Findings("time_limit", self._cover.least_cost())
        test.indifference = INDIFFERENCE * ((~self._task.kept).sum() <= SMALL)

    def run(self, starts: Sequence[Bools]) -> Findings:
        """The first of the `starts` is the current assignment."""
        findings, test, lean = self._findings, self._test, starts[-1]
        starts = [*starts, self._task.kept]
        if self._needs is not None and len(self._cases) == 1:
            found = self._by_verdict(self._needs, starts[0])
            if not found or test.passes(found[-1]):
                findings.candidates = [own for own in found[::-1] if test.outcome(own) is not False]
                return findings
            lean, starts = found[-1], [*starts[:-1], *(own for own in found if test.outcome(own))]
        elif self._needs is not None:
            self._pool_each_case(self._needs)
            lean = self._hardened(self._needs, self._by_joint_master(self._needs, lean))
        return self._by_simulation(lean, starts)

    def run_without(self, rejected: Bools) -> Findings:
        """Search on, after fresh paths have not confirmed an assignment."""
        findings = self._findings
        findings.candidates = [own for own in findings.candidates if (own != rejected).any()]
        if self._task.clock.over() or not self._test.cases:
            return findings
        self._test.reject(rejected)
        return self._by_simulation(rejected, findings.candidates[:1])

    def _by_simulation(self, lean: Bools, starts: Sequence[Bools]) -> Findings:
        findings, test = self._findings, self._test
        widest = self._settle_for_what_is_in_reach(lean)
        pools = [pool for case, pool in self._pools.items() if case not in findings.unserved]
        search = ServiceSearch(self._cover, self._task, test, pools, self._rng, self._hear)
        finished = search.run([lean, *starts, widest], findings.bound or 0.0)
        findings.candidates = search.found[::-1] or list(filter(test.allows, [lean, widest]))
        ended = "optimal" if search.found else "feasible" if findings.candidates else "undecided"
        findings.status = ended if finished else "time_limit"
        return findings

    def may_pass(self, routes: Bools) -> bool:
        """Whether quick tests, with no margin, leave it open."""
        needs = self._needs
        networks = (task.network.only(routes) for task in self._cases)
        return self._test.may_pass(routes) and (
            needs is None
            or all(judge(own, needs, steps=0).word != "infeasible" for own in networks)
        )

    def _hear(self, cost: float) -> None:
        self._report(cost, min(self._findings.bound or 0.0, cost))

    def _by_verdict(self, needs: Requirements, current: Bools) -> list[Bools]:
        """Assignments that pass it, each cheaper than the one before."""
        findings, clock, found = self._findings, self._task.clock, list[Bools]()
        until = clock.elapsed + _VERDICT_SHARE * clock.left

        def objected() -> bool:
            return bool(found) and clock.elapsed > until and not self._test.passes(found[-1])

        findings.status = "infeasible"
        for wary in _margins(self._task, needs):
            search = Search(self._task, needs, wary, self._rng, self._report)
            found, self._pools[0] = search.found, search.pool
            findings.status = search.run(current, objected).status
            findings.with_margin = wary is not needs
            findings.bound = max(findings.bound or 0.0, search.bound)
            if found or findings.status == "time_limit":
                break
        if findings.status == "infeasible":
            findings.bound, findings.infeasible = None, [0]
        return found

    def _pool_each_case(self, needs: Requirements) -> None:
        for case, task in enumerate(self._cases):
            if margins := _margins(task, needs):
                self._pools[case] = CutPool(task, margins[0])
                self._findings.with_margin &= margins[0] is not needs
            else:
                self._findings.infeasible.append(case)

    def _by_joint_master(self, needs: Requirements, otherwise: Bools) -> Bools:
        """Benders decomposition over all cases. Its first master, with no margin, is a bound."""
        clock, findings, routes = self._task.clock, self._findings, otherwise
        unwatched, pools = np.zeros(len(needs.scale), dtype=bool), list(self._pools.values())

        def solved(own: list[CutPool]) -> Choice:
            return solve_master(
                own[0].task, own[0], clock.left / 2, unwatched, np.inf, other_cases=own[1:]
            )

        if not pools:
            return routes
        with clock.for_a_share(_MASTER_SHARE):
            least = solved([CutPool(pool.task, needs) for pool in pools])
            if least.status != "infeasible":
                findings.bound = max(findings.bound or 0.0, least.bound or 0.0)
            while (found := solved(pools).routes) is not None:
                routes = found
                if not [pool for pool in pools if not (clock.over() or pool.may_pass(found))]:
                    break
        return routes

    def _hardened(self, needs: Requirements, routes: Bools) -> Bools:
        """With routes added, case by case, until one plan meets every item's tail of demand."""
        clock, items = self._task.clock, np.ones(len(self._task.network.items), dtype=bool)
        routes = self._cover.completed(routes, np.argsort(self._task.costs.alone, kind="stable"))
        pools = list(self._pools.items())
        for left, (case, pool) in zip(range(len(pools), 0, -1), pools, strict=True):
            with clock.for_a_share(min(2 / (left + 2), 0.5)):
                if clock.over() or pool.surely_passes(routes):
                    continue
                replanning = Replanning(replace(pool.task, kept=routes), pool, self._rng)
                wider = replanning.replan(routes, items, 1.0, np.inf, clock.left / 2)
            if wider is None:
                self._ease_if_beyond_every_route(case, needs)
            routes = routes if wider is None else wider
        return routes

    def _ease_if_beyond_every_route(self, case: int, needs: Requirements) -> None:
        """Do without the margin in that case, or else without its verdict."""
        task, findings = self._cases[case], self._findings
        if task.network.least.any():
            return
        every = np.ones_like(task.kept)
        for pool in (self._pools[case], CutPool(task, needs)):
            if pool.passes(every) or task.clock.over():
                self._pools[case] = pool
                findings.with_margin &= pool.needs is not needs
                return
        del self._pools[case]
        findings.infeasible.append(case)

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


def _margins(task: Task, needs: Requirements) -> list[Requirements]:
    """With the search's margin, and without: those at which every route is not ruled out."""
    unlimited = replace(task.network, least=0 * task.network.least)
    both = [with_margin(needs, _SEARCH_MARGIN), needs]
    while both and judge(unlimited, both[0], steps=0).word == "infeasible":
        both.pop(0)
    return both
