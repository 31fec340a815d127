"""95% intervals from one path, by the circular block bootstrap (Politis and Romano 1992)."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from simsc.experiments.statistics import verdict_on, with_limits
from simsc.plant.arrays import Floats, Ints
from simsc.plant.streams import Purpose, Streams

_RESAMPLES = 1000
_FEWEST_BLOCKS = 3


class Bootstrap:
    """The same resamples serve every policy, so that differences are paired."""

    def __init__(self, periods: int, seed: int) -> None:
        self.block = round(math.sqrt(periods))  # a backlog lasts, so neighbours stay together
        blocks = periods / self.block
        rng = Streams(seed, Purpose.RESAMPLING).of(0)
        starts = rng.integers(periods, size=(_RESAMPLES, math.ceil(blocks), 1))
        picks = (starts + np.arange(self.block)).reshape(_RESAMPLES, -1)[:, :periods] % periods
        self.picks: Ints = np.vstack([np.arange(periods), picks])  # the path itself comes first
        self._tail = math.nan
        if blocks >= _FEWEST_BLOCKS:  # widened for few blocks, as Student's interval is
            self._tail = float(ndtr(stdtrit(blocks - 1, 0.025) * math.sqrt(blocks / (blocks - 1))))

    def interval(self, values: Floats) -> Floats:
        """The figure and its limits, from its `values` for each of `picks`."""
        if math.isnan(self._tail):
            return np.array([values[0], values[0] * np.nan, values[0] * np.nan])
        low, high = np.quantile(values[1:], [self._tail, 1 - self._tail], axis=0)
        return np.array([values[0], np.minimum(low, values[0]), np.maximum(high, values[0])])

    def standing(self, costs: dict[str, Floats]) -> pd.DataFrame:
        """For each policy's cost in each period: its verdict, and its difference to the best."""
        best = min(costs, key=lambda name: costs[name].sum(), default="")
        rows = []
        for name, own in costs.items():
            extra = self.interval((own - costs[best])[self.picks].sum(axis=1))
            rows.append([verdict_on(name == best, extra[1], costs[best].sum()), *extra])
        return pd.DataFrame(rows, columns=["verdict", *with_limits("extra_cost")])
