"""95% intervals: Student's over many runs, and the bootstrap's over the periods of one."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.special import ndtr, stdtrit

from simsc.plant.arrays import Floats, Ints
from simsc.plant.streams import Purpose, Streams

Interval = tuple[float, float, float] | Floats  # a figure and its two limits
Columns = dict[str, Any]  # of a table, by name

_RESAMPLES = 1000
_FEWEST_BLOCKS = 3


def interval(values: Floats, independent: bool = True) -> tuple[float, float, float]:
    """The mean and its two limits, which are NaN unless the values are several and independent."""
    mean, count = float(values.mean()), len(values)
    if count < 2 or not independent:
        return mean, np.nan, np.nan
    width = float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / np.sqrt(count))
    return mean, mean - width, mean + width


def chance_limits(share: Floats, count: int) -> tuple[Floats, Floats]:
    """Wilson's limits for shares of `count` runs, which hold near 0 and 1 too."""
    spread = 1.96**2 / count
    width = np.sqrt(spread * share * (1 - share) + spread**2 / 4)
    return (share + spread / 2 - width) / (1 + spread), (share + spread / 2 + width) / (1 + spread)


def saving(lean: Floats, other: Floats) -> tuple[float, float, float]:
    """The share by which the mean of `lean` is under that of `other`, with paired limits."""
    if np.isnan(lean + other).any():
        return np.nan, np.nan, np.nan
    if other.mean() <= 0:
        return 0.0, 0.0, 0.0
    kept = float(lean.mean() / other.mean())
    _, low, high = interval((lean - kept * other) / other.mean())  # the delta method
    return 1 - kept, 1 - kept - high, 1 - kept - low


def standing(costs: list[Floats], estimate: Callable[[Floats], Interval]) -> Columns:
    """Each policy's verdict, and the `estimate` of its paired difference to the cheapest."""
    best = min(range(len(costs)), key=lambda at: costs[at].mean(), default=0)
    extras, verdicts = [estimate(own - costs[best]) for own in costs], []
    for at, (_, least_extra, _) in enumerate(extras):
        if at == best:
            verdicts.append("best")
        elif np.isnan(least_extra):
            verdicts.append("untested")
        else:
            verdicts.append("worse" if least_extra > 1e-9 * estimate(costs[best])[0] else "tied")
    return {"verdict": verdicts, **interval_columns("extra_cost", extras)}


def with_limits(*names: str) -> list[str]:
    """The columns that hold an interval for each name."""
    return [name + end for name in names for end in ("", "_low", "_high")]


def interval_columns(name: str, intervals: Iterable[Interval]) -> Columns:
    """The three columns of `name`, with a row for each of the `intervals`."""
    return dict(zip(with_limits(name), np.reshape(list(intervals), (-1, 3)).T, strict=True))


class Bootstrap:
    """The circular block bootstrap (Politis and Romano 1992).

    The same resamples serve every policy, so that differences are paired.
    """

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

    def total(self, by_period: Floats) -> Floats:
        """The sum over the periods, and its limits."""
        return self.interval(by_period[self.picks].sum(axis=1))
