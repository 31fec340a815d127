"""What a line may be asked to make in a period."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Bools, Floats, Ints, denoised
from simsc.model.errors import InputError
from simsc.model.scenario_data import ScenarioData

TOLERANCE = 1e-7  # share of a line's capacity by which rounding may pass a limit
_USE = {"capacity": "needs a time of {:.10g}", "max_setups": "sets up {} items"}


class Breach(Exception):
    """An order that is not allowed; `row` is its place in the batch."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


class Limits:
    """The one statement of a scenario's limits, for its assigned `routes` or for others.

    In a period, a route works for between its `min_time` and its `max_time`. A line's production
    and changeovers fit its `capacity`, and it sets up at most `max_setups` items.
    """

    def __init__(self, scenario: ScenarioData, routes: Bools | None = None) -> None:
        self._scenario = scenario
        self.routes = scenario.assigned if routes is None else routes  # (lines, items)
        self.min_time = scenario.min_time * self.routes  # (periods, lines, items)
        self.max_time = np.where(self.routes, scenario.max_time, 0)  # (periods, lines, items)
        self.capacity, self.max_setups = scenario.capacity, scenario.max_setups  # (periods, lines)

    @cached_property
    def minimum_order(self) -> Floats:
        """The units that the minimum times call for, (periods, lines, items)."""
        units: Floats = self.min_time / self._scenario.unit_time
        return units

    def by_line(self, period: int | slice, orders: Floats) -> Iterator[tuple[str, Floats, Floats]]:
        """Each limit of a line: its name, what `orders` (..., lines, items) use, and its size."""
        scenario, setups = self._scenario, orders > 0
        time = line_time(scenario.unit_time[period], scenario.setup_time[period], orders, setups)
        yield "capacity", time, self.capacity[period]
        count = np.einsum("...i->...", setups.view(np.uint8), dtype=np.int32)
        yield "max_setups", count, self.max_setups[period]

    @cached_property
    def _range(self) -> tuple[Floats, Floats, Floats]:
        """With rounding allowed for: the least and the most of an order, and what counts as 0."""
        slack, unit_time = TOLERANCE * self.capacity[:, :, None], self._scenario.unit_time
        least, most = np.maximum(self.min_time - slack, 0), self.max_time + slack * self.routes
        return least / unit_time, most / unit_time, 1e-3 * slack / unit_time

    def admit(self, period: int, orders: Floats) -> Floats:
        """`orders` (runs, lines, items) with rounding below zero removed, or a `Breach`."""
        least, most, dust = self._range
        if not ((orders >= least[period]) & (orders <= most[period])).all():
            orders = np.where((orders < 0) & (orders >= -dust[period]), 0.0, orders)
            self._check_routes(period, orders)
        for name, used, limit in self.by_line(period, orders):
            over = used > limit * (1 + TOLERANCE)
            if over.any():
                row, line = np.argwhere(over)[0]
                raise Breach(
                    f'line "{self._scenario.lines[line]}" {_USE[name].format(used[row, line])}, '
                    f"over its {name} of {limit[line]:.10g}",
                    int(row),
                )
        return orders

    def admit_launch(self, lots: Floats) -> None:
        """Raise a `Breach` for `lots` (lines, items) that no line can take. It holds the rest."""
        if not ((lots >= 0) & (lots <= self.routes * 1e300)).all():
            self._check_routes(None, lots[None])

    def _check_routes(self, period: int | None, orders: Floats) -> None:
        scenario = self._scenario
        least, most = (0, np.inf) if period is None else (own[period] for own in self._range[:2])
        for wrong, cause in (
            (~np.isfinite(orders), "is NaN or infinite"),
            (orders < 0, "is negative"),
            ((orders > 0) & ~self.routes, "has no assigned route"),
            (orders > most, "takes longer than the route's max_time of {most:g}"),
            (orders < least, "takes less than the route's min_time of {least:g}"),
        ):
            if wrong.any():
                row, line, item = np.argwhere(wrong)[0]
                route = period or 0, line, item
                cause = cause.format(most=scenario.max_time[route], least=scenario.min_time[route])
                raise Breach(
                    f'the order of {orders[row, line, item]:g} for "{scenario.items[item]}" '
                    f'on line "{scenario.lines[line]}" {cause}',
                    int(row),
                )


@lru_cache(maxsize=1)  # run after run asks for the same
def limits_of(scenario: ScenarioData) -> Limits:
    return Limits(scenario)


def line_time(unit_time: Floats, setup_time: Floats, made: Floats, setups: Bools | Ints) -> Floats:
    """The time that each line works; the last axis, items, is summed."""
    time: Floats = np.einsum("...i,...i->...", made, unit_time)
    if setup_time.any():
        time += np.einsum("...i,...i->...", setups, setup_time)
    return time


def require_minimum_times_fit(scenario: ScenarioData, routes: Bools, place: object) -> None:
    """Refuse `routes` (lines, items) whose minimum times alone would break a limit."""
    limits = Limits(scenario, routes)
    for period, line, item in np.argwhere(limits.min_time > limits.max_time)[:1]:
        raise InputError(
            f'{place}: "{scenario.items[item]}" on line "{scenario.lines[line]}" has a min_time '
            f"above its max_time in period {scenario.periods[period]}. "
            "Lower the one or raise the other."
        )
    for name, used, limit in limits.by_line(slice(None), limits.minimum_order):
        for period, line in np.argwhere(used > limit * (1 + 1e-12))[:1]:
            raise InputError(
                f'{place}: the routes with a min_time on line "{scenario.lines[line]}" need '
                f"{used[period, line]:g} in period {scenario.periods[period]}, over its {name} of "
                f"{limit[period, line]:g}. Lower their min_time in that period, raise the {name}, "
                "or leave some of them not assigned."
            )


class ResidualLimits(NamedTuple):
    """What is left to decide once each route's minimum time is served.

    A route that must run anyway is already set up, so more on it takes no further setup.
    """

    committed: Floats  # (periods, lines, items), units
    max_lot: Floats  # (periods, lines, items), units on top of those; 0 where closed
    unit_time: Floats  # (periods, lines, items)
    setup_time: Floats  # (periods, lines, items)
    setup_cost: Floats  # (periods, lines, items)
    setup_count: Floats  # (periods, lines, items), 1 where a lot takes one of the line's setups
    capacity: Floats  # (periods, lines)
    setups: Floats  # (periods, lines), always finite

    def during(self, start: int, stop: int | None = None) -> "ResidualLimits":
        return ResidualLimits(*(array[start:stop] for array in self))


def residual_limits(scenario: ScenarioData) -> ResidualLimits:
    limits = Limits(scenario)
    running = limits.min_time > 0
    (_, time_used, capacity), (_, setups_used, setups) = limits.by_line(
        slice(None), limits.minimum_order
    )
    capacity = np.maximum(capacity - time_used, 0)
    setups = np.minimum(setups, len(scenario.items)) - setups_used
    setup_time = scenario.setup_time * ~running
    time = np.minimum(limits.max_time - limits.min_time, capacity[:, :, None] - setup_time)
    usable = running | (setups[:, :, None] >= 1)
    return ResidualLimits(
        committed=limits.minimum_order,
        max_lot=np.where(usable, np.maximum(time, 0), 0) / scenario.unit_time,
        unit_time=scenario.unit_time.copy(),
        setup_time=setup_time,
        setup_cost=scenario.setup_cost * ~running,
        setup_count=(~running).astype(float),
        capacity=capacity,
        setups=setups,
    )


def trim(residual: ResidualLimits, lots: Floats) -> Floats:
    """Take a solver's rounding out of `lots` (periods, lines, items), and add the committed."""
    lots = np.clip(lots, 0, residual.max_lot)
    free = residual.capacity - (residual.setup_time * (lots > 0)).sum(axis=2)
    time = (residual.unit_time * lots).sum(axis=2)
    factor = np.where(time > free, np.maximum(free, 0) / np.where(time > 0, time, 1), 1.0)
    orders: Floats = residual.committed + lots * factor[:, :, None]
    return orders


def repair(residual: ResidualLimits, period: int, orders: Floats) -> Floats:
    """`orders` (runs, lines, items) within the limits: the largest lots are set up, and shrunk."""
    now = residual.during(period, period + 1)
    lots = np.clip(orders - now.committed, 0, now.max_lot)
    order = np.argsort(-denoised(lots * now.unit_time), axis=2, kind="stable")
    for use, limit in ((now.setup_count, now.setups), (now.setup_time, now.capacity)):
        so_far = np.empty_like(lots)
        ranked = np.take_along_axis(use * (lots > 0), order, axis=2)
        np.put_along_axis(so_far, order, ranked.cumsum(axis=2), axis=2)
        lots *= (so_far <= limit[:, :, None]) | (use == 0)
    return trim(now, lots)
