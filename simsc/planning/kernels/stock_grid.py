"""One item on evenly spaced stock levels: the steps that its dynamic programs share."""

from typing import NamedTuple

import numpy as np

from simsc.planning.kernels.simd import LANES, load, multiply_add, store
from simsc.plant.arrays import Floats, Ints, Singles
from simsc.plant.compiled import inner, outlined
from simsc.plant.demand import Marginals
from simsc.plant.scenario import Scenario

BLOCK = 4 * LANES  # points whose sums stay in the processor's registers


def marginals_of(scenario: Scenario) -> Marginals:
    """Of a scenario in natural units."""
    assert isinstance(scenario.demand_model, Marginals)
    return scenario.demand_model


class DiscreteDemand(NamedTuple):
    """A period's demand on the knots `origin + (first + k) * step`, with its mean kept."""

    first: Ints  # (items,)
    knots: Ints  # (items,), how many are in use
    weights: Floats  # (items, knots); what lies past an end is put on that end
    beyond: Floats  # (items, knots), the mean demand beyond each knot
    chance: Floats  # (items, knots), the chance of any


def discretise_demand(
    model: Marginals, period: int, origin: Floats, step: Floats, knots: int, level: float = 1.0
) -> DiscreteDemand:
    level = max(level, 1e-12)
    mean, deviation = level * model.forecast[period], level * model.deviation(period)[0]
    skew = deviation / np.maximum(mean, 1e-300)
    high = np.ceil((mean + (5 + 8 * skew) * deviation - origin) / step)
    low = np.floor((np.maximum(mean - 5 * deviation, 0) - origin) / step)
    first = np.maximum(low, np.minimum(high, (mean - origin) // step + knots // 2) - knots + 1)
    count = np.clip(high - first + 1, 2, knots).astype(np.int64)

    item, knot = np.nonzero(np.arange(knots) < count[:, None])
    beyond, chance = np.zeros((2, len(mean), knots))
    at = origin[item] + (first[item] + knot) * step[item]
    beyond[item, knot], chance[item, knot] = model.tail(period, item, at / level)
    beyond *= level
    above = np.clip(-np.diff(beyond, append=0) / step[:, None], 0, 1)
    above *= np.arange(knots) < count[:, None] - 1
    return DiscreteDemand(first.astype(np.int64), count, -np.diff(above, prepend=1), beyond, chance)


@inner
def average(padded: Floats, weights: Floats, mean: Floats) -> None:
    """`mean[k] += weights[j] * padded[k + last - j]`: a value's mean once demand is taken off."""
    convolve(padded, 0, len(padded), weights, mean)


@outlined
def convolve(padded: Floats, start: int, stop: int, weights: Floats, mean: Floats) -> None:
    """As `average`, where `padded` is 0 before `start` and from `stop` on."""
    last, whole = len(weights) - 1, len(mean) // BLOCK * BLOCK
    for point in range(0, whole, BLOCK):
        a, b = load(mean, point), load(mean, point + LANES)
        c, d = load(mean, point + 2 * LANES), load(mean, point + 3 * LANES)
        for at in range(max(point, start - BLOCK + 1), min(point + last + 1, stop)):
            weight = weights[np.uint64(point + last - at)]
            a = multiply_add(weight, load(padded, at), a)
            b = multiply_add(weight, load(padded, at + LANES), b)
            c = multiply_add(weight, load(padded, at + 2 * LANES), c)
            d = multiply_add(weight, load(padded, at + 3 * LANES), d)
        store(a, mean, point)
        store(b, mean, point + LANES)
        store(c, mean, point + 2 * LANES)
        store(d, mean, point + 3 * LANES)
    for point in range(whole, len(mean)):
        total = mean[point]
        for at in range(max(point, start), min(point + last + 1, stop)):
            total += weights[point + last - at] * padded[at]
        mean[point] = total


@inner
def value_at(values: Floats | Singles, position: float) -> float:
    """Linear between the points, and straight on past the ends."""
    left = min(max(int(position), 0), len(values) - 2)
    return float(values[left] + (position - left) * (values[left + 1] - values[left]))


@inner
def smooth(values: Floats, weights: Floats, lowest: int, padded: Floats, mean: Floats) -> None:
    """`mean[k] += weights[j] * values[k + lowest + j]`, straight on past the ends."""
    for at in range(len(values) + len(weights) - 1):
        point = lowest + at
        padded[at] = values[point] if 0 <= point < len(values) else value_at(values, point)
    average(padded, weights[::-1], mean)
