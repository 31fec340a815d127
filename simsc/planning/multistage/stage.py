"""What one period's decision rests on: the tables, and the situation of each run."""

from typing import NamedTuple

import numpy as np

from simsc.planning.multistage.cost_to_go import CostToGo, home_lines
from simsc.planning.multistage.item_dp import next_use
from simsc.plant.arrays import Bools, Floats, Ints, any_along, ratio

_RESPONSE = (4.0, 2.0)  # the rise of the time and setup prices, in their sizes, for twice the limit
_SHED = 0.1  # of the capacity: the margin by which a run may need more time than is expected
_LUMPY = 60.0  # on the response of time, times the square of a minimum lot's share of its line


class Stage(NamedTuple):
    """What one period's decision rests on. Axes of 2 are time, then setups.

    The rows are for keeping no setup and, under carry-over, that of the item's home line.
    """

    grid: Floats  # (items, points), stock after the lots
    cost: Floats  # (1 or runs, rows, items, points), the cost to go from there
    use: Floats  # (items, rows, 2, points), the expected use of the item's pool next period
    demand: Floats  # (items,), expected until the lots have arrived and served, less what is owed
    pool: Ints  # (items,), of the linked lines that make it
    home: Ints  # (items,), a line or -1
    price: Floats  # (pools, 2), next period
    limit: Floats  # (pools, 2)
    response: Floats  # (pools, 2), the rise of the price for each unit of use over the limit
    ceiling: Floats  # (pools, 2), which the price does not pass: items would be left short instead
    by_run: bool = False  # whether each run has a `cost` of its own


class Situation(NamedTuple):
    """Of each run in a batch."""

    stock: Floats  # (runs, items), as the stage's grid counts it
    level: Floats  # (runs, items), the demand to come over that of the tables
    held: Ints  # (runs, lines), the setups at the start
    room: Floats  # (runs, 2, lines), the time and setups that may be used

    def of(self, runs: Ints | slice) -> "Situation":
        return Situation(self.stock[runs], self.level[runs], self.held[runs], self.room[runs])


def _pools(routes: Bools) -> Ints:
    """Each line's number among the groups of lines that items link."""
    if routes.sum(axis=0).max() <= 1:
        return np.arange(len(routes))
    from scipy.sparse.csgraph import connected_components  # slow to import

    return connected_components(routes @ routes.T)[1].astype(np.int64)


def _dearest_time(worth: Floats, work: Floats, capacity: Floats) -> Floats:
    """By period, the price of time at which enough items would rather stay short for good.

    That frees the time that the periods left lack, and a margin. `worth` is what a unit of time
    saves an item, and `work` the time that its demand takes. Both are (periods, items).
    """
    if not work.size:
        return np.zeros(len(work))
    work, capacity = (np.cumsum(own[::-1], axis=0)[::-1] for own in (work, capacity))
    order = np.argsort(worth, axis=1, kind="stable")
    shed = np.take_along_axis(work, order, axis=1).cumsum(axis=1)
    needed = np.maximum(shed[:, -1] - capacity, 0) + _SHED * capacity
    last = np.minimum((shed < needed[:, None]).sum(axis=1), work.shape[1] - 1)
    dearest: Floats = np.take_along_axis(worth, order, axis=1)[np.arange(len(work)), last]
    return dearest


def stages_of(to_go: CostToGo, demand: Floats, unmade: Floats) -> list[Stage]:
    """Each period's lots and the stock must serve `demand`, at a cost of `unmade` for each unit
    that never is. Both are (periods, items).
    """
    price = np.stack([to_go.prices.time[0], to_go.prices.setups[0]], axis=-1)
    limit = np.stack([to_go.residual.capacity, to_go.residual.setups], axis=-1)
    size = np.stack([to_go.sizes.time, to_go.sizes.setups], axis=-1) + price * [0, 1]
    # An item moves freely among its lines, so only the use of all that are linked says anything.
    open_routes = any_along(to_go.residual.held_lot, 0)
    pool = _pools(open_routes)
    member = 1.0 * (pool == np.arange(pool.max() + 1)[:, None])
    pooled = member @ limit
    price, size = (ratio(member @ (table * limit), pooled) for table in (price, size))
    response = ratio(size * _RESPONSE, pooled)
    # Lots that cannot shrink are harder to fit in, the larger they are against their line.
    work = to_go.residual.unit_time * open_routes
    least = ratio(to_go.residual.min_lot * work, to_go.residual.capacity[:, :, None])
    lumpiness = ratio(
        (np.minimum(least, 1) * work).sum(axis=2) @ member.T, work.sum(axis=2) @ member.T
    )
    response[:, :, 0] *= 1 + _LUMPY * np.minimum(lumpiness, 0.5) ** 2
    pools = pool[open_routes.argmax(axis=0)]
    ceiling = np.full(price.shape, np.inf)
    for own in range(len(member)):
        items = (pools == own) & any_along(open_routes, 0)
        time = ratio(work.sum(axis=1), open_routes.sum(axis=0))[:, items]
        most = _dearest_time(
            ratio(unmade[:, items], time), demand[:, items] * time, pooled[:, own, 0]
        )
        ceiling[:, own, 0] = np.maximum(most, price[:, own, 0])
    # Items move their lots at will within a stretch of full periods, so only its total counts.
    full = (price[:, :, 0] > 0.02 * size[:, :, 0]) & (not to_go.steady)
    runs_on = full & np.concatenate([full[1:], np.zeros_like(full[:1])])
    for period in reversed(range(len(full) - 1)):
        pooled[period, :, 0] += runs_on[period] * pooled[period + 1, :, 0]
    use = next_use(
        to_go.mdps,
        to_go.residual,
        to_go.routes,
        to_go.values,
        to_go.prices,
        runs_on[:, pools].copy(),
    )
    following = [
        np.concatenate([table[1:], np.zeros_like(table[:1])])
        for table in (price, pooled, response, ceiling)
    ]
    costs = np.ascontiguousarray(to_go.values.after.transpose(1, 2, 0, 3))
    demand, home = demand - to_go.supply.owed, home_lines(to_go.routes)
    return [
        Stage(to_go.stock, cost[None], use[period], demand[period], pools, home, *prices)
        for period, (cost, *prices) in enumerate(zip(costs, *following, strict=True))
    ]
