"""What the items of a line cost each other, beyond their own costs to go.

Prices on expected use miss how items queue for one line. The correction is a sum over the items and
their pairs. Each term is linear between knots in the periods that an item's stock lasts, and the
item that keeps the setup has terms of its own.
"""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import inner

# The stock that is left once this period's demand is served, in tenths of a cycle.
_KNOTS = np.array([-6, -2, -1, 0, 1, 2, 3.5, 5.5, 8, 11, 17]) / 10
KNOTS = len(_KNOTS)
_PAIRS = np.triu_indices(KNOTS)
FEATURES = 2 * KNOTS + len(_PAIRS[0]) + KNOTS**2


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
