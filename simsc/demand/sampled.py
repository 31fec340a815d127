"""Models whose past acts on each item separately. What they do not state is estimated."""

import hashlib
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simsc.demand.tabulated import OUTCOMES, TabulatedDemand, strata
from simsc.plant.arrays import Floats, frozen, ratio
from simsc.plant.demand import ConditionalForecast, Demand, ForecastByItem, Marginals
from simsc.plant.streams import Purpose, Streams

_MOST_KEPT = 2**24  # numbers, of the estimates that are kept for the next policy or trial


class _Estimate(NamedTuple):
    mean: Floats  # (periods left, items)
    std: Floats
    outcomes: Floats  # (items, outcomes), of the first period


class _Kept(dict[bytes, _Estimate]):
    def __reduce__(self) -> tuple[Any, ...]:
        return _Kept, ()  # not worth sending to a worker


class SampledDemand(Demand):
    """Estimates use the same random numbers for every past, so they depend on the past alone."""

    follows_items, by_level = True, False

    def __init__(self, shape: tuple[int, ...], work: Floats) -> None:
        self._periods, self._kept = shape[0], _Kept()
        mean, std = self.moments(np.empty((1, 0, shape[1])))
        super().__init__(frozen(mean[0].copy()), work)
        self._deviation = std[0]

    def deviation(self, period: int = 0) -> Floats:
        deviation: Floats = self._deviation[period:]
        return deviation

    def given(self, past: Floats, work_seen: Floats) -> ConditionalForecast:
        if not self.follows_items:
            return super().given(past, work_seen)
        return _ByItem(self, past, np.ones(len(past)))

    def moments(self, past: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation after each run's `past`, (runs, periods left, items)."""
        estimates = [self._estimate(own) for own in past]
        return np.array([own.mean for own in estimates]), np.array([own.std for own in estimates])

    def means(self, past: Floats, periods: int) -> Floats:
        """The first of the `moments`, for so many periods."""
        return self.moments(past)[0][:, :periods]

    def outcomes(self, past: Floats) -> Floats:
        """Equally likely demands of the period after `past`, rising: (items, outcomes)."""
        return self._estimate(past).outcomes

    def pool(self, past: Floats) -> Floats:
        """The paths to estimate from. Only each item's own distribution is taken from them."""
        cells = (self._periods - len(past)) * past.shape[1]
        budget, most = (2**17, 8) if len(past) else (2**22, 32)
        count = OUTCOMES * int(np.clip(budget // cells // OUTCOMES, 1, most))
        return self.sample(past, count, estimation_stream(len(past)))

    def total_deviation(self) -> Floats:
        return self._total_deviation

    @cached_property
    def _total_deviation(self) -> Floats:
        return _std(self.pool(self.forecast[:0]).sum(axis=1))

    def in_units(self, quantity: Floats, forecast: Floats, work: Floats, cover: int) -> Marginals:
        """Independent periods, as wide as makes a lot's `cover` as uncertain as it truly is."""
        paths = self.pool(self.forecast[:0])
        outcomes, mean = strata(paths), self.forecast[..., None]
        if self.follows_items:
            outcomes = np.maximum(mean + self._stretch(paths, cover) * (outcomes - mean), 0)
        outcomes *= ratio(mean, outcomes.mean(axis=-1, keepdims=True), 1.0)
        whole = (paths[:64] % 1 == 0).all(axis=(0, 1))
        return TabulatedDemand(outcomes / quantity[:, None], work, whole / quantity)

    def _stretch(self, paths: Floats, cover: int) -> Floats:
        """The deviation of `cover` periods given the past, over that if they were independent."""
        stretch = np.ones((*self.forecast.shape, 1))
        for period in range(self._periods):
            pasts = paths[: 4 if period else 1, :period]
            pools = map(self._as_of(period).pool, pasts)
            variance = np.mean([own[:, :cover].sum(1).var(0) for own in pools], axis=0)
            apart = paths[:, period : period + cover].var(axis=0).sum(axis=0)
            stretch[period, :, 0] = np.sqrt(ratio(variance, apart, 1.0))
        return np.where(np.abs(stretch - 1) < 0.1, 1.0, stretch)  # that much is sampling error

    def _as_of(self, period: int) -> "SampledDemand":
        """The model as a usual run has it in that period."""
        return self

    def _seen(self, past: Floats) -> bytes:
        """All that the demand to come depends on."""
        return past.tobytes()

    def _estimate(self, past: Floats) -> _Estimate:
        key = hashlib.blake2b(self._seen(past), digest_size=16).digest()
        if (estimate := self._kept.get(key)) is None:
            if len(self._kept) * past.shape[1] * (2 * self._periods + OUTCOMES) > _MOST_KEPT:
                self._kept.clear()
            pool = self.pool(past)
            parts = pool.mean(axis=0), _std(pool), strata(pool[:, 0])
            estimate = self._kept[key] = _Estimate(*map(frozen, parts))
        return estimate


class _ByItem(ForecastByItem):
    model: SampledDemand

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        if self.past.shape[1] == len(self.model.forecast):
            return self.past[:, :0], self.past[:, :0]
        return self.model.moments(self.past)

    def means(self, periods: int) -> Floats:
        quick = self.model.by_level
        return self.model.means(self.past, periods) if quick else super().means(periods)


def estimation_stream(period: int) -> np.random.Generator:
    return Streams(0, Purpose.ESTIMATION).of(period)


def _std(draws: Floats) -> Floats:
    """Exactly 0 where all draws are the same."""
    deviation: Floats = (draws - draws[0]).std(axis=0)
    return deviation
