"""The levels of stock that each item's dynamic program covers, narrowed round by round."""

import numpy as np
import scipy

from simsc.planning.lagrangian.multipliers import Routes
from simsc.planning.multistage.item_mdps import Supply, nets_known_demand
from simsc.planning.multistage.stock_grid import marginals_of
from simsc.planning.problem import economic_cover, usual_cover
from simsc.plant.arrays import Floats, ratio
from simsc.plant.residual import ResidualLimits
from simsc.plant.scenario import Scenario

_LONGEST_STOCK = 53  # periods of demand, unless lots last longer


class GridRange:
    """At first, what an item may come to: with no lot, and with all that it can use at once."""

    def __init__(
        self, scenario: Scenario, residual: ResidualLimits, supply: Supply, routes: Routes
    ) -> None:
        self._scenario, model = scenario, marginals_of(scenario)
        self._grain = model.grain + np.zeros(len(scenario.items))
        self._multiple = residual.lot_multiple.max(axis=(0, 1))
        self._noise = model.deviation().mean(axis=0)
        # A decision averages the cost over the stock that demand may leave until the lot comes.
        unseen = supply.lead * scenario.settings.lost_sales
        np.maximum.at(unseen, routes.item, routes.delay + unseen[routes.item])
        self._margin = 3 * model.deviation().max(axis=0) * np.sqrt(unseen)
        peak = (scenario.forecast + 5 * model.deviation()).max(axis=0)
        self._lost_floor = -peak * nets_known_demand(scenario)

        cycle = max(usual_cover(scenario, residual), float(economic_cover(scenario).max()))
        periods = max(_LONGEST_STOCK, round(3 * cycle)) + int(supply.lead.max())
        demand = scenario.forecast.sum(axis=0) + 3 * model.total_deviation()
        if periods < len(scenario.periods):
            means = scipy.ndimage.uniform_filter1d(scenario.forecast, periods, axis=0)
            most = means.max(axis=0) * periods
            demand = np.minimum(demand, most + 3 * self._noise * np.sqrt(periods))
        opening, output = supply.opening, residual.held_lot.sum(axis=(0, 1))
        useful = demand + residual.min_lot.max(axis=(0, 1))
        high = np.maximum(opening, np.minimum(opening + output, useful)) + supply.owed.sum(axis=0)
        self._set(opening - demand, high)

    def steps(self, share: float, points: int | None) -> tuple[Floats, int]:
        """Each item's step, and the number of points. Whole units and multiples fall on points."""
        span = np.maximum(self._high - self.low, 1e-9 * np.maximum(np.abs(self._high), 1))
        count = int(share * (points or self._enough_points(span)))
        step = span / (count - 2)
        whole = step <= self._grain
        parts = np.floor(self._multiple / step)
        step = np.where(
            whole, self._grain, np.where(parts >= 1, ratio(self._multiple, parts), step)
        )
        if whole.all():
            count = min(count, max(int(np.ceil(span / step).max()) + 2, 16))
        return step, count

    def narrow(self, stock: Floats, visits: Floats) -> None:
        """To the range of `stock` that is met at all often, with room to spare."""
        periods = len(self._scenario.periods)
        solves = max(round(visits[0].sum() / (1 + 2 * periods)) - 1, 1)
        rows, seen = np.arange(len(stock)), np.cumsum(visits, axis=1) / solves
        low = stock[rows, (seen > 0.005).argmax(axis=1)]
        high = stock[rows, (seen >= seen[:, -1:] - 0.005).argmax(axis=1)]
        spare = 0.2 * (high - low) + stock[:, 1] - stock[:, 0]
        spare += self._scenario.forecast.mean(axis=0) / 2
        self._set(low - spare, high + spare)

    def _set(self, low: Floats, high: Floats) -> None:
        self.low, self._high = low - self._margin, high + self._margin
        if self._scenario.settings.lost_sales:
            self.low = np.maximum(self.low, self._lost_floor)

    def _enough_points(self, span: Floats) -> int:
        """256, or up to 1,024 where memory allows and steps would be coarse against demand."""
        scenario = self._scenario
        many = len(span) >= 100 and scenario.forecast.size >= 10_000
        if many and not (self._grain.any() or self._multiple.any()):
            return 192  # the time goes with the square of the points, and more gain under 0.1%
        holding = scenario.holding_cost.mean(axis=0)
        wanted = float(ratio(holding @ span, holding @ self._noise, empty=np.inf))
        if (units := ratio(span, self._grain, np.inf).max() + 3) <= 1024:
            wanted = max(wanted, units)
        return int(np.clip(min(wanted, 4e6 / scenario.forecast.size), 256, 1024))
