"""The SimPy model of one run, moved on a period at a time."""

import math
from collections import Counter
from collections.abc import Callable
from itertools import groupby
from operator import itemgetter

import numpy as np
import simpy

from simsc.plant.arrays import Bools, Floats, Ints, frozen
from simsc.plant.constraints import limits_of
from simsc.plant.ledger import History
from simsc.plant.plant_state import PlantState
from simsc.plant.scenario import Scenario
from simsc.plant.setups import RUN_OUT_ROUNDING
from simsc.plant.state import Moment, State
from simsc.plant.transition import Orders
from simsc.sim.breakdowns import Downtime
from simsc.sim.event_log import EventLog
from simsc.sim.shop_floor import Floor, Line, Process, stop_together
from simsc.sim.stock import FlowingStock, Stock

_Turn = tuple[int, float, int]  # a line, a place in its sequence, and an item


class Factory:
    def __init__(
        self,
        scenario: Scenario,
        start: PlantState,
        downtime: Downtime,
        notes: Counter[str],
        log: EventLog | None = None,
    ) -> None:
        self._env, self._scenario = simpy.Environment(start.period), scenario
        env = self._env
        self.history = History.blank(scenario)
        kind = FlowingStock if scenario.settings.continuous else Stock
        self.stock = kind(env, scenario, start, self.history, log)
        self._floor = Floor(
            env,
            scenario,
            limits_of(scenario),
            self.stock,
            log,
            notes,
            env.event(),
            start.period - 1,
        )
        self._lines = lines = [
            Line(self._floor, *own) for own in enumerate(start.setup[0].tolist())
        ]
        for index, spells in downtime.lines:
            env.process(stop_together(env, [lines[index]], spells, "breakdown"))
        for plant, spells in downtime.plants:
            own = [line for line in lines if scenario.plants[line.index] == plant]
            env.process(stop_together(env, own, spells, "outage"))
        self._may_stop, self._all_up = any(downtime), frozen(np.ones(len(lines), dtype=bool))
        self._run_through(start.period)

    @property
    def lines_up(self) -> Bools:
        return np.array([line.up for line in self._lines]) if self._may_stop else self._all_up

    @property
    def setups_held(self) -> Ints | None:
        """(1, lines), or None without carry-over."""
        if not self._scenario.settings.carry_over:
            return None
        return np.array([[line.setup for line in self._lines]])

    def run_period(
        self,
        stock: Floats,
        order: Orders,
        demand: Floats,
        launching: tuple[State, Callable[[Moment], tuple[Floats, float]]] | None = None,
    ) -> Floats:
        """From `stock` on, make one run's `order` and what a policy launches. Gives the stock.

        Only `demand` that flows is served here.
        """
        floor, env = self._floor, self._env
        floor.period, floor.launching = floor.period + 1, launching is not None
        self.stock.open_period(stock, demand)
        for line in self._lines:
            line.open(floor.period)
        self._hand_out(order.lots[0], None if order.last is None else order.last[0])
        if floor.next_period.callbacks:
            floor.next_period.succeed()
            floor.next_period = env.event()
        end = env.timeout(1)
        if launching is not None:
            env.process(self._launch(*launching))
            end.callbacks.append(lambda _: floor.tell())
        self._run_through(floor.period + 1)
        return self.stock.close_period()

    def _run_through(self, time: int) -> None:
        """Unlike `run`, also what happens at `time` itself."""
        peek, step = self._env.peek, self._env.step
        while peek() <= time:
            step()

    def _hand_out(self, order: Floats, last: Ints | None) -> None:
        """A line takes its items as their stock would run out, but for the held and the last."""
        stock, demand = self.stock.level(), self._scenario.forecast[self._floor.period]
        lines, items = order.nonzero()
        turns = [
            (
                line,
                stock.item(item) / rate + RUN_OUT_ROUNDING
                if (rate := demand.item(item))
                else math.inf,
                item,
            )
            for line, item in zip(lines.tolist(), items.tolist(), strict=True)
        ]
        if last is not None:
            turns = self._carried(turns, last.tolist())
        for line, own in groupby(sorted(turns), itemgetter(0)):
            self._lines[line].order([(item, order.item(line, item)) for _, _, item in own])

    def _carried(self, turns: list[_Turn], last: list[int]) -> list[_Turn]:
        """The held item comes first, and the last one last, even with no lot."""
        ends = [(line, math.inf, item) for line, item in enumerate(last) if item >= 0]
        others = [
            (line, -math.inf if item == self._lines[line].setup else min(lasts, 1e300), item)
            for line, lasts, item in turns
            if item != last[line]
        ]
        return others + ends

    def _launch(self, state: State, ask: Callable[[Moment], tuple[Floats, float]]) -> Process:
        floor, env = self._floor, self._env
        while floor.time_left > 0:
            lots, wake = ask(self._moment(state))
            for line, item in np.argwhere(lots).tolist():
                self._lines[line].launch(item, lots.item(line, item))
            floor.news = env.event()
            soon = wake < floor.period + 1
            yield floor.news | env.timeout(wake - env.now) if soon else floor.news

    def _moment(self, state: State) -> Moment:
        in_progress = -self.stock.under_way()
        for line in self._lines:
            for item, units in line.unmade.items():
                in_progress[line.index, item] += units
        return Moment(
            time=float(self._env.now),
            start=state,
            inventory=self.stock.level().copy(),
            demand_so_far=self.stock.demand_so_far(),
            in_progress=np.maximum(in_progress, 0),
            lines_up=self.lines_up.copy(),
            busy=np.array([line.busy for line in self._lines]),
            setups_left=np.array([line.remaining.setups for line in self._lines]),
            made_so_far=self.stock.made_so_far(),
        )
