"""The lot-sizing problem that faces a planner, in the one form that all methods solve."""

from dataclasses import dataclass

import numpy as np

from simsc.model.arrays import Floats, ratio
from simsc.model.constraints import ResidualLimits
from simsc.model.scenario import Scenario

WINDOW = 26  # periods that a program looks ahead by default; its work grows with their square


@dataclass(frozen=True)
class LotSizing:
    """Choose lots within `residual` for one or more demand paths, which share the first period's.

    Demand is served at the end of a period. Opening stock and committed production are netted
    out of it, so an item's stock is its lots and lost sales so far, less its `requirement`.
    """

    residual: ResidualLimits
    requirement: Floats  # (paths, periods, items), cumulative; negative while stock lasts
    weights: Floats  # (paths,), probabilities
    holding_cost: Floats  # (periods, items)
    shortage_cost: Floats  # (periods, items)
    lost_sales: bool
    fixed_cost: float  # what no decision changes

    @property
    def net_demand(self) -> Floats:
        return np.diff(self.requirement, axis=1, prepend=0)


def lot_sizing_from(
    scenario: Scenario,
    residual: ResidualLimits,
    period: int,
    stock: Floats,
    demand: Floats,
    weights: Floats | None = None,
) -> LotSizing:
    """The problem from `period` on, for `demand` (paths, periods ahead, items)."""
    stop = period + demand.shape[1]
    residual = residual.during(period, stop)
    weights = np.full(len(demand), 1 / len(demand)) if weights is None else weights
    holding, shortage = scenario.holding_cost[period:stop], scenario.backorder_cost[period:stop]
    fixed_cost = (scenario.setup_cost[period:stop] * (residual.committed > 0)).sum()
    opening = np.broadcast_to(stock, demand[:, 0].shape)

    if scenario.settings.lost_sales and scenario.settings.demand_first:
        # A lot first serves the next period's demand, and is held until then. So move demand
        # one period up, charge all of it that holding, and refund it on what is lost.
        fixed_cost += weights @ (np.maximum(demand[:, 0] - opening, 0) @ shortage[0])
        opening = np.maximum(opening - demand[:, 0], 0)
        demand = np.concatenate([demand[:, 1:], np.zeros_like(demand[:, :1])], axis=1)
        fixed_cost += weights @ (demand * holding).sum(axis=(1, 2))
        shortage = np.concatenate([shortage[1:] - holding[:-1], shortage[:1]])

    requirement = np.cumsum(demand - residual.committed.sum(axis=1), axis=1) - opening[:, None]
    rounding = 1e-10 * (np.abs(opening[:, None]) + scenario.forecast.mean(axis=0))
    requirement[np.abs(requirement) <= rounding] = 0
    return LotSizing(
        residual=residual,
        requirement=requirement,
        weights=weights,
        holding_cost=holding.copy(),
        shortage_cost=shortage.copy(),
        lost_sales=scenario.settings.lost_sales,
        fixed_cost=float(fixed_cost),
    )


def usual_cover(residual: ResidualLimits) -> float:
    """The periods between an item's setups if all items take turns."""
    return max(float(ratio(residual.max_lot.shape[2], residual.setups.sum(axis=1).mean())), 1.0)
