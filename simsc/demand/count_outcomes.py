"""Demand in whole units, as a table of equally likely outcomes."""

import numpy as np

from simsc.demand.tabulated import OUTCOMES
from simsc.plant.arrays import Floats, ratio
from simsc.plant.compiled import in_place

_MOST_COUNTED = 400  # units a period; a count beyond it is spread over the others


def count_outcomes(mean: Floats, noise: Floats) -> Floats:
    """The means of equally likely slices of negative binomials, (items, outcomes).

    `noise` is the variance over the square of the `mean`.
    """
    most = int(min(np.max(mean * (1 + 12 * np.sqrt(noise) + 6 * noise)) + 8, _MOST_COUNTED))
    outcomes = np.empty((len(mean), OUTCOMES))
    _slice_counts(mean, np.maximum(noise - ratio(1, mean), 1e-9), np.empty(most), outcomes)
    return outcomes


@in_place
def _slice_counts(mean: Floats, excess: Floats, mass: Floats, outcomes: Floats) -> None:
    for item in range(len(mean)):
        base = mean[item] / (1 + excess[item] * mean[item])
        latest = mass[0] = total = 1.0
        last = 0
        while last < len(mass) - 1 and latest > 1e-17 * total:
            latest *= base * (1 + excess[item] * last) / (last + 1)
            last += 1
            mass[last], total = latest, total + latest
            if total > 1e100:
                for count in range(last + 1):
                    mass[count] /= total
                latest, total = mass[last], 1.0
        own, width = outcomes[item], total / len(outcomes[item])
        count, left, highest, whole = 0, mass[0], 0.0, 0.0
        for at in range(len(own)):
            wanted, units = width, 0.0
            while left < wanted and count < last:
                wanted, units = wanted - left, units + left * count
                count += 1
                left = mass[count]
            left -= wanted
            own[at] = highest = max(highest, units + wanted * count)
            whole += highest
        factor = mean[item] * len(own) / whole if whole > 0 else 0.0
        for at in range(len(own)):
            own[at] *= factor
