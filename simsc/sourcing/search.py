"""The default way to choose an assignment: Benders decomposition, beside two local searches.

The master program's optimum bounds the cost from below, and is the answer once it passes. While
that is far off, moves from the best assignment find cheaper ones that pass.
"""

from collections.abc import Callable

import numpy as np

from simsc.plant.arrays import Bools
from simsc.sourcing.choice import Choice, Task
from simsc.sourcing.cover import Cover
from simsc.sourcing.cut_pool import CutPool
from simsc.sourcing.master import solve_master
from simsc.sourcing.moves import Replanning, Rewiring
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.route_count import fewest_routes
from simsc.sourcing.starts import first_assignments, long_chain

_BOUND_SHARE = 0.35  # of the time
_MENDING_SHARE = 0.1  # of the time that is left, for a master's answer that fails


class Search:
    def __init__(
        self,
        task: Task,
        needs: Requirements,
        wary: Requirements,
        rng: np.random.Generator,
        report: Callable[[float, float], None],
    ) -> None:
        """Answers pass on the stricter `wary`, and the bound holds for `needs`.

        `report` hears of each new cost and bound.
        """
        self._task, self._rng, self._report = task, rng, report
        self._fewest = fewest_routes(task.network, needs)
        # The moves leave unproved cuts, so even with no margin they get a pool of their own.
        self._plain, self._wary = self._new_pool(needs), self._new_pool(wary)
        self._in_master = self._plain  # the wary one, once the bound can rise no more
        self._rewiring = Rewiring(task, self._wary, rng)
        self._watched = np.zeros(len(needs.scale), dtype=bool)
        self.found: list[Bools] = []  # each cheaper than the one before
        self.seconds_to_start = 0.0
        self.bound = Cover([task]).least_cost()
        self._seconds, self._on_bound, self._moving = task.clock.left, 0.0, 0.0

    @property
    def cost(self) -> float:
        return self._task.costs.of(self.found[-1]) if self.found else np.inf

    @property
    def pool(self) -> CutPool:
        """The one on which answers pass."""
        return self._wary

    def run(
        self, current: Bools | None = None, enough: Callable[[], bool] = lambda: False
    ) -> Choice:
        """From the `current` routes, if they pass. It ends early once there is `enough`."""
        clock, begun = self._task.clock, self._task.clock.elapsed
        self._start(current)
        self.seconds_to_start = clock.elapsed - begun
        return self._improve(enough)

    def run_with_less_margin(self, wary: Requirements, enough: Callable[[], bool]) -> Choice:
        """Go on, with the bound and its cuts."""
        pool = self._new_pool(wary)
        self._in_master = self._plain if self._in_master is self._plain else pool
        self._wary, self._rewiring = pool, Rewiring(self._task, pool, self._rng)
        self._keep_first_assignments(lambda: np.inf)  # a solver finds more with no limit on cost
        self._keep_long_chain()
        return self._improve(enough)

    def _new_pool(self, needs: Requirements) -> CutPool:
        pool = CutPool(self._task, needs)
        if self._fewest > len(self._task.network.items):
            pool.cuts.add(np.ones(len(self._task.kept)), self._fewest)
        return pool

    def _improve(self, enough: Callable[[], bool]) -> Choice:
        clock, finished = self._task.clock, False
        moves = Replanning(self._task, self._wary, self._rng).near, self._rewiring.near
        spent, wins = np.zeros(2), np.array([2.0, 1.0])
        while not (finished or clock.over() or (self._on_bound and enough())):
            start, on_bound = clock.elapsed, self._on_bound
            if on_bound <= _BOUND_SHARE * (on_bound + self._moving) or not self.found:
                finished = self._benders_round(max(self._seconds * _BOUND_SHARE / 3, on_bound))
                self._on_bound += clock.elapsed - start
            else:
                turn = int(np.argmin(spent / wins))
                wins[turn] += self._keep(moves[turn](self.found[-1], self._goal))
                spent[turn] += clock.elapsed - start
                self._moving += clock.elapsed - start
        if self.found:
            return Choice("optimal" if finished else "time_limit", self.found[-1], self.bound)
        unfinished = "time_limit" if clock.over() else "undecided"
        proved = finished and self._in_master.proved
        return Choice("infeasible" if proved else unfinished, None, self.bound)

    @property
    def _goal(self) -> float:
        """What a better assignment must cost."""
        return self._task.goal(self.cost)

    def _start(self, current: Bools | None) -> None:
        """Every route, so that there is an answer at once; then the first real ones."""
        task, network = self._task, self._task.network
        everything = np.ones_like(task.kept)
        fits = network.minimum_times_fit()
        if fits and self._wary.surely_passes(everything):
            self._keep(everything)
        if (
            current is not None
            and network.only(current).minimum_times_fit()
            and self._wary.passes(current)
        ):
            self._keep(current)
        planned = self._keep_first_assignments(lambda: self._goal)
        chained = self._keep_long_chain()
        if not (planned or chained):
            self._keep(self._rewiring.mend(task.kept, self._goal))
        if not self.found and fits and self._wary.passes(everything):
            self._keep(everything)

    def _keep_first_assignments(self, under: Callable[[], float]) -> bool:
        seconds = min(self._seconds / 10, 10)
        first = first_assignments(self._wary, self._rng, under, seconds)
        return sum(map(self._keep, first)) > 0

    def _keep_long_chain(self) -> bool:
        chain = long_chain(self._wary)
        return chain is not None and self._keep(self._rewiring.mend(chain, self._goal))

    def _benders_round(self, seconds: float) -> bool:
        """Solve the master and judge its answer. True once nothing cheaper can pass."""
        pool = self._in_master
        choice = solve_master(self._task, pool, seconds, self._watched, self._goal)
        if pool is self._plain and pool.proved and (choice.bound or 0) > self.bound:
            self.bound = choice.bound or 0.0
            self._report(self.cost, self.bound)
        if choice.routes is None:
            return choice.status == "infeasible"
        if pool.passes(choice.routes):
            if self._wary.passes(choice.routes):
                # Within its tolerance, the solver may offer the best one again: none is cheaper.
                again = not self._keep(choice.routes) and choice.status == "optimal"
                return again or self.cost == 0
            if choice.status == "optimal":
                self._in_master = self._wary
        for _, verdict in pool.failures(choice.routes):
            for proof in verdict.certificates:
                self._watched |= proof.weight.any(axis=1)
        with self._task.clock.for_a_share(_MENDING_SHARE if self.found else 1):
            self._keep(self._rewiring.mend(choice.routes, self._goal))
        return False

    def _keep(self, routes: Bools | None) -> bool:
        if routes is None or self._task.costs.of(routes) >= self.cost:
            return False
        self.found.append(routes)
        self._report(self.cost, self.bound)
        return True
