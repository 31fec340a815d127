"""The two-stage program with its shared limits replaced by prices: a lower bound at any prices."""

from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Floats, Ints
from simsc.model.compiled import compiled
from simsc.model.limits import Room
from simsc.planning.item_recursion import Items, new_tables, plan_item


class Routes(NamedTuple):
    """The routes that are ever open, sorted by item."""

    first: Ints  # (items + 1,), where each item's routes begin
    line: Ints  # (routes,)
    item: Ints  # (routes,)


def routes_of(room: Room) -> Routes:
    item, line = np.nonzero(room.max_lot.any(axis=0).T)
    first = np.searchsorted(item, np.arange(room.max_lot.shape[2] + 1))
    return Routes(first, line.copy(), item.copy())


class PerLimit(NamedTuple):
    """One number for each priced limit. In the first period, every path has the same."""

    time: Floats  # (paths, periods, lines), capacity
    setups: Floats  # (paths, periods, lines), the setup limit
    lot: Floats  # (paths, periods, routes), a lot no larger than its setup allows


@compiled
def relax(
    items: Items, room: Room, routes: Routes, prices: PerLimit, excess: PerLimit, curves: Floats
) -> float:
    """The bound at `prices`. Fills `excess` with use less limit, and each item's cost curve."""
    paths, periods, lines = prices.time.shape
    bound = 0.0
    for path, period, line in np.ndindex(paths, periods, lines):
        at = path, period, line
        excess.time[at], excess.setups[at] = (
            -room.capacity[period, line],
            -room.setups[period, line],
        )
        worth = prices.time[at] * excess.time[at] + prices.setups[at] * excess.setups[at]
        bound += float(items.weights[path] * worth)

    work = new_tables(items, np.diff(routes.first).max())
    for item in range(len(curves)):
        first = routes.first[item]
        shape = paths, periods, routes.first[item + 1] - first
        fixed, unit, lots = np.empty(shape), np.empty(shape), np.empty(shape)
        paid_to_set_up = np.zeros(shape, np.bool_)
        for path, period, own in np.ndindex(shape):
            line = routes.line[first + own]
            at, route = (path, period, line), (period, line, item)
            lot_price = prices.lot[path, period, first + own]
            setup = room.setup_cost[route] - lot_price * room.max_lot[route]
            setup += prices.time[at] * room.setup_time[route]
            setup += prices.setups[at] * room.setup_count[route]
            if setup < 0:
                bound += items.weights[path] * setup
                paid_to_set_up[path, period, own] = True
            fixed[path, period, own] = max(setup, 0.0) if room.max_lot[route] > 0 else np.inf
            unit[path, period, own] = prices.time[at] * room.unit_time[route] + lot_price

        bound += plan_item(items, item, fixed, unit, work, curves[item], lots)

        for path, period, own in np.ndindex(shape):
            line = routes.line[first + own]
            at, route = (path, period, line), (period, line, item)
            lot = lots[path, period, own]
            if lot > 0 or paid_to_set_up[path, period, own]:
                excess.time[at] += lot * room.unit_time[route] + room.setup_time[route]
                excess.setups[at] += room.setup_count[route]
                lot -= room.max_lot[route]
            excess.lot[path, period, first + own] = lot
    return bound
