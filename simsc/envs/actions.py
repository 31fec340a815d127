"""From any action to an order within the limits, and back."""

from typing import Any, NamedTuple

import numpy as np

from simsc.envs.observations import item_units
from simsc.model.arrays import Bools, Floats, Ints, ratio
from simsc.model.compiled import compiled, inner, summing
from simsc.model.constraints import TOLERANCE
from simsc.model.residual import ResidualLimits
from simsc.model.scenario import Scenario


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

    def decode(self, period: int, actions: Floats) -> Decoded:
        """`actions` (runs, routes) are overwritten."""
        return self.fit(period, actions, self.lots(period, actions))

    def lots(self, period: int, actions: Floats) -> Floats:
        """What the `actions` ask for. They are clipped in place."""
        return _lots(actions, self._span[period], self.unit)

    def fit(self, period: int, claims: Floats, lots: Floats) -> Decoded:
        """Within limits that have no lot rules and no carry-over. Both are (runs, routes)."""
        return Decoded(*_fit(claims, lots, self._periods[period]))

    def encode(self, period: int, orders: Floats) -> Floats:
        lots = (orders - self._residual.committed[period])[..., self._assigned]
        actions = ratio(np.log1p(np.maximum(lots, 0) / self.unit), self._span[period])
        return np.where(actions > 0, np.minimum(actions, 1), -1.0)


@compiled
def _lots(actions: Floats, span: Floats, unit: Floats) -> Floats:
    lots = np.empty_like(actions)
    for run in range(len(actions)):
        for route in range(len(span)):
            actions[run, route] = own = min(max(actions[run, route], 0.0), 1.0)
            lots[run, route] = own * span[route]
    _expm1(lots.ravel())
    for run in range(len(actions)):
        for route in range(len(span)):
            lots[run, route] *= unit[route]
    return lots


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


@compiled
def _fit(actions: Floats, sizes: Floats, plain: Any) -> tuple[Floats, Floats, Bools]:
    """`plain` is a `_Period` as a bare tuple, which is far quicker to pass."""
    limits = _Period(*plain)
    shape = (len(sizes), *limits.committed.shape)
    asked, repaired = np.zeros(shape), np.zeros(len(sizes), np.bool_)
    if limits.committed.any():
        asked += limits.committed
    orders, chosen = asked.copy(), np.empty(sizes.shape[1] + 1, np.uint64)
    _repair(actions, sizes, limits, asked, orders, repaired, chosen, np.empty((2, len(chosen))))
    return asked, orders, repaired


@summing
def _repair(
    actions: Floats,
    sizes: Floats,
    limits: _Period,
    asked: Floats,
    orders: Floats,
    repaired: Bools,
    chosen: Any,
    scratch: Floats,
) -> None:
    """The highest actions get the setups. Lots that then overfill a line shrink in proportion."""
    claims, lots = scratch[0], scratch[1]
    for run in range(len(sizes)):
        for line, capacity in enumerate(limits.capacity):
            count, wanted = np.uint64(0), 0.0
            for route in range(limits.first[line], limits.first[line + 1]):
                chosen[count] = route
                count += np.uint64(sizes[run, route] > 0)
            for at in range(count):
                route = chosen[at]
                lots[at] = sizes[run, route]
                claims[at] = actions[run, route] * limits.setup_count[route]
                asked[run, line, limits.item[route]] += lots[at]
                wanted += limits.setup_count[route]
            granted = min(wanted, limits.setups[line])
            while True:
                if granted < wanted:
                    _keep_highest(claims, lots, count, granted)
                free, time = capacity, 0.0
                for at in range(count):
                    free -= limits.setup_time[chosen[at]] if lots[at] > 0 else 0.0
                    time += lots[at] * limits.unit_time[chosen[at]]
                if free > 0 or granted < 1:
                    break
                granted -= 1  # the changeovers alone fill the line
            full = time > free + TOLERANCE * capacity
            factor = free / time if full else 1.0
            for at in range(count):
                orders[run, line, limits.item[chosen[at]]] += factor * lots[at]
            repaired[run] |= granted < wanted or full


@inner
def _keep_highest(claims: Floats, lots: Floats, count: Any, granted: float) -> None:
    """Ties go to the earlier route. Counting is quicker than sorting, since it never branches."""
    for at in range(count):
        ahead, own = 0, claims[at]
        for other in range(count):
            ahead += claims[other] > own
        for other in range(at):
            ahead += claims[other] == own
        lots[at] *= (ahead + 1 <= granted) | (own == 0)
