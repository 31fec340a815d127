"""What is left to decide within the limits, and how any order is made to fit them."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from simsc.plant.arrays import (
    Bools,
    Floats,
    Ints,
    denoised,
    frozen,
    marked,
)
from simsc.plant.compiled import in_place, inner
from simsc.plant.resources import limits_of
from simsc.plant.rules.lot_sizes import ROUNDING, rounded_down
from simsc.plant.scenario_data import ScenarioData

_Scenario = TypeVar("_Scenario", bound=ScenarioData)


class ResidualLimits(NamedTuple):
    """What is left to decide once each route's minimum time or fixed lot is served.

    A route that must run anyway is already set up, so more on it takes no further setup.
    """

    committed: Floats  # (periods, lines, items), units
    max_lot: Floats  # (periods, lines, items), units on top of those; 0 where closed
    held_lot: Floats  # (periods, lines, items), the same on a line that holds the item's setup
    min_lot: Floats  # (periods, lines, items), the least above 0
    lot_multiple: Floats  # (periods, lines, items), 0 for none
    unit_time: Floats  # (periods, lines, items)
    unit_cost: Floats  # (periods, lines, items)
    setup_time: Floats  # (periods, lines, items)
    setup_cost: Floats  # (periods, lines, items)
    setup_count: Floats  # (periods, lines, items), 1 where a lot takes one of the line's setups
    capacity: Floats  # (periods, lines)
    setups: Floats  # (periods, lines), always finite
    paid_time: Floats  # (periods, lines), that may be bought beyond the capacity
    time_price: Floats  # (periods, lines), of a unit of that

    def during(self, start: int, stop: int | None = None) -> "ResidualLimits":
        return ResidualLimits(*(array[start:stop] for array in self))

    def without_lot_rules(self) -> "ResidualLimits":
        none = np.zeros_like(self.min_lot)
        return self._replace(min_lot=none, lot_multiple=none)

    def closed_where(self, closed: Bools) -> "ResidualLimits":
        return self._replace(max_lot=self.max_lot * ~closed, held_lot=self.held_lot * ~closed)

    def holding(self, held: Ints) -> "ResidualLimits":
        """For one period of lines that hold these items, which then take no setup."""
        changing = ~marked(held, self.max_lot.shape[2])
        return self._replace(
            setup_time=self.setup_time * changing,
            setup_cost=self.setup_cost * changing,
            setup_count=self.setup_count * changing,
        )


def residual_limits(
    scenario: ScenarioData, setups_open: bool = False, buying: bool = False
) -> ResidualLimits:
    """With `setups_open`, those of the routes that must run are still to be paid or kept.

    Only a planner that is `buying` has the paid time.
    """
    limits = limits_of(scenario)
    committed = limits.minimum_order
    running = (committed > 0) & (not setups_open)
    taken = running & limits.minimum_setups
    spare = limits.capacity - limits.time.use(slice(None), committed, taken)
    capacity = np.maximum(spare, 0)
    paid_time = np.maximum(limits.time.paid + np.minimum(spare, 0), 0) * buying
    setups = np.maximum(np.minimum(limits.max_setups, len(scenario.items)) - taken.sum(axis=2), 0)
    setup_time, time = scenario.setup_time * ~running, (capacity + paid_time)[:, :, None]
    least = np.where(committed > 0, limits.multiple, limits.least_lot)
    owed = np.where(limits.least_lot > 0, committed * scenario.unit_time, limits.min_time)

    def largest(free: Floats) -> Floats:
        most = np.maximum(np.minimum(limits.max_time - owed, free), 0)
        return rounded_down(most / scenario.unit_time, least, limits.multiple)

    max_lot = largest(time - setup_time) * (running | (setups[:, :, None] >= 1))
    return ResidualLimits(
        committed=committed,
        max_lot=max_lot,
        held_lot=largest(time) if scenario.settings.carry_over else max_lot,
        min_lot=least,
        lot_multiple=limits.multiple,
        unit_time=scenario.unit_time.copy(),
        unit_cost=scenario.unit_cost.copy(),
        setup_time=setup_time,
        setup_cost=scenario.setup_cost * ~running,
        setup_count=(~running).astype(float),
        capacity=capacity,
        setups=setups,
        paid_time=paid_time,
        time_price=limits.time.price.copy(),
    )


def with_setups(scenario: _Scenario, time: Floats | float, cost: Floats | float) -> _Scenario:
    """With these setups of the routes, whatever ran before them."""
    time, cost = (frozen(np.zeros(scenario.unit_time.shape) + own) for own in (time, cost))
    return scenario._with(setup_time=time, setup_cost=cost, changeovers=scenario.changeovers[:0])


def fit(
    residual: ResidualLimits, period: int, orders: Floats, held: Ints, claims: Floats | None = None
) -> Floats:
    """`orders` (runs, lines, items) within the limits, on lines that hold the items `held`.

    Lots are rounded up to their rules. The highest `claims` get the setups, or else the longest
    lots. They are then shrunk to fit.
    """
    lots, setups = np.array(orders, float, order="C"), np.empty(orders.shape, bool)
    limits = tuple(residual)  # a bare tuple is far quicker to pass
    _round_up(limits, period, np.array(held), lots, setups)
    claims = denoised(lots * residual.unit_time[period]) if claims is None else claims
    memory = np.empty(lots.shape[2], int), np.empty(lots.shape[2])
    _grant_setups(limits, period, claims, lots, setups, memory)
    _shrink(limits, period, 0, lots, setups)
    return lots


def trim(residual: ResidualLimits, lots: Floats, setups: Bools | None = None) -> Floats:
    """As `fit`, for a plan whose `setups` are chosen: by default, those of all its lots.

    The `lots` leave out the committed. Their first axis is periods, or runs for limits of one.
    """
    most = residual.max_lot if setups is None else residual.held_lot
    lots = np.ascontiguousarray(np.clip(lots, 0, most))
    limits = tuple(np.ascontiguousarray(own) for own in residual)
    chosen = lots > 0 if setups is None else np.ascontiguousarray(setups)
    _shrink(limits, 0, min(len(residual.capacity) - 1, 1), lots, chosen)
    return lots


@in_place
def _round_up(limits: Any, period: int, held: Ints, lots: Floats, setups: Bools) -> None:
    """Take off what is committed, and give each lot a size that its route can make."""
    residual, (runs, lines, items) = ResidualLimits(*limits), lots.shape
    for line in range(lines):
        at = period, line
        least, multiple = residual.min_lot[at], residual.lot_multiple[at]
        max_lot, held_lot = residual.max_lot[at], residual.held_lot[at]
        committed, ruled = residual.committed[at], _has_any(least)
        for run in range(runs):
            own, taken, kept = lots[run, line], setups[run, line], held[run, line]
            for item in range(items):
                asked = own[item] - committed[item]
                lot = lot_above(asked, least[item], multiple[item]) if ruled else asked
                lot = min(lot, held_lot[item] if item == kept else max_lot[item])
                own[item] = lot = lot if asked > 1e-9 * committed[item] else 0.0
                taken[item] = (lot > 0) & (item != kept)


@in_place
def _grant_setups(
    limits: Any, period: int, claims: Floats, lots: Floats, setups: Bools, memory: Any
) -> None:
    """Drop the lowest claims until the setups fit, and then until the smallest lots do."""
    residual, (runs, lines, _) = ResidualLimits(*limits), lots.shape
    for line in range(lines):
        at = period, line
        count, setup_time = residual.setup_count[at], residual.setup_time[at]
        least, unit_time = residual.min_lot[at], residual.unit_time[at]
        room = (residual.capacity[at] + residual.paid_time[at]) * (1 + 1e-12)
        takes_time = _has_any(setup_time) or _has_any(least)
        for run in range(runs):
            asking = claims[run, line], lots[run, line], setups[run, line]
            _keep_highest(residual.setups[at], count, *asking, *memory)
            if takes_time:
                _keep_within(room, setup_time, least, unit_time, *asking)


@inner
def _keep_highest(
    most: float,
    count: Floats,
    claims: Floats,
    lots: Floats,
    setups: Bools,
    rivals: Ints,
    bids: Floats,
) -> None:
    """Of equal claims, the first is kept."""
    size = 0
    for item in range(len(lots)):
        rivals[size], bids[size] = item, claims[item]
        size += setups[item] & (count[item] > 0)
    for own in range(size if size > most else 0):
        ahead = 0
        for other in range(size):
            ahead += (bids[other] > bids[own]) | ((bids[other] == bids[own]) & (other < own))
        setups[rivals[own]] = ahead < most
        lots[rivals[own]] *= ahead < most


@inner
def _keep_within(
    room: float,
    setup_time: Floats,
    least: Floats,
    unit_time: Floats,
    claims: Floats,
    lots: Floats,
    setups: Bools,
) -> None:
    while True:
        time, weakest, lowest = 0.0, 0, np.inf
        for item in range(len(lots)):
            use = setup_time[item] * setups[item] + least[item] * unit_time[item] * (lots[item] > 0)
            time += use
            if use > 0 and claims[item] <= lowest:
                weakest, lowest = item, claims[item]
        if time <= room:
            return
        lots[weakest], setups[weakest] = 0.0, False


@inner
def _has_any(values: Floats) -> bool:
    found = False
    for value in values:
        found |= value > 0
    return found


@in_place
def _shrink(limits: Any, first: int, stride: int, lots: Floats, setups: Bools) -> None:
    """Only what a lot has over its least size shrinks. Row k is in period `first + k * stride`."""
    residual, (rows, lines, items) = ResidualLimits(*limits), lots.shape
    for row, line in np.ndindex(rows, lines):
        at, own = (first + row * stride, line), lots[row, line]
        min_lot, multiple, unit_time = (
            residual.min_lot[at],
            residual.lot_multiple[at],
            residual.unit_time[at],
        )
        free, time = residual.capacity[at] + residual.paid_time[at], 0.0
        for item in range(items):
            least = min(min_lot[item], own[item])
            free -= (
                residual.setup_time[at][item] * setups[row, line, item] + unit_time[item] * least
            )
            time += unit_time[item] * (own[item] - least)
        factor = max(free, 0.0) / time if time > max(free, 0.0) else 1.0
        for item in range(items):
            least = min(min_lot[item], own[item])
            lot = lot_below(least + (own[item] - least) * factor, min_lot[item], multiple[item])
            own[item] = residual.committed[at][item] + (max(lot, min_lot[item]) if lot else 0.0)


@inner
def lot_above(lot: float, least: float, multiple: float) -> float:
    """As `rounded_up`, for one lot above 0 in a compiled loop."""
    lot = max(lot, least)
    return float(np.ceil(lot / multiple - ROUNDING) * multiple) if multiple > 0 else lot


@inner
def lot_below(lot: float, least: float, multiple: float) -> float:
    lot = float(np.floor(lot / multiple + ROUNDING) * multiple) if multiple > 0 else lot
    return lot if lot >= least * (1 - 1e-9) else 0.0
