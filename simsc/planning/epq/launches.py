"""When to launch the next lot of a cycle, so that no item runs out before its turn."""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Floats
from simsc.plant.compiled import compiled

_MOST_LOTS = 60  # of one item that are looked ahead to
_BEFORE = 1e-6  # of a period


class Cycles(NamedTuple):
    """One line's part of the items, from now to the horizon's end."""

    times: Floats  # now, and each later boundary of periods
    needed: Floats  # (items, times): demand from now on, less stock above the safety stock
    cover: Floats  # (items,), periods
    largest: Floats  # (items,), units
    negligible: Floats  # (items,), units that only rounding can have asked for


@compiled
def lots_ahead(cycles: Cycles, until: float) -> Floats:
    """Rows of the time that it is due, item and units, for lots due by `until`, in that order.

    A lot is due when the stock reaches its safety level, and lasts for its cover.
    """
    times, count = cycles.times, 0
    lots = np.empty((len(cycles.cover) * _MOST_LOTS, 3))
    for item, needed in enumerate(cycles.needed):
        made, dust = 0.0, cycles.negligible[item]
        for _ in range(_MOST_LOTS):
            if needed[-1] - made <= dust or cycles.largest[item] <= 0:
                break
            after = max(int(np.searchsorted(needed, made + dust, side="right")), 1)
            rate = (needed[after] - needed[after - 1]) / (times[after] - times[after - 1])
            due = times[after - 1] + (made - needed[after - 1]) / rate if rate > 0 else times[0] - 1
            due = np.rint(due * 2**32) / 2**32  # lots that are due together stay tied
            if due > until:
                break
            lot = np.interp(max(due, times[0]) + cycles.cover[item], times, needed) - made
            lots[count] = due, float(item), min(lot, cycles.largest[item])
            made += lots[count, 2]
            count += 1
    return lots[:count][np.argsort(lots[:count, 0], kind="mergesort")]


@compiled
def latest_start(
    lots: Floats,
    times: Floats,
    speed: Floats,
    setups: Floats,
    unit_time: Floats,
    setup_time: Floats,
) -> float:
    """For a line that takes the `lots` in turn, with this `speed` and `setups` by period."""
    worked = np.zeros(len(times))  # line time from now on
    worked[1:] = np.cumsum(speed * np.diff(times))
    left, start = setups.copy(), np.inf
    for due, item, units in lots[::-1]:
        start = min(np.interp(due, times, worked), start - units * unit_time[int(item)])
        start -= setup_time[int(item)]
        period = min(int(np.searchsorted(worked, start, side="right")), len(speed)) - 1
        while period >= 0 and (left[period] < 1 or speed[period] == 0):
            period -= 1
            start = worked[period + 1] - _BEFORE * speed[max(period, 0)]
        if period < 0:
            return float(times[0])
        left[period] -= 1
    return float(times[period] + (start - worked[period]) / speed[period])


class LineLimits(NamedTuple):
    """One line's limits, from this period on."""

    capacity: Floats  # (periods,)
    setups: Floats  # (periods,)
    max_lot: Floats  # (periods, items)
    unit_time: Floats  # (items,)
    setup_time: Floats  # (items,)
    setup_count: Floats  # (items,)


@compiled
def this_periods_lots(
    cycles: Cycles, residual: LineLimits, urgency: Floats, until: float
) -> Floats:
    """By item: the lots that are due in the first period, or find no room between it and then."""
    time, setups, made = (
        residual.capacity.copy(),
        residual.setups.copy(),
        np.zeros(residual.max_lot.shape),
    )
    first_due = np.full(len(urgency), np.inf)
    for due, number, units in lots_ahead(cycles, until)[::-1]:
        item = int(number)
        first_due[item] = due
        for period in range(min(int(due), len(time) - 1), 0, -1):
            new = made[period, item] == 0
            free = time[period] - new * residual.setup_time[item]
            part = min(
                units,
                free / residual.unit_time[item],
                residual.max_lot[period, item] - made[period, item],
            )
            if part > 0.25 * units and setups[period] >= new * residual.setup_count[item]:
                time[period] = free - part * residual.unit_time[item]
                setups[period] -= new * residual.setup_count[item]
                made[period, item] += part
                units -= part
        made[0, item] += units

    # Where they do not all fit, this period's demand comes before full lots.
    wanted = np.minimum(made[0], residual.max_lot[0])
    short = np.minimum(np.maximum(cycles.needed[:, 1], 0), wanted)
    short *= short > cycles.negligible
    lots, free = np.zeros(len(wanted)), time[0]
    pressing = np.rint(urgency * short / ((urgency * short).max() or 1.0) * 2**32)
    order = np.argsort(np.where(short > 0, -pressing, first_due), kind="mergesort")
    for goal in (short, wanted):
        for item in order:
            new = lots[item] == 0
            more = min(
                goal[item] - lots[item],
                (free - new * residual.setup_time[item]) / residual.unit_time[item],
            )
            if more > 1e-9 * wanted[item] and setups[0] >= new * residual.setup_count[item]:
                free -= new * residual.setup_time[item] + more * residual.unit_time[item]
                setups[0] -= new * residual.setup_count[item]
                lots[item] += more
    return lots
