"""The Average-Value-at-Risk (AV@R) of section 9.3, also called CVaR or expected shortfall.

Paths run along the last axis.
"""

import numpy as np

from simsc.plant.arrays import Floats


def tail_share(service_level: float, chances: Floats) -> float:
    """The share of paths that AV@R looks at; under the rarest path's, it is the worst case."""
    return max(1 - service_level, float(chances[chances > 0].min()))


def tail_weights(values: Floats, share: float, chances: Floats) -> Floats:
    """Probabilities that fall on the highest `values` alone, up to `share` of all paths."""
    order = np.argsort(-values, axis=-1)
    within = np.minimum(np.cumsum(chances[order], axis=-1), share)
    weights = np.empty(values.shape)
    np.put_along_axis(weights, order, np.diff(within, axis=-1, prepend=0) / share, axis=-1)
    return weights


def tail_mean(values: Floats, share: float, chances: Floats) -> Floats:
    """The mean of the highest `values`, over `share` of the paths."""
    count = len(chances)
    if np.ptp(chances) > 0:
        weighted: Floats = (values * tail_weights(values, share, chances)).sum(axis=-1)
        return weighted
    whole = min(int(share * count), count - 1)  # equal chances need no full sort
    split = np.partition(values, count - whole - 1, axis=-1)
    total = split[..., count - whole :].sum(axis=-1)
    mean: Floats = (total + (share * count - whole) * split[..., -whole - 1]) / (share * count)
    return mean


def tail_terms(values: Floats, share: float) -> Floats:
    """For independent paths, terms whose mean is the tail mean and whose spread gives its error."""
    edge = np.quantile(values, 1 - share, axis=-1, keepdims=True, method="inverted_cdf")
    terms: Floats = edge + np.maximum(values - edge, 0) / share
    return terms
