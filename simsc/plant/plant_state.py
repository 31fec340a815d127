"""The state of the plant between two periods."""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Floats, Ints
from simsc.plant.scenario_data import ScenarioData


class PlantState(NamedTuple):
    """Of a batch of runs; a single run is a batch of one."""

    period: int  # the next one, from 0
    inventory: Floats  # (runs, items), net of backlog
    in_transit: (
        Floats  # (runs, longest lead time, items): lots made, by the periods until they arrive
    )
    setup: Ints  # (runs, lines), the item that each line holds, or -1

    @staticmethod
    def opening(scenario: ScenarioData, runs: int = 1) -> "PlantState":
        setup = scenario.initial_setup if scenario.settings.carry_over else -1
        return PlantState(
            0,
            np.repeat(scenario.initial_stock[None], runs, axis=0),
            np.zeros((runs, scenario.longest_lead_time, len(scenario.items))),
            np.full((runs, len(scenario.lines)), setup),
        )

    def take(self, runs: Ints) -> "PlantState":
        return PlantState(
            self.period, self.inventory[runs], self.in_transit[runs], self.setup[runs]
        )

    def on_order(self, receipts: Floats, periods: int | None = None) -> Floats:
        """Its lots and the `receipts`, by arrival: (runs, periods left or so many, items)."""
        ahead = np.repeat(receipts[None, self.period :][:, :periods], len(self.inventory), axis=0)
        ahead[:, : self.in_transit.shape[1]] += self.in_transit[:, : ahead.shape[1]]
        return ahead
