"""What a forecast should not learn from: the time outside an item's life, and freak values.

Each function takes `demand` (periods, items) up to one origin, with NaN where it is unknown.
"""

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.scenario_data import periods_a_year

_FREAK = 5.0  # times the third largest demand
_FREAK_AMONG_FEW = 20.0  # times the second largest, for an item with under five sales
_UNLIKELY = 0.01  # a wait for the first sale that is less likely means it was not on sale yet
_SHORTEST_SILENCE = 13  # periods with no sale, before an item may be taken to have ended
_SHORTEST_SEASON = 4  # periods with a sale, one after another


def cleaned(demand: Floats) -> Floats:
    """Unknown before each launch, and with freak values cut down."""
    demand = np.where(_before_launch(demand), np.nan, demand)
    limit, usual = _freak_limit(demand)
    return np.where(demand > limit, usual, demand)


def freaks(demand: Floats) -> Bools:
    found: Bools = demand > _freak_limit(demand)[0]
    return found


def first_sales(demand: Floats) -> Ints:
    """The period of each item's first sale, or the number of periods if it has none."""
    periods: Ints = (~np.logical_or.accumulate(demand > 0)).sum(axis=0)
    return periods


def regular(demand: Floats) -> Bools:
    """The items that sell in most periods, and lately too. Only these speak for other items."""
    sold, unsold = (demand > 0).sum(axis=0), (demand == 0).sum(axis=0)
    found: Bools = (sold > unsold) & (_silence(demand) < _SHORTEST_SILENCE)
    return found


def sold_in_seasons(demand: Floats) -> Bools:
    """The items that are not `regular`, but sell in long runs. No other item speaks for these."""
    sold = demand > 0
    runs = sold[0] + (sold[1:] & (demand[:-1] == 0)).sum(axis=0)
    found: Bools = ~regular(demand) & (sold.sum(axis=0) >= _SHORTEST_SEASON * np.maximum(runs, 1))
    return found


def out_of_sale(demand: Floats, season: float, leads: int) -> Bools:
    """Where no demand is expected, (leads, items).

    An item has ended once it is unsold for a quarter of a year, and for longer than ever between
    two sales. One that has not yet missed a season may return where it sold a cycle before.
    """
    gone, silence = np.zeros((leads, demand.shape[1]), dtype=bool), _silence(demand)
    quiet = silence >= max(periods_a_year(season) // 4, _SHORTEST_SILENCE)
    demand, cycle = demand[:, quiet], round(season)
    sold = demand > 0
    gone[:, quiet] = silence[quiet] > _longest_gap(demand)
    if 2 <= cycle <= len(demand):
        silent = np.cumsum(sold[::-1], axis=0)[::-1] == 0
        missed = (silent[cycle:] & (demand[cycle:] == 0) & sold[:-cycle]).any(axis=0)
        gone[:, quiet] &= missed | ~sold[-cycle:][np.arange(leads) % cycle]
    return gone


def _silence(demand: Floats) -> Ints:
    """The periods since each item's last sale that are known to have had none."""
    since_sale = np.arange(len(demand))[:, None] < (demand[::-1] > 0).argmax(axis=0)
    silence: Ints = (since_sale & (demand[::-1] == 0)).sum(axis=0)
    return silence


def _longest_gap(demand: Floats) -> Ints:
    """The most periods between two sales of each item that are known to have had none."""
    sold = demand > 0
    zeros = np.cumsum((demand == 0) & np.logical_or.accumulate(sold), axis=0)
    silences = zeros - np.maximum.accumulate(zeros * sold, axis=0)
    longest: Ints = (silences[:-1] * sold[1:]).max(axis=0, initial=0)
    return longest


def _freak_limit(demand: Floats) -> tuple[Floats, Floats]:
    """For each item: the most that is believed, and what stands in for more."""
    padded = np.concatenate([np.zeros((3, demand.shape[1])), np.fmax(demand, 0)])
    third, second = np.sort(padded, axis=0)[-3:-1]
    many = (demand > 0).sum(axis=0) >= 5
    limit = np.where(many, _FREAK * third, _FREAK_AMONG_FEW * second)
    return np.where(limit > 0, limit, np.inf), third + ~many * (second - third)


def _before_launch(demand: Floats) -> Bools:
    """The opening zeros, if there are far more than the item's later gaps would explain."""
    unsold = np.arange(len(demand))[:, None] < first_sales(demand)
    zero, sold = demand == 0, (demand > 0).sum(axis=0)
    opening, later = (zero & unsold).sum(axis=0), (zero & ~unsold).sum(axis=0)
    chance = ((later + 1) / (later + sold + 2)) ** opening  # by Laplace's rule of succession
    before: Bools = unsold & (chance < _UNLIKELY) & (sold >= 2)
    return before
