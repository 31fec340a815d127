"""Line time that is held back in an overload, because total demand is uncertain too.

Prices on expected use let each item count on catching up next period. When all items are short at
once on a full line, none can. So the prices are set as if a stretch of overloaded periods had less
time, by a newsvendor's safety margin on its total work, and stock is built ahead for that.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from simsc.planning.priced.parameters import TUNED
from simsc.planning.problem import work_and_capacity
from simsc.plant.arrays import Floats, ratio
from simsc.plant.scenario import Scenario


class Reserve(NamedTuple):
    """The shares of each period's limits that the prices leave unused."""

    time: Floats | float = 0.0
    setups: Floats | float = 0.0


NO_RESERVE = Reserve()


def peak_reserve(scenario: Scenario, critical_ratio: float) -> Reserve:
    """A period makes up for the demand of the one before."""
    factor, model = ndtri(np.clip(critical_ratio, 0.5, 0.999)), scenario.demand_model
    noise, peak = factor * model.work_deviation(), factor * TUNED.peak_error * model.peak_work()
    work, capacity = work_and_capacity(scenario)
    held, variance, height = np.zeros_like(capacity), 0.0, 0.0
    # On a line that is always full, every ripple would add a margin that is never given back.
    stands_out = model.peak_work() > np.median(noise)
    for period, overloaded in enumerate((stands_out & (work + peak > capacity))[:-1]):
        before = np.sqrt(variance + height**2)
        variance = (variance + noise[period] ** 2) * overloaded
        height = (height + peak[period]) * overloaded
        held[period + 1] = max(np.sqrt(variance + height**2) - before, 0.0)
    return Reserve(np.minimum(ratio(held, capacity), TUNED.most_reserve))
