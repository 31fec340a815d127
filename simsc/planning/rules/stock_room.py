"""What shelf life, stock limits and shared storage ask of a rule's lots, and leave to them."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from simsc.planning.lead_times import arrivals, before_arrival, brought_forward
from simsc.planning.rules.draft import Room
from simsc.plant.arrays import Floats, Ints, frozen, ratio
from simsc.plant.policy import BatchState, State, arriving, forecast_of, plant_of
from simsc.plant.resources import limits_of
from simsc.plant.rules import limits_stock
from simsc.plant.rules.shelf_life import outlived, waste_prices
from simsc.plant.rules.stock_limits import breach_prices, space_used
from simsc.plant.scenario import Scenario
from simsc.plant.state import PlantState

WORTHS = 0.01, 0.0, 0.03, 0.1, 0.3, 1.0  # of a unit that is made early, in backorder costs
SPACE_MARGINS = 2.0, 3.0, 4.5, 1.5, 1.0, 0.0  # deviations of the space in use that are left free
_MARGINS = np.c_[-3:3.5:66j]  # the deviations of demand among which an item's margin is chosen


class Allowance(NamedTuple):
    """For a batch of runs. Its periods begin with the first that a lot serves."""

    expired: Floats  # (runs, items), the stock that is scrapped before then
    reserve: Floats  # (runs, periods, items), the minimum stock and what has expired since
    share: Floats  # (runs, items), the part of the safety stock that there is room for
    room: Room


class StockRoom:
    """For lots that take each item's `lead` time. With `keeps_safety`, ageing cuts only cycles."""

    @staticmethod
    def of(scenario: Scenario, lead: Ints, keeps_safety: bool) -> "StockRoom | None":
        return StockRoom(scenario, lead, keeps_safety) if limits_stock(scenario) else None

    def __init__(self, scenario: Scenario, lead: Ints, keeps_safety: bool) -> None:
        self._scenario, self._keeps_safety = scenario, keeps_safety
        self._lead, self._serving = lead, np.maximum(lead, scenario.settings.demand_first)
        self._life = np.minimum(scenario.shelf_life, len(scenario.periods) + 1).astype(int)
        self._longest_life = PlantState.opening(scenario).expiring.shape[1]
        self._minimum = scenario.min_stock * (self._life > 1)  # else nothing is left to hold
        self.set_worth(WORTHS[0])
        self.set_space_margin(SPACE_MARGINS[0])

    def set_space_margin(self, deviations: float) -> None:
        self._space_margin = deviations

    def set_worth(self, worth: float) -> None:
        """Choose the margins at which one more unit risks as much as it saves, in a usual period.

        It saves a shortage if demand is high. It also has this `worth`, unless it is likely lost.
        """
        scenario, periods = self._scenario, self._serving + 1
        mean, backorder = scenario.forecast.mean(axis=0), scenario.backorder_cost.mean(axis=0)
        variance = (scenario.demand_model.deviation() ** 2).mean(axis=0)

        def margin(price: Floats, limit: Floats | float, selling: Ints) -> Floats:
            level = limit + _low_demand(selling * mean, selling * variance, _MARGINS)
            short = ndtr(ratio(periods * mean - level, np.sqrt(periods * variance)))
            saving = backorder * (short + worth * (_MARGINS >= 0))
            safe = (price.mean(axis=0) * ndtr(-_MARGINS) <= saving) | (_MARGINS[-1] == _MARGINS)
            return np.asarray(_MARGINS[safe.argmax(axis=0), 0])

        overflow = breach_prices(scenario)["item_overflow_cost"]
        self._stock_margin = margin(overflow, scenario.max_stock.min(axis=0), self._lead + 1)
        self._life_margin = margin(waste_prices(scenario), 0.0, self._lead + self._life)

    def allow(
        self, state: State | BatchState, cover: Floats, safety: Floats, cycle: Floats
    ) -> Allowance:
        """For lots that are to `cover` so many periods.

        A full lot would leave the `safety` and `cycle` stock, each (runs or 1, items). Where the
        two do not fit, they shrink alike, so that an item is not due again at once.
        """
        scenario, lead, forecast = self._scenario, self._lead, forecast_of(state)
        periods = max(int(cover.max()) + 1, self._longest_life)
        ahead = periods + int(self._serving.max())
        mean, std = (forecast.scale[:, None, None] * own[:, :ahead] for own in forecast.moments)
        unaged, waste = self._projected(state, mean)
        stock, total, variance = unaged - waste, mean.cumsum(axis=1), (std**2).cumsum(axis=1)

        def at(values: Floats, period: Ints) -> Floats:
            return values[:, np.minimum(period, mean.shape[1] - 1), np.arange(len(lead))]

        earlier = np.concatenate([0 * waste[:, :1], waste[:, :-1]], axis=1)
        needed = brought_forward(earlier, self._serving)
        expired = needed[:, 0]
        least = brought_forward(self._minimum[state.period :][:ahead], lead)
        # A lot that comes after its period's demand is still whole when the stock is counted.
        unsold = brought_forward(mean, self._serving) * (self._serving > lead)
        needed = np.maximum(needed, (least > 0) * (least + brought_forward(waste, lead) - unsold))
        due = needed[:, 0] - at(unaged, self._serving)  # the lot that leaves no safety stock

        highest = stock + total - _low_demand(total, variance, self._stock_margin)
        under = scenario.max_stock[state.period :][:ahead] - highest
        most = np.where(before_arrival(mean.shape[1], lead), np.inf, under).min(axis=1)
        last = lead + self._life - 1
        sold = _low_demand(at(total, last), at(variance, last), self._life_margin)
        fresh = np.where(last < mean.shape[1], sold - at(stock + total, last), np.inf)
        fresh = np.maximum(fresh, np.where(least[0] > 0, due, 0))
        if self._keeps_safety:
            fresh = np.maximum(fresh, due + safety)
            cycle = np.minimum(cycle, fresh - due - safety)
        most, safety = np.minimum(most, fresh), np.maximum(safety, 0)
        share = np.clip(ratio(most - due, safety + cycle, 1.0), 0, 1)

        free, space, closing = np.full(len(most), np.inf), scenario.space, at(stock, lead)
        if (storage := scenario.settings.storage) is not None:
            usable = storage - self._space_margin * np.sqrt(at(variance, lead) @ space**2)
            free = usable - space_used(scenario, closing)
            usual = (share * (safety + cycle / 2)) @ space
            fits = np.maximum(ratio(usable - least[0] @ space, usual, 1.0), 0)[:, None]
            squeezed = (fits < 1) & (space > 0)
            share = np.where(squeezed, share * fits, share)
            most = np.where(squeezed, np.minimum(most, due + share * (safety + cycle)), most)
        room = (frozen(np.array(own, order="C")) for own in (most, -closing, space, free))
        return Allowance(expired, (needed - expired[:, None])[:, :periods], share, Room(*room))

    def _projected(self, state: State | BatchState, mean: Floats) -> tuple[Floats, Floats]:
        """With `mean` demand and no more lots: closing stock if none aged, and the waste so far."""
        scenario, plant, periods = self._scenario, plant_of(state), mean.shape[1]
        committed = limits_of(scenario).minimum_order[state.period :][:periods]
        coming = (arriving(state, periods) + arrivals(committed, scenario.lead_time)).cumsum(axis=1)
        waiting = before_arrival(periods, self._serving) & scenario.settings.lost_sales

        def so_far(excess: Floats) -> Floats:
            return np.maximum.accumulate(np.maximum(excess, 0), axis=1)

        stock = plant.inventory[:, None] + coming - mean.cumsum(axis=1)
        stock += so_far(-stock * waiting) if waiting.any() else 0
        if not self._longest_life:
            return stock, 0 * stock
        held = np.maximum(plant.inventory, 0)
        ended = outlived(scenario.shelf_life, held, plant.expiring_over(periods), coming)
        waste = so_far(stock - (held[:, None] + coming - ended))
        return stock, waste - so_far((waste - stock) * waiting)


def _low_demand(mean: Floats, variance: Floats, margin: Floats) -> Floats:
    """The gamma quantile at `margin` normal deviations down, by Wilson and Hilferty's formula."""
    spread = ratio(np.sqrt(variance), 3 * mean)
    low: Floats = mean * np.maximum(1 - spread**2 - margin * spread, 0) ** 3
    return low
