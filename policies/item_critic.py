"""The critic of train_learned.py: what each lot and each setup is worth.

It goes backwards through simulated runs. Each item has a dynamic program on its inventory position,
in which a lot pays the prices that clear the line's time and setups in the states that were met.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from simsc.planning.learned.features import LineData, NetDemand
from simsc.planning.learned.network import Decision
from simsc.plant.compiled import compiled

Array = Any
POINTS = 96
_BISECTIONS = 15
_EDGES = np.array([0, *np.arange(0.1, 0.85, 0.1), 0.87, 0.92, 0.955, 0.98, 0.993, 0.998, 1])
CHANCES = np.diff(_EDGES)
_LOG_CV = np.linspace(np.log(0.01), np.log(10), 200)
_SHAPE = np.exp(-2 * _LOG_CV)[:, None]
_STRATA = np.diff(special.gammainc(_SHAPE + 1, special.gammaincinv(_SHAPE, _EDGES))) / CHANCES


class Curves(NamedTuple):
    """Each item's expected cost, by its position once it has ordered, in a batch of states."""

    later: Array  # (states, items, POINTS), after the period in which the lot arrives
    whole: Array  # the same, with that period
    place: Array  # (states, items), of the position before the order, in points
    step: Array  # (states, items), the units from one point to the next


class Appraisal(NamedTuple):
    """Of a decision. Each is (states, items), but for the price."""

    marginal: Array  # the cost of a further unit in the lot
    gain: Array  # what the lot saves, net of its setup and its time
    price: Array  # (states, 1), of the line's time


def appraise(curves: Curves, demand: NetDemand, line: LineData, decision: Decision) -> Appraisal:
    lots, later = decision.lots, curves.later
    after, arrives = curves.place + lots / curves.step, demand.launches > 0
    short, chance = demand.shortage(lots)
    both = line.holding_cost + line.backorder_cost
    marginal = (line.holding_cost - both * chance) * arrives
    marginal += later_slope(curves, lots)
    saving = both * (demand.shortage_with_no_lot[0] - short) - line.holding_cost * lots
    saving = saving * arrives + _at(later, curves.place) - _at(later, after)
    free = line.capacity[:, 0] - (decision.chosen * line.setup_time).sum(axis=1)
    use = line.unit_time * curves.step * decision.chosen
    price = clearing_price(curves.whole, curves.place, use, free)[:, None]
    gain = saving - line.setup_cost - price * (line.unit_time * lots + line.setup_time)
    return Appraisal(marginal, gain, price)


def later_slope(curves: Curves, lots: Array) -> Array:
    """What a further unit costs after the period of its arrival."""
    after = curves.place + lots / curves.step
    return (_at(curves.later, after + 0.5) - _at(curves.later, after - 0.5)) / curves.step


def regret_slope(curves: Curves, line: LineData, lots: Array, price: Array) -> Array:
    """The mean slope of the cost from the best lot to this one. It leads out of a local optimum."""
    rate, points = price * line.unit_time * curves.step, np.arange(POINTS, dtype=np.float32)
    priced = curves.whole + rate[..., None].astype(np.float32) * points
    best = np.where(points >= curves.place[..., None], priced, np.inf)[..., :-1].argmin(axis=2)
    after = curves.place + lots / curves.step
    best = np.where(curves.place > POINTS - 2, curves.place, best)
    miss = after - np.minimum(best, curves.place + line.max_lot / curves.step)
    regret = np.maximum(_at(priced, after) - _at(priced, after - miss), 0)
    return regret * miss / (miss * miss + 1) / curves.step


def setup_fees(appraisal: Appraisal, line: LineData) -> Array:
    """What a setup costs each item: also the gain of the best item that then goes without."""
    gain, slots = appraisal.gain, line.setups[:, :1].astype(int)
    ranked = np.pad(-np.sort(-gain, axis=1), ((0, 0), (0, 1)))
    last_in, first_out = (np.take_along_axis(ranked, at, axis=1) for at in (slots - 1, slots))
    displaced = np.maximum(np.where(gain < last_in, last_in, first_out), 0)
    return line.setup_cost + appraisal.price * line.setup_time + displaced


def outcomes(mean: Array, std: Array) -> Array:
    """The means of a Gamma distribution's strata, which have the `CHANCES`, on a last axis."""
    place = np.interp(np.log((std + 1e-12) / (mean + 1e-9)), _LOG_CV, np.arange(len(_LOG_CV)))
    below = np.minimum(place.astype(int), len(_LOG_CV) - 2)
    above = (place - below)[..., None]
    return mean[..., None] * (_STRATA[below] * (1 - above) + _STRATA[below + 1] * above)


def _at(curves: Array, place: Array) -> Array:
    """Between the points, or beyond them in a straight line."""
    below = place.clip(0, POINTS - 2).astype(int)
    flat, at = curves.ravel(), below + POINTS * np.arange(place.size).reshape(place.shape)
    return flat[at] + (place - below) * (flat[at + 1] - flat[at])


@compiled
def expected(values: Array, demand: Array, floor: Array) -> Array:
    """Of `values` (lines, items, POINTS), after `demand` in points, which stops at the `floor`."""
    result = np.zeros_like(values)
    for line, item in np.ndindex(values.shape[:2]):
        own = values[line, item]
        for at, chance in enumerate(CHANCES):
            for point in range(POINTS):
                place = max(point - demand[line, item, at], floor[line, item])
                below = min(max(int(place), 0), POINTS - 2)
                value = own[below] + (place - below) * (own[below + 1] - own[below])
                result[line, item, point] += chance * value
    return result


@compiled
def period_costs(demand: Array, zero: Array, holding: Array, backorder: Array) -> Array:
    """Of stock and backlog after `demand`. Quantities are in points, and `zero` is no stock."""
    result = np.zeros((*zero.shape, POINTS))
    for line, item in np.ndindex(zero.shape):
        over, under = holding[line, item], backorder[line, item]
        for at, chance in enumerate(CHANCES):
            needed = zero[line, item] + demand[line, item, at]
            for point in range(POINTS):
                net = point - needed
                result[line, item, point] += chance * max(over * net, -under * net)
    return result


@compiled
def with_best_lot(whole: Array, rate: Array, fee: Array, reach: Array) -> Array:
    """The least cost from each point, where a lot costs a `fee`, and a `rate` for each point."""
    result = np.empty_like(whole)
    for state, item in np.ndindex(rate.shape):
        curve, price, best = whole[state, item], rate[state, item], POINTS - 1
        for point in range(POINTS - 1, -1, -1):
            if curve[point] + price * point <= curve[best] + price * best:
                best = point
            to = min(best, point + int(reach[state, item]))
            ordering = curve[to] + price * (to - point) + fee[state, item]
            result[state, item, point] = min(curve[point], ordering)
    return result


@compiled
def clearing_price(whole: Array, place: Array, use: Array, free: Array) -> Array:
    """The least price of time at which the best lots fit the `free` time. A point takes `use`."""
    result = np.zeros(len(free))
    for state in range(len(free)):
        curves, starts, uses = whole[state], place[state], use[state]
        if _time_asked(curves, starts, uses, 0.0) <= free[state]:
            continue
        too_low, enough = 0.0, 0.0
        for item in np.flatnonzero(uses):
            enough = max(enough, (curves[item, :-1] - curves[item, 1:]).max() / uses[item])
        for _ in range(_BISECTIONS):
            price = np.sqrt(max(too_low, 1e-4 * enough) * enough)
            if _time_asked(curves, starts, uses, price) <= free[state]:
                enough = price
            else:
                too_low = price
        result[state] = enough
    return result


@compiled
def _time_asked(curves: Array, starts: Array, uses: Array, price: float) -> float:
    time = 0.0
    for item in range(len(uses)):
        curve, rate, start = curves[item], price * uses[item], starts[item]
        if uses[item] == 0 or start > POINTS - 2:
            continue
        best = max(int(start), 0)
        least = curve[best] + rate * best
        for point in range(best + 1, POINTS):
            if curve[point] + rate * point < least:
                best, least = point, curve[point] + rate * point
        time += uses[item] * max(best - start, 0)
    return time
