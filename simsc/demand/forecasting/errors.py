"""What past out-of-sample errors say of each item's bias, spread, shape and persistence.

An error is measured between the cube roots of demand and forecast, where demand is nearly
symmetric (Wilson and Hilferty 1931). It is divided by the item's spread as known before that
period. The distribution of these scores is taken as it was observed, as in conformal prediction.
Every estimate is shrunk towards that of the regular items, by as much as the item's own record is
thin.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from simsc.demand.forecasting.cleaning import regular
from simsc.demand.forecasting.drivers import log_errors, log_variances
from simsc.demand.tabulated import OUTCOMES
from simsc.plant.arrays import Bools, Floats, Ints, any_along, ratio

_DISCOUNT = 0.98  # on an error, for each period of age
# How many of an item's own errors weigh as much as the estimate over all items.
_SPREAD_PRIOR, _SHAPE_PRIOR, _DISPERSION_PRIOR, _PERSISTENCE_PRIOR = 10.0, 150.0, 15.0, 25.0
_ASSUMED_PRIOR = 4.0  # the same for the stated volatility, against all items' errors
_SURGE_DISCOUNT, _SURGE_PRIOR, _SURGE_DECAY = 0.6, 30.0, 0.75
_CHANCES = (np.arange(4 * OUTCOMES) + 0.5) / (4 * OUTCOMES)
_NORMAL_SCORES = ndtri(_CHANCES) * np.sqrt(np.pi / 2)  # with a mean absolute value of 1
_LARGEST_SCORE = 8.0
_FEW_UNITS = 10.0  # a period, under which whole units are counted


@dataclass(frozen=True)
class FittedErrors:
    count: Ints  # (items,), the one-step errors seen
    theirs: Bools  # (items,), whether those are of the user's forecasts, and not of simsc's
    bias: Floats  # (items,), the share by which demand has exceeded the forecast
    level: Floats  # (items,), the usual demand a period, at which `spread` holds
    spread: Floats  # (items,), the mean absolute error of the cube root, as a share of it
    surge: float  # on all spreads, from the size of the latest errors; it fades
    usual_variance: Floats  # (items,), of the logarithm of an error, where no driver is at stake
    added_variance: float  # for each unit of the drivers' stakes
    shape: Floats  # (items, outcomes), equally likely errors in spreads, rising
    counted: Bools  # (items,), slow movers in whole units, whose demand is negative binomial
    dispersion: Floats  # (items,), for those: variance beyond the mean, over mean ** 1.5
    persistence: Floats  # (items,), the share of an error that carries into the next period
    decay: float  # the share of that which is left a period later
    scores: Floats  # (periods, items), NaN where there is none

    def spread_at(self, mean: Floats) -> Floats:
        """For the `mean` (periods, items) of the periods ahead."""
        surge = self.surge ** (_SURGE_DECAY ** np.arange(len(mean)))[:, None]
        spread: Floats = surge * self.spread / _size_effect(mean, self.level)
        return spread

    def widening_at(self, mean: Floats, stakes: Floats) -> Floats:
        """What the drivers add to the deviation of the logarithm of an error."""
        whole = np.sqrt(self.usual_variance + self.added_variance * stakes)
        widening: Floats = (whole - np.sqrt(self.usual_variance)) / _size_effect(mean, self.level)
        return widening

    @cached_property
    def loadings(self) -> Floats:
        """(items, factors) of a Gaussian copula: principal components beyond the noise."""
        from scipy.stats import rankdata

        seen = ~np.isnan(self.scores)
        ranks = rankdata(self.scores, axis=0, nan_policy="omit") / (seen.sum(axis=0) + 1)
        normal = np.nan_to_num(ndtri(ranks))[seen.any(axis=1)]
        normal = ratio(normal, np.sqrt((normal**2).sum(axis=0)))
        if len(normal) < 4 or (items := np.count_nonzero(normal.any(axis=0))) < 2:
            return np.zeros((len(self.count), 0))
        _, singular, vectors = np.linalg.svd(normal, full_matrices=False)
        # Those over the Marchenko-Pastur edge, less what sampling adds to each.
        aspect = items / len(normal)
        kept = singular**2 > (1 + np.sqrt(aspect)) ** 2
        excess = singular[kept] ** 2 - 1 - aspect
        strength = (excess + np.sqrt(excess**2 - 4 * aspect)) / 2
        loadings = vectors[kept].T * np.sqrt(strength * items / (items - 1))
        loadings *= np.where(loadings.sum(axis=0) < 0, -1, 1)
        return ratio(loadings, np.maximum(np.linalg.norm(loadings, axis=1) / 0.99, 1)[:, None])


def fit_errors(
    demand: Floats, made: Floats, stakes: Floats, volatility: float, theirs: Bools
) -> FittedErrors:
    """From `demand` (periods, items) and the forecasts `made` before each (periods, leads, items).

    Both are NaN where unknown. `stakes` are the drivers'. `volatility` stands in while there are
    few errors. `theirs` marks the items whose forecasts are the user's.
    """
    age = np.arange(len(demand))[::-1, None]
    weight = np.asarray(_DISCOUNT**age, dtype=float)
    known = ~np.isnan(demand)
    level = ratio((weight * np.nan_to_num(demand)).sum(axis=0), (weight * known).sum(axis=0))
    # A period with neither demand nor forecast says nothing of the errors.
    seen = known & (made[:, 0] + demand > 0)
    actual, expected = (np.where(seen, values, 0) for values in (demand, made[:, 0]))

    steady = regular(demand)
    groups = theirs & steady, theirs & ~steady, ~theirs & steady
    bias = np.sum([_bias(actual, expected, weight, group) for group in groups], axis=0)
    made, expected = made * (1 + bias), expected * (1 + bias)
    errors = _root_errors(demand, made, level)
    errors[:, 0][~seen] = np.nan
    counted, dispersion = _dispersion(actual, expected, weight * seen, level, volatility)

    speaking = steady & ~counted
    usual, added = np.ones_like(level), 0.0
    if stakes.any():
        logs = log_errors(actual, expected) * _size_effect(expected, level)
        usual, added = log_variances(logs, stakes, weight * seen * ~counted)
        errors /= _by_lead(np.sqrt(1 + added * stakes / usual), made.shape[1])
    spreads = _spreads(np.abs(errors[:, 0]), speaking, volatility)
    surges = _surges((np.abs(errors[:, 0]) / spreads[-1])[:, speaking])
    scores = ratio(errors, (spreads * surges[:, None])[:-1, None], np.nan)
    scores = np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE)
    persistence, decay = _persistence(scores, weight, steady)
    return FittedErrors(
        count=seen.sum(axis=0),
        theirs=theirs,
        bias=bias,
        level=level,
        spread=spreads[-1],
        surge=float(surges[-1]),
        usual_variance=usual,
        added_variance=added,
        shape=_shapes(scores[:, 0], weight, counted, speaking),
        counted=counted,
        dispersion=dispersion,
        persistence=persistence,
        decay=decay,
        scores=scores[:, 0],
    )


def _size_effect(mean: Floats, level: Floats) -> Floats:
    """Larger demand varies less, as a share of itself: a deviation grows as the mean ** 0.75."""
    effect: Floats = np.clip(ratio(mean, level, 1.0), 0.05, 20) ** 0.25
    return effect


def _root_errors(demand: Floats, made: Floats, level: Floats) -> Floats:
    """(origins, leads, items), as they would have been at the item's `level`."""
    actual, floor = _by_lead(demand, made.shape[1]), np.maximum(made, level / 20)
    errors: Floats = ratio(np.cbrt(actual) - np.cbrt(made), np.cbrt(floor), np.nan)
    return errors * _size_effect(made, level)


def _by_lead(values: Floats, leads: int) -> Floats:
    """From (periods, items): each period's and the next ones', (periods, leads, items)."""
    padded = np.concatenate([values, np.full((leads, values.shape[1]), np.nan)])
    ahead: Floats = padded[np.arange(len(values))[:, None] + np.arange(leads)]
    return ahead


def _bias(actual: Floats, expected: Floats, weight: Floats, chosen: Bools) -> Floats:
    """By empirical Bayes: the common bias and each item's own, as far as they exceed chance."""
    total = (weight * expected).sum(axis=0)
    chosen = chosen & (np.count_nonzero(expected, axis=0) >= 3)
    if not chosen.any():
        return np.zeros(len(total))
    misses = ratio(weight * (actual - expected), total)[:, chosen]
    own = misses.sum(axis=0)
    residuals = misses - own * ratio(weight * expected, total)[:, chosen]
    variance = 2 * (residuals**2).sum(axis=0) + 1e-12  # doubled, as errors last
    precision = 1 / (variance + np.median(variance))
    share = precision / precision.sum()
    common = float(share @ own)
    common *= max(1 - float(ratio(2 * ((residuals @ share) ** 2).sum(), common**2, 1.0)), 0)
    between = max(float(share @ ((own - common) ** 2 - variance)), 0)
    bias = np.zeros_like(total)
    bias[chosen] = common + (own - common) * between / (between + variance)
    clipped: Floats = np.clip(bias, -0.95, 9)
    return clipped


def _spreads(sizes: Floats, speaking: Bools, volatility: float) -> Floats:
    """The spread known before each period, and after the last: (periods + 1, items)."""
    weights = _weights_before(len(sizes), _DISCOUNT)
    total, count = weights @ np.nan_to_num(sizes), weights @ ~np.isnan(sizes)
    telling = count * (speaking if speaking.any() else True) * (total > 0)
    assumed = max(volatility / 3 * np.sqrt(2 / np.pi), 1e-9)
    logs = (telling * np.log(ratio(total, count) + (total <= 0))).sum(axis=1)
    logs += _ASSUMED_PRIOR * np.log(assumed)
    pooled = np.exp(logs / (telling.sum(axis=1) + _ASSUMED_PRIOR))[:, None]
    prior = _SPREAD_PRIOR / (1 + count / 4)  # it fades, so that a steady item is seen to be steady
    spreads: Floats = (total + prior * pooled) / (count + prior)
    return spreads


def _surges(relative: Floats) -> Floats:
    """How large all items' errors have lately been, against their usual size: (periods + 1,).

    `relative` (periods, items) is each error's size in its item's spreads.
    """
    sums, counts = np.nansum(relative, axis=1), (~np.isnan(relative)).sum(axis=1)
    slow, fast = (_weights_before(len(sums), own) for own in (_DISCOUNT, _SURGE_DISCOUNT))
    usual = ratio(slow @ sums, slow @ counts, 1.0)
    lately = (fast @ sums + _SURGE_PRIOR * usual) / (fast @ counts + _SURGE_PRIOR)
    return ratio(lately, usual, 1.0)


def _weights_before(periods: int, discount: float) -> Floats:
    """On each period, as seen from the start of each and from the end: (periods + 1, periods)."""
    lag = np.arange(periods + 1)[:, None] - np.arange(periods) - 1
    weights: Floats = (lag >= 0) * discount ** np.maximum(lag, 0)
    return weights


def _shapes(scores: Floats, weight: Floats, counted: Bools, speaking: Bools) -> Floats:
    seen = ~np.isnan(scores)
    weights = weight * seen

    def quantiles(chosen: Bools, values: Floats, mass: Floats) -> Floats:
        order = np.argsort(values[chosen], kind="stable")
        mass = mass[chosen][order]
        return np.interp(_CHANCES, (np.cumsum(mass) - mass / 2) / mass.sum(), values[chosen][order])

    def shrunk(own: Floats, mass: float, prior: Floats) -> Floats:
        return prior + (own - prior) * mass / (mass + _SHAPE_PRIOR)

    pooled, telling = _NORMAL_SCORES, seen & speaking
    if telling.any():
        pooled = shrunk(quantiles(telling, scores, weights), weights[telling].sum(), pooled)
    shapes = np.tile(pooled, (scores.shape[1], 1))
    for item in np.flatnonzero(any_along(seen & ~counted, 0)):
        own = quantiles(seen[:, item], scores[:, item], weights[:, item])
        shapes[item] = shrunk(own, weights[:, item].sum(), pooled)
    means: Floats = shapes.reshape(len(shapes), OUTCOMES, -1).mean(axis=2)
    return means


def _dispersion(
    actual: Floats, expected: Floats, weight: Floats, level: Floats, volatility: float
) -> tuple[Bools, Floats]:
    """Which items are counted in whole units, and their dispersion."""
    squares, mean, size = (
        (weight * values).sum(axis=0)
        for values in ((actual - expected) ** 2, expected, np.maximum(expected, level / 4) ** 1.5)
    )
    # An item that is far steadier than a Poisson's demand is no slow mover.
    counted = (actual % 1 == 0).all(axis=0) & (level < _FEW_UNITS) & (squares >= 0.5 * mean)
    own, count = np.maximum(ratio(squares - mean, size), 0), weight.sum(axis=0)
    telling = count * counted
    pooled = ((telling * np.sqrt(own)).sum() + volatility) / (telling.sum() + 1)
    return counted, (count * own + _DISPERSION_PRIOR * pooled**2) / (count + _DISPERSION_PRIOR)


def _persistence(scores: Floats, weight: Floats, steady: Bools) -> tuple[Floats, float]:
    """From the regression of each later error on the first error of the same forecast."""
    first, later = np.clip(scores[:, :1], -4, 4), np.clip(scores[:, 1:], -4, 4)
    mass = weight[:, None] * ~np.isnan(first + later)
    first, later = (np.nan_to_num(values) for values in (first, later))
    first, later = (
        values - ratio((mass * values).sum(axis=0), mass.sum(axis=0)) for values in (first, later)
    )
    product, square = (mass * first * later).sum(axis=0), (mass * first**2).sum(axis=0)
    by_lead = (product @ steady + 0.2 * 20) / (square @ steady + 20)
    kept = ratio(max(by_lead[1:].mean(), 0), by_lead[0], 1.0) ** (2 / len(by_lead))
    decay = float(np.clip(kept, 0.7, 0.97))
    left = decay ** np.arange(len(by_lead))
    pooled, prior = by_lead.sum() / left.sum(), _PERSISTENCE_PRIOR * left.sum()
    own = (product.sum(axis=0) + prior * pooled * steady) / (left @ square + prior)
    return np.clip(own, 0, 0.9 * decay), decay
