"""What a run's own forecast errors show, where they are too large for its demand model.

The errors of all items are pooled into a bias and a ratio of volatilities. Each counts only as far
as it stands out from what the model's own paths give, so a model that is right is left alone.
Errors that are too wide may also be each item's own bias, which is then estimated too.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from simsc.planning.priced.parameters import TUNED
from simsc.plant.arrays import Floats, Ints, denoised, ratio
from simsc.plant.demand import ConditionalForecast
from simsc.plant.scenario import Scenario
from simsc.plant.streams import Purpose, Streams


class _Errors(NamedTuple):
    """Levels are (runs, items or 1), and spreads are (runs, 1)."""

    shares: Floats  # (runs, periods, items), the demand over its forecast
    weights: Floats  # (periods, items), one over the model's variance of that

    def pooled_level(self) -> Floats:
        total = np.einsum("rpi,pi->r", self.shares, self.weights)
        return ratio(total, self.weights.sum(), 1.0)[:, None]

    def spread_around(self, level: Floats) -> Floats:
        """The deviation of the errors at this `level`, over the model's."""
        trust = self.weights / (self.weights + 3)  # a skewed cell's squared error says little
        found = np.einsum("rpi,pi->r", (self.shares - level[:, None]) ** 2, self.weights * trust)
        return np.sqrt(ratio(found, (level**2 * trust.sum(axis=0)).sum(axis=1)) + 1e-3)[:, None]

    def item_levels(self, common: Floats) -> tuple[Floats, Floats]:
        """Each item's own, shrunk to the `common` one by empirical Bayes; and the spread left."""
        weights, cells = self.weights.sum(axis=0), np.count_nonzero(self.weights)
        items = np.count_nonzero(weights)
        if cells == items:  # one error cannot tell a bias from noise
            return common, self.spread_around(common)
        own = ratio(np.einsum("rpi,pi->ri", self.shares, self.weights), weights)
        noise = (self.spread_around(own) * common) ** 2 * cells / (cells - items)
        apart = ((own - common) ** 2 @ weights[:, None] - items * noise).clip(0) / weights.sum()
        kept = ratio(apart * weights, apart * weights + noise)
        levels, fitted = common + kept * (own - common), kept.sum(axis=1, keepdims=True)
        return levels, self.spread_around(levels) * np.sqrt((cells + fitted) / (cells - fitted))


class Adaptation:
    """For a model in which no item's past moves its own forecast. Others follow their errors."""

    def __init__(self, scenario: Scenario, lasting: Ints, cover: float) -> None:
        """An item's lot is for `lasting` periods from now, of which it serves `cover`."""
        self._model, self._mean = scenario.demand_model, scenario.forecast
        self._std = self._model.deviation()
        self._weights = ratio(self._mean, self._std) ** 2  # of an error, as a share of the mean
        holding, shortage = (
            own.mean(axis=0) for own in (scenario.holding_cost, scenario.backorder_cost)
        )
        critical = 1 - cover * ratio(holding, holding + shortage, 1.0)
        self._safety_factor, self._lasting = ndtri(np.clip(critical, 0.5, 0.999)), lasting
        # Under make to order, a plan's first forecast is the orders in hand, and so has no error.
        self._first = int(scenario.settings.demand_known)
        self._by_chance: dict[int, tuple[float, float, float]] = {}  # by the periods seen

    def levels(self, forecast: ConditionalForecast) -> Floats:
        """What to multiply each run's demand to come by, (runs, items)."""
        seen = forecast.past.shape[1]
        if np.count_nonzero(self._weights[self._window(seen)]) < TUNED.fewest_errors:
            return np.ones((len(forecast.past), len(self._lasting)))
        errors, (bias_error, usual, ratio_error) = self._errors(forecast.past), self._chance(seen)
        # A long run has many chances to raise a false alarm.
        again = TUNED.looking_again * max(np.log(seen / TUNED.fewest_errors), 0)
        chance, pooled = np.sqrt(TUNED.chance**2 + again), errors.pooled_level()
        spread = errors.spread_around(pooled)
        wider = np.exp(_beyond_chance(np.log(spread) - usual, chance * ratio_error))
        bias = _beyond_chance(pooled - 1, chance * bias_error * np.maximum(wider, 1))
        level = 1 + bias * (not forecast.model.fixed_total)
        if (too_wide := wider > 1).any():
            own, left = errors.item_levels(level)
            level = np.where(too_wide, own, level)
            wider = np.where(too_wide, np.maximum(wider * left / spread, 1), wider)
        # A slump may end at any time, and a shortage is dear. So only a part of a cut is made, and
        # none that the latest period belies.
        latest = _Errors(errors.shares[:, -1:], errors.weights[-1:]).pooled_level()
        cut = (1 - level).clip(0) * ratio(1 - latest, 1 - pooled, 1.0).clip(0, 1)
        level = np.maximum(level, 1) - TUNED.share_of_cut * cut
        # The tables scale with demand, so more noise counts as the demand that needs such stock.
        wider = np.maximum(wider, TUNED.least_volatility)
        levels = level * (1 + self._share_of_safety(seen) * (wider - 1))
        return denoised(levels.clip(*TUNED.level_range), bits=20)

    def _share_of_safety(self, period: int) -> Floats:
        """In the stock that each item is brought up to."""
        ahead = slice(period, period + int(self._lasting.max()))
        counted = np.c_[: len(self._mean[ahead])] < self._lasting
        safety = self._safety_factor * np.sqrt((self._std[ahead] ** 2 * counted).sum(axis=0))
        return ratio(safety, safety + (self._mean[ahead] * counted).sum(axis=0))

    def _errors(self, past: Floats) -> _Errors:
        window = self._window(past.shape[1])
        return _Errors(ratio(past[:, window], self._mean[window]), self._weights[window])

    def _chance(self, seen: int) -> tuple[float, float, float]:
        """Under the model: the bias's deviation, and the mean and deviation of the log spread."""
        if seen not in self._by_chance:
            own = self._errors(self._paths[:, :seen])
            bias, weights = own.pooled_level(), own.weights
            log_ratio = np.log(own.spread_around(bias))
            independent = weights.sum() ** -0.5, (2 * np.count_nonzero(weights)) ** -0.5
            errors = np.maximum([bias.std(), log_ratio.std()], independent)
            self._by_chance[seen] = errors[0], log_ratio.mean(), errors[1]
        return self._by_chance[seen]

    @cached_property
    def _paths(self) -> Floats:
        count = int(np.clip(TUNED.chance_cells // self._mean.size, 16, 256))
        return self._model.sample(self._mean[:0], count, Streams(0, Purpose.ESTIMATION).of(0))

    def _window(self, seen: int) -> slice:
        return slice(max(seen - TUNED.error_periods, self._first), seen)


def _beyond_chance(estimate: Floats, chance: Floats) -> Floats:
    """The non-negative garrote (Breiman 1995): 0 within chance, and nearly all of a large one."""
    return estimate * np.maximum(1 - ratio(chance**2, estimate**2, 1.0), 0)
