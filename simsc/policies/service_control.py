"""The price of late demand that meets a fill rate on real demand, by adaptive control.

The share of demand that is late falls about as 1 over its price. The factor in that relation is
estimated from the periods so far, as in a self-tuning regulator. On top of that, a shortfall since
the promise began is made up and a surplus is spent, as in adaptive conformal inference.
"""

import numpy as np

from simsc.model.arrays import Floats, ratio
from simsc.model.kpis import fill_rate, late_cost, service_weights
from simsc.model.scenario import Scenario
from simsc.planning.multistage.reserve import periods_to_build

LEAST_LATE, MOST_LATE = 0.02, 5000.0
_DISCOUNT = 0.97  # on a period's evidence, for each period of age
_PRIOR = 6.0  # periods of evidence that the demand model counts as
# Times what the demand model suggests: one period's evidence, and the estimate. Far beyond that,
# the lines were full, and no price would have helped.
_WORST_PERIOD, _MOST_SURPRISE = 8.0, 3.0
_PEAK_PRICE = 0.4  # for each period of building ahead, times the share that may be late
_CATCHING_UP = 5.0  # periods, over which a small shortfall is made up
# Periods' allowances that are kept in hand: a surplus is quick to spend, a shortfall slow to mend.
_BUFFER = 2.0
_MOST_PUSH = 2.5  # the logarithm of the feedback's factor on the price


class ServiceControl:
    """An item with a level of its own is steered alone, and the others together to the `target`."""

    def __init__(self, scenario: Scenario, target: float) -> None:
        self._scenario, self._alone = scenario, ~np.isnan(scenario.item_service_level)
        self._allowed = 1 - np.where(self._alone, scenario.item_service_level, target)
        self._late: Floats = np.ones(len(scenario.items))
        self._suggested = np.inf
        # Each has two rows by item: demand, and the part of it that was late.
        self._evidence = np.zeros((2, len(scenario.items)))  # discounted; times the price then
        self._account, self._periods = np.zeros_like(self._evidence), 0

    def observe(self, demand: Floats, on_time: Floats) -> None:
        period = np.array([demand, demand - on_time])
        self._account, self._periods = self._account + period, self._periods + 1
        period[1] *= self._late
        period[1] *= min(
            float(ratio(_WORST_PERIOD * self._suggested, self._pooled(period), 1.0)), 1
        )
        self._evidence = _DISCOUNT * self._evidence + period

    def begin_promise(self) -> None:
        """What came before still tells what a price buys, but is not to be made up."""
        self._account, self._periods = np.zeros_like(self._account), 0

    def shortfall(self) -> Floats:
        """By item: how far the fill rate of its group has been under its target."""
        shortfall: Floats = self._late_share(self._account) - self._allowed
        return shortfall

    def late(self, window: Scenario, most_push: float = _MOST_PUSH) -> Floats:
        """The prices (periods, items). In an overload they are high enough to build ahead for."""
        usual = window.forecast.mean(axis=0)
        deviation = np.maximum(window.demand_model.deviation().mean(axis=0), 0.02 * usual)
        holding = ratio(window.holding_cost.mean(axis=0), late_cost(window))
        # A newsvendor is short by about a deviation, with a chance of holding cost over price.
        prior = np.array([usual, 1.2 * holding * deviation])
        self._suggested, suggested = self._pooled(prior), self._late_share(prior)
        # Where shortages are rare, a stretch without one says little.
        between = self._periods_between_shortages(window, ratio(deviation, usual))
        evidence = self._evidence + np.maximum(_PRIOR, 2 * between) * prior
        estimate = self._late_share(evidence)
        estimate = np.clip(estimate, suggested / _MOST_SURPRISE, suggested * _MOST_SURPRISE)

        behind = self._periods * self.shortfall() / self._allowed + _BUFFER
        within = np.where(behind > 0, _CATCHING_UP, np.maximum(_CATCHING_UP, 2 * between))
        push = np.clip(2 * np.arcsinh(behind / within / 2), -most_push, most_push)
        late: Floats = np.clip(estimate / self._allowed * np.exp(push), LEAST_LATE, MOST_LATE)
        ahead = periods_to_build(window, float(1 - self._allowed.mean()))
        prices: Floats = np.maximum(late, _PEAK_PRICE * ahead[:, None] / self._allowed)
        self._late = late
        return prices

    def _periods_between_shortages(self, window: Scenario, volatility: Floats) -> Floats:
        """By item, for its group at its target, if a shortage is half a deviation."""
        weights = service_weights(window) * (volatility > 0) * ~self._alone
        together = ratio(weights, weights.sum()) ** 2 @ volatility
        between: Floats = np.where(self._alone, volatility, together) / 2 / self._allowed
        return between

    def _late_share(self, sums: Floats) -> Floats:
        together = self._pooled(sums * ~self._alone)
        share: Floats = np.where(self._alone, ratio(sums[1], sums[0]), together)
        return share

    def _pooled(self, sums: Floats) -> float:
        demand, missed = sums[:, None]
        return 1 - float(fill_rate(self._scenario, demand - missed, demand)[0])
