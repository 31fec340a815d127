"""One item on evenly spaced stock levels: the steps that its dynamic programs share."""

from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Floats, Ints
from simsc.model.compiled import compiled, inner
from simsc.model.constraints import ResidualLimits
from simsc.model.demand import Marginals
from simsc.model.scenario import Scenario
from simsc.planning.lagrangian.multipliers import PerLimit, Routes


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
    for knot, weight in enumerate(weights):
        shifted = padded[len(weights) - 1 - knot :]
        for point in range(len(mean)):
            mean[point] += weight * shifted[point]


@inner
def value_at(values: Floats, position: float) -> float:
    """Linear between the points, and straight on past the ends."""
    left = min(max(int(position), 0), len(values) - 2)
    return float(values[left] + (position - left) * (values[left + 1] - values[left]))


class Scratch(NamedTuple):
    target: Ints  # (periods, routes, points), the point that a lot leads to
    paid: Floats  # (points,)
    queue: Ints  # (points,)


@compiled
def new_scratch(periods: int, routes: Routes, points: int) -> Scratch:
    target = np.empty((periods, np.diff(routes.first).max(), points), np.int64)
    return Scratch(target, np.empty(points), np.empty(points, np.int64))


@inner
def offer_lots(
    residual: ResidualLimits,
    routes: Routes,
    prices: PerLimit,
    item: int,
    period: int,
    step: float,
    cost: Floats,
    scratch: Scratch,
) -> None:
    """Turn the cost after production into the cost before it. A largest lot is rounded up."""
    for own, line in enumerate(routes.line[routes.first[item] : routes.first[item + 1]]):
        route, time_price = (period, line, item), prices.time[0, period, line]
        fixed = residual.setup_cost[route] + time_price * residual.setup_time[route]
        fixed += prices.setups[0, period, line] * residual.setup_count[route]
        unit = time_price * residual.unit_time[route] * step
        reach = int(min(np.ceil(residual.max_lot[route] / step - 1e-9), len(cost)))
        _offer(cost, fixed, unit, reach, scratch.target[period, own], scratch.paid, scratch.queue)


@inner
def _offer(
    cost: Floats, fixed: float, unit: float, reach: int, target: Ints, paid: Floats, queue: Ints
) -> None:
    head = tail = best = 0
    least = np.inf
    for point in range(len(cost) - 1, -1, -1):
        here = cost[point] + unit * point
        if reach >= len(cost):
            if here <= least:
                best, least = point, here
        else:  # a sliding minimum
            paid[point] = here
            while tail > head and paid[queue[tail - 1]] >= here:
                tail -= 1
            queue[tail], tail = point, tail + 1
            head += queue[head] > point + reach
            best, least = queue[head], paid[queue[head]]
        target[point] = best if least + fixed < here else point
        cost[point] += min(least + fixed - here, 0.0)


@inner
def charge(
    residual: ResidualLimits,
    route: tuple[int, int, int],
    units: float,
    setups: float,
    used: PerLimit,
) -> None:
    period, line, _ = route
    used.time[0, period, line] += (
        units * residual.unit_time[route] + setups * residual.setup_time[route]
    )
    used.setups[0, period, line] += setups * residual.setup_count[route]
