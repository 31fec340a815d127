"""The Lagrange multipliers, or prices, that stand in for the limits which items share.

They are found by the subgradient method (Held, Wolfe and Crowder 1974). A step moves each price by
a share of its natural size, plus `_GROWTH` times itself. The share falls geometrically.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simsc.planning.problem import LotSizing
from simsc.plant.arrays import Floats, Ints, ratio
from simsc.plant.compiled import in_place, inner
from simsc.plant.fit import ResidualLimits

_GROWTH = 0.3


class Routes(NamedTuple):
    """The routes that are ever open, sorted by item."""

    first: Ints  # (items + 1,), where each item's routes begin
    line: Ints  # (routes,)
    item: Ints  # (routes,)
    delay: Ints  # (routes,), the periods by which its lots come after those of the item's quickest
    home: Ints  # (items,), the place among its routes of the one whose setup it may keep, or -1


def routes_of(residual: ResidualLimits) -> Routes:
    """With no delays and no carry-over."""
    item, line = np.nonzero(residual.held_lot.any(axis=0).T)
    first = np.searchsorted(item, np.arange(residual.max_lot.shape[2] + 1))
    return Routes(first, line.copy(), item.copy(), np.zeros_like(line), np.full(len(first) - 1, -1))


class PerLimit(NamedTuple):
    """One number for each priced limit. In the first period, every path has the same."""

    time: Floats  # (paths, periods, lines), capacity
    setups: Floats  # (paths, periods, lines), the setup limit
    # Two-stage: (paths, periods, routes), a lot no larger than its setup allows. Multi-stage, under
    # carry-over: (paths, periods, lines), the one setup that a line keeps.
    extra: Floats


def multiplier_scales(problem: LotSizing, routes: Routes) -> PerLimit:
    """The size of each kind of price: what making it a period early, or late, would cost."""
    holding = problem.holding_cost.mean(axis=0)
    shortage = np.abs(problem.shortage_cost.mean(axis=0))
    cheaper = np.where(shortage > 0, np.minimum(holding, shortage), holding)
    rate = np.where(holding > 0, cheaper, shortage / 20)[routes.item]
    volume = np.abs(problem.net_demand).mean(axis=(0, 1))[routes.item]
    unit_time = problem.residual.unit_time[:, routes.line, routes.item].mean(axis=0)
    lines = problem.residual.capacity.shape[1]
    cost, time, count = (
        np.bincount(routes.line, values, lines)
        for values in (rate * volume, unit_time * volume, np.ones_like(rate))
    )
    return PerLimit(ratio(cost, time), ratio(cost, count), rate)


def subgradient_search(
    use: Callable[[PerLimit, PerLimit], float],
    residual: ResidualLimits,
    prices: PerLimit,
    sizes: PerLimit,
    steps: int,
    shares: tuple[float, float],
    steady: bool = False,
    advance: Callable[[], None] = lambda: None,
) -> tuple[float, PerLimit]:
    """Ascend on the lines' prices; return the best value and the settled prices.

    `use(prices, used)` adds what the items take to `used`, and returns what they pay in all.
    `steady` prices are the same in all periods, and answer the mean use in the middle ones.
    """
    prices = PerLimit(*(own.copy() for own in prices))
    limits = residual.capacity[None], residual.setups[None], np.ones_like(prices.extra)
    memory, best, later = new_memory(prices), -np.inf, []
    for step in range(steps):
        excess = PerLimit(*(-limit for limit in limits))
        worth = (prices.time * limits[0] + prices.setups * limits[1]).sum() + prices.extra.sum()
        worth += (residual.paid_time * np.maximum(prices.time - residual.time_price, 0)).sum()
        best = max(best, use(prices, excess) - worth)
        for own in excess if steady else ():
            own[:] = own[:, own.shape[1] // 4 : -(own.shape[1] // 4)].mean(axis=1, keepdims=True)
        if not step and not any(map(np.any, prices)) and not any((own > 0).any() for own in excess):
            return best, prices  # no limit binds
        if step >= steps // 2:
            later.append([own.copy() for own in prices])
        ends = _buy_time(residual, prices.time, excess.time) if residual.paid_time.any() else None
        subgradient_step(prices, excess, sizes, memory, step, steps, shares, not steady)
        if ends is not None:
            prices.time.clip(*ends, out=prices.time)
        advance()
    return best, PerLimit(*(np.mean(own, axis=0) for own in zip(*later, strict=True)))


def _buy_time(residual: ResidualLimits, price: Floats, excess: Floats) -> tuple[Floats, Floats]:
    """Take the paid time that is worth its cost off the `excess`.

    Returns the range of the next `price`, which rests at that cost while only a part is bought.
    """
    cost = np.where(residual.paid_time > 0, residual.time_price, np.inf)
    some = np.clip(excess, 0, residual.paid_time) * (price == cost)
    excess -= np.where(price > cost, residual.paid_time, some)
    dearer = (price > cost) | ((price == cost) & (excess > 0))
    cheaper = (price < cost) | ((price == cost) & (excess < 0))
    return np.where(cheaper, 0.0, cost), np.where(dearer, np.inf, cost)


def new_memory(prices: PerLimit) -> tuple[Floats, Floats, Floats, Floats]:
    by_line, by_route = (2, *prices.time.shape), (2, *prices.extra.shape)
    return np.zeros(by_line), np.zeros(by_line), np.zeros(by_route), np.zeros(by_line)


@in_place
def subgradient_step(
    prices: PerLimit,
    excess: PerLimit,
    sizes: PerLimit,
    memory: tuple[Floats, Floats, Floats, Floats],
    step: int,
    steps: int,
    shares: tuple[float, float],
    by_stretch: bool,
) -> None:
    """One step: raise the prices of the limits that are passed, and lower the others."""
    share = shares[0] * (shares[1] / shares[0]) ** (step / steps)
    warmth = 1 - 0.9 ** (step + 1)
    if by_stretch:
        _move_together(prices.time, excess.time, sizes.time, memory[3], 0.3 * share, warmth)
    for kind, growth in enumerate((0.0 if by_stretch else _GROWTH, _GROWTH, _GROWTH)):
        _move(prices[kind], excess[kind], sizes[kind], memory[kind], share, growth, warmth)


@inner
def _direction(memory: Floats, at: tuple[int, int, int], excess: float, warmth: float) -> float:
    """The excess with momentum, over its recent size: about -1 to 1, whatever the units."""
    path, period, which = at
    mean = memory[0, path, period, which] = 0.8 * memory[0, path, period, which] + 0.2 * excess
    square = memory[1, path, period, which] = 0.9 * memory[1, path, period, which] + 0.1 * excess**2
    return float((0.3 * excess + 0.7 * mean) / np.sqrt(square / warmth)) if square > 0 else 0.0


@inner
def _move(
    prices: Floats,
    excess: Floats,
    sizes: Floats,
    memory: Floats,
    share: float,
    growth: float,
    warmth: float,
) -> None:
    for path in range(prices.shape[0]):
        for period in range(prices.shape[1]):
            for which in range(prices.shape[2]):
                at = path, period, which
                if prices[at] > 0 or excess[at] > 0:
                    push = _direction(memory, at, excess[at], warmth)
                    prices[at] += share * (sizes[which] + growth * prices[at]) * push
                prices[at] = max(prices[at], 0.0)


@inner
def _move_together(
    prices: Floats, excess: Floats, sizes: Floats, memory: Floats, share: float, warmth: float
) -> None:
    """Move each stretch of full periods as one, by its summed excess.

    On an overloaded line these prices are hundreds of holding costs high, yet differ by about
    one, so that moving them singly only shifts production back and forth.
    """
    paths, periods, lines = prices.shape
    for path in range(paths):
        for line in range(lines):
            start, total = 0, 0.0
            for period in range(periods):
                at = path, period, line
                if prices[at] <= 0:
                    start, total = period + 1, 0.0
                    continue
                total += excess[at]
                move = share * (sizes[line] + _GROWTH * prices[at])
                move *= _direction(memory, at, total, warmth)
                for earlier in range(start, period + 1):
                    prices[path, earlier, line] += move
