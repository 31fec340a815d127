"""Scenario generation: a few weighted demand paths that stand for the whole distribution."""

import warnings
from collections.abc import Callable

import numpy as np

from simsc.plant.arrays import Floats, ratio
from simsc.plant.policy import State, forecast_of

POOL = 50  # paths drawn for each one kept


def plain(state: State, count: int) -> tuple[Floats, Floats]:
    """Independent draws, as in (6.10)."""
    return state.sample_demand(count), np.full(count, 1 / count)


def kmeans(state: State, count: int) -> tuple[Floats, Floats]:
    return cluster_centres(state.sample_demand(POOL * count), count, forecast_of(state).model.work)


def cluster_centres(pool: Floats, count: int, work: Floats) -> tuple[Floats, Floats]:
    """The centres of a larger sample's clusters, weighted by their sizes (section 7.4).

    Distances are in line time, `work` a unit, since each item has a unit of its own.
    """
    from scipy.cluster.vq import kmeans2

    points = (pool * work).reshape(len(pool), -1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about empty clusters, which are dropped here
        centres, labels = kmeans2(points, points[:count], minit="matrix")
    weights = np.bincount(labels, minlength=count) / len(pool)
    return centres[weights > 0].reshape(-1, *pool.shape[1:]) / work, weights[weights > 0]


def matched(state: State, count: int) -> tuple[Floats, Floats]:
    """Paths that spread each cell evenly over its quantiles, with demand's mean and variance.

    Ranks come from true draws, which keeps the cells' dependence. A cell too skewed for so few
    paths keeps its mean and as much variance as demand that is never negative allows.
    """
    pool = state.sample_demand(POOL * count)
    ranks = pool[:count].argsort(axis=0).argsort(axis=0)
    strata = np.sort(pool, axis=0).reshape(count, POOL, *pool.shape[1:]).mean(axis=1)
    noise = strata - strata.mean(axis=0)
    mean = state.expected_demand
    stretch = np.minimum(ratio(state.demand_std, noise.std(axis=0)), ratio(mean, -noise[0]))
    paths = np.maximum(mean + stretch * np.take_along_axis(noise, ranks, axis=0), 0)
    return paths, np.full(count, 1 / count)


SAMPLERS: dict[str, Callable[[State, int], tuple[Floats, Floats]]] = {
    "matched": matched,
    "plain": plain,
    "kmeans": kmeans,
}
