"""The laws of demand, and what each says of the future once the past is known.

Under every law the past acts on the future through one number, the *level*: the factor on the
remaining forecast. Means and deviations are both proportional to it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from simsc.model.arrays import Bools, Floats, Ints, denoised, ratio


class Outlook(ABC):
    """What a policy is told of the demand to come."""

    def __init__(self, forecast: Floats, work: Floats) -> None:
        self.forecast = forecast  # (periods, items)
        self.work = work  # (items,), line time a unit

    def work_in(self, demand: Floats) -> Floats:
        """For each run, from its `demand` (runs, items)."""
        work: Floats = np.einsum("ri,i->r", demand, self.work)
        return work

    def level(self, period: int, work_seen: Floats) -> Floats:
        """The level for each run, given the work that the earlier periods asked for."""
        return np.ones_like(work_seen)

    @abstractmethod
    def deviation(self, period: int = 0) -> Floats:
        """Standard deviations at level 1, (periods left, items)."""

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator, period: int = 0) -> Floats:
        """Paths at level 1, (count, periods left, items)."""


class DemandLaw(Outlook):
    def sample_each(self, rngs: Iterable[np.random.Generator]) -> Floats:
        """A whole path from each generator."""
        return np.array([self.sample(1, rng)[0] for rng in rngs])

    def could_give(self, path: Floats) -> bool:
        """Whether a whole path, perhaps rounded, may have come from this law."""
        return not path[self.forecast == 0].any()

    @abstractmethod
    def with_forecast(self, forecast: Floats, work: Floats) -> "DemandLaw":
        """The same law for the forecast in other units."""

    @abstractmethod
    def tail(self, period: int, item: Ints, stock: Floats) -> tuple[Floats, Floats]:
        """At level 1, the period's mean demand beyond `stock`, and the chance that there is any."""

    @abstractmethod
    def total_deviation(self) -> Floats:
        """The standard deviation of each item's demand over the horizon."""

    @abstractmethod
    def total_quantile(self, probability: Floats) -> Floats:
        """Quantiles of each item's demand over the horizon; both arrays are (..., items)."""


class DirichletDemand(DemandLaw):
    """The expanded Dirichlet law (7.3): the total work is fixed and its mix is random."""

    def __init__(self, forecast: Floats, work: Floats, gamma: float) -> None:
        super().__init__(forecast, work)
        self._load = forecast * work
        self._load_left = np.append(np.cumsum(self._load.sum(axis=1)[::-1])[::-1], 0.0)
        self._gamma, self._concentration = gamma, 1 / gamma**2 - 1
        self.alpha = self._concentration * self._load / self._load_left[0]

    def with_forecast(self, forecast: Floats, work: Floats) -> DemandLaw:
        return DirichletDemand(forecast, work, float(denoised(self._gamma)))

    def level(self, period: int, work_seen: Floats) -> Floats:
        total = self._load_left.item(0)
        left: Floats = total - work_seen
        if not (expected := float(self._load_left.item(period))) > 0:
            return np.ones_like(work_seen)
        # A past above the fixed total cannot come from this law; the forecast then stands.
        if np.count_nonzero(left < 0):
            left = np.where(left < -1e-9 * total, expected, np.maximum(left, 0))
        return left / expected

    def deviation(self, period: int = 0) -> Floats:
        load = self._load[period:]
        rest = np.maximum(self._load_left[period] - load, 0)
        deviation: Floats = np.sqrt(load * rest / (self.alpha[period:].sum() + 1)) / self.work
        return deviation

    def sample(self, count: int, rng: np.random.Generator, period: int = 0) -> Floats:
        alpha = self.alpha[period:][self.alpha[period:] > 0]
        return self._paths(
            rng.dirichlet(alpha, count) if len(alpha) else np.empty((count, 0)), period
        )

    def sample_each(self, rngs: Iterable[np.random.Generator]) -> Floats:
        alpha = self.alpha[self.alpha > 0]
        return self._paths(np.array([rng.dirichlet(alpha) for rng in rngs]), 0)

    def could_give(self, path: Floats) -> bool:
        total = self._load_left[0]
        return super().could_give(path) and abs((path @ self.work).sum() - total) <= 1e-3 * total

    def _paths(self, drawn: Floats, period: int) -> Floats:
        """From shares of the cells that have a forecast."""
        live = self.alpha[period:] > 0
        if live.all():
            paths = drawn.reshape(len(drawn), *live.shape)
        else:
            paths = np.zeros((len(drawn), *live.shape))
            paths[:, live] = drawn
        paths *= self._load_left[period] / self.work
        return paths

    def tail(self, period: int, item: Ints, stock: Floats) -> tuple[Floats, Floats]:
        from scipy.special import betainc

        own, mean = self.alpha[period, item], self.forecast[period, item]
        rest = self.alpha[period:].sum() - own
        random = (own > 0) & (rest > 0)
        own, rest = np.where(random, own, 1), np.where(random, rest, 1)
        left = 1 - np.clip(ratio(stock * self.work[item], self._load_left[period]), 0, 1)
        return _tail(mean, stock, random, betainc(rest, own + 1, left), betainc(rest, own, left))

    def total_deviation(self) -> Floats:
        load = self._load.sum(axis=0)
        rest = np.maximum(load.sum() - load, 0)
        deviation: Floats = np.sqrt(load * rest / (self._concentration + 1)) / self.work
        return deviation

    def total_quantile(self, probability: Floats) -> Floats:
        from scipy.special import betaincinv

        own = self.alpha.sum(axis=0)
        rest = own.sum() - own
        random = (own > 0) & (rest > 0)
        share = betaincinv(np.where(random, own, 1), np.where(random, rest, 1), probability)
        quantile: Floats = np.where(
            random, share * self._load_left[0] / self.work, self.forecast.sum(axis=0)
        )
        return quantile


class IndependentDemand(DemandLaw):
    """Independent Gamma cells, each with the same ratio of deviation to mean (0: no noise)."""

    def __init__(self, forecast: Floats, work: Floats, volatility: float) -> None:
        super().__init__(forecast, work)
        self._volatility = volatility

    def with_forecast(self, forecast: Floats, work: Floats) -> DemandLaw:
        return IndependentDemand(forecast, work, float(denoised(self._volatility)))

    def deviation(self, period: int = 0) -> Floats:
        return self._volatility * self.forecast[period:]

    def sample(self, count: int, rng: np.random.Generator, period: int = 0) -> Floats:
        mean = self.forecast[period:]
        variance = self._volatility**2
        if variance == 0:
            return np.repeat(mean[None], count, axis=0)
        return mean * rng.gamma(1 / variance, variance, (count, *mean.shape))

    def tail(self, period: int, item: Ints, stock: Floats) -> tuple[Floats, Floats]:
        from scipy.special import gammaincc

        mean, shape = self.forecast[period, item], 1 / (self._volatility**2 or 1)
        scaled = shape * ratio(np.maximum(stock, 0), mean)
        random = mean * self._volatility > 0
        return _tail(mean, stock, random, gammaincc(shape + 1, scaled), gammaincc(shape, scaled))

    def total_deviation(self) -> Floats:
        deviation: Floats = np.sqrt((self.deviation() ** 2).sum(axis=0))
        return deviation

    def total_quantile(self, probability: Floats) -> Floats:
        """From the Gamma law with the sum's mean and variance; exact for a level forecast."""
        from scipy.special import gammaincinv

        mean, variance = self.forecast.sum(axis=0), self.total_deviation() ** 2
        shape = ratio(mean**2, variance, empty=1.0)
        quantile: Floats = np.where(
            variance > 0, gammaincinv(shape, probability) * mean / shape, mean
        )
        return quantile


class Unconditioned(Outlook):
    """A law's outlook before any demand is seen, kept throughout. For recorded demand."""

    def __init__(self, law: DemandLaw) -> None:
        super().__init__(law.forecast, law.work)
        self._law = law

    def deviation(self, period: int = 0) -> Floats:
        return self._law.deviation()[period:]

    def sample(self, count: int, rng: np.random.Generator, period: int = 0) -> Floats:
        return self._law.sample(count, rng)[:, period:]


def _tail(
    mean: Floats, stock: Floats, random: Bools, share_beyond: ArrayLike, beyond: ArrayLike
) -> tuple[Floats, Floats]:
    """`share_beyond` is the part of the mean from demands above `stock`; `beyond`, their chance."""
    chance = np.where(random, beyond, mean > stock)
    return np.maximum(mean * np.where(random, share_beyond, chance) - stock * chance, 0), chance
