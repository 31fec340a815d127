"""What a forecast should not learn from: the time before an item's launch, and freak values."""

import numpy as np

from simsc.model.arrays import Bools, Floats

_FREAK = 5.0  # times the third largest demand
_FREAK_AMONG_FEW = 20.0  # times the second largest, for an item with under five sales


def cleaned(demand: Floats) -> Floats:
    """`demand` (periods, items), unknown before each launch, and with freak values cut down."""
    return without_freaks(np.where(_before_launch(demand), np.nan, demand))


def without_freaks(demand: Floats) -> Floats:
    limit, usual = _freak_limit(demand)
    return np.where(demand > limit, usual, demand)


def freaks(demand: Floats) -> Bools:
    found: Bools = demand > _freak_limit(demand)[0]
    return found


def _freak_limit(demand: Floats) -> tuple[Floats, Floats]:
    """For each item: the most that is believed, and what stands in for more."""
    padded = np.concatenate([np.zeros((3, demand.shape[1])), np.nan_to_num(demand)])
    largest: Floats = np.sort(np.partition(padded, -3, axis=0)[-3:], axis=0)
    third, second = largest[0], largest[1]
    many = (demand > 0).sum(axis=0) >= 5
    limit = np.where(many, _FREAK * third, _FREAK_AMONG_FEW * second)
    return np.where(limit > 0, limit, np.inf), third + ~many * (second - third)


def _before_launch(demand: Floats) -> Bools:
    """The opening zeros, if there are far more than the item's later gaps would explain."""
    sales = np.cumsum(demand > 0, axis=0)
    zero, sold = demand == 0, (demand > 0).sum(axis=0)
    opening, later = (zero & (sales == 0)).sum(axis=0), (zero & (sales > 0)).sum(axis=0)
    chance = ((later + 1) / (later + sold + 2)) ** opening
    before: Bools = (sales == 0) & (chance < 0.001) & (sold >= 2)
    return before
