"""Subgradient ascent on the prices of the relaxation.

A step moves each price by a share of its natural size, plus `_GROWTH` times itself. The share
falls geometrically from step to step.
"""

from collections.abc import Callable

import numpy as np

from simsc.model.arrays import Floats, ratio
from simsc.model.compiled import compiled, inner
from simsc.model.limits import Room
from simsc.planning.item_recursion import Items
from simsc.planning.problem import LotSizing
from simsc.planning.relaxation import PerLimit, Routes, relax

_GROWTH = 0.3


def natural_prices(problem: LotSizing, routes: Routes) -> PerLimit:
    """The size of each kind of price: what making it a period early, or late, would cost."""
    holding = problem.holding_cost.mean(axis=0)
    shortage = np.abs(problem.shortage_cost.mean(axis=0))
    cheaper = np.where(shortage > 0, np.minimum(holding, shortage), holding)
    rate = np.where(holding > 0, cheaper, shortage / 20)[routes.item]
    volume = np.abs(problem.net_demand).mean(axis=(0, 1))[routes.item]
    unit_time = problem.room.unit_time[:, routes.line, routes.item].mean(axis=0)
    lines = problem.room.capacity.shape[1]
    cost, time, count = (
        np.bincount(routes.line, values, lines)
        for values in (rate * volume, unit_time * volume, np.ones_like(rate))
    )
    return PerLimit(ratio(cost, time), ratio(cost, count), rate)


def search_line_prices(
    use: Callable[[PerLimit, PerLimit], float],
    room: Room,
    prices: PerLimit,
    sizes: PerLimit,
    steps: int,
    shares: tuple[float, float],
) -> tuple[float, PerLimit]:
    """Ascend on prices for time and setups alone; return the best value and the settled prices.

    `use(prices, used)` adds what the items take to `used`, and returns what they pay in all.
    """
    prices = PerLimit(prices.time.copy(), prices.setups.copy(), prices.lot)
    memory, best, later = new_memory(prices), -np.inf, []
    for step in range(steps):
        excess = PerLimit(-room.capacity[None], -room.setups[None], prices.lot)
        worth = (prices.time * room.capacity + prices.setups * room.setups).sum()
        best = max(best, use(prices, excess) - worth)
        if step >= steps // 2:
            later.append([prices.time.copy(), prices.setups.copy()])
        adjust(prices, excess, sizes, memory, step, steps, shares)
    time, setups = np.mean(later, axis=0)
    return best, PerLimit(time, setups, prices.lot)


@compiled
def ascend(
    items: Items,
    room: Room,
    routes: Routes,
    prices: PerLimit,
    sizes: PerLimit,
    steps: int,
    shares: tuple[float, float],
) -> tuple[float, Floats, PerLimit]:
    """Move `prices` uphill. Returns the best bound, and the later steps' curves and prices."""
    excess, settled = _zeros_like(prices), _zeros_like(prices)
    memory = new_memory(prices)
    curves, later_curves = np.empty_like(items.first_lots), np.zeros_like(items.first_lots)
    best = -np.inf
    for step in range(steps):
        best = max(best, relax(items, room, routes, prices, excess, curves))
        if step >= steps // 2:
            _add(later_curves, curves, 1 / (steps - steps // 2))
            for kind in range(3):
                _add(settled[kind], prices[kind], 1 / (steps - steps // 2))
        adjust(prices, excess, sizes, memory, step, steps, shares)
        for kind in range(3):
            _agree(prices[kind], items.weights)
    return best, later_curves, settled


@compiled
def new_memory(prices: PerLimit) -> tuple[Floats, Floats, Floats, Floats]:
    by_line, by_route = (2, *prices.time.shape), (2, *prices.lot.shape)
    return np.zeros(by_line), np.zeros(by_line), np.zeros(by_route), np.zeros(by_line)


@compiled
def adjust(
    prices: PerLimit,
    excess: PerLimit,
    sizes: PerLimit,
    memory: tuple[Floats, Floats, Floats, Floats],
    step: int,
    steps: int,
    shares: tuple[float, float],
) -> None:
    """One step: raise the prices of the limits that are passed, and lower the others."""
    share = shares[0] * (shares[1] / shares[0]) ** (step / steps)
    warmth = 1 - 0.9 ** (step + 1)
    _move_together(prices.time, excess.time, sizes.time, memory[3], 0.3 * share, warmth)
    for kind, growth in enumerate((0.0, _GROWTH, _GROWTH)):
        _move(prices[kind], excess[kind], sizes[kind], memory[kind], share, growth, warmth)


@compiled
def _zeros_like(prices: PerLimit) -> PerLimit:
    return PerLimit(
        np.zeros_like(prices.time), np.zeros_like(prices.setups), np.zeros_like(prices.lot)
    )


@inner
def _add(total: Floats, values: Floats, weight: float) -> None:
    for at in range(total.size):
        total.flat[at] += weight * values.flat[at]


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


@inner
def _agree(prices: Floats, weights: Floats) -> None:
    """Give all paths the same prices in the first period."""
    for which in range(prices.shape[2]):
        mean = 0.0
        for path, weight in enumerate(weights):
            mean += weight * prices[path, 0, which]
        for path in range(len(weights)):
            prices[path, 0, which] = mean
