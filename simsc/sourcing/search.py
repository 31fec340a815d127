"""The search by the verdict: Benders decomposition, beside two local searches.

The master program's optimum bounds the cost from below, and is the answer once it passes. While
that is far off, moves from the best assignment find cheaper ones that pass.
"""

from collections.abc import Callable

import numpy as np

from simsc.plant.arrays import Bools
from simsc.sourcing.benders import CutPool, fewest_routes, solve_master
from simsc.sourcing.heuristics import Moves, first_assignments, lean_assignments, long_chain, mended
from simsc.sourcing.network import Requirements
from simsc.sourcing.task import Cover, Task

_BOUND_SHARE = 0.35  # of the time
_MENDING_SHARE = 0.1  # of the time that is left, for a master's answer that fails
_PATIENCE = 4  # steps in a row without a gain, which end a search that is near its bound
_BRIEF = 5.0  # seconds, which any search may spend on closing its gap


class Search:
    """What any search has found so far, and a bound on the cost of what it may still find."""

    def __init__(self, task: Task, bound: float) -> None:
        self._task, self.bound = task, bound
        self.found: list[Bools] = []  # each cheaper than the one before

    @property
    def cost(self) -> float:
        return self._task.costs.of(self.found[-1]) if self.found else np.inf

    @property
    def is_near(self) -> bool:
        """Whether it is near enough to its bound, for a search that has not ended at once."""
        task = self._task
        return task.clock.elapsed > _BRIEF and self.cost < self.bound * (1 + task.near)

    def _goal(self) -> float:
        """What a better assignment must cost."""
        return self.cost * (1 - max(self._task.gap, 1e-6))

    def _keep(self, routes: Bools | None) -> bool:
        if routes is None or self._task.costs.of(routes) >= self.cost * (1 - 1e-12):
            return False
        self.found.append(routes)
        self._task.report(self.cost, min(self.bound, self.cost))
        return True


class VerdictSearch(Search):
    def __init__(self, task: Task, needs: Requirements, wary: Requirements) -> None:
        """Answers pass on the stricter `wary`, in `pool`, and the bound holds for `needs`."""
        super().__init__(task, Cover([task]).least_cost())
        self._fewest = fewest_routes(task.network, needs)
        # The moves leave unproved cuts, so even with no margin they get a pool of their own.
        self._plain, self.pool = self._new_pool(needs), self._new_pool(wary)
        self._bound_can_rise = True  # while it can, the master takes the plain pool's cuts
        self._watched: set[int] = set()  # the periods that have been seen to bind
        self._lean_works, self.seconds_to_start = not task.is_small, 0.0
        self._seconds, self._on_bound, self._moving = task.clock.left, 0.0, 0.0
        self._start_seconds = min(self._seconds / 10, 10)  # for each program of a start

    def run(self, current: Bools | None = None, enough: Callable[[], bool] = lambda: False) -> str:
        """From the `current` routes, if they pass, until there is `enough`. Returns the status."""
        clock, begun = self._task.clock, self._task.clock.elapsed
        self._start(current)
        self.seconds_to_start = clock.elapsed - begun
        return self._improve(enough)

    def run_with_less_margin(self, wary: Requirements, enough: Callable[[], bool]) -> str:
        """Go on, with the bound and its cuts."""
        self.pool = self._new_pool(wary)
        if not (self._keep_lean() and self.is_near):
            self._keep_starts(lambda: np.inf)  # a solver finds more with no limit on cost
        return self._improve(enough)

    def _new_pool(self, needs: Requirements) -> CutPool:
        pool = CutPool(self._task, needs)
        if self._fewest > len(self._task.network.items):
            pool.add_cut(np.ones_like(self._task.kept), self._fewest)
        return pool

    def _start(self, current: Bools | None) -> None:
        """Every route, so that there is an answer at once; then the first real ones."""
        network, pool, everything = self._task.network, self.pool, np.ones_like(self._task.kept)
        fits = network.minimum_times_fit()
        if fits and pool.surely_passes(everything):
            self._keep(everything)
        if current is not None and network.only(current).minimum_times_fit():
            self._keep(current if pool.passes(current) else None)
        if self._keep_lean():  # a rough bound may show at once that it is near enough
            self._keep_chain()
            begun = self._task.clock.elapsed
            self._raise_bound(solve_master([self._plain], self._start_seconds, rough=True).bound)
            self._on_bound = self._task.clock.elapsed - begun
        elif not self._keep_starts(self._goal):
            self._keep(mended(pool, self._task.kept, self._goal()))
        if not self.found and fits and pool.passes(everything):
            self._keep(everything)

    def _keep_lean(self) -> bool:
        """Whether it is a gain. A network on which it has failed is not tried again."""
        starts = lean_assignments(self.pool, self._start_seconds) if self._lean_works else []
        self._lean_works = bool(starts)
        return sum(map(self._keep, starts)) > 0

    def _keep_starts(self, under: Callable[[], float]) -> bool:
        """Whether any of them is a gain."""
        before = self.cost
        for routes in first_assignments(self.pool, self._start_seconds, under):
            self._keep(routes)
        self._keep_chain()
        return self.cost < before

    def _keep_chain(self) -> None:
        if (chain := long_chain(self.pool)) is not None:
            self._keep(mended(self.pool, chain, self._goal()))

    def _improve(self, enough: Callable[[], bool]) -> str:
        clock, moves, finished = self._task.clock, Moves(self.pool), False
        spent, wins = np.zeros(2), np.array([2.0, 1.0])  # by each of the two local searches
        idle = 0
        while not (finished or clock.over() or (self._on_bound and enough())):
            if idle >= _PATIENCE and self.is_near:
                return "feasible"
            start, on_bound, before = clock.elapsed, self._on_bound, self.cost
            bound_is_due = on_bound <= _BOUND_SHARE * (on_bound + self._moving)
            if (bound_is_due and not self.is_near) or not self.found:
                finished = self._benders_round(max(self._seconds * _BOUND_SHARE / 3, on_bound))
                self._on_bound += clock.elapsed - start
            else:
                turn = int(np.argmin(spent / wins))
                move = (moves.replanned, moves.rewired)[turn]
                wins[turn] += self._keep(move(self.found[-1], self._goal()))
                spent[turn] += clock.elapsed - start
                self._moving += clock.elapsed - start
            idle = idle + 1 if self.cost == before else 0
        if self.found:
            return "optimal" if finished else "time_limit"
        if finished and (self._plain if self._bound_can_rise else self.pool).proved:
            return "infeasible"
        return "time_limit" if clock.over() else "undecided"

    def _raise_bound(self, bound: float | None) -> None:
        if bound and bound > self.bound:
            self.bound = min(bound, self.cost)
            self._task.report(self.cost, self.bound)

    def _benders_round(self, seconds: float) -> bool:
        """Solve the master and judge its answer. True once nothing cheaper can pass."""
        pool = self._plain if self._bound_can_rise else self.pool
        choice = solve_master([pool], seconds, self._goal(), self._watched)
        if self._bound_can_rise and pool.proved:
            self._raise_bound(choice.bound)
        if choice.routes is None:
            return choice.status == "infeasible"
        if pool.passes(choice.routes):
            if self.pool.passes(choice.routes):
                # Within its tolerance, the solver may offer the best one again: none is cheaper.
                again = not self._keep(choice.routes) and choice.status == "optimal"
                return again or self.cost == 0
            if choice.status == "optimal":
                self._bound_can_rise = False
        for _, verdict in pool.failures(choice.routes):
            for proof in verdict.certificates:
                self._watched.update(proof.weight.nonzero()[0])
        with self._task.clock.for_a_share(_MENDING_SHARE if self.found else 1):
            self._keep(mended(self.pool, choice.routes, self._goal()))
        return False
