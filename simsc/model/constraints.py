"""What a line may be asked to make in a period."""

from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Bools, Floats, Ints
from simsc.model.errors import InputError
from simsc.model.scenario import Scenario

TOLERANCE = 1e-7  # share of a line's capacity by which rounding may pass a limit


class Breach(Exception):
    """An order that is not allowed; `row` is its place in the batch."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


class Limits:
    """Holds orders against a scenario's limits."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        slack = TOLERANCE * scenario.capacity[:, :, None]
        self._most = np.where(scenario.assigned, scenario.max_time + slack, 0) / scenario.unit_time
        self._least = np.where(scenario.assigned, scenario.min_time - slack, 0) / scenario.unit_time
        self._least = np.maximum(self._least, 0)
        self._dust = 1e-3 * slack / scenario.unit_time

    def admit(self, period: int, orders: Floats) -> Floats:
        """`orders` (runs, lines, items) with rounding below zero removed, or a `Breach`."""
        scenario = self._scenario
        if not ((orders >= self._least[period]) & (orders <= self._most[period])).all():
            orders = np.where((orders < 0) & (orders >= -self._dust[period]), 0.0, orders)
            self._check_routes(period, orders)
        setups = orders > 0
        count = np.einsum("rli->rl", setups.view(np.uint8), dtype=np.int32)
        time = line_time(scenario.unit_time[period], scenario.setup_time[period], orders, setups)
        for used, limit, words in (
            (time, scenario.capacity[period], "needs a time of {:.10g}, over its capacity of"),
            (count, scenario.max_setups[period], "sets up {} items, over its max_setups of"),
        ):
            over = used > limit * (1 + TOLERANCE)
            if over.any():
                row, line = np.argwhere(over)[0]
                raise Breach(
                    f'line "{scenario.lines[line]}" {words.format(used[row, line])} '
                    f"{limit[line]:.10g}",
                    int(row),
                )
        return orders

    def admit_launch(self, lots: Floats) -> None:
        """Raise a `Breach` for `lots` (lines, items) that no line can take. It holds the rest."""
        if not ((lots >= 0) & (lots <= self._scenario.assigned * 1e300)).all():
            self._check_routes(None, lots[None])

    def _check_routes(self, period: int | None, orders: Floats) -> None:
        scenario = self._scenario
        most, least = (np.inf, 0) if period is None else (self._most[period], self._least[period])
        for wrong, cause in (
            (~np.isfinite(orders), "is NaN or infinite"),
            (orders < 0, "is negative"),
            ((orders > 0) & ~scenario.assigned, "has no assigned route"),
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


def line_time(unit_time: Floats, setup_time: Floats, made: Floats, setups: Bools | Ints) -> Floats:
    """The time that each line works; the last axis, items, is summed."""
    time: Floats = np.einsum("...i,...i->...", made, unit_time)
    if setup_time.any():
        time += np.einsum("...i,...i->...", setups, setup_time)
    return time


def require_minimum_times_fit(scenario: Scenario, routes: Bools, place: object) -> None:
    """Refuse `routes` (lines, items) whose minimum times alone would break a limit."""
    owed = scenario.min_time * routes
    running = owed > 0
    for period, line, item in np.argwhere(owed > scenario.max_time)[:1]:
        raise InputError(
            f'{place}: "{scenario.items[item]}" on line "{scenario.lines[line]}" has a min_time '
            f"above its max_time in period {scenario.periods[period]}. "
            "Lower the one or raise the other."
        )
    for used, limit, name in (
        ((owed + scenario.setup_time * running).sum(axis=2), scenario.capacity, "capacity"),
        (running.sum(axis=2), scenario.max_setups, "max_setups"),
    ):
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


def residual_limits(scenario: Scenario) -> ResidualLimits:
    owed = scenario.min_time * scenario.assigned
    running = owed > 0
    capacity = np.maximum(scenario.capacity - (owed + scenario.setup_time * running).sum(axis=2), 0)
    setups = np.minimum(scenario.max_setups, len(scenario.items)) - running.sum(axis=2)
    setup_time = scenario.setup_time * ~running
    time = np.minimum(scenario.max_time - owed, capacity[:, :, None] - setup_time)
    usable = scenario.assigned & (running | (setups[:, :, None] >= 1))
    return ResidualLimits(
        committed=owed / scenario.unit_time,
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
