"""What every method of choosing an assignment is given, and what it returns."""

import signal
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from simsc.plant.arrays import Bools
from simsc.plant.scenario import Scenario
from simsc.solvers import Program, Solution, Stop, solve_program
from simsc.sourcing.costs import Costs
from simsc.sourcing.network import Network


class Clock:
    """The time that is left. Ctrl-C ends it at once."""

    def __init__(self, seconds: float) -> None:
        self.interrupted = False
        self.restart(seconds)

    def restart(self, seconds: float) -> None:
        self.seconds, self._start = seconds, perf_counter()
        self.stopped_work = False  # whether it has ever been found to be over

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._start

    @property
    def left(self) -> float:
        return 0.0 if self.interrupted else max(self.seconds - self.elapsed, 0.0)

    def over(self) -> bool:
        over = self.left == 0
        self.stopped_work |= over
        return over

    @contextmanager
    def for_a_share(self, share: float) -> Iterator[None]:
        """Meanwhile, it runs out after that share of the time that is left."""
        whole, self.seconds = self.seconds, min(self.elapsed + share * self.left, self.seconds)
        try:
            yield
        finally:
            self.seconds = whole

    @contextmanager
    def watching_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C stops the clock; a second one raises as usual."""

        def stop(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        if threading.current_thread() is not threading.main_thread():
            yield
            return
        earlier = signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, earlier)


@dataclass(frozen=True)
class Task:
    network: Network  # every route that may be chosen
    kept: Bools  # (routes,)
    solver: str
    gap: float
    clock: Clock
    costs: Costs
    notes: Counter[str] = field(default_factory=Counter)

    @staticmethod
    def of(scenario: Scenario, kept: Bools, solver: str, gap: float, clock: Clock) -> "Task":
        """`kept` is (lines, items)."""
        network, supply = (
            Network.of(scenario, scenario.listed),
            scenario.initial_stock + scenario.receipts.sum(axis=0),
        )
        costs = Costs(network, np.maximum(scenario.forecast.sum(axis=0) - supply, 0))
        return Task(network, kept[scenario.listed], solver, gap, clock, costs)

    def goal(self, cost: float) -> float:
        """What an assignment must cost to be better than one at `cost`."""
        return cost * (1 - max(self.gap, 1e-6))

    def leaves_gap(self, cost: float, bound: float) -> bool:
        return bound < cost * (1 - self.gap - 2e-6)

    def solve(self, program: Program, seconds: float, nodes: int | None = None) -> Solution:
        clock = self.clock
        seconds = min(seconds, clock.left)
        if seconds > 0:
            try:
                stop = Stop(self.gap, nodes, seconds, lambda: clock.interrupted)
                return solve_program(program, self.solver, stop)
            except KeyboardInterrupt:  # Gurobi takes the signal itself
                if clock.interrupted:
                    raise
                clock.interrupted = True
        return Solution("time_limit", None, np.inf, -np.inf)


@dataclass(frozen=True)
class Choice:
    status: str  # "optimal", "feasible", "infeasible", "time_limit", or another in the manual
    routes: Bools | None  # (routes,)
    bound: float | None  # no assignment that meets the method's own constraints costs less
