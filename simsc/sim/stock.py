"""The central stock of the SimPy model, with demand in lumps or as a flow, and its log."""

import numpy as np
import pandas as pd
import simpy

from simsc.plant.arrays import Floats
from simsc.plant.scenario import Scenario
from simsc.plant.step import Shift, flow_through, serve


class EventLog:
    """Times are in periods: period t lasts from t to t + 1."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._events: list[tuple[float, float, int, int, str, float]] = []
        self._levels: list[tuple[int, float, float]] = []

    def event(
        self, start: float, end: float, line: int, kind: str, item: int = -1, units: float = 0.0
    ) -> None:
        end = min(end, len(self._scenario.periods))
        if end > start or units:
            self._events.append((start, end, line, item, kind, units))

    def level(self, item: int, time: float, stock: float) -> None:
        self._levels.append((item, time, stock))

    def levels(self, time: float, stock: Floats) -> None:
        self._levels += ((item, time, own) for item, own in enumerate(stock.tolist()))

    def events(self) -> pd.DataFrame:
        """A row for each unbroken stretch of changeover, production, breakdown or outage."""
        table = pd.DataFrame(
            self._events, columns=["start", "end", "line", "item", "event", "units"]
        )
        for column, names in (
            ("line", self._scenario.lines),
            ("item", [*self._scenario.items, ""]),
        ):
            table[column] = np.array(names)[table[column].to_numpy(dtype=int)]
        table = table.astype({"start": float, "end": float, "units": float})
        return table.sort_values("start", kind="stable", ignore_index=True)

    def trace(self) -> pd.DataFrame:
        """Each item's net stock at every corner; it runs straight between them."""
        table = pd.DataFrame(self._levels, columns=["item", "time", "stock"]).astype(
            {"time": float}
        )
        table = table.sort_values("item", kind="stable")
        table = table[(table != table.shift()).any(axis=1)].reset_index(drop=True)
        return table.assign(item=np.array(self._scenario.items)[table["item"]])


class Stock:
    """Receives what the lines make in one period."""

    def __init__(
        self, env: simpy.Environment, scenario: Scenario, shift: Shift, log: EventLog | None
    ) -> None:
        self._env, self._settings, self._log = env, scenario.settings, log
        self._period, self._demand = shift.state.period, shift.demand[0]
        self._level: Floats = shift.stock[0].copy()
        self._direct = scenario.lead_time == 0  # the routes whose lots go straight into stock
        self._running: dict[tuple[int, int], tuple[float, float]] = {}  # since when, and how fast
        # Kept by line, so that their sum does not depend on the order of events.
        self.made = np.zeros(self._direct.shape)
        self.setups = np.zeros(self._direct.shape, dtype=np.int32)
        self.changing = np.zeros((2, *self._direct.shape))  # the time and the cost of those
        if log is not None:
            log.levels(self._period, shift.state.inventory[0])
            log.levels(self._period, self._level)

    def level(self) -> Floats:
        made: Floats = (self.made_so_far() * self._direct).sum(axis=0)
        return self._level + made

    def under_way(self) -> Floats:
        """What the running stretches of production have made so far, (lines, items)."""
        made = np.zeros(self.made.shape)
        for route, (since, rate) in self._running.items():
            made[route] = (self._env.now - since) * rate
        return made

    def made_so_far(self) -> Floats:
        return self.made + self.under_way()

    def demand_so_far(self) -> Floats:
        demand: Floats = self._demand * self._settings.demand_first
        return demand

    def begin(self, line: int, item: int, rate: float) -> None:
        self._running[line, item] = self._env.now, rate
        self._trace(item)

    def receive(self, line: int, item: int, units: float) -> None:
        """The stretch that began has ended, with these units in all."""
        del self._running[line, item]
        self.made[line, item] += units
        self._trace(item)

    def close(self) -> Floats | None:
        """At the period's end, `Work.flow`."""
        if self._log is not None:
            self._log.levels(self._env.now, self.level())
        return None

    def _trace(self, item: int) -> None:
        if self._log is not None:
            self._log.level(item, self._env.now, self.level()[item])


class FlowingStock(Stock):
    """Demand is spread evenly over its period, and stock is integrated exactly between events."""

    def __init__(
        self, env: simpy.Environment, scenario: Scenario, shift: Shift, log: EventLog | None
    ) -> None:
        super().__init__(env, scenario, shift, log)
        self._since = np.full(len(self._level), float(self._period))  # when each level held
        self._supply = np.zeros(len(self._level))
        self._sums = [[0.0] * 4 for _ in self._level]

    def level(self) -> Floats:
        time = self._env.now - self._since
        supplied = self._level + self._supply * time
        level: Floats = serve(supplied, self._demand * time, self._settings.lost_sales)
        return level

    def demand_so_far(self) -> Floats:
        demand: Floats = self._demand * float(self._env.now - self._period)
        return demand

    def begin(self, line: int, item: int, rate: float) -> None:
        self._advance(item)
        self._running[line, item] = self._env.now, rate
        if self._direct[line, item]:
            self._supply[item] += rate

    def receive(self, line: int, item: int, units: float) -> None:
        self._advance(item)
        since, rate = self._running.pop((line, item))
        if self._direct[line, item]:
            rest = self._supply[item] - rate
            self._supply[item] = rest if rest > 1e-12 * rate else 0.0
            self._level[item] += units - (self._env.now - since) * rate  # the clock's rounding
        self.made[line, item] += units

    def close(self) -> Floats:
        for item in range(len(self._level)):
            self._advance(item)
        return np.vstack([self._level, np.transpose(self._sums)])[None]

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
