"""Lines and plants as SimPy processes. Period t lasts from time t to time t + 1."""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from simsc.model.arrays import Floats
from simsc.model.limits import TOLERANCE
from simsc.model.scenario import Scenario
from simsc.sim.breakdowns import Downtime
from simsc.sim.stock import Stock

Process = Generator[simpy.Event, Any, None]

_REPAIR, _WORK = 0, 1  # priorities on a line; the lower interrupts the higher


class Line:
    """A resource that runs one batch at a time, and that a breakdown takes away."""

    def __init__(
        self, env: simpy.Environment, scenario: Scenario, index: int, stock: Stock, down: Downtime
    ) -> None:
        self._env, self._scenario, self._stock = env, scenario, stock
        self.index = index
        self._machine = simpy.PreemptiveResource(env)
        env.process(self._break_down(down))

    def run(self, period: int, order: Floats) -> Process:
        """Make the period's batches in the order of the items, for as long as the period lasts."""
        scenario, line, end = self._scenario, self.index, period + 1
        speed = float(scenario.capacity[period, line])
        for item in np.flatnonzero(order).tolist():
            units = float(order[item])
            changeover = float(scenario.setup_time[period, line, item]) / speed
            production = units * float(scenario.unit_time[period, line, item]) / speed
            left, delivered = changeover + production, 0.0
            while left > 0:
                with self._machine.request(priority=_WORK) as turn:
                    if not turn.triggered:
                        yield turn | self._env.timeout(end - self._env.now)
                    if not turn.triggered:
                        return
                    self._stock.note_setup(line, item)
                    left = yield from self._work(left, end)
                made = units * max(1 - left / production, 0) if left else units
                self._stock.receive(line, item, made - delivered)
                delivered = made
                if left and self._env.now >= end:
                    return

    def _work(self, duration: float, end: int) -> Generator[simpy.Event, Any, float]:
        """Work until done, interrupted or out of time; return the time still needed."""
        start = self._env.now
        try:
            yield self._env.timeout(min(duration, end - start))
        except simpy.Interrupt:
            return max(duration - (self._env.now - start), 0.0)
        left = duration - (end - start)
        return left if left > 2 * TOLERANCE else 0.0

    def _break_down(self, down: Downtime) -> Process:
        for failure, repair in down:
            yield self._env.timeout(max(failure - self._env.now, 0))
            with self._machine.request(priority=_REPAIR) as turn:
                yield turn
                yield self._env.timeout(repair - failure)


class Plant:
    """A group of lines that work through the planner's order side by side."""

    def __init__(self, env: simpy.Environment, lines: list[Line]) -> None:
        self._env, self._lines = env, lines

    def run(self, period: int, order: Floats) -> Process:
        yield self._env.all_of(
            self._env.process(line.run(period, order[line.index])) for line in self._lines
        )
