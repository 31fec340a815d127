"""How prices, promotions and other drivers move demand, as far as the history shows.

Demand is a slowly moving level times a *lift*, whose logarithm is linear in the drivers. That is a
Gamma regression with a log link, so the lift is right on average and a period with no sale counts.
Each item's slopes are shrunk towards those of all items by empirical Bayes. A driver whose effect
could be chance is dropped. No two promotions work alike, so the slopes also vary at random from
period to period. That widens an error by as much as the drivers have at stake in its period.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.plant.arrays import Bools, Floats, ratio

_WINDOW, _FEWEST = 156, 8  # periods
_DISCOUNT = 0.99  # on a period, for each period of age
_NEARNESS = 0.8  # on a period's say in another's level, for each period between them
_STEPS = 2  # of Newton's method at each origin, from the slopes of the one before
_USUAL_OF = 26  # periods, whose median is a driver's usual value
_EFFECT_SHOWN = 7.0  # the square of a common slope over its variance, from which it is kept
_EXCEPTION_SHOWN = 25.0  # the same, for one item's distance from its shrunk slope
_DIFFERENCE_SHOWN = 4.0  # deviations of the score test, from which items' slopes may differ
_MOST_LIFT = 4.0  # of its logarithm
_BEYOND_SEEN = 1.5  # times the largest move that a driver has made, up to which its effect grows


class Effects(NamedTuple):
    """As they were fitted before one period."""

    slopes: Floats  # (items, drivers), of the logarithm of the lift; 0 where a driver is dropped
    logged: Bools  # (drivers,), whether a slope is on the logarithm, as an elasticity is
    lift: Floats  # (past periods + leads, items)
    stakes: Floats  # the same: the squares of the logarithms by which the drivers move the usual

    @staticmethod
    def none(periods: int, items: int, drivers: int) -> "Effects":
        lift, stakes = (np.broadcast_to(own, (periods, items)) for own in (1.0, 0.0))
        return Effects(np.zeros((items, drivers)), np.zeros(drivers, dtype=bool), lift, stakes)

    def without_lift(self, demand: Floats) -> Floats:
        """What the past `demand` says of the level. The more was at stake, the less it says."""
        plain, stakes = demand / self.lift[: len(demand)], self.stakes[: len(demand)][-_WINDOW:]
        if stakes.any():
            recent, near = plain[-_WINDOW:], _nearness(len(stakes))
            known, say = _on_sale(recent), np.ones_like(recent)
            for _ in range(2):
                level = ratio(near @ np.nan_to_num(recent * say), near @ (known * say))
                usual, varying = log_variances(
                    log_errors(recent, level), stakes, known.astype(float)
                )
                say = ratio(usual, usual + varying * stakes, 1.0)
            recent += known * (1 - say) * (level - recent)
        return plain


def log_errors(demand: Floats, mean: Floats) -> Floats:
    """With a little added to both, so that no sale is an error like any other."""
    return np.log(ratio(demand + mean / 10, 1.1 * mean, np.nan))


def log_variances(errors: Floats, stakes: Floats, weight: Floats) -> tuple[Floats, float]:
    """Each item's usual variance, and what all items add to theirs for each unit of `stakes`."""
    weight, squares, varying = weight * ~np.isnan(errors), np.nan_to_num(errors) ** 2, 0.0
    trust = weight
    for _ in range(3):  # weighted least squares on the squared errors
        mean_square, mean_stake = (
            ratio((trust * own).sum(axis=0), trust.sum(axis=0)) for own in (squares, stakes)
        )
        apart = trust * (stakes - mean_stake)
        varying = max(float(ratio((apart * squares).sum(), (apart * stakes).sum())), 0)
        usual = np.maximum(mean_square - varying * mean_stake, mean_square / 10) + 1e-6
        trust = weight / (usual + varying * stakes + np.median(usual)) ** 2
    return usual, varying


def _nearness(periods: int) -> Floats:
    weights: Floats = _NEARNESS ** np.abs(np.c_[:periods] - np.arange(periods))
    return weights


def _on_sale(demand: Floats) -> Bools:
    """Where demand is known, from the first sale on."""
    known: Bools = ~np.isnan(demand) & np.logical_or.accumulate(demand > 0)
    return known


def with_usual_values(drivers: Floats, periods: int) -> Floats:
    """For so many `periods`. An empty cell takes the median of the latest that were given."""
    cells = pd.DataFrame(drivers[:periods].reshape(len(drivers[:periods]), -1))
    cells = cells.reindex(range(periods))
    usual = cells.rolling(_USUAL_OF, min_periods=1).median().where(cells.notna()).ffill()
    return cells.fillna(usual).to_numpy().reshape(periods, *drivers.shape[1:])


class DriverFit:
    """It is asked after each period in turn, and starts from its last answer."""

    def __init__(self, items: int, drivers: int) -> None:
        self._slopes = np.zeros((items, drivers))  # each item's own, before any is shrunk

    def effects(self, demand: Floats, drivers: Floats) -> Effects:
        """`drivers` (periods, items, drivers) go on beyond the `demand` (periods, items)."""
        window = slice(max(len(demand) - _WINDOW, 0), len(demand))
        if len(demand) < _FEWEST or not self._slopes.size:
            return Effects.none(*drivers.shape)
        logged = np.asarray(~(drivers[window] <= 0).any(axis=(0, 1)))
        values = np.where(logged, np.log(np.maximum(drivers, 1e-300)), drivers)
        given = ~np.isnan(values[window])
        values -= ratio(np.nansum(values[window], axis=0), given.sum(axis=0), np.nan)
        values = np.nan_to_num(values)
        reach = np.abs(values[window]).max(axis=(0, 1))
        reach = np.where(reach > 1e-9, reach, np.inf)  # one that has never moved counts as 0
        values = np.clip(values / reach, -_BEYOND_SEEN, _BEYOND_SEEN)

        regression, slopes = _Regression(demand[window], values[window]), self._slopes
        for _ in range(_STEPS):
            evidence = regression.evidence_at(slopes)
            step = evidence.alone()[0] - slopes
            slopes = slopes + step / np.maximum(np.abs(step).sum(axis=1, keepdims=True), 1)
        self._slopes, slopes = slopes, evidence.shown(regression.clustering(evidence))
        lift = np.exp(np.clip(np.einsum("pik,ik->pi", values, slopes), -_MOST_LIFT, _MOST_LIFT))
        stakes = np.einsum(
            "pik,ik->pi", (values - np.median(values[window], axis=0)) ** 2, slopes**2
        )
        return Effects(slopes / reach, logged, lift, stakes)


class _Pooled(NamedTuple):
    slopes: Floats  # (items, drivers)
    doubt: Floats  # (items, drivers), the variance of each one's distance from the common slope
    common: Floats  # (drivers,)
    variance: Floats  # (drivers,), of the common slopes
    differ: Bools  # (drivers,), whether the items' slopes are shown to


class _Evidence(NamedTuple):
    """Each item's likelihood, as a normal one in its slopes."""

    precision: Floats  # (items, drivers, drivers)
    pull: Floats  # (items, drivers), the precision times the item's own best slopes
    errors: Floats  # (periods, items), as shares of the mean, over their variance

    def alone(self) -> tuple[Floats, Floats]:
        """Each item's slopes by its own record, and their variances."""
        covariance = np.linalg.inv(self.precision + np.eye(self.pull.shape[1]))
        return np.einsum("ikl,il->ik", covariance, self.pull), np.einsum("ikk->ik", covariance)

    def pooled(self, kept: Bools) -> _Pooled:
        """With the drivers that are `kept`. The variance between items is by Fisher scoring."""
        own, pull = self.precision * np.outer(kept, kept), self.pull * kept
        between, eye, differ = np.zeros(len(kept)), np.eye(len(kept)), None
        for _ in range(4):
            shrink = np.linalg.inv(eye + own * between)
            precision, score = shrink @ own, np.einsum("ikl,il->ik", shrink, pull)
            covariance = np.linalg.inv(precision.sum(axis=0) + eye / _MOST_LIFT**2)
            common = covariance @ score.sum(axis=0)
            apart, expected = score - precision @ common, np.einsum("ikk->ik", precision)
            found = _Pooled(
                common + between * apart,
                between * (1 - between * expected),
                common,
                np.diag(covariance),
                between > 0,
            )
            excess, size = (apart**2 - expected).sum(axis=0), (expected**2).sum(axis=0)
            differ = excess > _DIFFERENCE_SHOWN * np.sqrt(2 * size) if differ is None else differ
            if not differ.any():
                break
            between = np.maximum(between + ratio(excess, size), 0) * differ
        return found

    def shown(self, clustering: Floats) -> Floats:
        """The slopes after backward elimination, without those that are within their own doubt.

        An item that is clearly unlike the others keeps its own.
        """
        kept = np.ones(len(clustering), dtype=bool)
        while True:
            pooled = self.pooled(kept)
            strength = pooled.common**2 / (pooled.variance * clustering)
            weak = kept & (strength < _EFFECT_SHOWN) & ~pooled.differ
            if not weak.any():
                break
            kept[np.where(weak, strength, np.inf).argmin()] = False
        slopes, (own, variance) = pooled.slopes * (pooled.slopes**2 > pooled.doubt), self.alone()
        chance = ratio(_EXCEPTION_SHOWN * variance * clustering, (own - slopes) ** 2, 1.0)
        shown: Floats = slopes + (own - slopes) * np.maximum(1 - chance, 0)
        return shown


class _Regression:
    """The level is smoothed out of demand and drivers alike, so only short moves tell."""

    def __init__(self, demand: Floats, values: Floats) -> None:
        known, self._near = _on_sale(demand), _nearness(len(demand))
        self._demand, self._values, self._known = np.where(known, demand, 0), values, known
        self._say = np.maximum(self._near @ known, 1e-300)
        smooth = np.tensordot(self._near, values * known[..., None], 1) / self._say[..., None]
        self._moves = values - smooth
        self._weight = _DISCOUNT ** np.c_[: len(demand)][::-1] * known

    def evidence_at(self, slopes: Floats) -> _Evidence:
        plain = self._demand / np.exp(np.einsum("pik,ik->pi", self._values, slopes).clip(-30, 30))
        level = self._near @ plain / self._say
        usual = ratio(plain.sum(axis=0), self._known.sum(axis=0))
        weight = self._weight * np.minimum(ratio(4 * level, usual), 1)  # less where little sells
        errors = ratio(plain, level, 1.0) - 1
        squares = (weight * errors**2).sum(axis=0)
        free = np.maximum(0.8 * weight.sum(axis=0) - slopes.shape[1], 0)  # the level takes a fifth
        noise = np.maximum((squares + 2 * ratio(squares.sum(), free.sum(), 1.0)) / (free + 2), 1e-6)
        weighted = (self._moves * (weight / noise)[..., None]).transpose(1, 2, 0)
        precision = weighted @ self._moves.swapaxes(0, 1)
        errors *= weight / noise
        pull = np.einsum("ikl,il->ik", precision, slopes)
        return _Evidence(precision, pull + np.einsum("pik,pi->ik", self._moves, errors), errors)

    def clustering(self, evidence: _Evidence) -> Floats:
        """By how much errors that last, or that items share, raise the variance of a common slope.

        It is measured by setting each driver against the errors of other periods.
        """
        periods = np.arange(len(self._moves))
        products = self._moves.transpose(2, 0, 1) @ evidence.errors.T
        shifted = products[:, periods, (periods + periods[1:, None]) % len(periods)].sum(axis=2)
        independent = np.einsum("ikk->k", evidence.precision)
        return np.maximum(ratio((shifted**2).mean(axis=1), independent), 1)
