"""The order of a line's lots, as a travelling salesman's tour from the item that it holds.

Node 0 is where a tour begins and ends. The best tour is the cheapest that fits the line's time, and
of those the quickest. If none fits, it is the quickest of all.
"""

from typing import Any, NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.compiled import compiled, inner, outlined

EXACT = 8  # up to so many items, every tour is considered
_EFFORT = 4000  # over the square of the items: how often a longer tour is shaken and improved again
_TIE = 1e-7  # the weight of time beside cost, where both are about 1
_GAIN = 1e-11  # less is rounding


class Table(NamedTuple):
    """One period's changeovers, as compiled loops read them."""

    group: Ints  # as in `Pairs`
    figures: Floats
    first: Floats  # (lines, items, 2): the routes' own time and cost


class Budget(NamedTuple):
    """A line's time for changeovers."""

    free: float
    paid: float  # that may be bought beyond it
    price: float


@inner
def figure(table: Table, line: int, before: Any, item: Any, kind: int) -> float:
    """As `changeover`, for kind 0, the time, or 1, the cost. Ending at -1 takes none."""
    if item < 0 or item == before:
        return 0.0
    own = table.figures[line, table.group[line, before], table.group[line, item], kind]
    return float(table.first[line, item, kind] if before < 0 or np.isnan(own) else own)


@compiled
def choose_tours(
    table: Table, wanted: Bools, turns: Ints, held: Ints, last: Ints, budgets: Floats
) -> Floats:
    """The place of each `wanted` item (runs, lines, items) between the `held` and any `last` one.

    Ties go by the items' `turns` (runs, items). The `budgets` are (runs, lines, 3).
    """
    places = np.zeros(wanted.shape)
    for run, line in np.ndindex(held.shape):
        nodes, size = np.full(wanted.shape[2] + 1, held[run, line]), 1
        for item in turns[run]:
            if wanted[run, line, item]:
                nodes[size], size = item, size + 1
        if size < 3:
            continue
        arcs = np.empty((2, size, size))
        for kind, one, other in np.ndindex(arcs.shape):
            item = nodes[other] if other else last[run, line]
            arcs[kind, one, other] = figure(table, line, nodes[one], item, kind)
        free, paid, price = budgets[run, line]
        for place, node in enumerate(best_tour(arcs, Budget(free, paid, price))):
            if node:
                places[run, line, nodes[node]] = place
    return places


@compiled
def best_tour(arcs: Floats, budget: Budget) -> Ints:
    """For times and costs (2, from, to), which it scales."""
    size, time = arcs.shape[1], arcs[0].max() + 1e-300
    money = arcs[1].max() + budget.price * time + 1e-300
    for one, other in np.ndindex(size, size):
        arcs[0, one, other] /= time * size
        arcs[1, one, other] /= money * size
    budget = Budget(
        budget.free / time / size, budget.paid / time / size, budget.price * time / money
    )
    best, trial = np.arange(size), np.arange(size)
    for at in range(1, size):  # the nearest neighbour
        least, nearest = np.inf, at
        for other in range(at, size):
            own = _score(
                arcs[0, best[at - 1], best[other]], arcs[1, best[at - 1], best[other]], budget
            )
            if own < least:
                least, nearest = own, other
        _exchange(best, at - 1, nearest - 1, nearest)
    least, draw = improve(arcs, best, budget), 1
    if size <= EXACT + 1:
        _enumerate(arcs, best, least, budget)
        return best
    for _ in range(_EFFORT // size**2):
        for at in range(size):
            trial[at] = best[at]
        for _ in range(2):
            draw = draw * 48271 % 2147483647  # Park and Miller's generator
            one, other = 1 + draw % (size - 1), 1 + draw // size % (size - 1)
            trial[one], trial[other] = trial[other], trial[one]
        score = improve(arcs, trial, budget)
        if score < least - _GAIN:
            least, best, trial = score, trial, best
    return best


@inner
def _score(time: float, cost: float, budget: Budget) -> float:
    if time > budget.free + budget.paid:
        return 10.0 + time + _TIE * cost
    return cost + budget.price * max(time - budget.free, 0.0) + _TIE * time


@outlined
def improve(arcs: Floats, tour: Ints, budget: Budget) -> float:
    """Exchange neighbouring stretches of the `tour` while that pays. Returns its score.

    In any such exchange, one of the three new arcs is quicker or cheaper than that which it
    replaces (Lin and Kernighan 1973), and the search begins with that one.
    """
    size, times, costs, time, cost = len(tour), arcs[0], arcs[1], 0.0, 0.0
    for at in range(size):
        time, cost = time + times[tour[at - 1], tour[at]], cost + costs[tour[at - 1], tour[at]]
    first = unchanged = 0
    while unchanged < size:
        first, unchanged = (first + 1) % size, unchanged + 1
        a, after_a = tour[first - 1], tour[first]
        for second in range(first + 1 - size, first - 1):  # negative places count from the end
            b, after_b = tour[second - 1], tour[second]
            if times[a, after_b] >= times[a, after_a] and costs[a, after_b] >= costs[a, after_a]:
                continue
            for third in range(second + 1, first):
                ends = a, after_a, b, after_b, tour[third - 1], tour[third]
                new_time, new_cost = time + _change(times, ends), cost + _change(costs, ends)
                if _score(new_time, new_cost, budget) < _score(time, cost, budget) - _GAIN:
                    time, cost, unchanged = new_time, new_cost, 0
                    i, j, k = (first - 1) % size, (second - 1) % size, (third - 1) % size
                    low, high = min(i, j, k), max(i, j, k)
                    _exchange(tour, low, i + j + k - low - high, high)
                    break
            if not unchanged:
                break
    return _score(time, cost, budget)


@inner
def _change(arcs: Floats, ends: tuple[int, int, int, int, int, int]) -> float:
    a, after_a, b, after_b, c, after_c = ends
    new = arcs[a, after_b] + arcs[b, after_c] + arcs[c, after_a]
    return float(new - arcs[a, after_a] - arcs[b, after_b] - arcs[c, after_c])


@outlined
def _exchange(tour: Ints, first: int, second: int, third: int) -> None:
    """The stretch after the `first` place changes with that after the `second`."""
    for low, high in ((first + 1, second), (second + 1, third), (first + 1, third)):
        for step in range((high - low + 1) // 2):
            tour[low + step], tour[high - step] = tour[high - step], tour[low + step]


@compiled
def _enumerate(arcs: Floats, best: Ints, least: float, budget: Budget) -> None:
    """Depth first. A path is dropped if another through the same items was as quick and cheap."""
    size, depth, visited = len(best), 1, 1
    path, spent = np.zeros(size + 1, np.int64), np.zeros((size, 2))
    reached = np.full((1 << size - 1, size, 2), np.inf)
    while depth:
        path[depth] += 1
        before, node = path[depth - 1], path[depth]
        if node == size:
            depth, visited = depth - 1, visited ^ 1 << before
        if node == size or visited >> node & 1:
            continue
        time = spent[depth - 1, 0] + arcs[0, before, node]
        cost = spent[depth - 1, 1] + arcs[1, before, node]
        if depth == size - 1:
            time, cost = time + arcs[0, node, 0], cost + arcs[1, node, 0]
        state, score = (visited | 1 << node) >> 1, _score(time, cost, budget)
        beaten = reached[state, node, 0] <= time + _GAIN and reached[state, node, 1] <= cost + _GAIN
        if beaten or score >= least - _GAIN:
            continue
        reached[state, node, 0] = spent[depth, 0] = time
        reached[state, node, 1] = spent[depth, 1] = cost
        if depth < size - 1:
            depth, visited = depth + 1, visited | 1 << node
            path[depth] = 0
        else:
            least = score
            for at in range(size):
                best[at] = path[at]
