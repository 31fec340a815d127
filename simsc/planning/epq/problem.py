"""A scenario as EPQ-BS sees it: steady rates a period, and each item's demand split among lines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Floats, ratio
from simsc.plant.scenario import Scenario
from simsc.solvers import Expression, Program, Stop, solve_program


class Split(NamedTuple):
    """Choose `shares` (lines, items) of each item's demand, which add up to 1 where it has any."""

    demand: Floats  # (items,), a period
    linear: Floats  # (items,): at share x a route's weight is linear x - square x^2
    square: Floats  # (lines, items)
    load: Floats  # (lines, items), the part of the line's time that all the demand would take
    least: Floats  # (lines, items), shares
    most: Floats  # (lines, items), shares
    capacity: Floats  # (lines,), the part of its time that a line has
    setups: Floats  # (lines,), a period

    @staticmethod
    def of(scenario: Scenario, *, stochastic: bool = False, instant: bool = False) -> Split:
        """A random rate is an item's mean demand over the horizon, with that mean's variance."""
        demand, holding = scenario.forecast.mean(axis=0), scenario.holding_cost.mean(axis=0)
        variance = (
            stochastic * (scenario.demand_model.total_deviation() / len(scenario.periods)) ** 2
        )
        capacity, setups = scenario.capacity.mean(axis=0), scenario.max_setups.mean(axis=0)
        unit_time = scenario.unit_time.mean(axis=0)
        slowness = ratio(unit_time, capacity[:, None])
        usable = scenario.assigned & (demand > 0) & ((capacity > 0) & (setups > 0))[:, None]
        most = np.where(
            scenario.max_time < scenario.capacity[:, :, None], scenario.max_time, np.inf
        )
        most = usable * np.minimum(ratio(most.mean(axis=0), demand * unit_time), 1)
        least = np.minimum(ratio(scenario.min_time.mean(axis=0), demand * unit_time), most)
        return Split(
            demand=demand,
            linear=holding * demand,
            square=holding * (demand**2 + variance) * slowness * (not instant),
            load=demand * slowness,
            least=least / np.maximum(least.sum(axis=0), 1),
            most=most,
            capacity=scenario.availability,
            setups=setups,
        )

    def weight(self, shares: Floats) -> Floats:
        return np.maximum(self.linear * shares - self.square * shares**2, 0)

    def roots(self, shares: Floats) -> Floats:
        roots: Floats = np.sqrt(self.weight(shares))
        return roots

    def cost(self, shares: Floats) -> float:
        """Objective (4.6a)."""
        return float(ratio(self.roots(shares).sum(axis=1) ** 2, 2 * self.setups).sum())

    def shares_in(self, program: Program) -> Expression:
        """The shares, held to their bounds and to (4.6b)."""
        shares = program.variables("share", self.most.shape, upper=self.most, where=self.most > 0)
        program.require("minimum", shares >= self.least, self.least > 0)
        program.require("demand", shares.sum(0).equals(np.minimum(self.most.sum(axis=0), 1)))
        return shares

    def evenest(self) -> tuple[Floats, Floats]:
        """The shares that leave the fullest line least full, and the lines' weights in that."""
        program = Program()
        shares, fullest = self.shares_in(program), program.variables("fullest", (), cost=1.0)
        rows = program.require("capacity", (shares * self.load).sum(1) <= fullest * self.capacity)
        solution = solve_program(program, "highs", Stop())
        return self.tidied(solution.value(shares)), -solution.dual(rows)

    def fullest(self, shares: Floats) -> float:
        return float(((shares * self.load).sum(axis=1) / self.capacity).max())

    def tidied(self, shares: Floats) -> Floats:
        """Without a solver's dust, which a root would magnify."""
        shares = np.clip(np.where(shares > 1e-7, shares, 0), self.least, self.most)
        return shares * ratio(np.minimum(self.most.sum(axis=0), 1), shares.sum(axis=0))
