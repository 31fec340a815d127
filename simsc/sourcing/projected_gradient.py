"""Accelerated projected gradient on the plans of all paths at once.

It lowers the squared distance from the stocks to those whose AV@R is at most zero. What is left
of that distance is the weights of a certificate. Paths are the last axis, for vector steps.
"""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Floats, Ints, ratio
from simsc.plant.compiled import compiled, summing
from simsc.sourcing.network import Network, Requirements

_BLOCK = 256  # paths whose lines are filled together


class _Model(NamedTuple):
    first_route: Ints
    item: Ints
    rate: Floats  # (periods, routes), as are the next three
    least: Floats
    most: Floats
    step: Floats
    fill: Floats  # (periods, lines), the time used: more production never hurts
    need: Floats  # (periods, items, paths)
    chances: Floats
    share: float
    emphasis: Floats  # (periods, items), the weight of a squared distance
    margin: Floats  # (periods, items), stock asked for beyond the need


class _Point(NamedTuple):
    time: Floats  # (periods, routes, paths)
    ahead: Floats  # the same, moved on by the momentum
    weights: Floats  # (periods, items, paths)
    edges: Floats  # (periods, items, 2): stock has full weight under one, and none over the other
    price: Floats  # (periods, lines, paths), of time in the last projection
    streak: Floats  # (1,), steps since the momentum was last dropped


class Descent:
    def __init__(self, network: Network, needs: Requirements, start: Floats) -> None:
        """`start` is one plan, (periods, routes, 1), for all paths."""
        periods, paths = len(start), len(needs.chances)
        rates = network.by_item(network.rate)
        unit_time = ratio(np.bincount(network.item, minlength=len(network.items)), rates.mean(0))
        emphasis = needs.open * ratio(unit_time, needs.scale)
        # Steps from the row sums of the Hessian, so that none can overshoot.
        curvature = np.cumsum((emphasis * np.cumsum(rates, axis=0))[::-1], axis=0)[::-1]
        curvature = np.maximum(curvature, curvature[curvature > 0].min(initial=np.inf) / 10)
        limits = network.rate, network.least, network.most
        rate, least, most = (np.array(array, order="C") for array in limits)
        self._scale = needs.scale
        self._model = _Model(
            network.first_route,
            network.item.copy(),
            rate,
            least,
            most,
            np.ascontiguousarray(1 / (curvature[:, network.item] * rate)),
            np.ascontiguousarray(np.minimum(network.capacity, network.by_line(most))),
            needs.amount,
            needs.chances,
            float(needs.share),
            np.ascontiguousarray(emphasis),
            np.zeros(emphasis.shape),
        )
        self.time = np.repeat(start, paths, axis=2)  # (periods, routes, paths)
        self.weights = np.zeros(needs.amount.shape)
        edges = np.zeros((*emphasis.shape, 2))
        price = np.zeros((periods, len(network.lines), paths))
        self._point = _Point(self.time, self.time.copy(), self.weights, edges, price, np.zeros(1))

    def advance(self, steps: int, margin: float) -> None:
        """Aim at a shortfall of minus `margin`, so that zero is passed in finitely many steps."""
        self._model.margin[:] = margin * self._scale
        _advance(self._model, self._point, steps)


@compiled
def _advance(model: _Model, point: _Point, steps: int) -> None:
    periods, items, paths = model.need.shape
    total, stock = np.empty((items, paths)), np.empty(paths)
    work = np.empty((4, _BLOCK))
    for _ in range(steps):
        total[:] = 0
        for period in range(periods):
            for route, item in enumerate(model.item):
                _add(total[item], point.ahead[period, route], model.rate[period, route])
            for item in range(items):
                if model.emphasis[period, item] > 0:
                    _weigh(model, point, period, item, total[item], stock)
        total[:] = 0
        momentum, progress = point.streak[0] / (point.streak[0] + 3), 0.0
        for period in range(periods - 1, -1, -1):
            for item in range(items):
                _add(total[item], point.weights[period, item], 1.0)
            for line in range(model.fill.shape[1]):
                for start in range(0, paths, _BLOCK):
                    block = slice(start, start + _BLOCK)
                    _price_time(model, point, period, line, block, total, work)
                    progress += _move(model, point, period, line, block, total, momentum)
        point.streak[0] = point.streak[0] + 1 if progress >= 0 else 0


@summing
def _add(total: Floats, values: Floats, factor: float) -> None:
    for path in range(len(total)):
        total[path] += factor * values[path]


@summing
def _weigh(
    model: _Model, point: _Point, period: int, item: int, made: Floats, stock: Floats
) -> None:
    """The least raise of the stocks that brings their AV@R to zero: clip(high - stock, 0, width).

    With f(z) the mean of (z - stock)+, the edges solve f(low) = share * high, and
    f(high) - f(low) = share * (high - low). Newton's method on `low`, within a bracket.
    """
    need, margin, weights = model.need[period, item], model.margin[period, item], point.weights
    chances, share, edges = model.chances, model.share, point.edges[period, item]
    for path in range(len(stock)):
        stock[path] = made[path] - need[path] - margin
    low, under, over = edges[0], -np.inf, np.inf
    high = reach = 0.0
    for _ in range(60):
        lack, chance = _below(stock, chances, low)
        high = lack / share
        lack_high, chance_high = _below(stock, chances, high)
        excess = lack_high - lack - share * (high - low)
        reach = 2 * reach + (lack + lack_high) / share + abs(low)
        if high <= low:  # this proves that the AV@R is not above zero
            break
        if chance <= share and abs(excess) <= 1e-7 * share * (high - low):
            break
        if chance > share or excess > 0:
            over = low
        else:
            under = low
        slope = (chance_high - share) * chance / share + share - chance
        guess = low - excess / slope if slope > 0 and chance <= share else over
        if not under < guess < over:
            guess = (max(under, over - reach) + min(over, under + reach)) / 2
            guess = low - reach if under == -np.inf else guess
            guess = low + reach if over == np.inf else guess
        low = guess
    edges[0], edges[1] = low, high
    width, emphasis, own = max(high - low, 0.0), model.emphasis[period, item], weights[period, item]
    for path in range(len(stock)):
        own[path] = emphasis * min(max(high - stock[path], 0.0), width)


@summing
def _below(stock: Floats, chances: Floats, edge: float) -> tuple[float, float]:
    """The mean lack of stock under `edge`, and the chance of any."""
    lack = chance = 0.0
    for path in range(len(stock)):
        counted = chances[path] if stock[path] < edge else 0.0
        lack += counted * (edge - stock[path])
        chance += counted
    return lack, chance


@summing
def _price_time(
    model: _Model, point: _Point, period: int, line: int, block: slice, worth: Floats, work: Floats
) -> None:
    """For each path, the price at which the gradient step just fills the line."""
    routes = range(model.first_route[line], model.first_route[line + 1])
    price, fill = point.price[period, line, block], model.fill[period, line]
    count = len(price)
    used, slope, under, over = work[0], work[1], work[2], work[3]
    under[:count], over[:count] = 1e300, -1e300
    for route in routes:
        ahead, own = point.ahead[period, route, block], worth[model.item[route], block]
        rate, stiffness = model.rate[period, route], 1 / model.step[period, route]
        least, most = model.least[period, route], model.most[period, route]
        for path in range(count):
            under[path] = min(under[path], rate * own[path] + stiffness * (ahead[path] - most))
            over[path] = max(over[path], rate * own[path] + stiffness * (ahead[path] - least))
    for _ in range(50):
        used[:count], slope[:count] = -fill, 1e-300
        for route in routes:
            ahead, own = point.ahead[period, route, block], worth[model.item[route], block]
            rate, step = model.rate[period, route], model.step[period, route]
            least, most = model.least[period, route], model.most[period, route]
            for path in range(count):
                wanted = ahead[path] + step * (rate * own[path] - price[path])
                time = min(max(wanted, least), most)
                used[path] += time
                slope[path] += step if time == wanted else 0.0
        unsettled = 0
        for path in range(count):
            excess, now = used[path], price[path]
            low = max(under[path], now) if excess > 0 else under[path]
            high = min(over[path], now) if excess < 0 else over[path]
            guess = now + excess / slope[path]
            guess = guess if (low < guess) & (guess < high) else (low + high) / 2
            off = abs(excess) > 1e-11 * fill
            price[path], under[path], over[path] = guess if off else now, low, high
            unsettled += off
        if unsettled == 0:
            break


@summing
def _move(
    model: _Model, point: _Point, period: int, line: int, block: slice, worth: Floats, push: float
) -> float:
    """Take the step, and `push` on by that share. The answer is negative if it turns back."""
    price, chances, progress = point.price[period, line, block], model.chances[block], 0.0
    for route in range(model.first_route[line], model.first_route[line + 1]):
        ahead, own = point.ahead[period, route, block], worth[model.item[route], block]
        time = point.time[period, route, block]
        rate, step = model.rate[period, route], model.step[period, route]
        least, most, agreement = model.least[period, route], model.most[period, route], 0.0
        for path in range(len(price)):
            new = min(max(ahead[path] + step * (rate * own[path] - price[path]), least), most)
            agreement += chances[path] * (new - ahead[path]) * (new - time[path])
            ahead[path], time[path] = new + push * (new - time[path]), new
        progress += agreement / step
    return progress
