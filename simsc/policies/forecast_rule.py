"""A rule that needs only stock and the conditional forecast, and so serves many runs at once."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from simsc.planning.lead_times import before_arrival, brought_forward
from simsc.planning.rules.stock_room import SPACE_MARGINS, WORTHS, StockRoom
from simsc.planning.tuning import tuning_runs
from simsc.plant.arrays import Floats, Ints, denoised, ratio
from simsc.plant.errors import one_of
from simsc.plant.kpis import late_cost
from simsc.plant.policy import Batched, BatchState, Knob, State, forecast_of, plant_of
from simsc.plant.rules import LOT_SIZING, SUPPLY, in_force
from simsc.plant.scenario import Scenario
from simsc.plant.settings import Settings
from simsc.plant.state import Orders, PlantState
from simsc.plant.step import serve
from simsc.plant.streams import Purpose, seed_for
from simsc.sim.engines import run_batch

_TRIAL_RUNS = 100
_ROOMY = 0.9  # the load up to which a line needs no help from others

SAFETY_KNOB = Knob(
    "z", -18, 22, options={"urgency": "service"}, options_by_item={"urgency": "item"}
)


class ForecastRule(Batched):
    """It is shown each item's stock and demand from the period in which its lots arrive."""

    plant_rules = LOT_SIZING | SUPPLY | {"known_demand"}

    def __init__(self, scenario: Scenario) -> None:
        self._settings, self._receipts = scenario.settings, scenario.receipts
        self._lead_time = planned_lead_times(scenario)
        self._longest = (scenario.lead_time * scenario.assigned).max(axis=0)
        self._looks_ahead = bool(self._longest.any() or self._receipts.any())

    def _decide(self, state: State | BatchState) -> Orders:
        return self._orders(plant_of(state), *self._view(state))

    def _view(self, state: State | BatchState) -> tuple[Floats, Floats, Floats, Floats]:
        forecast, plant = forecast_of(state), plant_of(state)
        view = plant.inventory, forecast.scale, *forecast.moments
        if self._looks_ahead:
            view = self._on_arrival(plant, *view[1:], self._lead_time, self._longest)
        return view

    @abstractmethod
    def _orders(
        self, plant: PlantState, stock: Floats, level: Floats, mean: Floats, std: Floats, /
    ) -> Orders:
        """The last three are a `ConditionalForecast`'s."""

    def _on_arrival(
        self, plant: PlantState, level: Floats, mean: Floats, std: Floats, lead: Ints, counted: Ints
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The view after the `lead` time, with all that arrives within the `counted` one in stock.

        What arrives later comes off its period's demand.
        """
        mean, variance = level[:, None, None] * mean, (level[:, None, None] * std) ** 2
        lead = np.maximum(lead - self._settings.demand_first, 0)
        stock, coming = plant.inventory, plant.on_order(self._receipts)
        waiting, launched = (before_arrival(mean.shape[1], own) for own in (lead, counted + 1))
        for period, own in enumerate(waiting[: lead.max()]):
            stock = np.where(
                own,
                serve(stock + coming[:, period], mean[:, period], self._settings.lost_sales),
                stock,
            )
        stock = stock + (coming * (launched & ~waiting)).sum(axis=1)
        total = np.cumsum(variance, axis=1)
        since = brought_forward(total, lead) - (total - variance)
        mean = brought_forward(mean - coming * ~launched, lead)
        return stock, np.ones(len(stock)), mean, np.sqrt(np.maximum(since, 0))


def preferred_routes(scenario: Scenario, lead: Ints | int = 0) -> Ints:
    """Each route's rank among its item's, (lines, items): by unit cost, then nearest the `lead`."""
    cost, lead_time = denoised(scenario.unit_cost.mean(axis=0)), np.abs(scenario.lead_time - lead)
    if (cost == cost[0]).all() and (lead_time == lead_time[0]).all():
        return np.zeros(lead_time.shape, dtype=np.int64)
    before = (cost < cost[:, None]) | ((cost == cost[:, None]) & (lead_time < lead_time[:, None]))
    rank: Ints = (before & scenario.assigned).sum(axis=1)
    return rank


def planned_lead_times(scenario: Scenario) -> Ints:
    """By item: that of its preferred routes if their lines can carry it, and else its longest."""
    lead_time = scenario.lead_time * scenario.assigned
    if not lead_time.any():
        return np.zeros(len(scenario.items), dtype=np.int64)
    first = scenario.assigned & (preferred_routes(scenario) == 0)
    work = (scenario.unit_time * scenario.forecast[:, None]).mean(axis=0)
    work *= ratio(first, first.sum(axis=0))
    full = work.sum(axis=1) > _ROOMY * scenario.capacity.mean(axis=0) * scenario.availability
    spills = (first & full[:, None]).any(axis=0)
    planned: Ints = (lead_time * (first | spills)).max(axis=0)
    return planned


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
    return serve(stock, level[:, None] * mean[:, 0], settings.lost_sales), _from_next(mean), std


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
    """The weight of a unit short: its cost, or what it takes from all items' service or its own."""
    if one_of("urgency", urgency, ("cost", "service", "item")) == "item":
        return ratio(1, scenario.forecast.sum(axis=0) * (1 - scenario.service_levels))
    if urgency == "service":
        return late_cost(scenario)
    cost: Floats = scenario.backorder_cost.mean(axis=0)
    if in_force(scenario).keys() & {"shelf_life", "max_stock", "storage"}:
        # Short lots make items queue. A shortfall x has built up a cost in proportion to x² / rate.
        return np.sqrt(ratio(cost, scenario.forecast.mean(axis=0), empty=1.0))
    return cost


def trial_cost(scenario: Scenario, policy: Batched) -> Callable[[], float]:
    """Gives the policy's mean cost as it then is, on paths that nothing is judged on."""
    seed = seed_for(0, Purpose.TUNING)
    paths = scenario.sample_demand(min(tuning_runs(scenario, False), _TRIAL_RUNS), seed)
    return lambda: float(run_batch(scenario, policy, paths, seed=seed).kpis["cost"].mean())


def adopt_cheapest(
    scenario: Scenario, policy: Batched, adopt: Callable[[Any], None], choices: Sequence[float]
) -> None:
    """Let a rule `adopt` the first of the `choices` under which it costs least."""
    cost, costs = trial_cost(scenario, policy), []
    for choice in choices:
        adopt(choice)
        costs.append(cost())
    adopt(choices[int(np.argmin(denoised(costs, bits=24)))])


def choose_margins(scenario: Scenario, policy: Batched, room: StockRoom) -> None:
    """How far the rule that uses this `room` stays from the limits."""
    if "storage" in in_force(scenario):
        adopt_cheapest(scenario, policy, room.set_space_margin, SPACE_MARGINS)
    if in_force(scenario).keys() & {"shelf_life", "max_stock"}:
        adopt_cheapest(scenario, policy, room.set_worth, WORTHS)
