"""Distributions of one item's demand in one period, by its mean and its noise.

Noise is the variance over the square of the mean. All arguments are arrays that broadcast.
"""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simsc.plant.arrays import Bools, Floats, ratio
from simsc.plant.compiled import in_place

_MOST_SEARCHED = 200  # the largest mean whose quantiles are found unit by unit


class Family(ABC):
    scale_free = True  # whether it keeps its shape in other units

    def noise(self, mean: Floats, asked: Floats) -> Floats:
        """The noise that it has when this much is asked for."""
        return asked * (mean > 0)

    def draw(self, mean: Floats, noise: Floats, count: int, rng: np.random.Generator) -> Floats:
        """With a first axis of `count`."""
        return self.quantile(mean, noise, rng.random((count, *mean.shape)))

    @abstractmethod
    def quantile(self, mean: Floats, noise: Floats, probability: Floats) -> Floats: ...

    @abstractmethod
    def tail(self, mean: Floats, noise: Floats, stock: Floats) -> tuple[Floats, Floats]:
        """The mean demand beyond `stock`, and the chance that there is any."""


class Gamma(Family):
    def draw(self, mean: Floats, noise: Floats, count: int, rng: np.random.Generator) -> Floats:
        size, variance = (count, *mean.shape), np.where(noise > 0, noise, 1)
        return mean * np.where(noise > 0, rng.gamma(1 / variance, variance, size), 1)

    def quantile(self, mean: Floats, noise: Floats, probability: Floats) -> Floats:
        factor = special.gammaincinv(ratio(1, noise, 1), probability) * noise
        return mean * np.where(noise > 0, factor, 1)

    def tail(self, mean: Floats, noise: Floats, stock: Floats) -> tuple[Floats, Floats]:
        shape = ratio(1, noise, 1)
        scaled = shape * ratio(np.maximum(stock, 0), mean)
        beyond = special.gammaincc(shape + 1, scaled), special.gammaincc(shape, scaled)
        return tail_of(mean, stock, mean * noise > 0, *beyond)


class Normal(Family):
    """Negative draws count as 0. The normal behind it is moved so that mean and variance hold."""

    def quantile(self, mean: Floats, noise: Floats, probability: Floats) -> Floats:
        centre = _centre(noise)
        factor = np.maximum(centre + special.ndtri(probability), 0) / _positive_part(centre)
        return mean * np.where(noise > 0, factor, 1)

    def tail(self, mean: Floats, noise: Floats, stock: Floats) -> tuple[Floats, Floats]:
        centre = _centre(noise)
        spread = mean / _positive_part(centre)
        above, random = centre - ratio(stock, spread), (mean * noise > 0) & (stock >= 0)
        beyond = np.where(random, spread * _positive_part(above), np.maximum(mean - stock, 0))
        return beyond, np.where(random, special.ndtr(above), mean > stock)


class Counts(Family):
    """Whole units: negative binomial, or Poisson where no more noise than that is asked for."""

    scale_free = False

    def noise(self, mean: Floats, asked: Floats) -> Floats:
        return np.maximum(asked, ratio(1, mean)) * (mean > 0)

    def draw(self, mean: Floats, noise: Floats, count: int, rng: np.random.Generator) -> Floats:
        return rng.poisson(Gamma().draw(mean, _excess(mean, noise), count, rng)).astype(float)

    def quantile(self, mean: Floats, noise: Floats, probability: Floats) -> Floats:
        mean, excess, probability = np.broadcast_arrays(mean, _excess(mean, noise), probability)
        demand = np.empty(mean.shape)
        flat = [np.array(own, float).ravel() for own in (mean, excess, probability)]
        _count_up(flat[0], flat[1], flat[2], demand.reshape(-1))
        if (left := demand < 0).any():
            from scipy.stats import nbinom, poisson

            wide, plain = left & (excess > 0), left & (excess == 0)
            shape = 1 / excess[wide]
            demand[wide] = nbinom.ppf(probability[wide], shape, shape / (shape + mean[wide]))
            demand[plain] = poisson.ppf(probability[plain], mean[plain])
        return np.maximum(demand, 0)

    def tail(self, mean: Floats, noise: Floats, stock: Floats) -> tuple[Floats, Floats]:
        excess, whole = _excess(mean, noise), np.floor(stock)
        shape = ratio(1, excess, 1)

        def at_least(count: Floats, shape: Floats) -> Floats:
            some = np.maximum(count, 1)
            wide = special.betainc(some, shape, mean * excess / (1 + mean * excess))
            return np.where(count < 1, 1, np.where(excess > 0, wide, special.gammainc(some, mean)))

        return tail_of(
            mean, stock, mean > 0, at_least(whole, shape + 1), at_least(whole + 1, shape)
        )


@in_place
def _count_up(mean: Floats, excess: Floats, probability: Floats, demand: Floats) -> None:
    """Quantiles of `Counts` by sequential search, or -1 where that would be long or inexact."""
    for at in range(len(mean)):
        usual, spread, count = mean[at], excess[at] * mean[at], 0
        if usual > _MOST_SEARCHED or probability[at] > 1 - 1e-9:
            demand[at] = -1 if usual > 0 else 0
            continue
        mass = below = np.exp(-usual * (np.log1p(spread) / spread if spread > 0 else 1.0))
        while below < probability[at] and count < 5 * _MOST_SEARCHED:
            mass *= (usual + spread * count) / ((count + 1) * (1 + spread))
            below, count = below + mass, count + 1
        demand[at] = count if below >= probability[at] else -1


def tail_of(
    mean: Floats, stock: Floats, random: Bools, share_beyond: ArrayLike, beyond: ArrayLike
) -> tuple[Floats, Floats]:
    """`share_beyond` is the part of the mean from demands above `stock`; `beyond`, their chance."""
    chance = np.where(random, beyond, mean > stock)
    return np.maximum(mean * np.where(random, share_beyond, chance) - stock * chance, 0), chance


def correlated_uniforms(shape: tuple[int, ...], rho: float, rng: np.random.Generator) -> Floats:
    """A Gaussian copula in which any two along the last axis have the correlation `rho`."""
    normal = rng.standard_normal(shape)
    common = normal.mean(axis=-1, keepdims=True)
    together = np.sqrt(max(1 + (shape[-1] - 1) * rho, 0))
    uniform = special.ndtr(np.sqrt(1 - rho) * (normal - common) + together * common)
    clipped: Floats = np.clip(uniform, 1e-15, 1 - 1e-15)
    return clipped


def _excess(mean: Floats, noise: Floats) -> Floats:
    """The noise beyond a Poisson's."""
    excess = noise - ratio(1, mean)
    return np.where((excess > 1e-9 * noise) & (mean > 0), excess, 0)


def _positive_part(centre: Floats) -> Floats:
    """The mean of max(0, centre + Z), for a standard normal Z."""
    mean: Floats = centre * special.ndtr(centre) + np.exp(-(centre**2) / 2) / np.sqrt(2 * np.pi)
    return mean


def _centre(noise: Floats) -> Floats:
    """At which max(0, centre + Z) has this noise."""
    uncut = ratio(1, np.sqrt(noise), 1)
    return np.where(uncut > 8, uncut, np.interp(np.log(uncut), *_centres()))


@cache
def _centres() -> tuple[Floats, Floats]:
    centre = np.linspace(-6, 8, 8001)
    mean = _positive_part(centre)
    variance = centre * mean + special.ndtr(centre) - mean**2
    return np.log(mean / np.sqrt(variance)), centre
