"""A policy for service on networks of plants: it evens out the items' safety across all lines."""

import math

import numpy as np

from simsc.planning.lead_times import before_arrival, brought_forward
from simsc.planning.rules.allocation import SECOND_CHOICE, Options, Routes, allocate, choose_setups
from simsc.planning.rules.covers import (
    Uptime,
    anticipation_stock,
    exposure_under_known_demand,
    longest_stoppages,
    periods_between_setups,
    route_shares,
)
from simsc.planning.rules.fixed_lots import most_lacking, steady_limits, stock_to_hold, supply_ahead
from simsc.plant.arrays import Floats, Ints, denoised, ratio
from simsc.plant.errors import real_number
from simsc.plant.fit import residual_limits
from simsc.plant.policy import BatchState, Knob, State
from simsc.plant.scenario import Scenario
from simsc.plant.state import Orders, PlantState
from simsc.policies.forecast_rule import ForecastRule, preferred_routes, when_lots_arrive


class Balanced(ForecastRule):
    """Bring every item up to `z` standard deviations above its demand until its next setup.

    Where time is short, backlog and this period's demand come first, then one deviation and the
    stock that later peaks need, then the rest. Time that is left builds stock against stoppages:
    for the scenario's breakdowns, or for `reserve` periods of demand if that is more.
    """

    knob = Knob("z", -4, 8)
    plant_rules = ForecastRule.plant_rules - {"setup_cost"} | {
        "breakdowns",
        "unit_cost",
        "carry_over",
    }

    def __init__(self, scenario: Scenario, *, z: float = 3.0, reserve: float = 0.0) -> None:
        super().__init__(scenario)
        self._scenario, self._residual = scenario, residual_limits(scenario)
        self._z, residual = real_number("z", z, -math.inf), self._residual
        self._line, self._item = line, item = np.nonzero(scenario.assigned)
        self._first = np.searchsorted(line, np.arange(len(scenario.lines) + 1))
        self._by_item = np.argsort(item, kind="stable")
        self._first_of_item = np.searchsorted(
            item[self._by_item], np.arange(len(scenario.items) + 1)
        )
        shares = route_shares(scenario, residual)
        self._size, self._uptime = scenario.forecast.mean(axis=0), Uptime.of(scenario)
        self._share = shares[line, item]
        rank = preferred_routes(scenario, self._lead_time)[line, item]
        self._preference = np.where(rank, SECOND_CHOICE, 1) * (
            self._uptime.unbroken[line] ** 4 + SECOND_CHOICE
        )
        self._ahead = brought_forward(
            anticipation_stock(scenario, residual, shares), self._lead_time
        )
        self._fixed = np.nan_to_num(scenario.fixed)
        self._hold = stock_to_hold(scenario, shares, self._lead_time)
        self._cover = periods_between_setups(scenario, steady_limits(scenario), shares)
        stoppage = longest_stoppages(scenario, self._z) @ shares
        self._reserve = np.maximum(stoppage, real_number("reserve", reserve))
        if scenario.settings.demand_known:
            self._exposure = exposure_under_known_demand(scenario, shares, max(self._z, 1))
        counts = (residual.setup_count * scenario.assigned).sum(axis=2)
        self._limited = counts > residual.setups
        self._up = np.ones((0, len(scenario.lines)), dtype=bool)
        plant = PlantState.opening(scenario, 0)  # compile now, so that no decision pays for it
        self._orders(plant, plant.inventory, np.empty(0), *[scenario.forecast[None]] * 2)

    def _decide(self, state: State | BatchState) -> Orders:
        self._up = np.atleast_2d(state.lines_up)
        return super()._decide(state)

    def _orders(
        self, plant: PlantState, stock: Floats, level: Floats, mean: Floats, std: Floats
    ) -> Orders:
        period, residual, line, item = plant.period, self._residual, self._line, self._item
        stock, mean, std = when_lots_arrive(self._settings, stock, level, mean, std)
        goals = self._goals(period, stock, level[:, None], mean, std)
        unit_time = residual.unit_time[period, line, item]
        routes = Routes(
            self._first, item.copy(), unit_time, unit_time / self._scenario.unit_work[item]
        )
        uptime = np.where(self._up, self._uptime.if_up, self._uptime.if_down)
        start, most, capacity = self._set_up(period, goals, plant.setup, uptime)
        likely = np.maximum(capacity - (1 - uptime) * residual.capacity[period], 0)
        lots = allocate(routes, goals, start, most, likely)
        if (uptime < 1).any():  # a line may have more time than is likely, and must not idle then
            made = lots @ (item[:, None] == np.arange(stock.shape[1]))
            left = np.maximum(capacity - self._by_line(lots * unit_time), 0)
            goals = self._without_rounding(goals - made[:, :, None])
            lots += allocate(routes, goals, 0 * lots, np.maximum(most - lots, 0), left)
        orders = np.repeat(residual.committed[period][None], len(stock), axis=0)
        orders[:, line, item] += lots
        return Orders(orders)

    def _goals(
        self, period: int, stock: Floats, level: Floats, mean: Floats, std: Floats
    ) -> Floats:
        """The lots that reach each tier of need, (runs, items, tiers). The first is 0."""

        def over(periods: Floats | Ints, values: Floats) -> Floats:
            counted = np.clip(
                periods - np.c_[: min(math.ceil(periods.max()), values.shape[1])], 0, 1
            )
            total: Floats = np.einsum("rpi,pi->ri", values[:, : len(counted)], counted)
            return total

        z, cover, demand, spread = self._z, self._cover, level * mean[:, 0], level * std[:, 0]
        if self._settings.demand_known and mean.shape[1] > 1:
            spread = np.maximum(spread, self._exposure[period] * level * std[:, 1])
        lasting = level * over(cover, mean)
        if self._fixed[period + 1 :].any():
            later = supply_ahead(self._scenario, self._fixed[period:], self._lead_time)
            later[0] = 0
            net = (level[:, None] * mean - later) * before_arrival(len(later), cover)
            lasting = np.minimum(lasting, most_lacking(net))
        wide = np.maximum(level * np.sqrt(over(cover, std**2)), spread)
        ahead = np.maximum(
            self._ahead[period] - demand * self._settings.demand_first, self._hold[period]
        )
        tiers = [
            demand + min(z, 0) * spread,
            np.maximum(demand + min(z, 1) * spread + ahead, lasting + min(z, 0) * wide),
            np.maximum(demand + ahead, lasting) + z * wide,
        ]
        if self._reserve.any():
            tiers.append(
                tiers[-1] + level * (over(cover + self._reserve, mean) - over(cover, mean))
            )
        committed = self._residual.committed[period:]
        supply = stock + supply_ahead(self._scenario, committed, self._lead_time)[0]
        goals = np.stack([0 * supply, *(tier - supply for tier in tiers)], axis=-1)
        return self._without_rounding(np.maximum.accumulate(goals, axis=-1))

    def _without_rounding(self, goals: Floats) -> Floats:
        """It must not take a setup."""
        return np.where(goals > 1e-9 * self._size[:, None], goals, 0.0)

    def _set_up(
        self, period: int, goals: Floats, held: Ints, uptime: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Lots to start from, the largest lots, and each line's time left after changeovers."""
        residual, line, item = self._residual, self._line, self._item
        route, changing = (period, line, item), held[:, line] != item
        most = np.where(changing, residual.max_lot[route], residual.held_lot[route])
        capacity = np.tile(residual.capacity[period], (len(goals), 1))
        preference = self._preference * np.where(self._up[:, line], 1, SECOND_CHOICE)
        setup_time = residual.setup_time[route] * changing
        count = residual.setup_count[route] * self._limited[period, line] * changing
        if not (residual.setup_time[route].any() or self._limited[period].any()):
            weight = preference * self._share
            total = np.zeros(goals.shape[:2])
            np.add.at(total.T, item, weight.T)
            start = ratio(weight, total[:, item]) * goals[:, item, -1]
            return np.ascontiguousarray(start), np.ascontiguousarray(most), capacity
        urgency = goals[:, :, 1:] @ 0.1 ** np.arange(goals.shape[2] - 1) * self._scenario.unit_work
        urgency = denoised(ratio(urgency, urgency.max(axis=1, keepdims=True, initial=0)), 1.0)
        options = Options(
            line.copy(),
            self._by_item,
            self._first_of_item,
            residual.unit_time[route],
            residual.setups[period].copy(),
            *map(np.ascontiguousarray, (capacity * uptime, most, setup_time, count, preference)),
        )
        start, ready = choose_setups(options, goals, np.argsort(-urgency, axis=1, kind="stable"))
        left = np.maximum(capacity - self._by_line(ready * setup_time), 0)
        return start, np.ascontiguousarray(most * ready), left

    def _by_line(self, values: Floats) -> Floats:
        total: Floats = values @ (self._line[:, None] == np.arange(len(self._first) - 1))
        return total
