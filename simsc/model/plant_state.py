"""The state of the plant between two periods."""

from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.scenario import Scenario


class PlantState(NamedTuple):
    """Of a batch of runs; a single run is a batch of one."""

    period: int  # the next one, from 0
    inventory: Floats  # (runs, items), net of backlog

    @staticmethod
    def opening(scenario: Scenario, runs: int = 1) -> "PlantState":
        return PlantState(0, np.repeat(scenario.initial_stock[None], runs, axis=0))
