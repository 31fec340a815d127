"""The state of the plant between two periods, a period's orders, and what came of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simsc.plant.arrays import Floats, Ints
from simsc.plant.scenario_data import ScenarioData, once_a_scenario


class PlantState(NamedTuple):
    """Of a batch of runs; a single run is a batch of one."""

    period: int  # the next one, from 0
    inventory: Floats  # (runs, items), net of backlog
    in_transit: Floats  # (runs, longest lead time, items): lots, by the periods until they arrive
    setup: Ints  # (runs, lines), the item that each line holds, or -1
    # (runs, longest life, items): the stock that can expire, by the periods until it is scrapped.
    expiring: Floats

    @staticmethod
    def opening(scenario: ScenarioData, runs: int = 1) -> "PlantState":
        setup = scenario.initial_setup if scenario.settings.carry_over else -1
        return PlantState(
            0,
            np.repeat(scenario.initial_stock[None], runs, axis=0),
            np.zeros((runs, scenario.longest_lead_time, len(scenario.items))),
            np.full((runs, len(scenario.lines)), setup),
            np.repeat(_opening_ages(scenario)[None], runs, axis=0),
        )

    def take(self, runs: Ints) -> "PlantState":
        period, *by_run = self
        return PlantState(period, *(np.asarray(own)[runs] for own in by_run))

    def expiring_over(self, periods: int) -> Floats:
        """`expiring`, for just so many periods."""
        missing = max(periods - self.expiring.shape[1], 0)
        return np.pad(self.expiring[:, :periods], ((0, 0), (0, missing), (0, 0)))

    def on_order(self, receipts: Floats, periods: int | None = None) -> Floats:
        """Its lots and the `receipts`, by arrival: (runs, periods left or so many, items)."""
        ahead = np.repeat(receipts[None, self.period :][:, :periods], len(self.inventory), axis=0)
        ahead[:, : self.in_transit.shape[1]] += self.in_transit[:, : ahead.shape[1]]
        return ahead


def oldest_sold(expiring: Floats, sold: Floats) -> Floats:
    """What is left of the stock that is `expiring` (periods, items) once so much is `sold`."""
    return np.asarray(np.clip(expiring.cumsum(axis=0) - sold, 0, expiring))


@once_a_scenario
def _opening_ages(scenario: ScenarioData) -> Floats:
    """Stock without a date is fresh, and none outlasts a fresh unit. The oldest has gone first."""
    life, dated = scenario.shelf_life, scenario.expiring
    longest = max(life[np.isfinite(life)].max(initial=0), *np.nonzero(dated)[0] + 1, 0)
    stock = np.maximum(scenario.initial_stock, 0)
    by_then = oldest_sold(dated, np.maximum(dated.sum(axis=0) - stock, 0)).cumsum(axis=0)
    by_then = np.where(np.c_[1 : len(dated) + 1] >= life, stock, by_then)
    return np.diff(by_then[: int(longest)], axis=0, prepend=0)


class Orders(NamedTuple):
    """One period's, for a batch of runs."""

    lots: Floats  # (runs, lines, items)
    last: Ints | None = None  # (runs, lines), what each line is to hold; None without carry-over
    # (runs, lines, items): the items in their turns, and then -1. Each is set up, even with no lot.
    sequence: Ints | None = None

    def take(self, runs: Ints) -> "Orders":
        return Orders._make(None if own is None else own[runs] for own in self)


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
    waste: Floats  # (runs, periods, items), scrapped. With no shelf life, the last axis is 0.
    # (runs, periods, lines, items), of the setups. The axis of lines is 0 unless they depend on the
    # sequence.
    setup_time: Floats
    setup_cost: Floats

    def during(self, start: int, stop: int | None = None) -> "History":
        return History(*(own[:, start:stop] for own in self))

    @staticmethod
    def joined(periods: Sequence["History"]) -> "History":
        return History(*(np.concatenate(own, axis=1) for own in zip(*periods, strict=True)))
