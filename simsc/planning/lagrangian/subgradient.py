"""The subgradient method (Held, Wolfe and Crowder 1974) on the Lagrange multipliers, or prices.

A step moves each price by a share of its natural size, plus `_GROWTH` times itself. The share
falls geometrically from step to step.
"""

from collections.abc import Callable

import numpy as np

from simsc.planning.lagrangian.multipliers import PerLimit
from simsc.plant.arrays import Floats
from simsc.plant.compiled import in_place, inner
from simsc.plant.residual import ResidualLimits

_GROWTH = 0.3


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
        best = max(best, use(prices, excess) - worth)
        for own in excess if steady else ():
            own[:] = own[:, own.shape[1] // 4 : -(own.shape[1] // 4)].mean(axis=1, keepdims=True)
        if not step and not any(map(np.any, prices)) and not any((own > 0).any() for own in excess):
            return best, prices  # no limit binds
        if step >= steps // 2:
            later.append([own.copy() for own in prices])
        subgradient_step(prices, excess, sizes, memory, step, steps, shares, not steady)
        advance()
    return best, PerLimit(*(np.mean(own, axis=0) for own in zip(*later, strict=True)))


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
