"""The central stock of the SimPy model."""

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.ledger import History, serve
from simsc.model.scenario import Scenario


class Stock:
    """Receives what the lines make, serves demand, and keeps the run's history."""

    def __init__(self, scenario: Scenario) -> None:
        self._settings = scenario.settings
        self._period = 0
        self._counted = scenario.initial_stock
        # Arrivals are kept by line, so that their sum does not depend on the order of events.
        self._arrived = np.zeros(scenario.assigned.shape)
        self.history = History.blank(scenario, np.zeros((1, *scenario.forecast.shape)))

    @property
    def level(self) -> Floats:
        level: Floats = self._counted + self._arrived.sum(axis=0)
        return level

    def note_setup(self, line: int, item: int) -> None:
        self.history.setups[0, self._period, line, item] = True

    def receive(self, line: int, item: int, units: float) -> None:
        self._arrived[line, item] += units
        self.history.production[0, self._period, line, item] += units

    def serve(self, demand: Floats) -> None:
        self._count(serve(self.level, demand, self._settings))
        self.history.demand[0, self._period] = demand

    def close_period(self) -> None:
        self._count(self.level)
        self.history.inventory[0, self._period] = self._counted
        self._period += 1

    def _count(self, level: Floats) -> None:
        self._counted = level
        self._arrived[:] = 0
