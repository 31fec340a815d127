"""The Lagrange multipliers, or prices, that stand in for the limits which items share."""

from typing import NamedTuple

import numpy as np

from simsc.planning.problem import LotSizing
from simsc.plant.arrays import Floats, Ints, ratio
from simsc.plant.residual import ResidualLimits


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
