"""Means with 95% Student intervals."""

import numpy as np
from scipy.special import stdtrit

from simsc.model.arrays import Floats


def interval(values: Floats, independent: bool = True) -> tuple[float, float, float]:
    """The mean and its two limits, which are NaN unless the values are several and independent."""
    mean, count = float(values.mean()), len(values)
    if count < 2 or not independent:
        return mean, np.nan, np.nan
    width = float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / np.sqrt(count))
    return mean, mean - width, mean + width
