"""Line time that is held back in an overload, because total demand is uncertain too.

Prices on expected use let each item count on catching up next period. When all items are short at
once on a full line, none can. So the prices are set as if a stretch of overloaded periods had less
time, by a newsvendor's safety margin on its total work, and stock is built ahead for that.
"""

import numpy as np
from scipy.special import ndtri

from simsc.model.arrays import Floats, ratio
from simsc.model.scenario import Scenario

_MOST = 0.5  # of a period's capacity


def reserve(scenario: Scenario, critical_ratio: float) -> Floats:
    """The share of each period's capacity. A period makes up for the demand of the one before."""
    margin = ndtri(np.clip(critical_ratio, 0.5, 0.999)) * scenario.demand_model.work_deviation()
    capacity = scenario.capacity @ scenario.availability
    overloaded = scenario.forecast @ scenario.unit_work > capacity
    held, so_far = np.zeros_like(capacity), 0.0
    for period in range(1, len(held)):
        before = so_far
        so_far = np.hypot(before, margin[period - 1]) if overloaded[period - 1] else 0.0
        held[period] = max(so_far - before, 0.0)
    return np.minimum(ratio(held, capacity), _MOST)
