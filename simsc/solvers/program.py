"""A mixed integer program, stated one named block at a time."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.solvers.expression import Constraint, Expression
from simsc.solvers.matrix import AT_LOWER, BASIC, Basis, Matrix


class Program:
    """A minimisation over variables that are never negative, in the user's units."""

    def __init__(self) -> None:
        self.fixed_cost = 0.0
        self._columns: list[Floats] = []  # blocks of (cost, upper, integer, size)
        self._limits: list[Floats] = []  # blocks of (lower, upper)
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._column_blocks: list[tuple[str, Bools]] = []
        self._row_blocks: list[tuple[str, Bools]] = []
        self._width = self._height = 0

    def variables(
        self,
        name: str,
        shape: tuple[int, ...],
        *,
        cost: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
        size: ArrayLike = 1.0,
        where: ArrayLike = True,
    ) -> Expression:
        """New variables; outside `where` they are zero. `size` is a typical value, for scaling."""
        live = np.broadcast_to(np.asarray(where, dtype=bool), shape)
        count = int(live.sum())
        columns = np.zeros(shape, dtype=np.int64)
        columns[live] = np.arange(self._width, self._width + count)
        self._columns.append(_where_live(live, cost, upper, integer, size))
        self._column_blocks.append((name, live))
        self._width += count
        return Expression(columns[..., None], live[..., None].astype(float))

    def require(self, name: str, constraint: Constraint, where: ArrayLike = True) -> Ints:
        """Add constraints, and return their rows; -1 stands for one that is left out."""
        lower, upper = np.asarray(constraint.lower), np.asarray(constraint.upper)
        shape = np.broadcast_shapes(constraint.expression.shape, lower.shape, upper.shape)
        expression = constraint.expression.spread(shape)
        says_something = expression.weights.any(axis=-1) | (lower > 0) | (upper < 0)
        live = says_something & np.asarray(where, dtype=bool)
        weights = expression.weights[live]
        rows, terms = np.nonzero(weights)
        columns = expression.columns[live][rows, terms]
        self._entries.append((rows + self._height, columns, weights[rows, terms]))
        self._limits.append(_where_live(live, lower, upper))
        self._row_blocks.append((name, live))
        numbers = np.full(shape, -1)
        numbers[live] = np.arange(self._height, self._height + len(weights))
        self._height += len(weights)
        return numbers

    def point(self, variables: Expression, values: ArrayLike) -> Floats:
        """A value for each column: these for a block of `variables`, and 0 for the others."""
        point, live = np.zeros(self._width), variables.weights[..., 0] > 0
        point[variables.columns[live, 0]] = np.broadcast_to(values, live.shape)[live]
        return point

    def carried_basis(self, earlier: "Program", basis: Basis) -> Basis:
        """That of an `earlier` program with more periods. Its blocks end where this one's do."""
        columns = _carried(earlier._column_blocks, basis[0], self._column_blocks, AT_LOWER)
        return columns, _carried(earlier._row_blocks, basis[1], self._row_blocks, BASIC)

    def matrix(self) -> Matrix:
        cost, upper, integer, size = np.concatenate(self._columns, axis=1)
        row_lower, row_upper = np.concatenate(self._limits, axis=1)
        rows, columns, weights = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        return Matrix(
            weights=sparse.csr_array((weights, (rows, columns)), shape=(self._height, self._width)),
            row_lower=row_lower,
            row_upper=row_upper,
            cost=cost,
            fixed_cost=self.fixed_cost,
            lower=np.zeros_like(upper),
            upper=upper,
            integer=integer > 0,
            size=np.where((integer > 0) | (size <= 0), 1.0, size),
        )

    def names(self) -> tuple[list[str], list[str]]:
        """A name for each variable and each constraint: its block and its index."""
        columns, rows = (
            [
                "_".join([name.replace(" ", "_"), *map(str, index)])
                for name, live in blocks
                for index in np.argwhere(live)
            ]
            for blocks in (self._column_blocks, self._row_blocks)
        )
        return columns, rows


def _where_live(live: Bools, *parts: ArrayLike) -> Floats:
    """A row for each of the `parts`, which are spread to the shape of `live`."""
    spread = np.empty((len(parts), *live.shape))
    for row, part in enumerate(parts):
        spread[row] = part
    return spread.reshape(len(parts), -1).compress(live.ravel(), axis=1)


def _carried(
    earlier: list[tuple[str, Bools]], values: Ints, blocks: list[tuple[str, Bools]], missing: int
) -> Ints:
    spread, ends = {}, np.cumsum([np.count_nonzero(live) for _, live in earlier])
    for (name, live), own in zip(earlier, np.split(values, ends[:-1]), strict=True):
        spread[name] = np.full(live.shape, missing, np.int8)
        spread[name][live] = own
    parts = []
    for name, live in blocks:
        corner = spread.get(name, np.empty(0))
        if corner.ndim == live.ndim and live.size:
            corner = corner[tuple(slice(-size, None) for size in live.shape)]
        parts.append((corner if corner.shape == live.shape else np.full(live.shape, missing))[live])
    return np.concatenate(parts).astype(np.int64)
