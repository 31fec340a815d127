"""A combination of exponential smoothers, weighted by their out-of-sample errors.

The candidates differ in how fast they forget, in their trend and in their seasonal indices. Each
forecasts at every origin from the periods before it alone. An item's weights are exponential in its
own record and that of all items (Cesa-Bianchi and Lugosi 2006).
"""

from collections import deque

import numpy as np

from simsc.demand.forecasting.cleaning import cleaned, out_of_sale, regular
from simsc.demand.forecasting.seasons import BLENDS, seasonal_indices
from simsc.plant.arrays import Bools, Floats, ratio

SCORED_LEADS = 4
_LEVEL_WINDOW = 104  # periods
_CYCLES = 5  # that seasonal indices are taken from
_SMOOTHING = np.array([0.02, 0.06, 0.15, 0.35, 0.7])
_SLOPE_SMOOTHING, _DAMPING = 0.08, 0.95
_COMMON_DECAY = 0.5  # a period, of a move that all items share
_DISCOUNT = 0.98  # on a loss, for each period of age
# On an item's own record, on that of all items, and against noisy candidates for lumpy demand.
_OWN_WEIGHT, _POOLED_WEIGHT, _PRIOR_WEIGHT = 0.25, 0.6, 20.0
_AGAINST_NO_SEASON = 2.0  # a peak that fails to come costs less than one that is missed


class Combination:
    """It is asked after each period in turn, and so learns how its smoothers have done."""

    def __init__(self, items: int, season: float) -> None:
        self._record, self._season = _Record(items), season

    def forecast(self, history: Floats, leads: int) -> Floats:
        """(leads, items), for at least `SCORED_LEADS`. It is NaN where no demand is known."""
        record, season = self._record, self._season
        if not len(history):
            return np.full((leads, history.shape[1]), np.nan)
        demand = cleaned(history[-max(_LEVEL_WINDOW, round(_CYCLES * season)) :])
        record.score(demand[-1])
        candidates = _candidates(demand, season, leads)
        forecast = record.combined(candidates, demand[-_LEVEL_WINDOW:])
        record.remember(candidates[:, :SCORED_LEADS], np.where(telling(demand), forecast, np.nan))
        return np.where(out_of_sale(demand, season, leads), 0.0, forecast)


def telling(demand: Floats) -> Bools:
    """The items whose forecast after this `demand` is judged. One sale may or not be a launch."""
    found: Bools = (demand > 0).sum(axis=0) >= 2
    return found


def _candidates(demand: Floats, season: float, leads: int) -> Floats:
    """(blends x trends x smoothers, leads, items). An item with no known demand has NaN."""
    recent, items = min(len(demand), _LEVEL_WINDOW), demand.shape[1]
    if season >= 2 and round(season) <= len(demand):
        indices = seasonal_indices(demand, season, recent, leads)
    else:
        indices = np.ones((1, recent + leads, items))  # the blends are all alike
    known, sold = ~np.isnan(demand[-recent:]), np.fmax(demand[-recent:], 0)
    exposure, age = indices[:, :recent], np.arange(recent)[::-1]
    exposure *= known

    weights = (1 - np.append(_SMOOTHING, _SLOPE_SMOOTHING))[:, None] ** age
    total = weights @ exposure  # (blends, smoothers, items)
    level, lag = ratio(weights @ sold, total, np.nan), ratio((weights * age) @ exposure, total)
    # The slope of a discounted least-squares line, held back while there are few periods.
    spread = ratio((weights[-1] * age**2) @ exposure, total[:, -1]) - lag[:, -1] ** 2
    rise = level[:, -1] * lag[:, -1] - ratio((weights[-1] * age) @ sold, total[:, -1])
    slope = rise / (spread + 10)
    level, lag = level[:, :-1, None], lag[:, :-1, None]
    steps = np.cumsum(_DAMPING ** np.arange(1, leads + 1))[:, None]
    trending = np.maximum(level + slope[:, None, None] * (lag + steps), level / 4)

    # What the regular items have lately done, against each smoother's level.
    lately = np.minimum(ratio(level[:, -1:], level, np.nan), 4)[..., regular(demand[-recent:])]
    common = ratio(np.nansum(lately, -1), (~np.isnan(lately)).sum(-1), 1.0)[..., None]
    moved = level * (1 + (common - 1) * _COMMON_DECAY ** np.arange(leads)[:, None])
    forecasts = np.empty((len(BLENDS), 3, len(_SMOOTHING), leads, items))
    for trend, levels in enumerate((level, trending, moved)):
        np.multiply(levels, indices[:, None, recent:], out=forecasts[:, trend])
    return forecasts.reshape(-1, leads, items)


def _lumpiness(demand: Floats) -> Floats:
    """From 0 to 1: the size of each item's changes from period to period, against its mean."""
    changes = np.diff(demand, axis=0)
    noise = ratio(np.nansum(changes**2, axis=0), 2 * (~np.isnan(changes)).sum(axis=0))
    mean = ratio(np.nansum(demand, axis=0), (~np.isnan(demand)).sum(axis=0))
    return ratio(noise, noise + mean**2)


def _noisiness() -> Floats:
    """Roughly the share of demand's variance that each candidate passes on: (candidates, 1)."""
    by_blend, by_trend = BLENDS**2 @ [0, 0.05, 0.5], np.array([0, 0.1, 0.05])
    shares: Floats = by_blend[:, None, None] + by_trend[:, None] + _SMOOTHING / (2 - _SMOOTHING)
    return shares.reshape(-1, 1)


class _Record:
    """Discounted losses, for the next period and for the few after it. The combination is first."""

    def __init__(self, items: int) -> None:
        self._pending: deque[Floats] = deque(maxlen=SCORED_LEADS)  # the newest first
        self._prior = _PRIOR_WEIGHT * _noisiness()
        without = np.repeat(~BLENDS.any(axis=1), len(self._prior) // len(BLENDS))
        self._unseasonal = _AGAINST_NO_SEASON * without[:, None]
        self._loss: Floats = np.zeros((2, 1 + len(self._prior), items))
        self._count: Floats = np.zeros((2, 1, items))

    def remember(self, candidates: Floats, forecast: Floats) -> None:
        self._pending.appendleft(np.concatenate([forecast[None, :SCORED_LEADS], candidates]))

    def score(self, demand: Floats) -> None:
        self._loss *= _DISCOUNT
        self._count *= _DISCOUNT
        for lead, issued in enumerate(self._pending):
            made = issued[:, lead]
            part, share = (1, 1 / (SCORED_LEADS - 1)) if lead else (0, 1)
            # A candidate earns by differing from the combination, since their errors then cancel.
            loss = (made - demand) ** 2 - 0.5 * (made - made[0]) ** 2
            unknown = np.isnan(loss[0])
            loss[:, unknown] = 0
            self._loss[part] += share * loss
            self._count[part] += share * ~unknown

    def combined(self, candidates: Floats, demand: Floats) -> Floats:
        usual, speaking, lumpiness = self._loss[:, :1], regular(demand), _lumpiness(demand)
        own = np.arcsinh(ratio(self._loss[:, 1:], usual, 1.0) - 1) * self._count
        voices = np.maximum(((usual > 0) & speaking).sum(axis=2, keepdims=True), 1)
        pooled = (own @ speaking)[..., None] / voices * np.minimum(np.sqrt(voices) / 4, 1)
        score = (
            _OWN_WEIGHT * own + _POOLED_WEIGHT * pooled + self._prior * lumpiness + self._unseasonal
        )
        weights = np.exp(score.min(axis=1, keepdims=True) - score)
        weights /= weights.sum(axis=1, keepdims=True)
        near, far = np.einsum("kci,cli->kli", weights, candidates)
        blend = np.minimum(np.arange(len(near)) / 2, 1)[:, None]
        forecast: Floats = near + blend * (far - near)
        return forecast
