"""Backward scheduling: what must be made now, if each later lot is made as late as it fits."""

import numpy as np

from simsc.planning.learned.inputs import (
    AHEAD,
    LineData,
    NetDemand,
    ahead,
    later_overload,
    mean_worth,
)
from simsc.plant.arrays import Floats, denoised

# Each pass has a safety factor, a share of capacity to plan with, and a price of changeover time.
_SAFETY, _CAPACITY, _PRICE = np.array([[0.5, 1, 1], [1.5, 0.96, 3], [1, 1, 30]]).T[..., None, None]
PASSES = len(_SAFETY)


def left_for_now(demand: NetDemand, line: LineData) -> Floats:
    """The units for later periods that no later lot makes, (runs, items, PASSES).

    Lots follow part-period balancing, and those that are dearest to hold get the setups and time.
    """
    safety = _SAFETY[..., None] * demand.std[..., np.minimum(np.arange(AHEAD), 1)]
    due = np.diff(np.maximum.accumulate(np.maximum(demand.need + safety, 0), axis=3))
    usual_time = (line.unit_time * demand.unit).mean(axis=1, keepdims=True)
    fee = line.setup_cost + _PRICE * mean_worth(demand, line) * line.setup_time / usual_time
    capacity, setups = ahead(line.capacity), ahead(line.setups)
    debt = later_overload(line)
    waiting, paid = np.zeros((2, *due.shape[:3]))
    for period in range(AHEAD - 1, 0, -1):
        waiting += due[..., period - 1]
        cost = line.holding_cost * waiting
        asks = (paid + cost >= fee) & (waiting > 0)
        before = _sum_before(np.where(asks, paid + cost - fee, -1), asks * line.setup_count)
        asks &= (before + line.setup_count <= setups[:, [period]]) | (line.setup_count == 0)
        time = asks * (line.unit_time * waiting + line.setup_time)
        free = _CAPACITY * capacity[:, [period]] - debt
        debt = np.maximum(-free, 0)
        free = free - _sum_before(cost / (time + 1e-9 * usual_time), time) - line.setup_time
        made = asks * np.clip(free / line.unit_time, 0, waiting)
        paid *= made == 0
        waiting -= made
        paid += line.holding_cost * waiting
    left: Floats = np.moveaxis(waiting, 0, 2)
    return left


def _sum_before(priority: Floats, amounts: Floats) -> Floats:
    """For each item, the `amounts` of those with a higher `priority`."""
    order = np.argsort(-denoised(priority), axis=-1, kind="stable")  # ties hold in any units
    sums = np.empty_like(amounts)
    np.put_along_axis(sums, order, np.take_along_axis(amounts, order, -1).cumsum(axis=-1), -1)
    before: Floats = sums - amounts
    return before
