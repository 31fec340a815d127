"""Which items a line sets up, and in which order, when each has a prize for being made.

This is a prize-collecting tour. Given an order of all items, the best choice among them is a
shortest path (Vidal, Maculan, Ochi and Penna 2016), so a whole family comes in or goes at once.
The chosen items are then put in a better order, and the others where they would cost least.
"""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.compiled import compiled, inner
from simsc.plant.tours import Budget, improve

_ROUNDS = 4


class Prizes(NamedTuple):
    """By node. Node 0 is the item that the line holds, or none."""

    passing: Floats  # if another follows it. One without a prize is no stepping stone.
    ending: Floats  # if it runs last
    owed: Bools  # whether it must run. Its setup is not counted.


@compiled
def collect(weights: Floats, prizes: Prizes, most: int, order: Ints) -> Ints:
    """The nodes of a good tour with at `most` so many setups. It improves the `order` of all."""
    size, best, tour = len(order), -np.inf, order[:1].copy()
    arcs, scale = np.zeros((2, size, size)), weights.max() + 1e-300
    for one in range(size):
        for other in range(1, size):
            arcs[1, one, other] = weights[one, other] / scale
        staying = (prizes.ending[one] - prizes.passing[one]) / scale
        arcs[1, one, 0] = -min(max(staying, -4.0), 4.0) if _may_pass(prizes, one) else -4.0
    for _ in range(_ROUNDS):
        chosen, value = _best_along(weights, prizes, most, order)
        if value <= best + 1e-9 * scale:
            break
        best, tour = value, chosen.copy()
        improve(arcs, chosen, Budget(np.inf, 0.0, 0.0))
        _insert_others(weights, chosen, order)
    return tour


@inner
def _may_pass(prizes: Prizes, node: int) -> bool:
    return bool(node == 0 or prizes.owed[node] or prizes.passing[node] > 0)


@compiled
def _best_along(weights: Floats, prizes: Prizes, most: int, order: Ints) -> tuple[Ints, float]:
    """The best nodes to visit in this `order`, and their prizes less the arcs."""
    size, counted = len(order), int(most < len(order) - 1)
    value = np.full((size, most * counted + 1), -np.inf)  # on arrival, by the setups so far
    source, value[0, 0] = np.zeros(value.shape, np.int64), 0.0
    best, end, used = -np.inf, 0, 0
    for at, node in enumerate(order):
        more = counted * (not prizes.owed[node])
        for before in range(at - 1, -1, -1):
            other = order[before]
            gain = prizes.passing[other] - weights[other, node]
            for count in range(more, value.shape[1] * _may_pass(prizes, other)):
                if value[before, count - more] + gain > value[at, count]:
                    value[at, count], source[at, count] = value[before, count - more] + gain, before
            if prizes.owed[other]:
                break
        best = -np.inf if prizes.owed[node] else best
        for count in range(value.shape[1]):
            may_end = _may_pass(prizes, node) or prizes.ending[node] > 0
            if may_end and value[at, count] + prizes.ending[node] > best:
                best, end, used = value[at, count] + prizes.ending[node], at, count
    tour, first = np.zeros(size, np.int64), size - 1
    while end:
        tour[first], first = order[end], first - 1
        end, used = source[end, used], used - counted * (not prizes.owed[order[end]])
    return tour[first:], best


@compiled
def _insert_others(weights: Floats, chosen: Ints, order: Ints) -> None:
    """Make `order` the `chosen` tour, with each other node in the gap where it adds least."""
    gap, size = np.full(len(order), -1), len(chosen)
    for at, node in enumerate(chosen):
        order[at], gap[node] = node, at
    for node in range(len(order)):
        if gap[node] >= 0:
            continue
        least, place = np.inf, 0
        for at in range(len(chosen)):
            if _detour(weights, chosen, len(chosen), at, node) < least:
                least, gap[node] = _detour(weights, chosen, len(chosen), at, node), at
        least = np.inf
        for at in range(size):
            if gap[order[at]] == gap[node] and _detour(weights, order, size, at, node) < least:
                least, place = _detour(weights, order, size, at, node), at + 1
        for at in range(size, place, -1):
            order[at] = order[at - 1]
        order[place], size = node, size + 1


@inner
def _detour(weights: Floats, path: Ints, size: int, at: int, node: int) -> float:
    """What the `node` adds after this place of a `path` of this `size`."""
    if at == size - 1:
        return float(weights[path[at], node])
    after = path[at + 1]
    return float(weights[path[at], node] + weights[node, after] - weights[path[at], after])
