"""The storage that all items share, at a rent for each unit of space.

In a decision the rent is the cost of overflow times its chance, which falls as the lots do. The
tables take the mean of those rents, so that lots are short where space is scarce.
"""

from collections import defaultdict

import numpy as np
from scipy.special import ndtr

from simsc.planning.priced.parameters import TUNED
from simsc.planning.priced.prices import Situation, Stage
from simsc.planning.priced.stock_costs import StockCosts
from simsc.planning.priced.valuations import Choose
from simsc.plant.arrays import Floats, ratio
from simsc.plant.state import Orders


class Storage:
    rents: defaultdict[int, list[float]] | None = None  # by period, while they are recorded

    def __init__(self, rules: StockCosts) -> None:
        self._scenario = rules.scenario
        self._noise = rules.closing_noise * rules.scenario.space
        self._delay = int(np.median(rules.lead - rules.early))

    def orders(
        self, period: int, stage: Stage, now: Situation, held: Floats, choose: Choose
    ) -> Orders:
        """`held` (runs, items, points) is the mean closing stock at each point of the `stage`."""
        orders, scenario = choose(stage, now, 0), self._scenario
        due = period + self._delay
        if scenario.settings.storage is None or due >= len(scenario.periods):
            return orders
        space, price = held * scenario.space[:, None], scenario.array("storage_cost")[due]
        # A bisection on the deviations by which the space in use is expected to pass the storage.
        high = np.minimum(self._excess(period, stage, now, space, orders), TUNED.sure)
        low, rent = np.full(len(high), -TUNED.sure), np.zeros(len(high))
        fits = np.zeros(len(high), bool)
        for _ in range(TUNED.storage_rounds):
            if not len(runs := np.flatnonzero(high - low > TUNED.storage_tolerance)):
                break
            middle, these = (low + high)[runs] / 2, now.of(runs)
            asked = price * ndtr(middle)
            paid = (asked[:, None] / these.level)[:, :, None] * space[runs]
            tried = choose(stage._replace(cost=stage.cost[runs] + paid[:, None]), these, 0)
            excess = self._excess(period, stage, these, space[runs], tried)
            low[runs] = np.maximum(low[runs], np.minimum(middle, excess))
            high[runs] = np.minimum(high[runs], np.maximum(middle, excess))
            near = excess <= middle + TUNED.storage_tolerance
            kept = near | ~fits[runs]
            for own, new in zip((rent, *orders), (asked, *tried), strict=True):
                if own is not None and new is not None:
                    own[runs[kept]] = new[kept]
            fits[runs] |= near
        if self.rents is not None:
            self.rents[due] += rent.tolist()
        return orders

    def _excess(
        self, period: int, stage: Stage, now: Situation, space: Floats, orders: Orders
    ) -> Floats:
        """The space that each run is expected to use beyond the storage, in deviations."""
        grid, settings = stage.grid, self._scenario.settings
        stock = (now.stock + orders.lots.sum(axis=1)) / now.level
        place = (stock - grid[:, 0]) / (grid[:, 1] - grid[:, 0])
        under = np.clip(place, 0, grid.shape[1] - 2).astype(int)
        below, above = (
            np.take_along_axis(space, (under + own)[..., None], 2)[..., 0] for own in (0, 1)
        )
        used = np.maximum(below + (place - under) * (above - below), 0)
        noise = np.minimum(now.level * self._noise[period], 1.5 * used)  # stock is never negative
        together = max(settings.correlation, 0)
        spread = np.sqrt(
            (1 - together) * (noise**2).sum(axis=1) + together * noise.sum(axis=1) ** 2
        )
        storage = settings.storage or 0.0
        return ratio(used.sum(axis=1) - storage, np.maximum(spread, 0.002 * storage), -np.inf)
