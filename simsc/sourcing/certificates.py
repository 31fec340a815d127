"""The two proofs of a verdict, checked in plain arithmetic whatever found them.

An assignment's *shortfall* is the least, over all production plans, of the largest AV@R of an item
and period as a share of the mean demand so far. Plans bound it from above, weights from below.
"""

from dataclasses import dataclass, replace

import numpy as np

from simsc.plant.arrays import Floats, Ints, any_along, ratio
from simsc.plant.risk import tail_mean
from simsc.sourcing.network import Network
from simsc.sourcing.requirements import Requirements

TOLERANCE = 1e-9  # a shortfall this small is rounding


def shortfall_of_plans(network: Network, needs: Requirements, time: Floats) -> float:
    """The shortfall of `time` (periods, routes, paths or 1), once it is held within the limits."""
    made, worst = np.zeros((len(network.items), time.shape[2])), -np.inf
    for period, least in enumerate(network.least):
        residual = (network.most[period] - least)[:, None]
        extra = np.clip(time[period] - least[:, None], 0, residual)
        free = np.maximum(network.capacity[period] - network.by_line(least[None])[0], 0)
        fit = np.minimum(ratio(free[:, None], network.by_line(extra[None])[0], empty=1.0), 1)
        units = (least[:, None] + extra * fit[network.line]) * network.rate[period, :, None]
        made += network.by_item(units[None])[0]
        if time.shape[2] == 1:
            risk = needs.tail[period] - made[:, 0]
        else:
            risk = tail_mean(needs.amount[period] - made, needs.share, needs.chances)
        worst = max(worst, (risk / needs.scale[period])[needs.open[period]].max(initial=-np.inf))
    return float(worst)


@dataclass(frozen=True, eq=False)
class Certificate:
    """Weights on paths, periods and items. Any plans that pass have a weighted stock of 0 or more.

    It proves infeasibility when the lines cannot supply the weighted need even at their best.
    """

    lines: Ints  # the scenario's numbers
    items: Ints
    chances: Floats  # (paths,)
    weight: Floats  # (periods, items), in all
    need: Floats  # (periods, items), the mean under the weights
    unit_worth: Floats  # (periods, items, paths), of a unit made
    time_worth: Floats  # (periods, lines, paths), of a unit of a line's time
    shortfall: float

    def supply(self, network: Network) -> tuple[float, Floats]:
        """The most that the lines' time adds to the weighted stock, and what each route adds."""
        return _supply(network, self)

    def summary(self) -> "Certificate":
        """Without the arrays over paths, which are large."""
        return replace(self, unit_worth=np.empty(0), time_worth=np.empty(0))


def certify(network: Network, needs: Requirements, weights: Floats) -> Certificate:
    """The bound that `weights` (periods, items, paths), as multiples of the chances, prove."""
    chances, share = needs.chances, needs.share
    weights = np.maximum(weights, 0) * needs.open[:, :, None]
    # AV@R allows no weight above 1 / share of the mean one. Lift all until that holds.
    if share < 1:
        excess = share * weights.max(axis=2) - weights @ chances
        weights += np.maximum(excess, 0)[:, :, None] / (1 - share)
    else:
        weights[:] = (weights @ chances)[:, :, None]
    weight = weights @ chances
    need = ratio(np.einsum("tiw,tiw,w->ti", weights, needs.amount, chances), weight)
    for period in range(len(weights) - 2, -1, -1):
        weights[period] += weights[period + 1]
    parts = network.lines, network.items, chances, weight, need, weights
    unproved = Certificate(*parts, _time_worth(network, weights), -np.inf)
    lines, routes = unproved.supply(network)
    lacking = (weight * need).sum() - lines - routes.sum()
    shortfall = float(ratio(lacking, (weight * needs.scale).sum(), empty=-np.inf))
    return Certificate(*parts, unproved.time_worth, shortfall)


def _time_worth(network: Network, unit_worth: Floats) -> Floats:
    """Fill each line with its worthiest routes; its time is worth what the first left out is."""
    periods, _, paths = unit_worth.shape
    worth, first = np.zeros((periods, len(network.lines), paths)), network.first_route
    free = network.capacity * (1 - 1e-12) - network.by_line(network.least)
    weighted = any_along(unit_worth, 2)[:, network.item]
    for period, line in np.ndindex(free.shape):
        routes = first[line] + np.flatnonzero(weighted[period, first[line] : first[line + 1]])
        residual = network.most[period, routes] - network.least[period, routes]
        if residual.sum() >= free[period, line] and len(routes):
            offers = unit_worth[period, network.item[routes]].T * network.rate[period, routes]
            order = np.argsort(-offers, axis=1)
            last = np.argmax(np.cumsum(residual[order], axis=1) >= free[period, line], axis=1)
            every = np.arange(paths)
            worth[period, line] = offers[every, order[every, last]]
    return worth


def _supply(network: Network, proof: Certificate) -> tuple[float, Floats]:
    """By weak duality this bounds the supply for any time worth of 0 or more."""
    line, item = _places(network.lines, proof.lines), _places(network.items, proof.items)
    time_worth = proof.time_worth @ proof.chances
    lines = float((network.capacity[:, line >= 0] * time_worth[:, line[line >= 0]]).sum())
    line, item = line[network.line], item[network.item]
    routes = np.zeros(len(line))
    for route in np.flatnonzero((line >= 0) | (item >= 0)):
        if item[route] < 0:
            routes[route] = -network.least[:, route] @ time_worth[:, line[route]]
            continue
        gain = proof.unit_worth[:, item[route]] * network.rate[:, route, None]
        if line[route] >= 0:
            gain -= proof.time_worth[:, line[route]]
        least, most = network.least[:, route], network.most[:, route]
        routes[route] = (least @ gain + (most - least) @ np.maximum(gain, 0)) @ proof.chances
    return lines, routes


def _places(numbers: Ints, among: Ints) -> Ints:
    """Each number's place in the sorted `among`, or -1."""
    return np.where(np.isin(numbers, among), np.searchsorted(among, numbers), -1)
