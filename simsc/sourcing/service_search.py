"""The cheapest assignment that keeps the service level in simulation, and passes any verdict.

A local search drops routes and mends what then fails. On small networks it takes turns with
logic-based Benders decomposition, which tries assignments from the cheapest up.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from simsc.plant.arrays import Bools
from simsc.solvers import Program
from simsc.sourcing.choice import Task
from simsc.sourcing.cover import Cover
from simsc.sourcing.cut_pool import CutPool, Cuts
from simsc.sourcing.moves import Rewiring
from simsc.sourcing.service import ServiceTest
from simsc.sourcing.service_moves import Moves, toggled

SMALL = 40  # routes to choose from
_DETOUR = 1.3  # what a mended assignment may cost before it is pruned, over the best
_HASTE = 1.6  # by which each step of mending grows, until there is an answer
_LATER_START = 0.3  # its share of the time, once there is an answer
_PATIENCE = 12  # moves without a gain, for each route of the best


class ServiceSearch:
    def __init__(
        self,
        cover: Cover,
        task: Task,
        test: ServiceTest,
        pools: Sequence[CutPool],
        rng: np.random.Generator,
        report: Callable[[float], None],
    ) -> None:
        """Each of the `pools` is a verdict to pass. `report` hears of each new cost."""
        self._cover, self._task, self._test, self._rng = cover, task, test, rng
        self._moves, self._cuts = Moves(task, test, rng), Cuts(len(task.kept))
        self._pools, self._report = list(pools), report
        self._rewiring = {pool: Rewiring(pool.task, pool, rng) for pool in pools}
        self.found: list[Bools] = []  # each cheaper than the one before

    @property
    def cost(self) -> float:
        return self._task.costs.of(self.found[-1]) if self.found else np.inf

    def run(self, starts: Iterable[Bools], bound: float) -> bool:
        """Whether it ended by itself, as it does within the gap of the `bound`."""
        task, clock = self._task, self._task.clock
        for start in starts:
            if task.costs.of(start) < self.cost:
                with clock.for_a_share(_LATER_START if self.found else 1):
                    self._keep(self._mended(start, np.zeros_like(start), self.cost))
        small, spent, idle = (~task.kept).sum() <= SMALL, np.zeros(2), 0
        here = self.found[-1] if self.found else None
        while not clock.over():
            if self.cost * (1 - task.gap) <= bound:
                return True
            begun, patient = clock.elapsed, here is not None and idle < _PATIENCE * here.sum()
            if here is not None and patient and not (small and spent[0] > spent[1]):
                moved = self._moved(here)
                if moved is not None and task.costs.of(moved) <= task.costs.of(here):
                    here = moved
                idle = 0 if self._keep(moved) else idle + 1
                spent[0] += clock.elapsed - begun
            elif not small or self._try_cheapest():
                return not clock.over()
            else:
                spent[1] += clock.elapsed - begun
        return False

    def _mended(self, routes: Bools, barred: Bools, under: float) -> Bools | None:
        """With routes added until it passes, and then pruned; None if that takes too much."""
        task, test, boldness = self._task, self._test, 1.0
        wider: Bools | None = self._cover.completed(routes, self._moves.cheapest_first(barred))
        while wider is not None and task.costs.of(wider) <= _DETOUR * under and test.allows(wider):
            routes = wider
            if pool := self._ruling_out(routes):
                wider = self._rewiring[pool].lean(routes, barred, prune=False)
            elif (case := test.failing(routes)) is not None:
                lacking = -test.margin(routes, case)
                wider = self._moves.extended(routes, case, barred, lacking, boldness=int(boldness))
                boldness = min(boldness * (1 if self.found else _HASTE), len(routes))
            elif self._feasible(routes):
                return self._moves.pruned(routes, self._passes, self._cover)
            if task.clock.over():
                break
        return None

    def _ruling_out(self, routes: Bools) -> CutPool | None:
        return next((pool for pool in self._pools if pool.cuts.lacking(routes).any()), None)

    def _feasible(self, routes: Bools) -> bool:
        """Quick tests come first, and a verdict that fails is the first to be tried next time."""
        for passes in (CutPool.may_pass, CutPool.passes):
            for pool in self._pools:
                if not passes(pool, routes):
                    self._pools = [pool, *(other for other in self._pools if other is not pool)]
                    return False
        return True

    def _passes(self, routes: Bools) -> bool:
        return not self._ruling_out(routes) and self._test.passes(routes) and self._feasible(routes)

    def _moved(self, routes: Bools) -> Bools | None:
        moves, kind, under = self._moves, self._rng.random(), self._task.costs.of(routes)
        if kind < 0.2:
            return self._mended(moves.exchanged(routes), np.zeros_like(routes), under)
        barred = moves.some_of(routes, 3)
        forced = moves.some_of(~routes, 1) & (kind < 0.5)
        return self._mended((routes & ~barred) | forced, barred, under)

    def _try_cheapest(self) -> bool:
        """Judge the cheapest assignment that no cut rules out. True once there is none.

        The cuts take it that fewer routes never serve better, so they prove no bound.
        """
        routes, test = self._cheapest_untried(), self._test
        if routes is None:
            return True
        if not test.allows(routes):
            self._cuts.add(-routes.astype(float), 1 - routes.sum())
        elif self._feasible(routes):
            if test.passes(routes):
                self._keep(routes)
                return True
            self._cuts.add((~self._widest_failing(routes)).astype(float), 1)
        return False

    def _widest_failing(self, routes: Bools) -> Bools:
        """The more routes that fail together, the more assignments one cut rules out."""
        test, case = self._test, self._test.cases[0]
        for route in np.argsort(test.measure(routes, case).gain / (self._task.network.cost + 1e-9)):
            if not routes[route] and not self._task.clock.over():
                wider = toggled(routes, route)
                if (
                    test.allows(wider)
                    and test.margin(wider, case) < 0
                    and not test.holds(wider, case)
                ):
                    routes = routes if self._task.network.least[:, route].any() else wider
        return routes

    def _cheapest_untried(self) -> Bools | None:
        task, network, kept = self._task, self._task.network, self._task.kept
        program, every = Program(), np.ones_like(kept)
        added = program.variables(
            "assigned", kept.shape, cost=network.cost, upper=1, integer=True, where=~kept
        )
        paid = task.costs.charge(program, added, kept, every)
        if self.found:
            program.require("cheaper", paid <= task.goal(self.cost) - network.cost @ kept)
        self._cover.require(program, added)
        for cuts in (self._cuts, *(pool.cuts for pool in self._pools)):
            program.require(
                "cut", (added * cuts.weights).sum(-1) >= cuts.least - cuts.weights @ kept
            )
        solution = task.solve(program, np.inf)
        return None if solution.values is None else kept | (solution.value(added) > 0.5)

    def _keep(self, routes: Bools | None) -> bool:
        if routes is None or self._task.costs.of(routes) >= self.cost * (1 - 1e-12):
            return False
        self.found.append(routes)
        self._report(self.cost)
        return True
