"""Line time that is held back in an overload, because total demand is uncertain too.

Prices on expected use let each item count on catching up next period. When all items are short at
once on a full line, none can. So the prices are set as if a stretch of overloaded periods had less
time, by a newsvendor's safety margin on its total work, and stock is built ahead for that.
"""

import numpy as np
import scipy
from scipy.special import ndtri

from simsc.model.arrays import Floats, ratio
from simsc.model.scenario import Scenario

_PEAK_ERROR = 0.3  # the deviation of a peak's height, over that height; few have been seen
_MOST = 0.9  # of a period's capacity
_LEAST_SPARE = 0.2  # of the capacity


def reserve(scenario: Scenario, critical_ratio: float) -> Floats:
    """The share of each period's capacity. A period makes up for the demand of the one before."""
    factor, model = ndtri(np.clip(critical_ratio, 0.5, 0.999)), scenario.demand_model
    noise, peak = factor * model.work_deviation(), factor * _PEAK_ERROR * model.peak_work()
    work, capacity = work_and_capacity(scenario)
    held, variance, height = np.zeros_like(capacity), 0.0, 0.0
    for period, overloaded in enumerate((work + peak > capacity)[:-1]):
        before = np.sqrt(variance + height**2)
        variance = (variance + noise[period] ** 2) * overloaded
        height = (height + peak[period]) * overloaded
        held[period + 1] = max(np.sqrt(variance + height**2) - before, 0.0)
    return np.minimum(ratio(held, capacity), _MOST)


def periods_to_build(scenario: Scenario, critical_ratio: float) -> Floats:
    """In an overloaded stretch: its length, and the periods of spare time that cover it. Else 0."""
    work, capacity = work_and_capacity(scenario)
    excess = work - capacity * (1 - reserve(scenario, critical_ratio))
    stretch, count = scipy.ndimage.label(excess > 0)
    spare = max(float(np.median(capacity - work)), _LEAST_SPARE * float(capacity.mean()))
    periods = np.bincount(stretch, 1 + ratio(excess, spare), count + 1).astype(float)
    lengths: Floats = np.where(stretch > 0, periods[stretch], 0.0)
    return lengths


def work_and_capacity(scenario: Scenario) -> tuple[Floats, Floats]:
    """By period, over all items and lines, with the capacity that breakdowns leave."""
    return scenario.forecast @ scenario.unit_work, scenario.capacity @ scenario.availability
