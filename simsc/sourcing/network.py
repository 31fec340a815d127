"""A scenario as chapter 8 sees it, with no setups: its routes, and what they must make."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from simsc.plant.arrays import Bools, Floats, Ints, ratio
from simsc.plant.errors import require_memory
from simsc.plant.resources import Limits
from simsc.plant.scenario import Scenario
from simsc.sourcing.risk import tail_mean, tail_share

_CHANGING = 0.15  # of a line's time, which it can usually spare for changeovers
_BLOCK = 500  # paths drawn at a time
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
        fixed = np.nansum(scenario.fixed * scenario.unit_time, axis=2)  # it may take overtime
        capacity = np.maximum(limits.capacity, fixed)
        return Network(
            lines=np.arange(len(scenario.lines)),
            items=np.arange(len(scenario.items)),
            capacity=capacity,
            line=line,
            item=item,
            cost=scenario.assignment_cost[line, item],
            unit_cost=scenario.unit_cost[:, line, item].mean(axis=0),
            setups=_usual_setups(scenario),
            rate=1 / scenario.unit_time[:, line, item],
            least=limits.min_time[:, line, item],
            most=np.minimum(limits.max_time[:, line, item], capacity[:, line]),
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

    def least_by_item(self, values: Floats) -> Floats:
        """The lowest of the values of each item's routes, or infinity where it has none."""
        least = np.full(len(self.items), np.inf)
        np.minimum.at(least, self.item, values)
        return least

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
    listed = scenario.listed
    changeover = ratio((scenario.setup_time.mean(axis=0) * listed).sum(axis=1), listed.sum(axis=1))
    by_time = ratio(_CHANGING * scenario.capacity.max(axis=0), changeover, np.inf)
    setups: Floats = np.minimum(scenario.max_setups.max(axis=0), np.maximum(by_time, 1))
    return setups


def _sum_by(values: Floats, groups: Ints, count: int) -> Floats:
    sums = np.zeros((len(values), count, *values.shape[2:]))
    for route, group in enumerate(groups):
        sums[:, group] += values[:, route]
    return sums


@dataclass(frozen=True, eq=False)
class Requirements:
    """What must have been made of each item by each period, on each path of demand.

    Stock is what was made so far, less `amount`. Its AV@R may not be above zero.
    """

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

    @staticmethod
    def nothing(network: Network) -> Requirements:
        """What any assignment meets."""
        shape = len(network.capacity), len(network.items)
        return Requirements(np.zeros((*shape, 1)), np.ones(1), 0.0, np.ones(shape))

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

    def with_margin(self, errors: float) -> Requirements:
        """At a service level that raises every AV@R by about that many standard errors.

        For tails from the normal to the exponential, one error is what AV@R gains when its share of
        n paths shrinks by 1.3 to 1.4 over the root of n. Unlike a margin on each item, this pools.
        """
        share = 1 - self.service_level
        share *= np.exp(-1.4 * errors / np.sqrt(share * len(self.chances)))
        return replace(self, service_level=1 - share)

    def certain(self, amount: Floats) -> Requirements:
        """One path, with this `amount` (periods, items)."""
        return replace(self, amount=amount[:, :, None], chances=np.ones(1))


def _from_totals(scenario: Scenario, so_far: Floats, chances: Floats) -> Requirements:
    scale = so_far @ chances + np.maximum(-scenario.initial_stock, 0)
    so_far -= (scenario.initial_stock + np.cumsum(scenario.receipts, axis=0))[:, :, None]
    scale[scale <= 0] = 1.0
    return Requirements(so_far, chances, scenario.settings.service_level, scale)
