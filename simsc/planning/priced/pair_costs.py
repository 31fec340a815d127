"""What the items of a line cost each other, beyond their own costs to go.

Prices on expected use miss how items queue for one line. The correction is a sum over the items and
their pairs. Each term is linear between knots in the periods that an item's stock lasts, and the
item that keeps the setup has terms of its own.
"""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import compiled, inner

# The stock that is left once this period's demand is served, in tenths of a cycle.
_KNOTS = np.array([-6, -2, -1, 0, 1, 2, 3.5, 5.5, 8, 11, 17]) / 10
KNOTS = len(_KNOTS)
_PAIRS = np.triu_indices(KNOTS)
FEATURES = 2 * KNOTS + len(_PAIRS[0]) + KNOTS**2
OPTIONS = 64  # lots of one item


class PairCosts(NamedTuple):
    line: int
    members: Ints  # the line's items
    weight: Floats  # (members,), each one's work over the mean
    cycle: float  # the periods between an item's lots
    knots: Floats  # in periods of demand
    single: Floats  # (2, knots): for any item, and more for the one that keeps the setup
    pair: Floats  # (knots, knots), symmetric
    kept: Floats  # (knots, knots), for the item that keeps the setup with each other one
    candidates: int  # the most urgent items, among which a period's lots are sought

    @staticmethod
    def none(line: int, members: Ints, work: Floats, cycle: float) -> "PairCosts":
        candidates = min(int(np.ceil(1.5 * len(members) / cycle)) + 2, len(members))
        empty = np.zeros((KNOTS, KNOTS))
        return PairCosts(
            line,
            members,
            work / work.mean(),
            float(cycle),
            cycle * _KNOTS,
            empty[:2],
            empty,
            empty,
            candidates,
        )

    def with_coefficients(self, coefficients: Floats) -> "PairCosts":
        single, upper, kept = np.split(coefficients, [2 * KNOTS, FEATURES - KNOTS**2])
        pair = np.zeros((KNOTS, KNOTS))
        pair[_PAIRS] = upper / np.sqrt(len(self.members))
        return self._replace(
            single=single.reshape(2, -1), pair=pair + pair.T, kept=kept.reshape(KNOTS, -1)
        )

    def roughness(self) -> Floats:
        """The quadratic form on the coefficients that sums their tables' squared curvature."""
        widths = np.diff(_KNOTS) * 10
        slopes = np.diff(np.eye(KNOTS), axis=0) / widths[:, None]
        bend = np.diff(slopes, axis=0) / np.sqrt(widths[1:] + widths[:-1])[:, None]
        rows = []
        for own in map(self.with_coefficients, np.eye(FEATURES)):
            tables = own.single.T, own.pair * np.sqrt(len(self.members)), own.kept, own.kept.T
            rows.append(np.concatenate([(bend @ table).ravel() for table in tables]))
        form: Floats = np.array(rows) @ np.transpose(rows)
        return form


@inner
def between_knots(knots: Floats, left: float) -> tuple[int, float]:
    """The knot under this stock, and the share of the way to the next. It is flat past the ends."""
    knot = 0
    while knot < len(knots) - 2 and left > knots[knot + 1]:
        knot += 1
    return knot, min(max((left - knots[knot]) / (knots[knot + 1] - knots[knot]), 0.0), 1.0)


@inner
def fill_features(costs: PairCosts, left: Floats, last: int, features: Floats) -> None:
    """For each member's stock `left`. Their product with the coefficients is the correction."""
    features[:] = 0.0
    total, kept, scale = features[:KNOTS], features[KNOTS : 2 * KNOTS], len(left) ** -0.5
    for member in range(len(left)):
        knot, part = between_knots(costs.knots, left[member])
        below, above = costs.weight[member] * (1 - part), costs.weight[member] * part
        total[knot] += below
        total[knot + 1] += above
        if member == last:
            kept[knot], kept[knot + 1] = below, above
        diagonal = 2 * KNOTS + knot * KNOTS - knot * (knot - 1) // 2  # no item pairs with itself
        features[diagonal] -= scale * below * below
        features[diagonal + 1] -= scale * below * above
        features[diagonal + KNOTS - knot] -= scale * above * above
    at = 2 * KNOTS
    for one in range(KNOTS):
        for other in range(one, KNOTS):
            features[at] += scale * total[one] * total[other]
            at += 1
    for one in range(KNOTS):
        for other in range(KNOTS):
            features[at + one * KNOTS + other] = kept[one] * (total[other] - kept[other])


class Work(NamedTuple):
    """By candidate; the item that the line holds is the first."""

    member: Ints
    options: Ints  # how many lots each has
    lot: Floats  # (candidates, options), from 0
    time: Floats
    cost: Floats  # (2, candidates, options), with the pairs with all items that are no candidates
    knot: Ints  # (candidates, options)
    shares: Floats  # (candidates, options, 2), the weights on that knot and the next
    picks: Ints  # (2, candidates): those at hand, and the best
    active: Ints
    urgency: Floats  # (members,)
    sums: Floats  # (3, knots)
    curves: Floats  # (2, options)
    cheapest: Ints  # (options,)


@compiled
def new_work(costs: PairCosts) -> Work:
    shape = costs.candidates + 1, OPTIONS + 2
    return Work(
        np.empty(shape[0], np.int64),
        np.empty(shape[0], np.int64),
        np.empty(shape),
        np.empty(shape),
        np.empty((2, *shape)),
        np.empty(shape, np.int64),
        np.empty((*shape, 2)),
        np.empty((2, shape[0]), np.int64),
        np.empty(shape[0], np.int64),
        np.empty(len(costs.members)),
        np.empty((3, KNOTS)),
        np.empty((2, shape[1])),
        np.empty(shape[1], np.int64),
    )


@inner
def size_lots(
    costs: PairCosts, fade: float, work: Work, size: int, count: int, last: int, time: float
) -> float:
    """Set the picks of the first `count` active candidates within this `time`; give their cost."""
    picks, active = work.picks[0], work.active
    picks[:] = 0
    if count == 1:
        _fill_curve(costs, fade, work, size, active[0], -1, last, 0)
        for option in range(1, work.options[active[0]]):
            fits = work.time[active[0], option] <= time * (1 + 1e-9)
            if fits and work.curves[0, option] < work.curves[0, picks[active[0]]]:
                picks[active[0]] = option
    unchanged = 0
    for turn in range(3 * count if count > 1 else 0):
        one, other = active[turn % count], active[(turn + 1) % count]
        free = time * (1 + 1e-9)
        for at in active[:count]:
            free -= work.time[at, picks[at]] * (at != one and at != other)
        before = picks[one], picks[other]
        _size_pair(costs, fade, work, size, one, other, last, free)
        unchanged = unchanged + 1 if before == (picks[one], picks[other]) else 0
        if unchanged == count - 1 and turn >= count - 1:
            break
    total = 0.0
    for one in range(size):
        total += work.cost[int(one == last), one, picks[one]]
        for other in range(one):
            total += fade * _between(costs, work, one, picks[one], other, picks[other], last)
    return total


@inner
def _size_pair(
    costs: PairCosts,
    fade: float,
    work: Work,
    size: int,
    one: int,
    other: int,
    last: int,
    free: float,
) -> None:
    picks, own, theirs = work.picks[0], work.curves[0], work.curves[1]
    _fill_curve(costs, fade, work, size, one, other, last, 0)
    _fill_curve(costs, fade, work, size, other, one, last, 1)
    # The other's best lot up to each size, as long as the one's stays as it is.
    fits, least, best = 0, np.inf, 0
    while fits < work.options[other] and work.time[other, fits] <= free:
        cost = theirs[fits] + fade * _between(costs, work, one, picks[one], other, fits, last)
        if cost < least:
            least, best = cost, fits
        work.cheapest[fits], fits = best, fits + 1
    least = np.inf
    for option in range(work.options[one]):
        while fits > 0 and work.time[one, option] + work.time[other, fits - 1] > free:
            fits -= 1
        if fits == 0:
            break
        best = work.cheapest[fits - 1]
        cost = (
            own[option]
            + theirs[best]
            + fade * _between(costs, work, one, option, other, best, last)
        )
        if cost < least:
            least, picks[one], picks[other] = cost, option, best


@inner
def _fill_curve(
    costs: PairCosts, fade: float, work: Work, size: int, one: int, but: int, last: int, row: int
) -> None:
    """A candidate's cost by its lot, with its pairs with all others `but` one."""
    slope = work.sums[0]
    slope[:] = 0.0
    for other in range(size):
        if other != one and other != but:
            pick = work.picks[0, other]
            for side in range(2):
                knot, share = work.knot[other, pick] + side, fade * work.shares[other, pick, side]
                for own in range(KNOTS):
                    cost = costs.pair[knot, own] + (other == last) * costs.kept[knot, own]
                    slope[own] += share * (cost + (one == last) * costs.kept[own, knot])
    base = work.cost[int(one == last), one]
    for option in range(work.options[one]):
        knot, shares = work.knot[one, option], work.shares[one, option]
        work.curves[row, option] = (
            base[option] + shares[0] * slope[knot] + shares[1] * slope[knot + 1]
        )


@inner
def _between(
    costs: PairCosts, work: Work, one: int, option: int, other: int, theirs: int, last: int
) -> float:
    if other == last:
        one, option, other, theirs = other, theirs, one, option
    row, column, total = work.knot[one, option], work.knot[other, theirs], 0.0
    for side in range(2):
        for their_side in range(2):
            at = row + side, column + their_side
            cost = costs.pair[at] + costs.kept[at] if one == last else costs.pair[at]
            total += cost * work.shares[one, option, side] * work.shares[other, theirs, their_side]
    return total
