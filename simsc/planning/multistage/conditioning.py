"""An item's cost to go, fitted to what its own past says of its demand.

This period's cost is taken under the conditional distribution itself. The later periods' is read
from the dynamic program, with stock and cost scaled by how much the past raises the demand ahead.
"""

import numpy as np

from simsc.planning.lead_times import before_arrival
from simsc.planning.multistage.stage import Stage
from simsc.planning.multistage.stage_costs import StageCosts
from simsc.planning.multistage.stock_grid import marginals_of, value_at
from simsc.plant.arrays import Floats, Ints, ratio
from simsc.plant.compiled import in_place
from simsc.plant.scenario import Scenario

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

        cost, use = np.empty(self._later.shape), np.empty(stage.use.shape)
        _read_tables(self._later, stage.use, table, factor, supply, cost, use)
        short = np.empty(supply.shape)
        _mean_beyond(np.ascontiguousarray(outcomes), supply, short)
        cost += self._costs.of_demand(self._period, supply, mean, short)
        demand = (mean - self._owed)[:, 0]
        return stage._replace(grid=supply - self._owed, cost=cost[None], use=use, demand=demand)


@in_place
def _read_tables(
    cost: Floats,
    use: Floats,
    ends: Floats,
    factor: Floats,
    supply: Floats,
    cost_there: Floats,
    use_there: Floats,
) -> None:
    """At each `supply`, where the tables run between these `ends`. Cost and time are scaled."""
    rows, items, points = cost.shape
    for item in range(items):
        first, scale = ends[item, 0], factor[item, 0]
        per_unit = (points - 1) / (ends[item, 1] - first)
        for row in range(rows):
            costs, times, setups = cost[row, item], use[item, row, 0], use[item, row, 1]
            for point in range(points):
                position = (supply[item, point] - first) * per_unit
                within = min(max(position, 0.0), points - 1.0)
                cost_there[row, item, point] = scale * value_at(costs, position)
                use_there[item, row, 0, point] = scale * value_at(times, within)
                use_there[item, row, 1, point] = value_at(setups, within)


@in_place
def _mean_beyond(outcomes: Floats, supply: Floats, beyond: Floats) -> None:
    """The mean of an item's `outcomes` beyond each of its supplies. Both rise."""
    (items, points), count = supply.shape, outcomes.shape[1]
    for item in range(items):
        above, total = 0, 0.0
        for point in range(points - 1, -1, -1):
            while above < count and outcomes[item, count - 1 - above] > supply[item, point]:
                total += outcomes[item, count - 1 - above]
                above += 1
            beyond[item, point] = (total - above * supply[item, point]) / count


def item_levels(expected: Floats, forecast: Floats, lasting: Ints) -> Floats:
    """Each run's `expected` demand over the `forecast`, for so many periods of each item."""
    counted = before_arrival(min(int(lasting.max()), len(forecast)), lasting)
    sums = ((own[..., : len(counted), :] * counted).sum(axis=-2) for own in (expected, forecast))
    return np.clip(ratio(next(sums), next(sums), 1.0), *_FACTORS)
