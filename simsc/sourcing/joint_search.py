"""Search for the cheapest assignment that passes the verdict, the simulation, or both.

The verdict is a quick filter, so its search goes first, and hands over once simulation objects.
A case is one set of outages, with the network that they leave.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simsc.plant.arrays import Bools
from simsc.sourcing.benders import CutPool, solve_master
from simsc.sourcing.heuristics import first_assignments, replan, within_setups
from simsc.sourcing.network import Requirements
from simsc.sourcing.search import VerdictSearch
from simsc.sourcing.service import INDIFFERENCE, ServiceTest
from simsc.sourcing.service_search import BudgetSearch, ServiceSearch
from simsc.sourcing.task import Cover, Task
from simsc.sourcing.verdict import judge

_FULL_MARGIN, _SLIM_MARGIN = 5.0, 3.5  # standard errors
_VERDICT_SHARE = 0.2  # of the time, which the verdict's search has even if simulation objects
_CAUTIOUS_SHARE = 0.4  # of the time, after which it turns to the slim margin
_START_SHARE = 0.4  # of the time, for programs that find a start for simulation
_REACH_SHARE = 0.15  # of the time, to look for more service than every route gives


class JointSearch:
    def __init__(
        self, cases: Sequence[Task], needs: Requirements, by_verdict: bool, test: ServiceTest
    ) -> None:
        """Without `by_verdict`, the `needs` only guide the first assignment."""
        self._cases, self._needs, self._judged, self._test = cases, needs, by_verdict, test
        self._task, self._cover = cases[0], Cover(cases)
        self._pools: dict[int, CutPool] = {}  # by the case; one that nothing passes has none
        self._cautious: dict[int, CutPool] = {}  # the same with the full margin, where it differs
        self.status, self.bound = "time_limit", self._cover.least_cost()
        self.candidates: list[Bools] = []  # from the cheapest
        self.with_margin = True  # whether they passed their verdicts with one
        self.widest: Bools | None = None  # with the most service, where that misses the level
        self.unserved: list[int] = []  # the cases in which it does
        self.infeasible: list[int] = []  # those in which no verdict is feasible
        test.indifference = INDIFFERENCE if self._task.is_small else 0.0

    @property
    def out_of_reach(self) -> bool:
        return bool(self.unserved or self.infeasible)

    def run(self, known: Sequence[Bools]) -> None:
        """From the `known` assignments: the current one, and those for less protection."""
        test, kept = self._test, self._task.kept
        if not self._judged:
            starts = self._larger_starts(CutPool(self._task, self._needs), None)
            self._by_simulation([*starts, *known[::-1], kept])
        elif len(self._cases) > 1:
            self._by_simulation([self._by_verdict_in_each_case(known[-1]), *known, kept])
        elif (found := self._by_verdict(known[0])) and not test.passes(found[-1]):
            starts = self._larger_starts(self._pools[0], found[-1]) or found[-1:]
            self._by_simulation([*starts, *known, *filter(test.outcome, found)])
        else:
            self.candidates = [own for own in found[::-1] if test.outcome(own) is not False]

    def run_without(self, rejected: Bools) -> None:
        """Search on, after fresh paths have not confirmed an assignment."""
        self.candidates = [own for own in self.candidates if (own != rejected).any()]
        if not self._task.clock.over() and self._test.cases:
            self._test.reject(rejected)
            self._pools |= self._cautious
            self._by_simulation([rejected, *self.candidates[:1]])

    def may_pass(self, routes: Bools) -> bool:
        """Whether quick tests, with no margin, leave it open."""
        judged = self._cases if self._judged else []
        verdicts = (judge(task.network.only(routes), self._needs, steps=0) for task in judged)
        return self._test.may_pass(routes) and all(own.word != "infeasible" for own in verdicts)

    def _by_verdict(self, current: Bools) -> list[Bools]:
        """Assignments that pass it, each cheaper than the one before.

        The last two may have a slim margin. Earlier ones stand in if those are not confirmed.
        """
        self.status, found = "infeasible", []
        for wary in self._margins_in_reach(self._task):
            self.with_margin = wary is not self._needs
            search = VerdictSearch(self._task, self._needs, wary)
            found = self._with_both_margins(search, current)
            self._pools[0], self.bound = search.pool, max(self.bound, search.bound)
            if found or self.status == "time_limit":
                break
        self.infeasible = [0] if self.status == "infeasible" else []
        return found

    def _margins_in_reach(self, task: Task) -> list[Requirements]:
        """With the full margin, and without: those at which every route is not ruled out."""
        unlimited = replace(task.network, least=0 * task.network.least)
        both = [self._needs.with_margin(_FULL_MARGIN), self._needs]
        while both and judge(unlimited, both[0], steps=0).word == "infeasible":
            both.pop(0)
        return both

    def _with_both_margins(self, search: VerdictSearch, current: Bools) -> list[Bools]:
        """Run the `search` with its own margin, and with the slim one if a gap and time remain."""
        task, clock, found = self._task, self._task.clock, search.found
        simulating_from = clock.elapsed + _VERDICT_SHARE * clock.left
        slim_from = clock.elapsed + _CAUTIOUS_SHARE * clock.left

        def simulation_objects() -> bool:
            due = bool(found) and clock.elapsed > simulating_from
            return due and not self._test.passes(found[-1])

        def may_go_slim() -> bool:
            return bool(found) and self.with_margin and clock.left > 1.5 * search.seconds_to_start

        def enough() -> bool:
            return simulation_objects() or (clock.elapsed > slim_from and may_go_slim())

        self.status, self._cautious[0] = search.run(current, enough), search.pool
        cautious, open_gap = found.copy(), task.leaves_gap(search.cost, search.bound)
        open_gap &= not search.is_near
        if open_gap and may_go_slim() and (task.is_small or not simulation_objects()):
            slim = self._needs.with_margin(_SLIM_MARGIN)
            self.status = search.run_with_less_margin(slim, simulation_objects)
        return [*cautious, *found[len(cautious) :][-2:]]

    def _by_verdict_in_each_case(self, otherwise: Bools) -> Bools:
        """A start for simulation: the master's answer, or `otherwise`, with what it lacks."""
        for case, task in enumerate(self._cases):
            if margins := self._margins_in_reach(task):
                self._pools[case] = CutPool(task, margins[0])
        with self._task.clock.for_a_share(_START_SHARE):
            routes = self._by_benders(otherwise) if self._pools else otherwise
        cheapest_first = np.argsort(self._task.costs.alone, kind="stable")
        routes = self._hardened(self._cover.completed(routes, cheapest_first))
        self.infeasible = [case for case in range(len(self._cases)) if case not in self._pools]
        self.with_margin = all(pool.needs is not self._needs for pool in self._pools.values())
        return routes

    def _by_benders(self, routes: Bools) -> Bools:
        """The master's last answer, once quick tests let it through or time is up, or `routes`.

        With no margin and no cuts, the master gives the bound.
        """
        clock, pools = self._task.clock, list(self._pools.values())
        least = solve_master([CutPool(pool.task, self._needs) for pool in pools], clock.left / 2)
        if least.status != "infeasible":
            self.bound = max(self.bound, least.bound or 0.0)
        while (found := solve_master(pools, clock.left / 2).routes) is not None:
            routes = found
            passing = [clock.over() or pool.may_pass(found) for pool in pools]  # each adds its cuts
            if all(passing):
                break
        return routes

    def _hardened(self, routes: Bools) -> Bools:
        """With routes added, case by case, until one plan meets every item's tail of demand."""
        clock, pools = self._task.clock, list(self._pools.items())
        for done, (case, pool) in enumerate(pools):
            with clock.for_a_share(min(2 / (len(pools) - done + 2), 0.5)):
                if clock.over() or pool.surely_passes(routes):
                    continue
                wider = replan(pool, routes, 1.0, clock.left / 2)
            if wider is not None:
                routes = wider
            elif not pool.task.network.least.any():
                self._ease_if_beyond_every_route(case)
        return routes

    def _ease_if_beyond_every_route(self, case: int) -> None:
        """Do without the margin in that case, or else without its verdict."""
        task = self._cases[case]
        for pool in (self._pools.pop(case), CutPool(task, self._needs)):
            if pool.passes(np.ones_like(task.kept)) or task.clock.over():
                self._pools[case] = pool
                return

    def _larger_starts(self, pool: CutPool, lean: Bools | None) -> list[Bools]:
        """For a network too large to mend route by route. Without `lean`, one is made first."""
        if self._task.is_small:
            return []
        with self._task.clock.for_a_share(_START_SHARE):
            if lean is None:
                lean = next(first_assignments(pool, self._task.clock.left / 4), None)
            return [] if lean is None else [*within_setups(pool, lean, self._test.passes), lean]

    def _by_simulation(self, starts: Sequence[Bools]) -> None:
        test, lean = self._test, starts[0]
        widest = self._settle_for_what_is_in_reach(lean)
        if self.out_of_reach:
            self.bound = self._cover.least_cost()
        pools = [pool for case, pool in self._pools.items() if case not in self.unserved]
        search = ServiceSearch(test, self._cover, pools, self.bound)
        finished = search.run([*starts, widest])
        self.candidates = search.found[::-1] or list(filter(test.allows, [lean, widest]))
        ended = "optimal" if search.found else "feasible" if self.candidates else "undecided"
        self.status = ended if finished else "time_limit"

    def _settle_for_what_is_in_reach(self, lean: Bools) -> Bools:
        """The assignment with the most service. Where that is too little, nearly as much passes."""
        test, widest, cases = self._test, np.ones_like(lean), sorted(self._test.cases)

        def missed() -> list[int]:
            both = [own for own in (lean, widest) if test.allows(own)]
            return [case for case in cases if not any(test.holds(own, case) for own in both)]

        if cases and (not test.allows(widest) or (len(cases) == 1 and missed())):
            with self._task.clock.for_a_share(_REACH_SHARE):
                widest = BudgetSearch(test).best([widest, lean], np.inf, 0.2)
        self.unserved = missed()
        for case in self.unserved:
            test.settle_for(widest, case)
            self.widest = widest
        return widest
