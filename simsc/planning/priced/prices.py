"""What one period's decision rests on: the costs to go, and how the lines' prices respond."""

from typing import NamedTuple

import numpy as np

from simsc.planning.priced.parameters import TUNED
from simsc.planning.priced.recursion import next_use
from simsc.planning.priced.values import CostToGo, home_lines
from simsc.plant.arrays import Bools, Floats, Ints, Singles, any_along, ratio


class NextPrices(NamedTuple):
    """Those of the next period, for each pool of linked lines. Each is (pools, 2)."""

    price: Floats
    limit: Floats
    response: Floats  # the rise of the price for each unit of use over the limit
    ceiling: Floats  # which the price does not pass: items would be left short instead
    paid: Floats  # what may be bought beyond the limit
    paid_price: Floats

    def move(self, excess: Floats) -> Floats:
        """How far they move, for this `excess` of use over the limits."""
        most, least = self.response * excess, self.response * (excess - self.paid)
        moved = np.clip(self.paid_price - self.price, least, most)
        within: Floats = np.clip(moved, -self.price, self.ceiling - self.price)
        return within

    def cost(self, excess: Floats, move: Floats) -> Floats:
        """What each run's `excess` adds to its cost to go, if they `move` so far."""
        above = np.maximum(self.price + move - self.paid_price, 0)
        above -= np.maximum(self.price - self.paid_price, 0)
        each = move * excess - ratio(move**2, 2 * self.response) - self.paid * above
        total: Floats = each.sum(axis=(1, 2))
        return total


class Stage(NamedTuple):
    """What one period's decision rests on. Axes of 2 are time, then setups.

    The rows are for keeping no setup and, under carry-over, that of the item's home line.
    """

    grid: Floats  # (items, points), stock after the lots
    cost: Floats  # (1 or runs, rows, items, points), the cost to go from there
    use: Singles  # (items, rows, 2, points), the expected use of the item's pool next period
    demand: Floats  # (items,), expected until the lots have arrived and served, less what is owed
    pool: Ints  # (items,), of the linked lines that make it
    home: Ints  # (items,), a line or -1
    next_prices: NextPrices
    by_run: bool = False  # whether each run has a `cost` of its own


class Situation(NamedTuple):
    """Of each run in a batch."""

    stock: Floats  # (runs, items), as the stage's grid counts it
    level: Floats  # (runs, items), the demand to come over that of the tables
    held: Ints  # (runs, lines), the setups at the start
    room: Floats  # (runs, 3, lines): the time and setups that may be used, and the paid time

    def of(self, runs: Ints | slice) -> "Situation":
        return Situation(self.stock[runs], self.level[runs], self.held[runs], self.room[runs])


def with_response(stage: Stage, factor: float) -> Stage:
    prices = stage.next_prices
    return stage._replace(next_prices=prices._replace(response=factor * prices.response))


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
    needed = np.maximum(shed[:, -1] - capacity, 0) + TUNED.shed_margin * capacity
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
    response = ratio(size * TUNED.response, pooled)
    for_sale = to_go.residual.paid_time[:, :, None] * [1, 0]
    paid = member @ for_sale
    paid_price = ratio(member @ (for_sale * to_go.residual.time_price[:, :, None]), paid)
    # Lots that cannot shrink are harder to fit in, the larger they are against their line.
    work = to_go.residual.unit_time * open_routes
    least = ratio(to_go.residual.min_lot * work, to_go.residual.capacity[:, :, None])
    lumpiness = ratio(
        (np.minimum(least, 1) * work).sum(axis=2) @ member.T, work.sum(axis=2) @ member.T
    )
    response[:, :, 0] *= 1 + TUNED.lumpy_response * np.minimum(lumpiness, 0.5) ** 2
    pools = pool[open_routes.argmax(axis=0)]
    ceiling = np.full(price.shape, np.inf)
    for own in range(len(member)):
        items = (pools == own) & any_along(open_routes, 0)
        time = ratio(work.sum(axis=1), open_routes.sum(axis=0))[:, items]
        worth, capacity = ratio(unmade[:, items], time), (pooled + paid)[:, own, 0]
        most = _dearest_time(worth, demand[:, items] * time, capacity)
        ceiling[:, own, 0] = np.maximum(most, price[:, own, 0])
    # Items move their lots at will within a stretch of full periods, so only its total counts.
    full = (price[:, :, 0] > TUNED.full_price * size[:, :, 0]) & (not to_go.steady)
    runs_on = full & np.concatenate([full[1:], np.zeros_like(full[:1])])
    for period in reversed(range(len(full) - 1)):
        for table in (pooled, paid):
            table[period, :, 0] += runs_on[period] * table[period + 1, :, 0]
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
        for table in (price, pooled, response, ceiling, paid, paid_price)
    ]
    demand, home = demand - to_go.supply.owed, home_lines(to_go.routes)
    return [
        Stage(
            to_go.stock, cost[None], use[period], demand[period], pools, home, NextPrices(*prices)
        )
        for period, (cost, *prices) in enumerate(zip(to_go.values.after, *following, strict=True))
    ]
