"""From any action to an order within the limits, and back."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simsc.envs.observations import item_units
from simsc.plant.arrays import Bools, Floats, Ints, ratio
from simsc.plant.compiled import either, in_place, inner
from simsc.plant.constraints import TOLERANCE
from simsc.plant.residual import ResidualLimits
from simsc.plant.scenario import Scenario
from simsc.plant.simd import LANES, any_lane, lesser, load, repeated, store, where

Given = NDArray[np.floating[Any]]  # actions as an agent gave them, in single or double precision


class _Period(NamedTuple):
    """The limits of one period, by route or by line."""

    first: Ints  # (lines + 1,), where each line's routes start
    item: Ints
    committed: Floats  # (lines, items)
    unit_time: Floats
    setup_time: Floats
    setup_count: Floats
    capacity: Floats  # (lines,)
    setups: Floats  # (lines,)


class Decoded(NamedTuple):
    asked: Floats  # (runs, lines, items)
    orders: Floats  # (runs, lines, items)
    repaired: Bools  # (runs,)


class Actions:
    """A number for each assigned route, by line and then item. Up to 0 it asks for no lot.

    From there to 1 the lot grows to the route's largest, evenly in log(1 + lot / mean demand).
    """

    def __init__(self, scenario: Scenario, residual: ResidualLimits) -> None:
        self._residual, self._assigned = residual, scenario.assigned
        line, item = np.nonzero(scenario.assigned)
        self.size, self.unit = len(line), item_units(scenario)[item]
        self._span = np.log1p(np.ascontiguousarray(residual.held_lot[:, line, item]) / self.unit)
        first = np.searchsorted(line, np.arange(len(scenario.lines) + 1))
        routes = first.astype(np.uint64), item.astype(np.uint64)
        by_route = (residual.unit_time, residual.setup_time, residual.setup_count)
        limits = [np.ascontiguousarray(array[:, line, item]) for array in by_route]
        by_period = zip(
            residual.committed, *limits, residual.capacity, residual.setups, strict=True
        )
        self._periods = [(*routes, *own) for own in by_period]

    def decode(self, period: int, actions: Given) -> Decoded:
        claims = self.claims(actions)
        return self.fit(period, claims, self.lots(period, claims))

    def claims(self, actions: Given) -> Floats:
        """A copy to work on, (runs, routes). Any further columns of the `actions` are left out."""
        return np.array(actions[:, : self.size], float)

    def lots(self, period: int, actions: Floats) -> Floats:
        """What the `actions` ask for. They are clipped in place."""
        _lots(actions, self._span[period], self.unit, lots := np.empty_like(actions))
        return lots

    def fit(self, period: int, claims: Floats, lots: Floats) -> Decoded:
        """Within limits that have no lot rules and no carry-over. Both are (runs, routes)."""
        decoded, lanes = self._blank(len(lots)), _lanes(self.size)
        _repair(claims, np.ascontiguousarray(lots), self._periods[period], *decoded, lanes)
        return decoded

    def decoding(self, period: int, actions: Given) -> tuple[Decoded, Any]:
        """What `decode` gives once `decode_runs` has filled it in, and the arguments for that."""
        decoded, scale = self._blank(len(actions)), (self._span[period], self.unit)
        return decoded, (actions, *scale, self._periods[period], *decoded)

    def encode(self, period: int, orders: Floats) -> Floats:
        lots = (orders - self._residual.committed[period])[..., self._assigned]
        actions = ratio(np.log1p(np.maximum(lots, 0) / self.unit), self._span[period])
        return np.where(actions > 0, np.minimum(actions, 1), -1.0)

    def _blank(self, runs: int) -> Decoded:
        shape = runs, *self._assigned.shape
        new = np.empty if self.size == self._assigned.size else np.zeros
        return Decoded(new(shape), new(shape), np.zeros(runs, bool))


@either
def scratch_for(decoding: Any, runs: int) -> tuple[Floats, Floats]:
    """One thread's, for so many `runs` at a time."""
    routes = len(decoding[1])
    return np.empty((2, runs, routes)), _lanes(routes)


@either
def _lanes(routes: int) -> Floats:
    return np.empty((4, routes + 1, LANES))


@inner
def decode_runs(decoding: Any, runs: slice, scratch: tuple[Floats, Floats]) -> None:
    actions, span, unit, limits, asked, orders, repaired = decoding
    given = actions[runs]
    claims, lots = scratch[0][0, : len(given)], scratch[0][1, : len(given)]
    for run in range(len(given)):
        for route in range(len(span)):
            claims[run, route] = given[run, route]
    _lots(claims, span, unit, lots)
    _repair(claims, lots, limits, asked[runs], orders[runs], repaired[runs], scratch[1])


@in_place
def _lots(actions: Floats, span: Floats, unit: Floats, lots: Floats) -> None:
    for run in range(len(actions)):
        for route in range(len(span)):
            actions[run, route] = own = min(max(actions[run, route], 0.0), 1.0)
            lots[run, route] = own * span[route]
    _expm1(lots.reshape(-1))
    for run in range(len(actions)):
        for route in range(len(span)):
            lots[run, route] *= unit[route]


@inner
def _expm1(values: Floats) -> None:
    """In place, from 0 to 40, by a series and doublings. Unlike NumPy's, it vectorises."""
    for at in range(len(values)):
        small = values[at] / 256
        square = small * small
        odd = 1 / 6 + square * (1 / 120 + square * (1 / 5040 + square * (1 / 362880)))
        even = 1 / 24 + square * (1 / 720 + square * (1 / 40320 + square * (1 / 3628800)))
        values[at] = small + square * (1 / 2 + small * odd + square * even)
    for _ in range(2):
        for at in range(len(values)):
            value = values[at]
            for _ in range(4):
                value *= value + 2
            values[at] = value


@in_place
def _repair(
    actions: Floats,
    sizes: Floats,
    plain: Any,
    asked: Floats,
    orders: Floats,
    repaired: Bools,
    lanes: Floats,
) -> None:
    """The highest actions get the setups. Lots that then overfill a line shrink in proportion.

    Each lane has a run. No step branches on one run's action, since that cannot be predicted.
    `plain` is a `_Period` as a bare tuple, which is far quicker to pass.
    """
    limits = _Period(*plain)
    claims, lots, ranks, answers = lanes[0], lanes[1], lanes[2], lanes[3]
    for first in range(0, len(sizes), LANES):
        for line, capacity in enumerate(limits.capacity):
            start, stop = limits.first[line], limits.first[line + 1]
            for lane in range(LANES):
                run = np.uint64(min(first + lane, len(sizes) - 1))
                for route in range(start, stop):
                    claims[route, lane], lots[route, lane] = actions[run, route], sizes[run, route]
            wanted = repeated(0.0)
            for route in range(start, stop):
                counted = where(load(lots, route, 0) > 0, limits.setup_count[route], 0.0)
                store(counted * load(claims, route, 0), claims, route, 0)
                wanted = wanted + counted
            granted = lesser(wanted, limits.setups[line])
            _rank(claims, start, stop, ranks)
            while True:
                free, time = repeated(capacity), repeated(0.0)
                for route in range(start, stop):
                    lot = where(load(ranks, route, 0) <= granted, load(lots, route, 0), 0.0)
                    store(lot, claims, route, 0)
                    free = free - where(lot > 0, limits.setup_time[route], 0.0)
                    time = time + lot * limits.unit_time[route]
                filled = (free <= 0) & (granted >= 1)  # by the changeovers alone
                if not any_lane(filled):
                    break
                granted = granted - where(filled, 1.0, 0.0)
            full = time > free + TOLERANCE * capacity
            store(where(full, free / time, 1.0), answers, 0, 0)
            store(where(full | (granted < wanted), 1.0, 0.0), answers, 1, 0)
            for lane in range(min(LANES, len(sizes) - first)):
                run, factor = np.uint64(first + lane), answers[0, lane]
                repaired[run] |= answers[1, lane] > 0
                for route in range(start, stop):
                    item, lot = limits.item[route], factor * claims[route, lane]
                    committed = limits.committed[line, item]
                    asked[run, line, item] = committed + lots[route, lane]
                    orders[run, line, item] = committed + lot


@inner
def _rank(claims: Floats, start: Any, stop: Any, ranks: Floats) -> None:
    """From 1 for the highest, with ties to the earlier route; and 0 where there is no claim."""
    for route in range(start, stop):
        own, rank = load(claims, route, 0), repeated(route - start + 1)
        for other in range(start, route):
            passed = where(own > load(claims, other, 0), 1.0, 0.0)
            store(load(ranks, other, 0) + passed, ranks, other, 0)
            rank = rank - passed
        store(rank, ranks, route, 0)
    for route in range(start, stop):
        store(where(load(claims, route, 0) > 0, load(ranks, route, 0), 0.0), ranks, route, 0)
