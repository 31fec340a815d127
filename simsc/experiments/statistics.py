"""Means with 95% Student intervals."""

import numpy as np
from scipy.special import stdtrit

from simsc.plant.arrays import Floats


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
    if not other.mean() > 0:
        return 0.0, 0.0, 0.0
    kept = float(lean.mean() / other.mean())
    _, low, high = interval((lean - kept * other) / other.mean())  # the delta method
    return 1 - kept, 1 - kept - high, 1 - kept - low


def verdict_on(is_best: bool, least_extra: float, best_cost: float) -> str:
    """From the lower limit of a policy's paired difference to the best."""
    if is_best:
        return "best"
    if np.isnan(least_extra):
        return "untested"
    return "worse" if least_extra > 1e-9 * best_cost else "tied"


def with_limits(*names: str) -> list[str]:
    """The columns that hold an interval for each name."""
    return [name + end for name in names for end in ("", "_low", "_high")]
