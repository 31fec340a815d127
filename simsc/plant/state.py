"""The state of the plant between two periods, a period's orders, and what came of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simsc.plant.arrays import Floats, Ints
from simsc.plant.scenario_data import ScenarioData


class PlantState(NamedTuple):
    """Of a batch of runs; a single run is a batch of one."""

    period: int  # the next one, from 0
    inventory: Floats  # (runs, items), net of backlog
    in_transit: Floats  # (runs, longest lead time, items): lots, by the periods until they arrive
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


class Orders(NamedTuple):
    """One period's, for a batch of runs."""

    lots: Floats  # (runs, lines, items)
    last: Ints | None = None  # (runs, lines), what each line is to hold; None without carry-over


class History(NamedTuple):
    """What happened in a batch of runs. The first two axes of each array are runs and periods."""

    demand: Floats  # (runs, periods, items)
    production: Floats  # (runs, periods, lines, items)
    setups: NDArray[Any]  # (runs, periods, lines, items)
    inventory: Floats  # (runs, periods, items), net of backlog, at the period's end
    on_hand: Floats  # (runs, periods, items), the net stock that the period's demand met
    paid_time: Floats  # (runs, periods, lines), what was bought beyond the capacity
    # Under continuous demand, (runs, periods, 4, items): the integrals of stock and of backlog,
    # and the demand served with the backlog first and with new demand first. Else that axis is 0.
    flow: Floats

    def during(self, start: int, stop: int | None = None) -> "History":
        return History(*(own[:, start:stop] for own in self))

    @staticmethod
    def joined(periods: Sequence["History"]) -> "History":
        return History(*(np.concatenate(own, axis=1) for own in zip(*periods, strict=True)))
