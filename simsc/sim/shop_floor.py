"""Lines and plants as SimPy processes. Period t lasts from time t to time t + 1."""

from collections import Counter, defaultdict
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import simpy

from simsc.model.limits import TOLERANCE
from simsc.model.scenario import Scenario
from simsc.sim.allowance import Allowance, AverageAllowance
from simsc.sim.breakdowns import Spells
from simsc.sim.event_log import EventLog
from simsc.sim.stock import Stock

Process = Generator[simpy.Event, Any, None]
_INSTANT = 2 * TOLERANCE  # of a period: work that rounding has pushed past its end


@dataclass
class Floor:
    """What all lines share."""

    env: simpy.Environment
    scenario: Scenario
    stock: Stock
    log: EventLog | None
    notes: Counter[str]
    next_period: simpy.Event
    period: int = -1
    news: simpy.Event | None = None  # for a policy that waits on the floor

    @property
    def time_left(self) -> float:
        return self.period + 1 - self.env.now

    def tell(self) -> None:
        if self.news is not None and not self.news.triggered:
            self.news.succeed()


@dataclass(slots=True)
class Batch:
    item: int
    left: float  # units
    period: int | None  # in which it must be made; None for a launch, which carries over
    changeover: float | None = None  # the share still to do, once it is set up


class Line:
    """A resource that runs one batch at a time, or one for each item where they may overlap."""

    def __init__(self, floor: Floor, index: int) -> None:
        self._floor, self._env, self._scenario, self.index = floor, floor.env, floor.scenario, index
        self._overlapping = floor.scenario.settings.overlapping
        self._machines: defaultdict[int, simpy.PriorityResource]
        self._machines = defaultdict(lambda: simpy.PriorityResource(floor.env))
        self.allowance = (AverageAllowance if self._overlapping else Allowance)(
            floor.scenario, index
        )
        self.unmade: defaultdict[int, float] = defaultdict(float)  # units, by item
        self._working: list[simpy.Process] = []
        self._stoppages = self._launches = 0
        self._repaired = floor.env.event()

    @property
    def up(self) -> bool:
        return not self._stoppages

    @property
    def busy(self) -> bool:
        return any(machine.users or machine.queue for machine in self._machines.values())

    def take(self, batch: Batch) -> None:
        """A period's own batches come first; launches follow in their order."""
        self._launches += batch.period is None
        self.unmade[batch.item] += batch.left
        self._env.process(self._make(batch, self._launches if batch.period is None else 0))

    def halt(self, kind: str, until: float) -> None:
        self._stoppages += 1
        while self._working:
            self._working.pop().interrupt()
        if self._floor.log is not None:
            self._floor.log.event(self._env.now, until, self.index, kind)
        self._floor.tell()

    def resume(self) -> None:
        self._stoppages -= 1
        self._repaired.succeed()
        self._repaired = self._env.event()
        self._floor.tell()

    def _make(self, batch: Batch, rank: int) -> Process:
        while True:
            with self._machines[batch.item * self._overlapping].request(rank) as turn:
                yield turn
                yield from self._run(batch)
            self._floor.tell()
            if batch.left == 0 or batch.period is not None:
                self.unmade[batch.item] -= batch.left
                return
            batch.changeover = None  # it gave way to others, so it must be set up again
            if not self.allowance.route_time(batch.item):
                yield self._floor.next_period

    def _run(self, batch: Batch) -> Process:
        """Change over and produce, through stoppages, until done or made to give way."""
        floor, launched = self._floor, batch.period is None
        while batch.left > 0:
            if not launched and (batch.period != floor.period or self._too_late(batch)):
                return
            if launched and floor.time_left > 0 and not self.allowance.route_time(batch.item):
                return
            if launched and self._must_wait(batch):
                yield floor.next_period
                if self._owes_time():
                    return
            elif not self.up:
                yield self._repaired
            elif batch.changeover is None:
                self.allowance.set_up(batch.item, self._time_needed(batch))
                floor.stock.note_setup(self.index, batch.item)
                batch.changeover = 1.0
            else:
                yield from self._work(batch, batch.changeover)

    def _work(self, batch: Batch, changeover: float) -> Process:
        """One stretch, which a stoppage or the period's end may cut short."""
        floor, line, item, start = self._floor, self.index, batch.item, self._env.now
        speed = self._scenario.capacity.item(floor.period, line)
        setup_time = changeover * self._scenario.setup_time.item(floor.period, line, item)
        unit_time, made = self._scenario.unit_time.item(floor.period, line, item), 0.0
        if setup_time > 0:
            batch.changeover = changeover * (1 - (yield from self._spend(setup_time / speed)))
        else:
            batch.changeover, units = 0.0, batch.left
            most = self.allowance.route_time(item) / unit_time
            if batch.period is None and units > most * (1 + TOLERANCE):
                units = most
            floor.stock.begin(line, item, speed / unit_time)
            made = units * (yield from self._spend(units * unit_time / speed))
            floor.stock.receive(line, item, made)
            self.allowance.use(item, made * unit_time)
            batch.left -= made
            self.unmade[item] -= made
        if floor.log is not None:
            kind = "changeover" if setup_time > 0 else "production"
            floor.log.event(start, self._env.now, line, kind, item, made)

    def _spend(self, duration: float) -> Generator[simpy.Event, Any, float]:
        """Work until done, interrupted or out of time; return the share that was done."""
        start, process = self._env.now, self._env.active_process
        assert process is not None
        self._working.append(process)
        try:
            yield self._env.timeout(min(duration, self._floor.time_left))
            self._working.remove(process)
        except simpy.Interrupt:
            pass
        spent = self._env.now - start
        return 1.0 if duration - spent <= _INSTANT else spent / duration

    def _time_needed(self, batch: Batch) -> float:
        at = self._floor.period, self.index, batch.item
        changeover = 1.0 if batch.changeover is None else batch.changeover
        setup_time, unit_time = (
            self._scenario.setup_time.item(at),
            self._scenario.unit_time.item(at),
        )
        return float(changeover * setup_time + batch.left * unit_time)

    def _too_late(self, batch: Batch) -> bool:
        speed = self._scenario.capacity.item(self._floor.period, self.index)
        return self._floor.time_left <= 0 and self._time_needed(batch) > _INSTANT * speed

    def _must_wait(self, batch: Batch) -> bool:
        floor = self._floor
        if floor.time_left <= 0 or not self._scenario.capacity[floor.period, self.index]:
            return True
        held = batch.changeover is None and not self.allowance.may_set_up(batch.item)
        if held:
            floor.notes["a launch waited for the next period's limits"] += 1
        return held

    def _owes_time(self) -> bool:
        scenario, line = self._scenario, self.index
        return bool(scenario.min_time[self._floor.period, line] @ scenario.assigned[line])


def stop_together(env: simpy.Environment, lines: list[Line], spells: Spells, kind: str) -> Process:
    """A breakdown of one line, or an outage of a plant's lines."""
    for failure, repair in spells:
        yield env.timeout(max(failure - env.now, 0))
        for line in lines:
            line.halt(kind, repair)
        yield env.timeout(repair - failure)
        for line in lines:
            line.resume()
