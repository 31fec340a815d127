"""Whether assignments keep the service level in simulation, all on the same paths."""

from typing import NamedTuple, Protocol

import numpy as np

from simsc.plant.arrays import Bools, Floats
from simsc.sourcing.task import Task

NEGLIGIBLE = 0.005  # of service, for which no route is bought when the level is out of reach
INDIFFERENCE = 0.002  # of service: a miss this small need not be ruled out
CLEAR = 4.0  # standard errors above the level that spare further runs
_MARGIN = 2.5  # standard errors: above the level on all runs to pass, or under it on any to fail


class Measured(NamedTuple):
    service: Floats  # (runs, measures); the first is the share of units served on time
    gain: Floats  # (routes,), a first-order guess of what each would add to the service
    use: Floats  # (routes,), each one's share of all units made


class Simulator(Protocol):
    """A case is one set of outages."""

    levels: Floats  # (measures,)
    stages: list[int]  # rising numbers of runs

    def allows(self, routes: Bools) -> bool:
        """Whether their minimum times fit."""

    def run(self, routes: Bools, case: int, runs: range) -> Measured: ...


class ServiceTest:
    """A sequential test with common random numbers: only close calls get many runs."""

    def __init__(self, task: Task, simulator: Simulator, cases: int) -> None:
        self.task, self._simulator, self.allows = task, simulator, simulator.allows
        self.cases = list(range(cases))  # those that an assignment must pass
        self.indifference = 0.0  # a search that can afford a second try may raise it
        self._rejected: set[bytes] = set()
        self._outcomes: dict[bytes, bool] = {}
        self.last_stage = len(simulator.stages) - 1
        self._measured: dict[tuple[bytes, int], Measured] = {}
        self._references: dict[int, tuple[Bools, Bools]] = {}

    def measure(self, routes: Bools, case: int, stage: int = 0) -> Measured:
        key, runs = (np.packbits(routes).tobytes(), case), self._simulator.stages[stage]
        if (known := self._measured.get(key)) is None:
            known = self._simulator.run(routes, case, range(runs))
        elif len(known.service) < runs:
            more = self._simulator.run(routes, case, range(len(known.service), runs))
            known = known._replace(service=np.vstack([known.service, more.service]))
        self._measured[key] = known
        return known._replace(service=known.service[:runs])

    def failing(self, routes: Bools) -> int | None:
        """A case that `routes` do not pass. It is the first to be tried from then on."""
        if routes.tobytes() in self._rejected:
            return self.worst_case(routes)
        for case in self.cases:
            if not self.holds(routes, case):
                self.cases = [case, *(other for other in self.cases if other != case)]
                return case
        return None

    def passes(self, routes: Bools) -> bool:
        passes = self.allows(routes) and self.failing(routes) is None
        self._outcomes[routes.tobytes()] = passes
        return passes

    def reject(self, routes: Bools) -> None:
        """They fail from now on, whatever these paths say, and so do other close calls."""
        self._rejected.add(routes.tobytes())
        self.indifference = 0.0

    def outcome(self, routes: Bools) -> bool | None:
        """What `passes` said of them, if it was asked."""
        return self._outcomes.get(routes.tobytes())

    def may_pass(self, routes: Bools) -> bool:
        """Whether the first runs leave it open."""
        estimates = (mean_and_error(self._excess(routes, case, 0)) for case in self.cases)
        within_reach = ((mean + CLEAR * error >= -1e-9).all() for mean, error in estimates)
        return self.allows(routes) and all(within_reach)

    def holds(self, routes: Bools, case: int) -> bool:
        return bool(self._settled(routes, case).all())

    def margin(self, routes: Bools, case: int) -> float:
        """By how much the lowest measure is above its goal, on the first runs."""
        return float(self._excess(routes, case, 0).mean(axis=0).min())

    def worst_case(self, routes: Bools) -> int:
        return min(self.cases, key=lambda case: self.margin(routes, case))

    def settle_for(self, routes: Bools, case: int) -> None:
        """Where `routes` miss the level, ask only for nearly as much as they give."""
        self._references[case] = routes, ~self._settled(routes, case, each=True)

    def _settled(self, routes: Bools, case: int, each: bool = False) -> Bools:
        """Whether each measure passes. One that fails is enough to stop, unless `each` is asked."""
        for stage in range(self.last_stage + 1):
            mean, error = mean_and_error(self._excess(routes, case, stage))
            sure, missed = mean - CLEAR * error >= -1e-9, mean + _MARGIN * error < -1e-9
            if (sure | missed).all() or (missed.any() and not each) or self.task.clock.over():
                break
        return reaches(mean, error, self.indifference * (stage == self.last_stage))

    def _excess(self, routes: Bools, case: int, stage: int) -> Floats:
        goal = self._simulator.levels
        if case in self._references:
            reference, missed = self._references[case]
            goal = np.where(missed, self.measure(reference, case, stage).service - NEGLIGIBLE, goal)
        return self.measure(routes, case, stage).service - goal


def reaches(excess: Floats, error: Floats, indifference: float) -> Bools:
    """Whether each mean is at its level, and a miss by more than `indifference` is ruled out."""
    return excess - np.maximum(_MARGIN * error - indifference, 0) >= -1e-9


def mean_and_error(values: Floats) -> tuple[Floats, Floats]:
    """Over the first axis: the mean, and its standard error."""
    return values.mean(axis=0), values.std(axis=0) / np.sqrt(max(len(values) - 1, 1))
