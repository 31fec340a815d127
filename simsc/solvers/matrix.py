"""What passes between a program and a solver: arrays in, a solution out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from simsc.plant.arrays import Bools, Floats, Ints, denoised
from simsc.solvers.expression import Expression

Status = Literal["optimal", "infeasible", "time_limit", "node_limit"]
AT_LOWER, BASIC, AT_UPPER = range(3)
Basis = tuple[Ints, Ints]  # one of those three for each column, and for each row


@dataclass(frozen=True)
class Stop:
    """When to stop. Gap and nodes repeat from run to run; the clock does not."""

    gap: float = 0.0
    nodes: int | None = None
    seconds: float | None = None
    cancelled: Callable[[], bool] | None = None  # asked now and then; counts as the clock
    integrality: float | None = None  # how far from whole an integer may be; None for the usual
    nearly_linear: bool = False  # a hint: few integers will be fractions in the relaxation


@dataclass(frozen=True)
class Solution:
    status: Status  # "optimal" means within the gap asked for
    values: Floats | None  # None when no feasible point is known
    objective: float
    bound: float
    duals: Floats | None = None  # of a linear program's rows, at its optimum
    basis: Basis | None = None  # of the first relaxation, under `nearly_linear`

    def dual(self, rows: Ints) -> Floats:
        """The cost of raising each row's limit by one."""
        assert self.duals is not None
        duals: Floats = np.append(self.duals, 0.0)[rows]
        return duals

    def value(self, expression: Expression) -> Floats:
        assert self.values is not None
        if not len(self.values):
            return np.zeros(expression.shape)
        value: Floats = (expression.weights * self.values[expression.columns]).sum(axis=-1)
        return value


@dataclass(frozen=True)
class Matrix:
    weights: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    cost: Floats
    fixed_cost: float
    lower: Floats
    upper: Floats
    integer: Bools
    size: Floats
    start: Floats | None = None  # a feasible point
    basis: Basis | None = None  # to start the first relaxation from

    def scaled(self) -> tuple[Matrix, float, Floats]:
        """The same program with numbers near 1, and the units of its costs and of its rows.

        Solvers' tolerances are absolute, so grams or tonnes would otherwise change the answer.
        """
        weights = self.weights.copy()
        weights.data *= self.size[weights.indices]
        row_size, filled = np.zeros(weights.shape[0]), np.diff(weights.indptr) > 0
        row_size[filled] = np.maximum.reduceat(np.abs(weights.data), weights.indptr[:-1][filled])
        row_size[row_size == 0] = 1.0
        weights.data /= np.repeat(row_size, np.diff(weights.indptr))
        cost = self.cost * self.size
        unit = float(np.median(abs(cost[cost != 0]))) / 64 if cost.any() else 1.0
        scaled = replace(
            self,
            weights=weights,
            row_lower=self.row_lower / row_size,
            row_upper=self.row_upper / row_size,
            cost=cost / unit,
            fixed_cost=self.fixed_cost / unit,
            lower=self.lower / self.size,
            upper=self.upper / self.size,
        )
        return scaled, unit, row_size

    def without_noise(self) -> Matrix:
        """A scaled program that is the same to the last bit in any units.

        The solver then breaks ties, and stops within its gap, at the same plan.
        """
        weights = self.weights.copy()
        weights.data = denoised(weights.data)
        return replace(
            self,
            weights=weights,
            row_lower=denoised(self.row_lower, 1.0),
            row_upper=denoised(self.row_upper, 1.0),
            cost=denoised(self.cost),
            fixed_cost=float(denoised(self.fixed_cost, 1.0)),
            upper=denoised(self.upper, 1.0),
        )

    def with_integers_at(self, values: Floats) -> Matrix:
        """The linear program that is left when the integers keep their rounded values."""
        whole = np.round(values)
        return replace(
            self,
            lower=np.where(self.integer, whole, self.lower),
            upper=np.where(self.integer, whole, self.upper),
            integer=np.zeros_like(self.integer),
        )
