"""A rule that needs only stock and the conditional forecast, and so serves many runs at once."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import ndtri

from simsc.model.arrays import Floats, ratio
from simsc.model.errors import one_of
from simsc.model.kpis import late_cost
from simsc.model.plant_rules import LOT_SIZING
from simsc.model.scenario import Scenario
from simsc.model.settings import Settings
from simsc.model.state import BatchState, State, forecast_of
from simsc.model.transition import serve


class ForecastRule(ABC):
    plant_rules = LOT_SIZING

    def decide(self, state: State) -> Floats:
        order: Floats = self._decide(state, state.inventory[None])[0]
        return order

    def decide_batch(self, states: BatchState) -> Floats:
        return self._decide(states, states.inventory)

    def _decide(self, state: State | BatchState, stock: Floats) -> Floats:
        forecast = forecast_of(state)
        return self._orders(state.period, stock, forecast.scale, *forecast.moments)

    @abstractmethod
    def _orders(
        self, period: int, stock: Floats, level: Floats, mean: Floats, std: Floats, /
    ) -> Floats:
        """(runs, lines, items). The last three are a `ConditionalForecast`'s."""


def when_lots_arrive(
    settings: Settings, stock: Floats, level: Floats, mean: Floats, std: Floats
) -> tuple[Floats, Floats, Floats]:
    """The stock, and the mean and deviation of demand, that a lot ordered now meets.

    With demand at the start it first serves the next period, after a lead time of two.
    """
    if not settings.demand_first:
        return stock, mean, std
    std = np.hypot(std, _from_next(std))
    std[:, -1] = 0
    return serve(stock, level[:, None] * mean[:, 0], settings), _from_next(mean), std


def _from_next(values: Floats) -> Floats:
    return np.concatenate([values[:, 1:], np.zeros_like(values[:, :1])], axis=1)


def safety_factors(scenario: Scenario) -> Floats:
    """The normal quantile of the service level, or of the critical ratio if its costs are given."""
    holding, shortage = scenario.holding_cost.mean(axis=0), scenario.backorder_cost.mean(axis=0)
    critical = np.clip(ratio(shortage, shortage + holding, empty=0.5), 1e-6, 1 - 1e-6)
    priced = np.isnan(scenario.given_backorder_cost).all(axis=0)
    factors: Floats = ndtri(np.where(priced, scenario.service_levels, critical))
    return factors


def urgencies(scenario: Scenario, urgency: str) -> Floats:
    """The weight of a unit short: its cost, or what it takes from the fill rate."""
    by_service = one_of("urgency", urgency, ("cost", "service")) == "service"
    return late_cost(scenario) if by_service else scenario.backorder_cost.mean(axis=0)
