"""Seasonal indices by classical decomposition, each item's own and pooled over the items.

A peak comes once a cycle, so a record of errors speaks for it only after it has been missed. The
part of an index that stands clear of the noise is therefore kept apart, by a non-negative garrote
(Breiman 1995), and nearly every choice of index has it whole.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from simsc.demand.forecasting.cleaning import regular, sold_in_seasons
from simsc.plant.arrays import Bools, Floats, any_along, ratio

_DISCOUNT = 0.8  # on a cycle's indices, for each cycle of age
_LEAST_INDEX = 0.02
_SMOOTHING = 0.025  # of a cycle: over a week or two, and next to none over months
_CLEAR = 8.0  # times its variance: the square of a deviation that starts to count
_UNLIKE = 0.2  # the deviation of an item's true indices from the pooled ones
_WITNESSED = 2.0  # usual periods' demand that an item must have met to take half of a season
# Each choice of index: its weights on the clear part, on the pooled index and on the item's own.
BLENDS = np.array([[0, 0, 0], [1, 0, 0], [0.5, 0.5, 0], [0, 1, 0], [0, 0.5, 0.5], [0, 0, 1]])


def seasonal_indices(demand: Floats, season: float, recent: int, ahead: int) -> Floats:
    """(blends, periods, items), for the last `recent` periods of `demand` and those `ahead`.

    A period's index comes from earlier cycles alone, except in the first cycle.
    """
    ratios = _over_trend(demand, round(season))
    known = ~np.isnan(ratios)
    excess = np.where(known, ratios - 1, 0)
    noise = ratio((np.diff(excess, axis=0) ** 2).sum(axis=0), 2 * known.sum(axis=0))
    weight = known * regular(demand) / (noise + _UNLIKE**2)
    pooled = ratio((excess * weight).sum(axis=1), weight.sum(axis=1))[:, None]
    any_known = any_along(weight, 1)[:, None]
    if (alone := sold_in_seasons(demand)).any():
        pooled, any_known = np.where(alone, excess, pooled), np.where(alone, known, any_known)
    reach = round(3 * _SMOOTHING * season)
    mix = _earlier_cycles(len(demand), season, recent, ahead + reach)

    shared = ratio(mix @ pooled, mix @ any_known)
    seen = mix @ known
    own = np.where(seen > 0, ratio(mix @ excess, seen), shared)
    # Medians, so that the peaks themselves do not count as noise.
    usual = np.median(pooled, axis=0)
    pooled_noise = 1.1 * np.median(np.diff(pooled, axis=0) ** 2, axis=0)
    clear = usual + _clear(pooled - usual, any_known, pooled_noise, mix)
    # A lone high period of one item is more likely a promotion than a season.
    apart = _median_of_three((excess - pooled) * known)
    clear_own = _clear(apart, known, noise, mix)
    # The rest of an item's own index is noisy, and neighbouring periods share it.
    rest = scipy.ndimage.gaussian_filter1d(
        own - shared - clear_own, _SMOOTHING * season, 0, radius=reach
    )
    parts = np.stack([clear + clear_own, shared + clear_own, shared + clear_own + rest])
    # This is the largest array of a forecast, so it is changed in place.
    excesses: Floats = np.tensordot(BLENDS, parts[:, : recent + ahead], 1)
    np.maximum(excesses, _LEAST_INDEX - 1, out=excesses)
    # Sales in a low season alone say little of what the high season will bring.
    met = 1.0 * ~np.isnan(demand[-recent:])
    witnessed = met.sum(axis=0) + np.einsum("bpi,pi->bi", excesses[:, :recent], met)[:, None]
    excesses *= witnessed**2 / (witnessed**2 + _WITNESSED**2)
    return np.add(excesses, 1, out=excesses)


def _median_of_three(values: Floats) -> Floats:
    """Of each period and its two neighbours. The first and the last stay as they are."""
    before, after, medians = values[:-2], values[2:], values.copy()
    medians[1:-1] = np.clip(values[1:-1], np.minimum(before, after), np.maximum(before, after))
    return medians


@lru_cache(1)  # in a long history, one origin after another asks for the same
def _earlier_cycles(length: int, season: float, recent: int, ahead: int) -> scipy.sparse.csr_array:
    """The weight of each of the history's periods in each index: (recent + ahead, length)."""
    periods = np.arange(length - recent, length + ahead)
    cycles = np.arange(1, int(periods[-1] / season) + 2)
    earlier = periods[:, None] - np.rint(cycles * season).astype(int)
    share = ((earlier >= 0) & (earlier < length)) * _DISCOUNT**cycles
    mix = np.zeros((len(periods), length))
    rows, columns = np.nonzero(share)
    mix[rows, earlier[rows, columns]] = share[rows, columns]
    first = np.flatnonzero(~share.any(axis=1) & (periods < length))
    mix[first, periods[first]] = 1
    return scipy.sparse.csr_array(mix)


def _clear(values: Floats, known: Bools, noise: Floats, mix: scipy.sparse.csr_array) -> Floats:
    """The mean over the cycles, less as much as `noise` or their disagreement could explain."""
    seen = mix @ known
    mean, squares = (ratio(mix @ (own * known), seen) for own in (values, values**2))
    share = ratio(mix.power(2) @ known, seen**2)  # 1 over the number of cycles
    disagreement = ratio(squares - mean**2, 1 - share - 1e-9)
    doubt = np.maximum(_CLEAR * noise, disagreement) * share
    clear: Floats = mean * np.maximum(1 - ratio(doubt, mean**2), 0)
    return clear


def _over_trend(demand: Floats, width: int) -> Floats:
    """Demand over its moving average of one cycle: centred, but kept within the item's history."""
    known = ~np.isnan(demand)
    start = np.maximum(np.arange(len(demand))[:, None] - width // 2, known.argmax(axis=0))
    start = np.minimum(start, len(demand) - width)

    def moving_sum(values: Floats) -> Floats:
        sums = np.cumsum(np.concatenate([0.0 * values[:1], values]), axis=0)
        return np.take_along_axis(sums[width:] - sums[:-width], start, 0)

    total, count = moving_sum(np.fmax(demand, 0)), moving_sum(1.0 * known)
    return ratio(demand * count, total * (count >= 0.75 * width), np.nan)
