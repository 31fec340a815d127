"""Lines, items and the routes between them, as chapter 8 sees them: with no setups."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from simsc.plant.arrays import Bools, Floats, Ints, ratio
from simsc.plant.resources import Limits
from simsc.plant.scenario import Scenario

_CHANGING = 0.15  # of a line's time, which it can usually spare for changeovers
_Value = TypeVar("_Value", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Network:
    """Routes are sorted by line. `line` and `item` are places in `lines` and `items`."""

    lines: Ints  # the scenario's numbers of those in this network
    items: Ints
    capacity: Floats  # (periods, lines), time
    line: Ints  # (routes,)
    item: Ints  # (routes,)
    cost: Floats  # (routes,)
    unit_cost: Floats  # (routes,), the mean over the periods
    setups: Floats  # (lines,), about how many items each can set up in a period; no verdict uses it
    rate: Floats  # (periods, routes), units in a unit of time
    least: Floats  # (periods, routes), time
    most: Floats  # (periods, routes), time

    @staticmethod
    def of(scenario: Scenario, routes: Bools) -> Network:
        (line, item), limits = np.nonzero(routes), Limits(scenario, routes)
        return Network(
            lines=np.arange(len(scenario.lines)),
            items=np.arange(len(scenario.items)),
            capacity=limits.capacity,
            line=line,
            item=item,
            cost=scenario.assignment_cost[line, item],
            unit_cost=scenario.unit_cost[:, line, item].mean(axis=0),
            setups=_usual_setups(scenario),
            rate=1 / scenario.unit_time[:, line, item],
            least=limits.min_time[:, line, item],
            most=np.minimum(limits.max_time[:, line, item], limits.capacity[:, line]),
        )

    @property
    def first_route(self) -> Ints:
        """Where each line's routes start, and at last where they all end."""
        return np.searchsorted(self.line, np.arange(len(self.lines) + 1))

    @property
    def positive_cost(self) -> Floats:
        """Raised a little, so that worth can be divided by it."""
        return self.cost + 1e-3 * float(self.cost.mean() or 1)

    def grid(self, values: NDArray[_Value]) -> NDArray[_Value]:
        """A value for each route, as (lines, items)."""
        grid = np.zeros((len(self.lines), len(self.items)), dtype=values.dtype)
        grid[self.line, self.item] = values
        return grid

    def minimum_times_fit(self) -> bool:
        return bool((self.by_line(self.least) <= self.capacity * (1 + 1e-12)).all())

    def by_line(self, values: Floats) -> Floats:
        """Sums over each line's routes, which run along the second axis."""
        return _sum_by(values, self.line, len(self.lines))

    def by_item(self, values: Floats) -> Floats:
        return _sum_by(values, self.item, len(self.items))

    def only(self, chosen: Bools) -> Network:
        return replace(
            self,
            line=self.line[chosen],
            item=self.item[chosen],
            cost=self.cost[chosen],
            unit_cost=self.unit_cost[chosen],
            rate=self.rate[:, chosen],
            least=self.least[:, chosen],
            most=self.most[:, chosen],
        )

    def merged(self, ends: Ints) -> Network:
        """With periods joined up to each of `ends`. It can make all that this one can."""
        starts = np.append(0, ends[:-1] + 1)
        return replace(
            self,
            capacity=np.add.reduceat(self.capacity, starts),
            rate=np.maximum.reduceat(self.rate, starts),
            least=np.add.reduceat(self.least, starts),
            most=np.add.reduceat(self.most, starts),
        )

    def among(self, lines: Bools, items: Bools) -> Network:
        """Those lines and items, with the routes between them."""
        part = self.only(lines[self.line] & items[self.item])
        return replace(
            part,
            lines=self.lines[lines],
            items=self.items[items],
            capacity=self.capacity[:, lines],
            setups=self.setups[lines],
            line=(np.cumsum(lines) - 1)[part.line],
            item=(np.cumsum(items) - 1)[part.item],
        )

    def groups(self) -> Iterator[Network]:
        """The parts that no route joins, and so can be judged alone. Each has an item."""
        lines, size = len(self.lines), len(self.lines) + len(self.items)
        ends = self.line, lines + self.item
        links = sparse.coo_array((np.ones(len(self.line)), ends), (size, size))
        _, group = connected_components(links, directed=False)
        for number in np.unique(group[lines:]):
            yield self.among(group[:lines] == number, group[lines:] == number)


def _usual_setups(scenario: Scenario) -> Floats:
    changeover = ratio(
        (scenario.setup_time.mean(axis=0) * scenario.listed).sum(axis=1),
        scenario.listed.sum(axis=1),
    )
    by_time = ratio(_CHANGING * scenario.capacity.max(axis=0), changeover, np.inf)
    setups: Floats = np.minimum(scenario.max_setups.max(axis=0), np.maximum(by_time, 1))
    return setups


def _sum_by(values: Floats, groups: Ints, count: int) -> Floats:
    sums = np.zeros((len(values), count, *values.shape[2:]))
    for route, group in enumerate(groups):
        sums[:, group] += values[:, route]
    return sums
