"""The central stock of the SimPy model: demand in lumps, or as a steady flow."""

import numpy as np
import simpy

from simsc.plant.arrays import Floats
from simsc.plant.ledger import History
from simsc.plant.plant_state import PlantState
from simsc.plant.scenario import Scenario
from simsc.plant.transition import flow_through
from simsc.sim.event_log import EventLog


class Stock:
    """Receives what the lines make, and keeps the run's history."""

    def __init__(
        self,
        env: simpy.Environment,
        scenario: Scenario,
        start: PlantState,
        history: History,
        log: EventLog | None,
    ) -> None:
        self._env, self._settings, self._history, self._log = env, scenario.settings, history, log
        self._period = start.period
        self._counted: Floats = start.inventory[0]
        # Arrivals are kept by line, so that their sum does not depend on the order of events.
        self._arrived = np.zeros(scenario.assigned.shape)
        self._any_arrived = False
        # The routes whose lots go straight into stock; None for all.
        self._direct = scenario.lead_time == 0 if np.count_nonzero(scenario.lead_time) else None
        self._running: dict[tuple[int, int], tuple[float, float]] = {}  # since when, and how fast

    def level(self) -> Floats:
        """Not to be changed."""
        if self._direct is not None:
            made: Floats = (self.made_so_far() * self._direct).sum(axis=0)
            return self._counted + made
        level = self._counted + np.add.reduce(self._arrived) if self._any_arrived else self._counted
        return level + self.under_way().sum(axis=0) if self._running else level

    def under_way(self) -> Floats:
        """What the running stretches of production have made so far, (lines, items)."""
        made = np.zeros(self._arrived.shape)
        for route, (since, rate) in self._running.items():
            made[route] = (self._env.now - since) * rate
        return made

    def made_so_far(self) -> Floats:
        return self._arrived + self.under_way()

    def demand_so_far(self) -> Floats:
        demand: Floats = self._history.demand[0, self._period] * self._settings.demand_first
        return demand

    def open_period(self, stock: Floats, demand: Floats) -> None:
        self._setups = self._history.setups[0, self._period]
        self._history.demand[0, self._period] = demand
        self._trace()
        self._count(stock)

    def note_setup(self, line: int, item: int) -> None:
        self._setups[line, item] += 1

    def begin(self, line: int, item: int, now: float, rate: float) -> None:
        self._running[line, item] = now, rate
        if self._log is not None:
            self._trace(item)

    def receive(self, line: int, item: int, units: float) -> None:
        """The stretch that began has ended, with these units in all."""
        del self._running[line, item]
        self._arrived[line, item] += units
        self._any_arrived = True
        if self._log is not None:
            self._trace(item)

    def close_period(self) -> Floats:
        """The stock once production is in."""
        self._history.production[0, self._period] = self._arrived
        self._count(self.level())
        return self._counted

    def count(self, state: PlantState) -> None:
        """Take the state that the period's transition has led to."""
        self._history.inventory[0, self._period], self._period = state.inventory[0], state.period
        self._count(state.inventory[0])

    def _count(self, level: Floats) -> None:
        self._counted = level
        if self._any_arrived:
            self._arrived.fill(0)
            self._any_arrived = False
        self._trace()

    def _trace(self, item: int | None = None) -> None:
        if self._log is not None:
            level = self.level()
            for each in range(len(level)) if item is None else [item]:
                self._log.level(each, self._env.now, level[each])


class FlowingStock(Stock):
    """Demand is spread evenly over its period, and stock is integrated exactly between events."""

    def __init__(
        self,
        env: simpy.Environment,
        scenario: Scenario,
        start: PlantState,
        history: History,
        log: EventLog | None,
    ) -> None:
        super().__init__(env, scenario, start, history, log)
        items = len(scenario.items)
        self._level: Floats = start.inventory[0].copy()  # at `_since`
        self._since = np.full(items, float(start.period))
        self._supply, self._demand = np.zeros((2, items))
        self._sums = [[0.0] * 4 for _ in range(items)]

    def level(self) -> Floats:
        level: Floats = self._level + (self._supply - self._demand) * (self._env.now - self._since)
        return np.maximum(level, 0) if self._settings.lost_sales else level

    def made_so_far(self) -> Floats:
        made: Floats = self._history.production[0, self._period]
        return made + self.under_way()

    def demand_so_far(self) -> Floats:
        return self._demand * float(self._env.now - self._period)

    def open_period(self, stock: Floats, demand: Floats) -> None:
        self._setups = self._history.setups[0, self._period]
        self._history.demand[0, self._period] = self._demand[:] = demand
        self._trace()
        if (stock != self._level).any():  # some has arrived
            self._level = stock.copy()
            self._trace()

    def begin(self, line: int, item: int, now: float, rate: float) -> None:
        self._advance(item)
        self._running[line, item] = now, rate
        if self._direct is None or self._direct[line, item]:
            self._supply[item] += rate

    def receive(self, line: int, item: int, units: float) -> None:
        self._advance(item)
        since, rate = self._running.pop((line, item))
        if self._direct is None or self._direct[line, item]:
            rest = self._supply[item] - rate
            self._supply[item] = rest if rest > 1e-12 * rate else 0.0
            self._level[item] += units - (self._env.now - since) * rate  # the clock's rounding
        self._history.production[0, self._period, line, item] += units

    def close_period(self) -> Floats:
        for item in range(len(self._level)):
            self._advance(item)
        assert self._history.flow is not None
        self._history.flow[:, 0, self._period] = np.transpose(self._sums)
        self._sums = [[0.0] * 4 for _ in self._sums]
        return self._level.copy()

    def _advance(self, item: int) -> None:
        now, since, level = self._env.now, self._since.item(item), self._level.item(item)
        supply, demand = self._supply.item(item), self._demand.item(item)
        end, *parts = flow_through(level, supply, demand, now - since, self._settings.lost_sales)
        self._sums[item] = [
            total + part for total, part in zip(self._sums[item], parts, strict=True)
        ]
        self._level[item], self._since[item] = end, now
        if self._log is not None:
            if end == 0 < level and demand > supply:
                self._log.level(item, min(since + level / (demand - supply), now), 0.0)
            self._log.level(item, now, end)
