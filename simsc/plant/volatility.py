"""The volatility that a demand model has, and that the actuals show."""

import numpy as np

from simsc.plant.arrays import Floats, ratio
from simsc.plant.demand import Demand


def volatility_obtained(model: Demand) -> float:
    """Deviation over mean, averaged over the cells with their work as weights."""
    return float(ratio((model.deviation() * model.work).sum(), (model.forecast * model.work).sum()))


def forecast_error(forecast: Floats, actuals: Floats, work: Floats) -> tuple[float, float]:
    """The bias of the total, and the volatility left without it, in the sense of the above.

    A normal deviation is the mean absolute error times the root of pi / 2.
    """
    total = (actuals * work).sum()
    level = float(ratio(total, (forecast * work).sum()))
    error = (np.abs(actuals - level * forecast) * work).sum()
    return level - 1, float(np.sqrt(np.pi / 2) * ratio(error, total))
