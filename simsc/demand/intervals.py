"""The 90% prediction intervals of a demand model."""

import numpy as np

from simsc.demand.fitted import FittedDemand
from simsc.demand.sampled import estimation_stream
from simsc.plant.arrays import Floats
from simsc.plant.demand import Demand

_ENDS = (0.05, 0.95)
_MOST_DRAWN = 2**23  # numbers


def intervals(model: Demand, rough: bool = False) -> Floats:
    """The two ends in every period, (2, periods, items), from draws; from fewer if `rough`."""
    count = int(np.clip(_MOST_DRAWN // model.forecast.size, 100, 2000))
    count = max(count // 4, 100) if rough else count
    draws = model.for_planning().sample(model.forecast[:0], count, estimation_stream(0))
    return np.quantile(draws, _ENDS, axis=0, method="inverted_cdf")


def next_interval(model: Demand) -> Floats:
    """Those of the first period, (2, items); for a fitted model, without sampling error."""
    if not isinstance(model, FittedDemand):
        return intervals(model)[:, 0]
    ends = np.quantile(model.outcomes(model.forecast[:0]), _ENDS, axis=1, method="hazen")
    return np.where(model.errors.counted, np.rint(ends), ends)
