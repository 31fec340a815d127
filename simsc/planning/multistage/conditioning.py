"""An item's cost to go, fitted to what its own past says of its demand.

This period's cost is taken under the conditional distribution itself. The later periods' is read
from the dynamic program, with stock and cost scaled by how much the past raises the demand ahead.
"""

import numpy as np

from simsc.model.arrays import Floats, Ints, ratio
from simsc.model.scenario import Scenario
from simsc.planning.lead_times import before_arrival
from simsc.planning.multistage.stage import Stage
from simsc.planning.multistage.stage_costs import StageCosts
from simsc.planning.multistage.stock_grid import marginals_of

_FACTORS = 0.05, 20.0  # the range within which the demand ahead is scaled


class ConditionalStage:
    def __init__(
        self, scenario: Scenario, costs: StageCosts, period: int, stage: Stage, cover: float
    ) -> None:
        self._costs, self._period = costs, period
        self._mean = scenario.forecast[period, :, None]
        self._owed = self._mean - stage.demand[:, None]
        self._periods_ahead = round(cover) + 1
        self._ahead = scenario.forecast[period + 1 :][: self._periods_ahead].sum(axis=0)
        supply = stage.grid + self._owed
        items = np.repeat(np.arange(len(supply)), supply.shape[1])
        short = marginals_of(scenario).tail(period, items, supply.ravel())[0].reshape(supply.shape)
        self._later = stage.cost[0] - costs.of_demand(period, supply, self._mean, short)

    def given(self, stage: Stage, stock: Floats, expected: Floats, outcomes: Floats) -> Stage:
        """For a run with this `expected` demand (periods left, items), and these `outcomes` now."""
        mean = outcomes.mean(axis=1, keepdims=True)
        ahead = expected[1:][: self._periods_ahead].sum(axis=0)
        factor = np.clip(ratio(ahead, self._ahead, 1.0), *_FACTORS)[:, None]
        table = mean + factor * (stage.grid[:, [0, -1]] + self._owed - self._mean)  # its two ends
        low = stock[:, None] + self._owed
        high = np.maximum(np.maximum(table[:, 1:], outcomes[:, -1:]), low + 0.01 * np.diff(table))
        supply = low + (high - low) * np.linspace(0, 1, stage.grid.shape[1])

        position = (supply - table[:, :1]) / np.diff(table) * (supply.shape[1] - 1)
        cost = factor * _read(self._later, position[None])
        cost += self._costs.of_demand(self._period, supply, mean, _beyond(outcomes, supply))
        use = _read(stage.use, np.clip(position, 0, supply.shape[1] - 1)[:, None, None])
        use[:, :, 0] *= factor[:, None]
        use = np.ascontiguousarray(use)
        demand = (mean - self._owed)[:, 0]
        return stage._replace(grid=supply - self._owed, cost=cost[None], use=use, demand=demand)


def _read(values: Floats, position: Floats) -> Floats:
    """Along the last axis: linear between the points, and straight on past the ends."""
    left = np.clip(position, 0, values.shape[-1] - 2).astype(int)
    at = left + np.arange(0, values.size, values.shape[-1]).reshape(*values.shape[:-1], 1)
    below, above = values.take(at), values.take(at + 1)
    read: Floats = below + (position - left) * (above - below)
    return read


def _beyond(outcomes: Floats, supply: Floats) -> Floats:
    """The mean of the `outcomes` beyond each of an item's evenly spaced supplies."""
    items, points = supply.shape
    exceeded = np.ceil((outcomes - supply[:, :1]) / (supply[:, 1:2] - supply[:, :1]))
    cells = (np.clip(exceeded, 0, points) + (points + 1) * np.c_[:items]).astype(int).ravel()
    count, total = (
        np.bincount(cells, weights, items * (points + 1)).reshape(items, -1)[:, :0:-1].cumsum(1)
        for weights in (None, outcomes.ravel())
    )
    beyond: Floats = (total[:, ::-1] - count[:, ::-1] * supply) / outcomes.shape[1]
    return beyond


def item_levels(expected: Floats, forecast: Floats, lasting: Ints) -> Floats:
    """Each run's `expected` demand over the `forecast`, for so many periods of each item."""
    counted = before_arrival(min(int(lasting.max()), len(forecast)), lasting)
    sums = ((own[..., : len(counted), :] * counted).sum(axis=-2) for own in (expected, forecast))
    return np.clip(ratio(next(sums), next(sums), 1.0), *_FACTORS)
