"""A mixed integer program: its linear expressions, its named blocks, and its solution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from simsc.plant.arrays import Bools, Floats, Ints, denoised


@dataclass(frozen=True, eq=False)
class Expression:
    """Each entry is the sum, over a last axis of terms, of `weights` times variables."""

    columns: Ints
    weights: Floats

    __array_ufunc__ = None  # so that `array * expression` comes here

    @property
    def shape(self) -> tuple[int, ...]:
        return self.columns.shape[:-1]

    def spread(self, shape: tuple[int, ...]) -> Expression:
        if shape == self.shape:
            return self
        full = (*shape, self.columns.shape[-1])
        return Expression(np.broadcast_to(self.columns, full), np.broadcast_to(self.weights, full))

    def __getitem__(self, index: Any) -> Expression:
        full = (*index, slice(None)) if isinstance(index, tuple) else (index, slice(None))
        return Expression(self.columns[full], self.weights[full])

    def __mul__(self, factor: ArrayLike) -> Expression:
        weights = self.weights * np.asarray(factor, dtype=float)[..., None]
        return Expression(self.spread(weights.shape[:-1]).columns, weights)

    __rmul__ = __mul__

    def __add__(self, other: Expression) -> Expression:
        shape = np.broadcast_shapes(self.shape, other.shape)
        left, right = self.spread(shape), other.spread(shape)
        return Expression(
            np.concatenate([left.columns, right.columns], axis=-1),
            np.concatenate([left.weights, right.weights], axis=-1),
        )

    def __sub__(self, other: Expression) -> Expression:
        return self + other * -1.0

    def sum(self, axis: int) -> Expression:
        axis %= len(self.shape)
        terms = self.shape[axis] * self.columns.shape[-1]
        shape = (*self.shape[:axis], *self.shape[axis + 1 :], terms)
        order = [*range(axis), *range(axis + 1, len(shape)), axis, -1]
        return Expression(
            self.columns.transpose(order).reshape(shape),
            self.weights.transpose(order).reshape(shape),
        )

    def sum_by(self, groups: Ints, count: int) -> Expression:
        """Along the last axis, the sum of the entries in each of `count` groups."""
        if not len(groups):
            empty = (*self.shape[:-1], count, 1)
            return Expression(np.zeros(empty, dtype=np.int64), np.zeros(empty))
        sizes = np.bincount(groups, minlength=count)
        filled = np.arange(sizes.max()) < sizes[:, None]
        members = np.zeros(filled.shape, dtype=np.int64)
        members[filled] = np.argsort(groups, kind="stable")
        return (self[..., members] * filled).sum(-1)

    def previous(self, axis: int) -> Expression:
        """Each entry's predecessor along `axis`; zero for the first."""
        axis %= len(self.shape)
        weights = np.roll(self.weights, 1, axis)
        np.moveaxis(weights, axis, 0)[0] = 0
        return Expression(np.roll(self.columns, 1, axis), weights)

    def __le__(self, limit: Expression | ArrayLike) -> Constraint:
        if isinstance(limit, Expression):
            return self - limit <= 0.0
        return Constraint(self, -np.inf, limit)

    def __ge__(self, limit: ArrayLike) -> Constraint:
        return Constraint(self, limit, np.inf)

    def equals(self, value: Expression | ArrayLike) -> Constraint:
        if isinstance(value, Expression):
            return (self - value).equals(0.0)
        return Constraint(self, value, value)


@dataclass(frozen=True, eq=False)
class Constraint:
    expression: Expression
    lower: ArrayLike
    upper: ArrayLike


Status = Literal["optimal", "infeasible", "time_limit", "node_limit"]
AT_LOWER, BASIC, AT_UPPER = range(3)
Basis = tuple[Ints, Ints]  # one of those three for each column, and for each row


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
        """A value for each column: these for a block of `variables`, and NaN for the others."""
        point, live = np.full(self._width, np.nan), variables.weights[..., 0] > 0
        point[variables.columns[live, 0]] = np.broadcast_to(values, live.shape)[live]
        return point

    def carried_basis(self, earlier: Program, basis: Basis) -> Basis:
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


@dataclass(frozen=True)
class Stop:
    """When to stop. Gap and nodes repeat from run to run; the clock does not."""

    gap: float = 0.0
    nodes: int | None = None
    seconds: float | None = None
    cancelled: Callable[[], bool] | None = None  # asked now and then; counts as the clock
    integrality: float | None = None  # how far from whole an integer may be; None for the usual
    nearly_linear: bool = False  # a hint: few integers will be fractions in the relaxation
    patience: int | None = None  # with that hint, the nodes after which any plan will do
    degenerate: bool = False  # a hint: the simplex method is slow on the first relaxation
    core: int | None = None  # search only the integers that the relaxation uses, and so many more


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
        """The program that is left when the integers keep their rounded values. NaN frees one."""
        whole, kept = np.round(values), self.integer & ~np.isnan(values)
        return replace(
            self,
            lower=np.where(kept, whole, self.lower),
            upper=np.where(kept, whole, self.upper),
            integer=self.integer & ~kept,
        )
