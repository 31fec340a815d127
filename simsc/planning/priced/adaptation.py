"""What a run's own forecast errors show, where they are too large for its demand model.

The errors of all items are pooled into a bias and a ratio of volatilities. Each counts only as far
as it stands out from what the model's own paths give, so a model that is right is left alone.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from simsc.planning.priced.parameters import TUNED
from simsc.plant.arrays import Floats, Ints, denoised, ratio
from simsc.plant.demand import ConditionalForecast
from simsc.plant.scenario import Scenario
from simsc.plant.streams import Purpose, Streams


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
        self._by_chance: dict[int, tuple[float, float, float]] = {}  # by the periods seen

    def levels(self, forecast: ConditionalForecast) -> Floats:
        """What to multiply each run's demand to come by, (runs, items)."""
        seen = forecast.past.shape[1]
        if np.count_nonzero(self._weights[self._window(seen)]) < TUNED.fewest_errors:
            return np.ones((len(forecast.past), len(self._lasting)))
        bias, log_ratio = self._errors(forecast.past)
        bias_error, usual, ratio_error = self._chance(seen)
        # A long run has many chances to raise a false alarm.
        again = TUNED.looking_again * max(np.log(seen / TUNED.fewest_errors), 0)
        errors = np.sqrt(TUNED.chance**2 + again)
        bias = _beyond_chance(bias, errors * bias_error) * (not forecast.model.fixed_total)
        wider = np.exp(_beyond_chance(log_ratio - usual, errors * ratio_error))
        wider = wider.clip(*TUNED.volatility_range)
        # The tables scale with demand, so more noise counts as the demand that needs such stock.
        ahead = slice(seen, seen + int(self._lasting.max()))
        counted = np.c_[: len(self._mean[ahead])] < self._lasting
        safety = self._safety_factor * np.sqrt((self._std[ahead] ** 2 * counted).sum(axis=0))
        share = ratio(safety, safety + (self._mean[ahead] * counted).sum(axis=0))
        levels = (1 + bias[:, None]) * (1 + share * (wider[:, None] - 1))
        return denoised(levels.clip(*TUNED.level_range), bits=20)

    def _errors(self, past: Floats) -> tuple[Floats, Floats]:
        """Each run's bias, and the logarithm of its deviation around that over the model's."""
        window = self._window(past.shape[1])
        weights, shares = self._weights[window], ratio(past[:, window], self._mean[window])
        level = np.einsum("rpi,pi->r", shares, weights) / weights.sum()
        # A skewed cell's squared error says little, as for a Gamma distribution.
        trust = weights / (weights + 3)
        errors = ratio(shares, level[:, None, None], 1.0) - 1
        variance = np.einsum("rpi,pi->r", errors**2, weights * trust) / trust.sum()
        return level - 1, np.log(variance + 1e-3) / 2

    def _chance(self, seen: int) -> tuple[float, float, float]:
        """Under the model: the deviation of the bias, and the mean and deviation of the other."""
        if seen not in self._by_chance:
            bias, log_ratio = self._errors(self._paths[:, :seen])
            weights = self._weights[self._window(seen)]
            independent = weights.sum() ** -0.5, (2 * np.count_nonzero(weights)) ** -0.5
            errors = np.maximum([bias.std(), log_ratio.std()], independent)
            self._by_chance[seen] = errors[0], log_ratio.mean(), errors[1]
        return self._by_chance[seen]

    @cached_property
    def _paths(self) -> Floats:
        count = int(np.clip(TUNED.chance_cells // self._mean.size, 16, 256))
        return self._model.sample(self._mean[:0], count, Streams(0, Purpose.ESTIMATION).of(0))

    @staticmethod
    def _window(seen: int) -> slice:
        return slice(max(seen - TUNED.error_periods, 0), seen)


def _beyond_chance(estimate: Floats, chance: float) -> Floats:
    """The non-negative garrote (Breiman 1995): 0 within chance, and nearly all of a large one."""
    return estimate * np.maximum(1 - ratio(chance**2, estimate**2, 1.0), 0)
