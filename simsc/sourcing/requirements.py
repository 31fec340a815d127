"""What must have been made of each item by each period, on each path of demand."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.errors import require_memory
from simsc.plant.risk import tail_mean, tail_share
from simsc.plant.scenario import Scenario

_BLOCK = 500  # paths drawn at a time


@dataclass(frozen=True, eq=False)
class Requirements:
    """Stock is what was made so far, less `amount`. Its AV@R may not be above zero."""

    amount: Floats  # (periods, items, paths): demand so far, less opening stock
    chances: Floats  # (paths,)
    service_level: float
    scale: Floats  # (periods, items): mean demand so far; shortfalls are shares of it

    @staticmethod
    def of(scenario: Scenario, demand: Floats, chances: Floats | None = None) -> Requirements:
        """From `demand` (paths, periods, items), equally likely unless `chances` are given."""
        chances = np.full(len(demand), 1 / len(demand)) if chances is None else chances
        so_far = np.ascontiguousarray(np.cumsum(demand[chances > 0], axis=1).transpose(1, 2, 0))
        return _from_totals(scenario, so_far, chances[chances > 0])

    @staticmethod
    def drawn(scenario: Scenario, paths: int, seed: int) -> Requirements:
        """On the paths of `scenario.sample_demand(paths, seed)`."""
        require_memory(f"{paths:,} paths", 6 * paths * scenario.forecast.size, "Ask for fewer")
        so_far = np.empty((*scenario.forecast.shape, paths))
        for first in range(0, paths, _BLOCK):
            demand = scenario.sample_demand(min(_BLOCK, paths - first), seed, first_run=first)
            so_far[:, :, first : first + _BLOCK] = np.cumsum(demand, axis=1).transpose(1, 2, 0)
        return _from_totals(scenario, so_far, np.full(paths, 1 / paths))

    @cached_property
    def share(self) -> float:
        """Of the paths, that AV@R looks at."""
        return tail_share(self.service_level, self.chances)

    @cached_property
    def mean(self) -> Floats:
        return self.amount @ self.chances

    @cached_property
    def tail(self) -> Floats:
        """What a plan that is the same on every path must make."""
        return np.array([tail_mean(amount, self.share, self.chances) for amount in self.amount])

    @cached_property
    def open(self) -> Bools:
        """Where opening stock alone is not enough."""
        return self.tail > 0

    def of_items(self, items: Ints) -> Requirements:
        if len(items) == self.amount.shape[1]:
            return self
        amount = np.ascontiguousarray(self.amount.take(items, axis=1))
        part = replace(self, amount=amount, scale=self.scale[:, items])
        vars(part)["tail"] = self.tail[:, items]
        return part

    def at(self, periods: Ints) -> Requirements:
        return replace(self, amount=self.amount[periods], scale=self.scale[periods])

    def certain(self, amount: Floats) -> Requirements:
        """One path, with this `amount` (periods, items)."""
        return replace(self, amount=amount[:, :, None], chances=np.ones(1))


def _from_totals(scenario: Scenario, so_far: Floats, chances: Floats) -> Requirements:
    scale = so_far @ chances + np.maximum(-scenario.initial_stock, 0)
    so_far -= (scenario.initial_stock + np.cumsum(scenario.receipts, axis=0))[:, :, None]
    return Requirements(
        so_far, chances, scenario.settings.service_level, np.where(scale > 0, scale, 1.0)
    )
