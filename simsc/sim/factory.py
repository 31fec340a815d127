"""The SimPy model of one run, moved on a period at a time."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import simpy

from simsc.model.arrays import Bools, Floats, Ints, ratio
from simsc.model.ledger import History
from simsc.model.scenario import Scenario
from simsc.model.state import Moment, State
from simsc.sim.breakdowns import Downtime
from simsc.sim.event_log import EventLog
from simsc.sim.shop_floor import Batch, Floor, Line, Process, stop_together
from simsc.sim.stock import FlowingStock, Stock


class Factory:
    def __init__(
        self,
        scenario: Scenario,
        downtime: Downtime,
        notes: Counter[str],
        log: EventLog | None = None,
    ) -> None:
        self._env, self._scenario = simpy.Environment(), scenario
        env = self._env
        self.history = History.blank(scenario)
        kind = FlowingStock if scenario.settings.continuous else Stock
        self.stock = kind(env, scenario, self.history, log)
        self._floor = Floor(env, scenario, self.stock, log, notes, env.event())
        self._lines = lines = [Line(self._floor, index) for index in range(len(scenario.lines))]
        for index, spells in downtime.lines:
            env.process(stop_together(env, [lines[index]], spells, "breakdown"))
        for plant, spells in downtime.plants:
            own = [line for line in lines if scenario.plants[line.index] == plant]
            env.process(stop_together(env, own, spells, "outage"))
        self._run_through(0)

    @property
    def lines_up(self) -> Bools:
        return np.array([line.up for line in self._lines])

    def run_period(
        self,
        order: Floats,
        demand: Floats,
        launching: tuple[State, Callable[[Moment], tuple[Floats, float]]] | None = None,
    ) -> None:
        """Make `order` (lines, items) and serve `demand`, while a policy may launch more."""
        floor, env = self._floor, self._env
        floor.period += 1
        self.stock.open_period(demand)
        for line in self._lines:
            line.allowance.open(floor.period)
        # Each line starts with the item whose stock would run out first.
        lasts = ratio(self.stock.level(), self._scenario.forecast[floor.period], empty=np.inf)
        self._hand_out(order, np.argsort(lasts, kind="stable"), floor.period)
        opened, floor.next_period = floor.next_period, env.event()
        opened.succeed()
        if launching is not None:
            env.process(self._launch(*launching))
        env.timeout(1)
        self._run_through(floor.period + 1)
        self.stock.close_period()

    def _run_through(self, time: int) -> None:
        """Unlike `run`, also what happens at `time` itself."""
        while self._env.peek() <= time:
            self._env.step()

    def _hand_out(self, lots: Floats, sequence: Ints, period: int | None) -> None:
        lines, places = np.nonzero(lots[:, sequence])
        for line, item in zip(lines.tolist(), sequence[places].tolist(), strict=True):
            self._lines[line].take(Batch(item, lots.item(line, item), period))

    def _launch(self, state: State, ask: Callable[[Moment], tuple[Floats, float]]) -> Process:
        floor, env, items = self._floor, self._env, np.arange(len(self._scenario.items))
        while floor.time_left > 0:
            lots, wake = ask(self._moment(state))
            self._hand_out(lots, items, None)
            floor.news = env.event()
            yield floor.news | env.timeout(min(wake - env.now, floor.time_left))

    def _moment(self, state: State) -> Moment:
        in_progress = -self.stock.under_way()
        for line in self._lines:
            for item, units in line.unmade.items():
                in_progress[line.index, item] += units
        return Moment(
            time=float(self._env.now),
            start=state,
            inventory=self.stock.level(),
            demand_so_far=self.stock.demand_so_far(),
            in_progress=np.maximum(in_progress, 0),
            lines_up=self.lines_up,
            busy=np.array([line.busy for line in self._lines]),
            setups_left=np.array([line.allowance.setups for line in self._lines]),
        )
