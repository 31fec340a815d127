"""The most simulated service that a budget buys, by local search."""

from collections.abc import Iterable

import numpy as np

from simsc.plant.arrays import Bools, Floats
from simsc.sourcing.choice import Task
from simsc.sourcing.service import ServiceTest, mean_and_error
from simsc.sourcing.service_moves import Moves

_NOTHING = 2e-4  # of the service: a route that adds less is not bought
_PATIENCE = 10  # moves without a gain, for each route that is bought


class BudgetSearch:
    """Service is the share of units served on time, in the worst of the test's cases."""

    def __init__(self, task: Task, test: ServiceTest, rng: np.random.Generator) -> None:
        self._task, self._test, self._rng = task, test, rng
        self._moves, self._fee = Moves(task, test, rng), task.network.cost * ~task.kept
        self._stage = min(1, test.last_stage)  # at which close calls are decided
        self.finished = True  # whether every search so far has ended by itself

    def best(self, starts: Iterable[Bools], budget: float, effort: float = 1.0) -> Bools:
        task, nothing = self._task, np.zeros_like(self._task.kept)
        budget *= 1 + 1e-12
        allowed = [own for own in starts if self._fee @ own <= budget and self._test.allows(own)]
        here, *others = (self._filled(own, nothing, budget) for own in allowed or [task.kept])
        for other in others:
            here = other if self._better(other, here) else here
        idle = 0
        while (
            idle < effort * _PATIENCE * (here & ~task.kept).sum()
            and self.service(here) < 1 - _NOTHING
        ):
            if task.clock.over():
                self.finished = False
                break
            if self._rng.random() < 0.5:
                moved = self._moves.exchanged(here)
            else:
                barred = self._moves.some_of(here, 2)
                moved = self._filled(here & ~barred, barred, budget)
            idle += 1
            if (
                self._fee @ moved <= budget
                and self._test.allows(moved)
                and self._better(moved, here)
            ):
                idle *= self.service(moved) < self.service(here) + _NOTHING
                here = moved
        return here

    def trimmed(self, routes: Bools) -> Bools:
        """Without the routes that add nothing."""
        least = self.service(routes) - _NOTHING
        return self._moves.pruned(routes, lambda fewer: self.service(fewer) >= least)

    def service(self, routes: Bools) -> float:
        return float(self._by_run(routes, self._stage).mean())

    def _worst_case(self, routes: Bools) -> int:
        return min(self._test.cases, key=lambda case: self._test.margin(routes, case))

    def _by_run(self, routes: Bools, stage: int) -> Floats:
        return self._test.measure(routes, self._worst_case(routes), stage).service[:, 0]

    def _better(self, routes: Bools, than: Bools) -> bool:
        for stage in range(self._stage + 1):
            gain, error = mean_and_error(self._by_run(routes, stage) - self._by_run(than, stage))
            if gain + error < 0 or gain > 3 * error:
                break
        cheaper = self._task.costs.of(routes) < self._task.costs.of(than)
        return bool(gain > 1e-9 or (cheaper and gain > -1e-9))

    def _filled(self, routes: Bools, barred: Bools, budget: float) -> Bools:
        """With routes added while the money lasts and they help."""
        best = routes
        while not self._task.clock.over():
            lacking = 1 - float(self._by_run(routes, 0).mean())
            money, case = budget - float(self._fee @ routes), self._worst_case(routes)
            wider = (
                self._moves.extended(routes, case, barred, lacking, money)
                if lacking > _NOTHING
                else None
            )
            if (
                wider is None
                or self._test.margin(wider, case) < self._test.margin(routes, case) + _NOTHING / 4
            ):
                break
            routes = wider
            best = (
                routes if self._by_run(routes, 0).mean() >= self._by_run(best, 0).mean() else best
            )
        return best
