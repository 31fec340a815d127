"""Demand as the planner knows it: with her overrides, the items' ends, and the booked orders.

Orders consume the forecast. Demand is the orders, for certain, plus an uncertain rest whose mean is
what the forecast has over them.
"""

from collections.abc import Iterable
from typing import Self

import numpy as np

from simsc.demand.evolving import RevisedDemand
from simsc.demand.sampled import SampledDemand
from simsc.demand.tabulated import TabulatedDemand
from simsc.plant.arrays import Floats, denoised, frozen, ratio
from simsc.plant.demand import Demand, Marginals
from simsc.plant.scenario_data import ScenarioData


def overridden(scenario: ScenarioData, forecast: Floats) -> Floats:
    """Under the overrides, and with no demand after an item's last period."""
    given, factor = scenario.override_quantity, scenario.override_factor
    ended = scenario.ended(0, len(forecast))
    return np.where(ended, 0.0, np.where(np.isnan(given), forecast * factor, given))


def unbooked(scenario: ScenarioData, forecast: Floats) -> Floats:
    """The mean of the uncertain rest. It is the `forecast` itself if the planner knows no more."""
    rest = np.maximum(overridden(scenario, forecast) - scenario.orders, 0)
    return forecast if np.array_equal(rest, forecast) else frozen(rest)


def with_orders(rest: Demand, orders: Floats) -> Demand:
    """From a model of the uncertain `rest`."""
    if not orders.any():
        return rest
    if isinstance(rest, RevisedDemand):
        return _RevisedWithOrders(rest, orders)
    return AdjustedDemand(rest, orders, np.ones_like(orders))


def rescaled(model: Demand, scenario: ScenarioData) -> Demand:
    """For a model with a mean of its own. Where that is 0, an override is certain."""
    mean, rest = model.forecast, unbooked(scenario, model.forecast)
    if rest is mean:
        return with_orders(model, scenario.orders)
    return AdjustedDemand(model, scenario.orders + rest * (mean == 0), ratio(rest, mean, 1.0))


def uncertain_part(model: Demand) -> Demand:
    return model.rest if isinstance(model, AdjustedDemand) else model


class AdjustedDemand(SampledDemand):
    """What is `certain`, plus the demand of another model times a `scale`: each (periods, items).

    It always follows its items, since a level that they share must not move what is certain.
    """

    def __init__(self, rest: Demand, certain: Floats, scale: Floats) -> None:
        self.rest, self._certain, self._scale = rest, certain, scale
        self.has_volatility, self.distinct_paths = rest.has_volatility, rest.distinct_paths
        self.is_for_recorded, self.by_level = rest.is_for_recorded, rest.by_level
        self.shown = getattr(rest, "shown", None)
        super().__init__(certain.shape, rest.work)
        self.forecast = frozen(self._whole(rest.forecast))

    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> Floats:
        return self._whole(self.rest.sample(self._rest_of(past), count, rng))

    def sample_runs(self, runs: range, seed: int) -> Floats:
        return self._whole(self.rest.sample_runs(runs, seed))

    def judged_future(self, past: Floats, rng: np.random.Generator) -> Floats:
        return self._whole(self.rest.judged_future(self._rest_of(past), rng))

    def moments(self, past: Floats) -> tuple[Floats, Floats]:
        past = self._rest_of(past)
        rest = self.rest.given(past, (past @ self.rest.work).sum(axis=1))
        mean, std = (rest.scale[:, None, None] * own for own in rest.moments)
        return self._whole(mean), std * self._scale[past.shape[1] :]

    def outcomes(self, past: Floats) -> Floats:
        period, rest = len(past), self._rest_of(past)
        certain, scale = self._certain[period, :, None], self._scale[period, :, None]
        if isinstance(self.rest, SampledDemand):
            return certain + scale * self.rest.outcomes(rest)
        # Such a model's past acts through its level alone, so one estimate serves all pasts.
        usual = super().outcomes(self.forecast[:period]) - certain
        mean = self.moments(past[None])[0][0, 0, :, None] - certain
        outcomes: Floats = certain + usual * ratio(mean, usual.mean(axis=1, keepdims=True))
        return outcomes

    def in_units(self, quantity: Floats, forecast: Floats, work: Floats, cover: int) -> Marginals:
        if not isinstance(self.rest, SampledDemand):
            return super().in_units(quantity, forecast, work, cover)
        rest = self.rest.in_units(quantity, self.rest.forecast / quantity, work, cover)
        assert isinstance(rest, TabulatedDemand)
        outcomes = (self._certain / quantity)[..., None] + self._scale[..., None] * rest.outcomes
        whole = ((self._certain % 1 == 0) & (self._scale % 1 == 0)).all(axis=0)
        return TabulatedDemand(outcomes, work, rest.grain * whole)

    def _stretch(self, paths: Floats, cover: int) -> Floats:
        return np.ones((*self.forecast.shape, 1))  # only asked where no item's past tells

    def total_deviation(self) -> Floats:
        same = (self._scale == 1).all()
        return self.rest.total_deviation() if same else super().total_deviation()

    def work_deviation(self) -> Floats:
        return self.rest.work_deviation()

    def peak_work(self) -> Floats:
        return self.rest.peak_work()

    def could_give(self, path: Floats) -> bool:
        return self.rest.could_give(self._rest_of(path))

    def for_recorded(self) -> Demand:
        return self._around(self.rest.for_recorded())

    def for_planning(self) -> Demand:
        return self._around(self.rest.for_planning())

    def _around(self, rest: Demand) -> Demand:
        if rest is self.rest:
            return self
        other = AdjustedDemand(rest, self._certain, self._scale)
        other.replaced = self.replaced
        return other

    def _whole(self, rest: Floats) -> Floats:
        """For the last periods, along the last axis but one."""
        first = len(self._certain) - rest.shape[-2]
        return self._certain[first:] + self._scale[first:] * rest

    def _rest_of(self, past: Floats) -> Floats:
        """A cell that was scaled to nothing is taken to have come as forecast."""
        periods = past.shape[-2]
        over, scale = np.maximum(past - self._certain[:periods], 0), self._scale[:periods]
        return denoised(np.where(scale > 0, ratio(over, scale), self.rest.forecast[:periods]))


class _RevisedWithOrders(RevisedDemand):
    """Only what a forecast has over the orders is revised."""

    def __init__(self, rest: RevisedDemand, orders: Floats) -> None:
        self._rest, self._orders = rest, orders
        super().__init__(frozen(rest.forecast + orders), rest.work)

    def revised(self, past: Floats, latest: Floats, rngs: Iterable[np.random.Generator]) -> Floats:
        rest = self._rest.revised(self._before(past), self._ahead(latest), rngs)
        return rest + self._orders[past.shape[1] :]

    def deviations(self, past: Floats, latest: Floats) -> Floats:
        return self._rest.deviations(self._before(past), self._ahead(latest))

    def issued(self, latest: Floats) -> Self:
        other = super().issued(latest)
        other._rest = self._rest.issued(self._ahead(latest))
        return other

    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> Floats:
        return self._rest.sample(self._before(past), count, rng) + self._orders[len(past) :]

    def _before(self, past: Floats) -> Floats:
        return np.maximum(past - self._orders[: past.shape[-2]], 0)

    def _ahead(self, latest: Floats) -> Floats:
        return np.maximum(latest - self._orders[len(self._orders) - latest.shape[-2] :], 0)
