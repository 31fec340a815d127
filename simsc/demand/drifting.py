"""Demand around a level that drifts: the local level model, in its innovations form.

Each item's level takes a lasting step of its `drift` a period, hidden by the period's own noise.
The Kalman filter's estimate of the level sets the next period's mean, and its error adds to that
period's noise (Harvey 1989). Drawing each period from that distribution defines the model, so what
a policy is told given the past is exactly what then happens.
"""

import numpy as np

from simsc.demand.families import Family
from simsc.demand.independent import draw
from simsc.demand.sampled import SampledDemand, estimation_stream
from simsc.demand.tabulated import OUTCOMES, strata
from simsc.plant.arrays import Floats, ratio


class DriftingDemand(SampledDemand):
    has_volatility = True

    def __init__(
        self,
        forecast: Floats,
        work: Floats,
        family: Family,
        volatility: Floats,
        correlation: float,
        drift: Floats,
    ) -> None:
        self._base, self._family, self._correlation = forecast, family, correlation
        self._noise, self._drift = volatility**2, drift**2
        super().__init__(forecast.shape, work)
        self.forecast = forecast

    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> Floats:
        return self._paths(past, count, self._correlation, rng)

    def pool(self, past: Floats) -> Floats:
        return self._paths(past, 4 * OUTCOMES, 0.0, estimation_stream(len(past)))

    def moments(self, past: Floats) -> tuple[Floats, Floats]:
        """Exact, but for whole units: their later variances take the level to be as expected."""
        level, error = self._filtered(past)
        means = level[:, None] * self._base[past.shape[1] :]
        std, square = np.empty_like(means), np.ones_like(level)  # of the level's factor, on average
        for ahead in range(means.shape[1]):
            noise, gain, error = self._step(means[:, ahead], error)
            std[:, ahead] = means[:, ahead] * np.sqrt(square * (1 + noise) - 1)
            square = square * (1 + gain**2 * noise)
        return means, std

    def outcomes(self, past: Floats) -> Floats:
        (level,), (error,) = self._filtered(past[None])
        mean, rng = level * self._base[len(past)], estimation_stream(len(past))
        return strata(self._family.draw(mean, self._step(mean, error)[0], 4 * OUTCOMES, rng))

    def _paths(
        self, past: Floats, count: int, correlation: float, rng: np.random.Generator
    ) -> Floats:
        level, error = (np.repeat(part, count, axis=0) for part in self._filtered(past[None]))
        paths = np.empty((count, *self._base[len(past) :].shape))
        for ahead, base in enumerate(self._base[len(past) :]):
            mean = level * base
            noise, gain, error = self._step(mean, error)
            paths[:, ahead] = draw(self._family, mean, noise, correlation, 1, rng)[0]
            level = level + gain * (ratio(paths[:, ahead], base) - level)
        return paths

    def _filtered(self, past: Floats) -> tuple[Floats, Floats]:
        """Each run's level after its `past`, and the variance of its error as a share of it."""
        level, error = np.ones((len(past), past.shape[2])), np.zeros((len(past), past.shape[2]))
        for period, base in enumerate(self._base[: past.shape[1]]):
            _, gain, error = self._step(level * base, error)
            level = level + gain * (ratio(past[:, period], base) - level)
        return level, error

    def _step(self, mean: Floats, error: Floats) -> tuple[Floats, Floats, Floats]:
        """A period's noise, the Kalman gain on its demand, and the level's error afterwards."""
        noise = self._family.noise(mean, self._noise) + error
        gain = ratio(error, noise) * (mean > 0)
        return noise, gain, error * (1 - gain) + self._drift
