"""What is left to decide within the limits, and how any order is made to fit them."""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints, denoised, ratio
from simsc.plant.constraints import Limits
from simsc.plant.lot_rules import rounded_down, rounded_up
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.setups import marked


class ResidualLimits(NamedTuple):
    """What is left to decide once each route's minimum time is served.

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

    def during(self, start: int, stop: int | None = None) -> "ResidualLimits":
        return ResidualLimits(*(array[start:stop] for array in self))

    def without_lot_rules(self) -> "ResidualLimits":
        none = np.zeros_like(self.min_lot)
        return self._replace(min_lot=none, lot_multiple=none)

    def closed_where(self, closed: Bools) -> "ResidualLimits":
        return self._replace(max_lot=self.max_lot * ~closed, held_lot=self.held_lot * ~closed)


def residual_limits(scenario: ScenarioData, setups_open: bool = False) -> ResidualLimits:
    """With `setups_open`, those of the routes that must run are still to be paid or kept."""
    limits = Limits(scenario)
    committed = limits.minimum_order
    running = (committed > 0) & (not setups_open)
    (_, time_used, capacity), (_, setups_used, setups) = limits.by_line(
        slice(None), committed, running
    )
    capacity = np.maximum(capacity - time_used, 0)
    setups = np.minimum(setups, len(scenario.items)) - setups_used
    setup_time = scenario.setup_time * ~running
    least = np.where(committed > 0, limits.multiple, limits.least_lot)
    owed = np.where(limits.least_lot > 0, committed * scenario.unit_time, limits.min_time)

    def largest(free: Floats) -> Floats:
        time = np.maximum(np.minimum(limits.max_time - owed, free), 0)
        return rounded_down(time / scenario.unit_time, least, limits.multiple)

    max_lot = largest(capacity[:, :, None] - setup_time) * (running | (setups[:, :, None] >= 1))
    return ResidualLimits(
        committed=committed,
        max_lot=max_lot,
        held_lot=largest(capacity[:, :, None]) if scenario.settings.carry_over else max_lot,
        min_lot=least,
        lot_multiple=limits.multiple,
        unit_time=scenario.unit_time.copy(),
        unit_cost=scenario.unit_cost.copy(),
        setup_time=setup_time,
        setup_cost=scenario.setup_cost * ~running,
        setup_count=(~running).astype(float),
        capacity=capacity,
        setups=setups,
    )


def trim(residual: ResidualLimits, lots: Floats, setups: Bools | None = None) -> Floats:
    """Shrink `lots` (periods, lines, items) until they fit their lines, and add the committed.

    Only what a lot has over its least size shrinks. `setups` are by default those of all lots.
    """
    lots = np.clip(lots, 0, residual.max_lot if setups is None else residual.held_lot)
    least = np.minimum(residual.min_lot, lots)
    fixed = residual.setup_time * (lots > 0 if setups is None else setups)
    free = residual.capacity - (fixed + residual.unit_time * least).sum(axis=2)
    time = (residual.unit_time * (lots - least)).sum(axis=2)
    factor = np.where(time > free, ratio(np.maximum(free, 0), time), 1.0)
    lots = least + (lots - least) * factor[:, :, None]
    orders: Floats = residual.committed + rounded_down(
        lots, residual.min_lot, residual.lot_multiple
    )
    return orders


def repair(
    residual: ResidualLimits, period: int, orders: Floats, held: Ints, claims: Floats | None = None
) -> Floats:
    """`orders` (runs, lines, items) within the limits, on lines that hold the items `held`.

    Lots are rounded up to their rules. The highest `claims` get the setups, or else the longest
    lots. They are then shrunk to fit.
    """
    now, changing = residual.during(period, period + 1), ~marked(held, orders.shape[2])
    lots = orders - now.committed
    lots *= lots > 1e-9 * now.committed
    lots = rounded_up(lots, now.min_lot, now.lot_multiple)
    lots = np.minimum(lots, np.where(changing, now.max_lot, now.held_lot))
    claims = denoised(lots * now.unit_time) if claims is None else claims
    order = np.argsort(-claims, axis=2, kind="stable")
    least_time = now.setup_time * changing + now.min_lot * now.unit_time
    for use, limit in ((now.setup_count * changing, now.setups), (least_time, now.capacity)):
        so_far = np.empty_like(lots)
        ranked = np.take_along_axis(use * (lots > 0), order, axis=2)
        np.put_along_axis(so_far, order, ranked.cumsum(axis=2), axis=2)
        lots *= (so_far <= limit[:, :, None] * (1 + 1e-12)) | (use == 0)
    return trim(now, lots, (lots > 0) & changing)
