"""Demand that is independent from period to period: Gamma, normal, Poisson or negative binomial."""

import copy
from typing import Any

import numpy as np

from simsc.demand.families import Family, correlated_uniforms
from simsc.plant.arrays import Floats, denoised
from simsc.plant.demand import Marginals


class IndependentDemand(Marginals):
    """Each item has its own `volatility`. Within a period, items may be correlated."""

    exact_tail = has_volatility = True

    def __init__(
        self, forecast: Floats, work: Floats, family: Family, volatility: Floats, correlation: float
    ) -> None:
        super().__init__(forecast, work)
        self._family, self._volatility, self._correlation = family, volatility, correlation
        self._mean, self._unit = forecast, np.ones_like(work)  # the family counts in `_unit`

    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> Floats:
        mean, noise = self._mean[len(past) :], self._volatility**2
        return self._unit * draw(self._family, mean, noise, self._correlation, count, rng)

    def deviation(self, period: int = 0) -> Floats:
        noise = self._family.noise(self._mean[period:], self._volatility**2)
        return np.sqrt(noise) * self.forecast[period:]

    def tail(self, period: int, item: Any, stock: Floats) -> tuple[Floats, Floats]:
        mean, unit = self._mean[period, item], self._unit[item]
        beyond, chance = self._family.tail(mean, self._volatility[item] ** 2, stock / unit)
        return beyond * unit, chance

    def in_units(self, quantity: Floats, forecast: Floats, work: Floats, cover: int) -> Marginals:
        other = copy.copy(self)
        other.forecast, other.work, other._volatility = forecast, work, denoised(self._volatility)
        if self._family.scale_free:
            other._mean = forecast
        else:
            other.grain = other._unit = self._unit / quantity
        return other


def draw(
    family: Family,
    mean: Floats,
    noise: Floats,
    correlation: float,
    count: int,
    rng: np.random.Generator,
) -> Floats:
    """`count` draws of each cell; items run along the last axis."""
    if not correlation:
        return family.draw(mean, noise, count, rng)
    return family.quantile(mean, noise, correlated_uniforms((count, *mean.shape), correlation, rng))
