"""What a period's demand is expected to cost an item. Arrays by stock are (items, points)."""

from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Floats, Ints, ratio
from simsc.model.scenario import Scenario
from simsc.planning.lead_times import brought_forward


class StageCosts(NamedTuple):
    holding: Floats  # (periods, items, 1), a unit at the period's end
    backlog: Floats  # the same
    late: Floats  # (periods, items, 1), a unit that is not served on time
    demand_first: bool

    @staticmethod
    def of(scenario: Scenario, shortage: Floats, late: Floats | float = 0.0) -> "StageCosts":
        """`shortage` (periods, items) stands for the backorder cost. `late` is paid once a unit."""
        lost = scenario.settings.lost_sales
        arrays = scenario.holding_cost, shortage * (not lost), late + lost * shortage
        holding, backlog, once = (array[:, :, None] for array in arrays)
        return StageCosts(holding, backlog, once, scenario.settings.demand_first)

    def critical_ratio(self, demand: Floats) -> float:
        """The newsvendor's, over all items by their `demand` (periods, items)."""
        short, held = (
            (price[:, :, 0] * demand).sum() for price in (self.backlog + self.late, self.holding)
        )
        return float(ratio(short, short + held, 0.5))

    def brought_forward(self, lead: Ints) -> "StageCosts":
        arrays = (brought_forward(own[:, :, 0], lead)[:, :, None] for own in self[:3])
        return StageCosts(next(arrays), next(arrays), next(arrays), self.demand_first)

    def total(self, stock: Floats, late: Floats) -> float:
        """Of runs with this closing `stock` and `late` demand, each (runs, periods, items)."""
        amounts = np.maximum(stock, 0), np.maximum(-stock, 0), late
        return float(
            sum((price[:, :, 0] * own).sum() for price, own in zip(self[:3], amounts, strict=True))
        )

    def of_demand(self, period: int, supply: Floats, mean: Floats, short: Floats) -> Floats:
        """What the `supply` decides of this period's cost; `short` is the mean demand beyond it."""
        cost: Floats = self.holding[period] * np.maximum(supply - mean + short, 0)
        cost += self.backlog[period] * short
        return cost if self.demand_first else cost + self.of_late(period, short, mean)

    def of_net_stock(self, period: int, stock: Floats) -> Floats:
        """The cost of ending the period with this `stock`. All that is short counts as late."""
        shortage = self.backlog[period] + self.late[period]
        cost: Floats = np.maximum(self.holding[period] * stock, -shortage * stock)
        return cost

    def of_late(self, period: int, short: Floats, mean: Floats) -> Floats:
        cost: Floats = self.late[period] * np.minimum(short, mean)
        return cost
