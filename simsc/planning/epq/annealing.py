"""A good split by simulated annealing. The cost is concave, so each move goes as far as it can."""

import numpy as np

from simsc.planning.epq.problem import Split
from simsc.plant.arrays import Floats, Ints, denoised
from simsc.plant.compiled import compiled, inner

_MOVES = 2000  # for each route that has a rival


def anneal(split: Split, start: Floats, effort: float = 1.0) -> Floats:
    """Shares no dearer than `start`, which must fit the lines. The same input gives the same."""
    line, item = np.nonzero((split.most > 0) & ((split.most > 0).sum(axis=0) > 1))
    if not len(line):
        return start
    money = split.linear.max() or 1.0  # the same numbers in any units, and so the same moves
    split = split._replace(linear=split.linear / money, square=split.square / money)
    split, start = (
        Split(*(np.array(denoised(array), order="C") for array in split)),
        denoised(start),
    )
    moves, heat = int(effort * _MOVES * len(line)), split.cost(start) / len(split.demand)
    rng = np.random.default_rng(0)
    return _anneal(split, np.array(start, order="C"), line.copy(), item.copy(), moves, heat, rng)


@compiled
def _anneal(
    split: Split,
    shares: Floats,
    lines: Ints,
    items: Ints,
    moves: int,
    heat: float,
    rng: np.random.Generator,
) -> Floats:
    """Move an item to another line, and perhaps one of that line's items back."""
    sums = np.sqrt(np.maximum(split.linear * shares - split.square * shares**2, 0)).sum(axis=1)
    free = split.capacity - (split.load * shares).sum(axis=1)
    best, change, least = shares.copy(), 0.0, 0.0
    load, (line_count, item_count) = split.load, shares.shape
    for move in range(moves):
        route = int(rng.random() * len(lines))
        to, item = lines[route], items[route]
        off = _next_above(shares[:, item], split.least[:, item], int(rng.random() * line_count))
        other = _next_above(shares[to], split.least[to], int(rng.random() * item_count))
        there = _movable(split, shares, item, off, to)
        back = _movable(split, shares, other, to, off) if other != item and move % 3 else 0.0
        for _ in range(2):
            there = min(there, (free[to] + back * load[to, other]) / load[to, item])
            if back > 0:
                back = min(back, (free[off] + there * load[off, item]) / load[off, other])
        fits = there * load[to, item] - back * load[to, other] <= free[to] + 1e-12
        if off == to or there < 1e-9 or back < 0 or not fits:
            continue
        sum_off = sums[off] + _gain(split, shares, off, item, -there)
        sum_to = sums[to] + _gain(split, shares, to, item, there)
        sum_off += _gain(split, shares, off, other, back)
        sum_to += _gain(split, shares, to, other, -back)
        step = (sum_off**2 - sums[off] ** 2) / (2 * split.setups[off])
        step += (sum_to**2 - sums[to] ** 2) / (2 * split.setups[to])
        if step > -heat * 0.3 * 1e-4 ** (move / moves) * np.log(rng.random()):
            continue
        if step > 0 and change < least:
            best[:], least = shares, change
        sums[off], sums[to], change = sum_off, sum_to, change + step
        for each, amount in ((item, there), (other, -back)):
            shares[off, each] -= amount
            shares[to, each] += amount
            free[off] += amount * load[off, each]
            free[to] -= amount * load[to, each]
    return shares if change < least else best


@inner
def _next_above(shares: Floats, least: Floats, start: int) -> int:
    """From `start` on, the first place with a share to give."""
    for offset in range(len(shares)):
        at = (start + offset) % len(shares)
        if shares[at] > least[at]:
            return at
    return start


@inner
def _movable(split: Split, shares: Floats, item: int, off: int, to: int) -> float:
    spare, room = (
        shares[off, item] - split.least[off, item],
        split.most[to, item] - shares[to, item],
    )
    return float(max(spare if spare < room + 1e-12 else room, 0.0))


@inner
def _gain(split: Split, shares: Floats, line: int, item: int, more: float) -> float:
    """What the line's sum of roots gains."""
    linear, square, old = split.linear[item], split.square[line, item], shares[line, item]
    new = old + more
    after = np.sqrt(max((linear - square * new) * new, 0.0))
    return float(after - np.sqrt(max((linear - square * old) * old, 0.0)))
