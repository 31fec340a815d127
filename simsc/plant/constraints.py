"""What a line may be asked to make in a period."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.errors import InputError
from simsc.plant.lot_rules import is_multiple, rounded_up
from simsc.plant.scenario_data import ScenarioData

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
    and changeovers fit its `capacity`, and it sets up at most `max_setups` items. A lot is 0, or
    at least its `min_lot` and a multiple of its `lot_multiple`.
    """

    def __init__(self, scenario: ScenarioData, routes: Bools | None = None) -> None:
        self._scenario = scenario
        self.routes = scenario.assigned if routes is None else routes  # (lines, items)
        self.min_time = scenario.min_time * self.routes  # (periods, lines, items)
        self.max_time = np.where(self.routes, scenario.max_time, 0)  # (periods, lines, items)
        self.capacity, self.max_setups = scenario.capacity, scenario.max_setups  # (periods, lines)
        self.multiple = scenario.lot_multiple * self.routes  # (periods, lines, items)
        smallest = np.maximum(scenario.min_lot * self.routes, self.multiple)
        self.least_lot = rounded_up(smallest, smallest, self.multiple)  # (periods, lines, items)
        self.has_lot_rules = bool(smallest.any())

    @cached_property
    def minimum_order(self) -> Floats:
        """The units that the minimum times call for, (periods, lines, items)."""
        return rounded_up(self.min_time / self._scenario.unit_time, self.least_lot, self.multiple)

    def by_line(
        self, period: int | slice, orders: Floats, setups: Bools | None = None
    ) -> Iterator[tuple[str, Floats, Floats]]:
        """Each limit of a line: its name, what `orders` (..., lines, items) use, and its size."""
        scenario, setups = self._scenario, orders > 0 if setups is None else setups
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

    @cached_property
    def _no_lot(self) -> Floats:
        """What is left of a lot by rounding, and must not take a setup."""
        size: Floats = 1e-9 * self._scenario.forecast.mean(axis=0) * (self.min_time == 0)
        return size

    def admit(self, period: int, orders: Floats) -> Floats:
        """`orders` (runs, lines, items) with their rounding removed, or a `Breach`."""
        orders = self.admit_lots(period, orders)
        self.admit_lines(period, orders, orders > 0)
        return orders

    def admit_lots(self, period: int, orders: Floats) -> Floats:
        least, most, dust = self._range
        if not ((orders >= least[period]) & (orders <= most[period])).all():
            orders = np.where((orders < 0) & (orders >= -dust[period]), 0.0, orders)
            self._check_routes(period, orders)
        orders = orders * (orders > self._no_lot[period])
        return self._by_lot_rules(period, orders) if self.has_lot_rules else orders

    def admit_lines(self, period: int, orders: Floats, setups: Bools) -> None:
        for name, used, limit in self.by_line(period, orders, setups):
            over = used > limit * (1 + TOLERANCE)
            if over.any():
                row, line = np.argwhere(over)[0]
                raise Breach(
                    f'line "{self._scenario.lines[line]}" {_USE[name].format(used[row, line])}, '
                    f"over its {name} of {limit[line]:.10g}",
                    int(row),
                )

    def admit_launch(self, period: int, lots: Floats) -> None:
        """Raise a `Breach` for `lots` (lines, items) that no line can take. It holds the rest."""
        if not ((lots >= 0) & (lots <= self.routes * 1e300)).all():
            self._check_routes(None, lots[None])
        if self.has_lot_rules:
            self._by_lot_rules(period, lots[None])

    def _by_lot_rules(self, period: int, orders: Floats) -> Floats:
        least, multiple = self._scenario.min_lot[period], self.multiple[period]
        small = (orders > 0) & (orders < np.maximum(least, multiple / 2) * (1 - TOLERANCE))
        self._refuse(period, orders, small & (orders < least), "is under its min_lot of {lot:g}")
        odd = small | ~is_multiple(orders, multiple)
        self._refuse(period, orders, odd, "is no multiple of its lot_multiple of {multiple:g}")
        return rounded_up(orders, self.least_lot[period], multiple)

    def _check_routes(self, period: int | None, orders: Floats) -> None:
        least, most = (0, np.inf) if period is None else (own[period] for own in self._range[:2])
        for wrong, cause in (
            (~np.isfinite(orders), "is NaN or infinite"),
            (orders < 0, "is negative"),
            ((orders > 0) & ~self.routes, "has no assigned route"),
            (orders > most, "takes longer than the route's max_time of {most:g}"),
            (orders < least, "takes less than the route's min_time of {least:g}"),
        ):
            self._refuse(period or 0, orders, wrong, cause)

    def _refuse(self, period: int, orders: Floats, wrong: Bools, cause: str) -> None:
        if wrong.any():
            scenario, (row, line, item) = self._scenario, np.argwhere(wrong)[0]
            route = period, line, item
            cause = cause.format(
                most=scenario.max_time[route],
                least=scenario.min_time[route],
                lot=scenario.min_lot[route],
                multiple=scenario.lot_multiple[route],
            )
            raise Breach(
                f'the order of {orders[row, line, item]:g} for "{scenario.items[item]}" '
                f'on line "{scenario.lines[line]}" {cause}',
                int(row),
            )


@lru_cache(maxsize=1)  # run after run asks for the same
def limits_of(scenario: ScenarioData) -> Limits:
    return Limits(scenario)


def line_time(
    unit_time: Floats, setup_time: Floats, made: Floats, setups: Bools | Ints | Floats
) -> Floats:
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
    owed = limits.minimum_order * scenario.unit_time
    for period, line, item in np.argwhere(owed > limits.max_time * (1 + 1e-12))[:1]:
        raise InputError(
            f'{place}: "{scenario.items[item]}" on line "{scenario.lines[line]}" must run in '
            f"period {scenario.periods[period]}, but no lot that its min_lot and lot_multiple "
            "allow takes between its min_time and its max_time. Widen those."
        )
    for name, used, limit in limits.by_line(slice(None), limits.minimum_order):
        for period, line in np.argwhere(used > limit * (1 + 1e-12))[:1]:
            raise InputError(
                f'{place}: the routes with a min_time on line "{scenario.lines[line]}" need '
                f"{used[period, line]:g} in period {scenario.periods[period]}, over its {name} of "
                f"{limit[period, line]:g}. Lower their min_time in that period, raise the {name}, "
                "or leave some of them not assigned."
            )


def require_least_lots_fit(scenario: ScenarioData, place: object) -> None:
    """Refuse a route on which no lot could be made in any period in which it may work."""
    limits = Limits(scenario)
    setup_time = scenario.setup_time * (not scenario.settings.carry_over)
    room = np.minimum(limits.max_time, limits.capacity[:, :, None] - setup_time)
    time = limits.least_lot * scenario.unit_time
    never = (room > 0).any(axis=0) & ((room <= 0) | (time > room * (1 + TOLERANCE))).all(axis=0)
    for line, item in np.argwhere(never)[:1]:
        route = np.where(room > 0, room - time, -np.inf)[:, line, item].argmax(), line, item
        rule = (
            "min_lot" if scenario.min_lot[route] > scenario.lot_multiple[route] else "lot_multiple"
        )
        limit = "max_time" if room[route] == limits.max_time[route] else "capacity"
        after = " after the setup" * bool(limit == "capacity" and setup_time[route])
        raise InputError(
            f'{place}: "{scenario.items[item]}" on line "{scenario.lines[line]}" has a smallest '
            f"lot of {limits.least_lot[route]:g} by its {rule}. That takes a time of "
            f"{time[route]:g}, and the {limit} leaves {room[route]:g}{after}. Lower the {rule}, "
            f"raise the {limit}, or leave the route not assigned."
        )
