"""Forecasts that are revised period by period, until each has become its period's demand."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from simsc.demand.families import correlated_uniforms
from simsc.demand.sampled import SampledDemand
from simsc.demand.tabulated import OUTCOMES, TabulatedDemand
from simsc.plant.arrays import Floats, Ints
from simsc.plant.demand import Demand, ForecastByItem, Marginals
from simsc.plant.streams import Purpose, Streams, each_stream

_EDGES = ndtri(np.linspace(0, 1, OUTCOMES + 1))  # of equally likely slices of a standard normal


class RevisedDemand(SampledDemand):
    """It answers for a run that holds the `latest` forecast: the first, until one is `issued`."""

    revises = True

    def __init__(self, forecast: Floats, work: Floats) -> None:
        self.latest = forecast  # (periods left when it was issued, items)
        super().__init__(forecast.shape, work)
        self.forecast = forecast

    @abstractmethod
    def revised(self, past: Floats, latest: Floats, rngs: Iterable[np.random.Generator]) -> Floats:
        """Each run's `latest` forecast a period on, when its first period has become demand."""

    @abstractmethod
    def deviations(self, past: Floats, latest: Floats) -> Floats:
        """Of the demand after each run's `past`, given its `latest` forecast."""

    def issued(self, latest: Floats) -> Self:
        other = copy.copy(self)
        other.latest = latest
        return other

    def moments(self, past: Floats) -> tuple[Floats, Floats]:
        return RevisedForecast(self, past, np.tile(self.latest, (len(past), 1, 1))).moments

    def sample_runs(self, runs: range, seed: int) -> Floats:
        past = np.empty((len(runs), 0, len(self.work)))
        return Revisions.of(self, [seed], runs).paths(past)

    def could_give(self, path: Floats) -> bool:
        return False  # a path comes without the forecasts that led to it

    def passed(self, periods: int, latest: Floats) -> int:
        """How many periods of a `latest` forecast lie within a past of so many `periods`."""
        return int(periods + latest.shape[-2] - self._periods)

    def _as_of(self, period: int) -> Self:
        return self.issued(self.forecast[period:])

    def _seen(self, past: Floats) -> bytes:
        return b"".join([str(len(past)).encode(), past.tobytes(), self.latest.tobytes()])


class RevisedForecast(ForecastByItem):
    model: RevisedDemand
    latest: Floats

    def __init__(self, model: RevisedDemand, past: Floats, latest: Floats) -> None:
        super().__init__(model, past, np.ones(len(past)))
        self.latest = latest

    def model_of(self, run: int) -> Demand:
        return self.model.issued(self.latest[run])

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        mean = self.latest[:, self.model.passed(self.past.shape[1], self.latest) :]
        return mean, self.model.deviations(self.past, self.latest) if mean.size else mean


class Revisions(NamedTuple):
    """The forecasts of a batch of runs as they move on. A run's depend on its seed and number."""

    model: RevisedDemand
    streams: list[tuple[Any, int]]  # each run's key and number
    latest: Floats  # (runs, periods left, items)

    @staticmethod
    def of(
        model: Demand, seeds: Sequence[int], runs: Sequence[int], latest: Floats | None = None
    ) -> Revisions:
        """From the first forecast, unless the `latest` is given. One seed may serve all runs."""
        assert isinstance(model, RevisedDemand)
        keys = [Streams(seed, Purpose.DEMAND).key for seed in seeds] * (len(runs) // len(seeds))
        latest = np.tile(model.forecast, (len(runs), 1, 1)) if latest is None else latest
        return Revisions(model, list(zip(keys, runs, strict=True)), latest)

    def after(self, past: Floats) -> tuple[Floats, Revisions]:
        """The demand of the period after the `past`, and the forecasts that it ends with."""
        rngs = each_stream(self.streams, past.shape[1])
        revised = self.model.revised(past, self.latest, rngs)
        return revised[:, 0], self._replace(latest=revised[:, 1:])

    def paths(self, past: Floats) -> Floats:
        """The `past` that led to these forecasts, and all that follows: (runs, periods, items)."""
        paths, own = np.concatenate([past, self.latest], axis=1), self
        for period in range(past.shape[1], paths.shape[1]):
            paths[:, period], own = own.after(paths[:, :period])
        return paths

    def take(self, rows: Ints) -> Revisions:
        return Revisions(self.model, [self.streams[row] for row in rows], self.latest[rows])


class EvolvingDemand(RevisedDemand):
    """The multiplicative martingale model of forecast evolution (Heath and Jackson 1994).

    In each period, the forecast for k periods later is multiplied by a lognormal with mean 1, whose
    logarithm has the deviation `revisions[k]`.
    """

    def __init__(
        self, forecast: Floats, work: Floats, revisions: Sequence[float], correlation: float
    ) -> None:
        self._correlation = correlation
        self._revisions = np.array(revisions[: len(forecast)])[:, None]
        variances = np.pad(self._revisions**2, ((0, len(forecast) - len(self._revisions)), (0, 0)))
        self._to_come = np.sqrt(variances.cumsum(axis=0))  # of all revisions, by the periods ahead
        super().__init__(forecast, work)

    def revised(self, past: Floats, latest: Floats, rngs: Iterable[np.random.Generator]) -> Floats:
        spread, revised = self._revisions[: latest.shape[1]], latest.copy()
        normals = np.array([self._normals((len(spread), len(self.work)), rng) for rng in rngs])
        revised[:, : len(spread)] *= np.exp(spread * normals - spread**2 / 2)
        return revised

    def deviations(self, past: Floats, latest: Floats) -> Floats:
        mean, spread = self._ahead(past.shape[1], latest)
        deviations: Floats = mean * np.sqrt(np.expm1(spread**2))
        return deviations

    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> Floats:
        mean, spread = self._ahead(len(past), self.latest)
        paths: Floats = mean * np.exp(
            spread * self._normals((count, *mean.shape), rng) - spread**2 / 2
        )
        return paths

    def outcomes(self, past: Floats) -> Floats:
        mean, spread = self._ahead(len(past), self.latest)
        return mean[0, :, None] * _factors(spread[0])

    def total_deviation(self) -> Floats:
        return Demand.total_deviation(self)  # its periods are independent

    def in_units(self, quantity: Floats, forecast: Floats, work: Floats, cover: int) -> Marginals:
        """Each period with the mean variance that is left when a lot that serves it is ordered."""
        periods = np.arange(len(forecast))[:, None]
        ahead = np.minimum(np.arange(max(cover, 1)), periods)
        spread = np.sqrt((self._to_come[ahead] ** 2).mean(axis=1))
        return TabulatedDemand(forecast[..., None] * _factors(spread)[:, None], work)

    def _ahead(self, periods: int, latest: Floats) -> tuple[Floats, Floats]:
        """After so many `periods`: the mean demand, and the deviation of its logarithm."""
        passed = self.passed(periods, latest)
        return latest[..., passed:, :], self._to_come[passed : latest.shape[-2]]

    def _normals(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        if not self._correlation:
            return rng.standard_normal(shape)
        normals: Floats = ndtri(correlated_uniforms(shape, self._correlation, rng))
        return normals


def _factors(spread: Floats) -> Floats:
    """The means of equally likely slices of lognormals with mean 1, in the place of a last axis."""
    factors: Floats = OUTCOMES * np.diff(ndtr(_EDGES - spread))
    return np.maximum.accumulate(factors, axis=-1)  # rounding must not undo their order
