"""Demand that is independent from period to period: of a family, or of SciPy's distributions."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from simsc.demand.families import Family, correlated_uniforms
from simsc.demand.tabulated import OUTCOMES, TabulatedDemand, strata
from simsc.plant.arrays import Floats, denoised, frozen
from simsc.plant.demand import Demand, Marginals
from simsc.plant.errors import InputError, listing

_QUANTILES = (np.arange(16 * OUTCOMES) + 0.5) / (16 * OUTCOMES)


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


def is_frozen(candidate: object) -> bool:
    return hasattr(candidate, "ppf") and hasattr(candidate, "dist")


class FrozenDemand(Demand):
    """Periods are independent. A draw under 0 counts as 0."""

    def __init__(
        self, given: Any, periods: int, items: Sequence[str], work: Floats, correlation: float
    ) -> None:
        each = [given] * len(items) if is_frozen(given) else list(given)
        if len(each) != len(items) or not all(map(is_frozen, each)):
            raise InputError(
                f"demand is a list of {len(each)}. Give a frozen SciPy distribution for each of "
                f"the {len(items)} items, such as scipy.stats.poisson(5)."
            )
        self._correlation = correlation
        self._groups: list[tuple[Any, list[int]]] = []  # a distribution, and its items
        for distribution in {id(own): own for own in each}.values():
            own_items = [item for item, own in enumerate(each) if own is distribution]
            self._groups.append((distribution, own_items))
        mean, std, negative, self._whole = np.empty((4, len(items)))
        self._outcomes = np.empty((len(items), OUTCOMES))
        for distribution, at in self._groups:
            described = _described(distribution, items[at[0]])
            mean[at], std[at], negative[at], self._whole[at], self._outcomes[at] = described
        super().__init__(frozen(np.tile(mean, (periods, 1))), work)
        self._std = std
        if often := [items[item] for item in np.flatnonzero(negative > 1e-3).tolist()]:
            self.cautions = [
                f"The distribution of {listing(often)} is negative up to {negative.max():.1%} of "
                "the time. That counts as no demand, which raises its mean."
            ]

    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> Floats:
        paths = np.empty((count, *self.forecast[len(past) :].shape))
        if self._correlation:
            paths = correlated_uniforms(paths.shape, self._correlation, rng)
        for distribution, items in self._groups:
            own = paths[..., items]
            if self._correlation:
                paths[..., items] = distribution.ppf(own)
            else:
                paths[..., items] = distribution.rvs(size=own.shape, random_state=rng)
        return np.maximum(paths, 0)

    def deviation(self, period: int = 0) -> Floats:
        return np.tile(self._std, (len(self.forecast) - period, 1))

    def in_units(self, quantity: Floats, forecast: Floats, work: Floats, cover: int) -> Marginals:
        outcomes = np.broadcast_to(self._outcomes / quantity[:, None], (*forecast.shape, OUTCOMES))
        return TabulatedDemand(outcomes, work, self._whole / quantity)


def _described(distribution: Any, item: str) -> tuple[float, float, float, bool, Floats]:
    """Its mean, deviation, chance of a negative draw, wholeness, and equally likely outcomes."""
    with np.errstate(all="ignore"):
        mean, std = distribution.mean(), distribution.std()
    if np.ndim(mean) or not np.isfinite([mean, std]).all():
        raise InputError(
            f'demand: the distribution of "{item}" has the mean {mean} and the standard deviation '
            f"{std}. Give it single numbers as parameters, under which both are finite."
        )
    quantiles = distribution.ppf(_QUANTILES)
    kept, negative = np.maximum(quantiles, 0), float((quantiles < 0).mean())
    if negative:
        mean, std = kept.mean(), kept.std()
    whole = not (kept % 1).any()
    return float(mean), float(std), negative, whole, strata(kept) * (mean / (kept.mean() or 1))
