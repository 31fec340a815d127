"""What a period's demand is expected to cost an item. Arrays by stock are (items, points)."""

from typing import NamedTuple

import numpy as np

from simsc.planning.lead_times import brought_forward
from simsc.plant.arrays import Floats, Ints, ratio
from simsc.plant.scenario import Scenario


class StageCosts(NamedTuple):
    holding: Floats  # (periods, items, 1), a unit at the period's end
    backlog: Floats  # the same
    late: Floats  # (periods, items, 1), a unit that is not served on time
    demand_first: bool
    # In natural units, the rise of the backlog's price for each period's demand that is waiting.
    impatience: Floats | float = 0.0  # (items, 1)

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

    def unmade(self) -> Floats:
        """What a unit of each period's demand costs if it is never made, (periods, items)."""
        cost: Floats = (np.cumsum(self.backlog[::-1], axis=0)[::-1] + self.late)[:, :, 0]
        return cost

    def brought_forward(self, lead: Ints) -> "StageCosts":
        arrays = (brought_forward(own[:, :, 0], lead)[:, :, None] for own in self[:3])
        return StageCosts(next(arrays), next(arrays), next(arrays), *self[3:])

    def total(self, stock: Floats, late: Floats) -> Floats:
        """Of each run with this closing `stock` and `late` demand, each (runs, periods, items)."""
        amounts = np.maximum(stock, 0), np.maximum(-stock, 0), late
        total: Floats = np.einsum("kpi,krpi->r", np.array(self[:3])[..., 0], amounts)
        return total

    def of_demand(self, period: int, supply: Floats, mean: Floats, short: Floats) -> Floats:
        """What the `supply` decides of this period's cost; `short` is the mean demand beyond it."""
        cost: Floats = self.holding[period] * np.maximum(supply - mean + short, 0)
        cost += self._of_backlog(period, short)
        return cost if self.demand_first else cost + self.of_late(period, short, mean)

    def of_net_stock(self, period: int, stock: Floats) -> Floats:
        """The cost of ending the period with this `stock`. All that is short counts as late."""
        short = np.maximum(-stock, 0)
        cost: Floats = self.holding[period] * (stock + short) + self.late[period] * short
        return cost + self._of_backlog(period, short)

    def _of_backlog(self, period: int, short: Floats) -> Floats:
        cost: Floats = self.backlog[period] * short * (1 + self.impatience / 2 * short)
        return cost

    def of_late(self, period: int, short: Floats, mean: Floats) -> Floats:
        cost: Floats = self.late[period] * np.minimum(short, mean)
        return cost
