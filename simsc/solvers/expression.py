"""Arrays of linear expressions, which broadcast, index and sum like NumPy arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simsc.plant.arrays import Floats, Ints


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
