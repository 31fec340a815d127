"""The SimPy model of one run, moved on a period at a time."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import simpy

from simsc.plant.arrays import Bools, Floats
from simsc.plant.changeovers import places_of
from simsc.plant.policy import Moment, State
from simsc.plant.resources import limits_of
from simsc.plant.scenario import Scenario
from simsc.plant.state import PlantState
from simsc.plant.step import Shift, Work
from simsc.sim.breakdowns import Downtime, Stoppages
from simsc.sim.shop_floor import Floor, Line, Process, stop_together
from simsc.sim.stock import EventLog, FlowingStock, Stock

Launch = Callable[[Moment], tuple[Floats, float]]


class Factory:
    def __init__(
        self,
        scenario: Scenario,
        start: PlantState,
        downtime: Downtime,
        notes: Counter[str],
        log: EventLog | None = None,
    ) -> None:
        self._env = env = simpy.Environment(start.period)
        self._scenario = scenario
        self._floor = Floor(env, scenario, limits_of(scenario), log, notes, env.event())
        self._lines = lines = [
            Line(self._floor, *own) for own in enumerate(start.setup[0].tolist())
        ]
        # For a policy that acts within the coming period: its state, and how to ask it.
        self.launching: tuple[State, Launch] | None = None
        for index, spells in downtime.lines:
            env.process(stop_together(env, [lines[index]], spells, "breakdown"))
        for plant, spells in downtime.plants:
            own = [line for line in lines if scenario.plants[line.index] == plant]
            env.process(stop_together(env, own, spells, "outage"))
        self._run_through(start.period)

    def lines_up(self, period: int) -> Bools:
        return np.array([[line.up for line in self._lines]])

    def work(self, shift: Shift) -> Work:
        """Make one run's orders, and what a policy launches. Only demand that flows is served."""
        floor, env, settings = self._floor, self._env, self._scenario.settings
        floor.period, floor.launching = shift.state.period, self.launching is not None
        kind = FlowingStock if settings.continuous else Stock
        floor.stock = stock = kind(env, self._scenario, shift, floor.log)
        for line, time in zip(self._lines, shift.time[0].tolist(), strict=True):
            line.open(floor.period, time)
        self._hand_out(shift)
        if floor.next_period.callbacks:
            floor.next_period.succeed()
            floor.next_period = env.event()
        end = env.timeout(1)
        if self.launching is not None:
            env.process(self._launch(*self.launching))
            end.callbacks.append(lambda _: floor.tell())
        self._run_through(floor.period + 1)
        held = np.array([[line.setup for line in self._lines]]) if settings.carry_over else None
        return Work(
            stock.made[None], stock.setups[None], held, stock.close(), *stock.changing[:, None]
        )

    def _run_through(self, time: int) -> None:
        """Unlike `run`, also what happens at `time` itself."""
        peek, step = self._env.peek, self._env.step
        while peek() <= time:
            step()

    def _hand_out(self, shift: Shift) -> None:
        """Each item of a sequence is handed out, even with no lot."""
        state, orders = shift.state, shift.orders
        places = places_of(self._scenario, state.period, shift.stock, orders, state.setup, (0,))
        for line, own, lots in zip(self._lines, places, orders.lots[0].tolist(), strict=True):
            turns = own.argsort(kind="stable")[: np.count_nonzero(own < np.inf)]
            if batches := [(item, lots[item]) for item in turns.tolist()]:
                line.order(batches)

    def _launch(self, state: State, ask: Launch) -> Process:
        floor, env = self._floor, self._env
        while floor.time_left > 0:
            lots, wake = ask(self._moment(state))
            for line, item in np.argwhere(lots).tolist():
                self._lines[line].launch(item, lots.item(line, item))
            floor.news = env.event()
            soon = wake < floor.period + 1
            yield floor.news | env.timeout(wake - env.now) if soon else floor.news

    def _moment(self, state: State) -> Moment:
        stock = self._floor.stock
        in_progress = -stock.under_way()
        for line in self._lines:
            for item, units in line.unmade.items():
                in_progress[line.index, item] += units
        return Moment(
            time=float(self._env.now),
            start=state,
            inventory=stock.level(),
            demand_so_far=stock.demand_so_far(),
            in_progress=np.maximum(in_progress, 0),
            lines_up=self.lines_up(state.period)[0],
            busy=np.array([line.busy for line in self._lines]),
            setups_left=np.array([line.remaining.setups for line in self._lines]),
            made_so_far=stock.made_so_far(),
        )


class Factories(NamedTuple):
    """The floor of a batch of runs under continuous demand, which can be copied between periods.

    Each period of each run has a SimPy model of its own. No order outlasts its period.
    """

    scenario: Scenario
    downtimes: Sequence[Downtime]
    stoppages: Stoppages

    def lines_up(self, period: int) -> Bools:
        return self.stoppages.up[:, period]

    def work(self, shift: Shift) -> Work:
        done = []
        for run, downtime in enumerate(self.downtimes):
            row = np.array([run])
            state, orders = shift.state.take(row), shift.orders.take(row)
            factory = Factory(self.scenario, state, downtime.since(state.period), Counter())
            own = Shift(state, shift.stock[row], shift.demand[row], orders, shift.time[row])
            done.append(factory.work(own))
        parts = zip(*done, strict=True)
        return Work._make(None if own[0] is None else np.concatenate(own) for own in parts)
