"""A policy for plants without setups: it evens out the items' safety across all lines."""

import math

import numpy as np

from simsc.model.arrays import Floats, denoised, ratio
from simsc.model.errors import real_number
from simsc.model.knob import Knob
from simsc.model.plant_state import PlantState
from simsc.model.residual import residual_limits
from simsc.model.scenario import Scenario
from simsc.model.transition import Orders
from simsc.planning.lead_times import brought_forward
from simsc.planning.rules.covers import route_shares
from simsc.policies.forecast_rule import ForecastRule, when_lots_arrive
from simsc.solvers import Program, Stop, solve_program
from simsc.sourcing.allocation import Routes, allocate


class Balanced(ForecastRule):
    """Bring every item up to `z` standard deviations above this period's expected demand.

    Where time is short, backlog and expected demand come first, then one deviation and the stock
    that later peaks need, then the rest. It makes no lots to save setups: a line that cannot set
    up all its items takes the neediest.
    """

    knob = Knob("z", -4, 8)
    plant_rules = ForecastRule.plant_rules - {"setup_cost"} | {"breakdowns"}

    def __init__(self, scenario: Scenario, *, z: float = 3.0) -> None:
        super().__init__(scenario)
        self._scenario, self._residual = scenario, residual_limits(scenario)
        self._z = real_number("z", z, -math.inf)
        self._line, self._item = np.nonzero(scenario.assigned)
        self._share = route_shares(scenario, self._residual)[self._line, self._item]
        self._size = scenario.forecast.mean(axis=0)
        self._ahead = brought_forward(self._stock_ahead(), self._lead_time)
        plant = PlantState.opening(scenario, 0)  # compile now, so that no decision pays for it
        self._orders(plant, plant.inventory, np.empty(0), *[scenario.forecast[None]] * 2)

    def _stock_ahead(self) -> Floats:
        """The least stock, (periods, items), with which the lines keep up with the forecast."""
        scenario, residual, line, item = self._scenario, self._residual, self._line, self._item
        shape, work = scenario.forecast.shape, scenario.unit_work
        size, most = self._size, residual.max_lot[:, line, item]
        demand = scenario.forecast - residual.committed.sum(axis=1) - scenario.receipts
        demand[0] -= scenario.initial_stock
        program = Program()
        lots = program.variables("lots", most.shape, upper=most, size=size[item])
        stock = program.variables("stock", shape, cost=work, size=size)
        backlog = program.variables("backlog", shape, cost=10 * shape[0] * work, size=size)
        net = stock - backlog
        program.require(
            "balance", (lots.sum_by(item, shape[1]) + net.previous(0) - net).equals(demand)
        )
        time = (lots * residual.unit_time[:, line, item]).sum_by(line, len(scenario.lines))
        program.require("capacity", time <= residual.capacity * scenario.availability)
        planned = solve_program(program, "highs", Stop()).value(stock)
        unavoidable = np.maximum(-np.cumsum(demand, axis=0), 0)
        ahead: Floats = np.where(planned - unavoidable > 1e-9 * (size + planned), planned, 0.0)
        return ahead

    def _orders(
        self, plant: PlantState, stock: Floats, level: Floats, mean: Floats, std: Floats
    ) -> Orders:
        period = plant.period
        scenario, residual, line, item = self._scenario, self._residual, self._line, self._item
        stock, mean, std = when_lots_arrive(scenario.settings, stock, level, mean, std)
        demand, spread = level[:, None] * mean[:, 0], level[:, None] * std[:, 0]
        ahead = np.maximum(self._ahead[period] - demand * scenario.settings.demand_first, 0)
        short = demand - stock - residual.committed[period].sum(axis=0)
        tiers = [
            min(self._z, 0) * spread,
            min(self._z, 1) * spread + ahead,
            self._z * spread + ahead,
        ]
        goals = np.maximum(np.stack([0 * short, *(short + tier for tier in tiers)], axis=-1), 0)
        goals *= goals > 1e-9 * self._size[:, None]  # rounding must not take a setup

        most, capacity = self._set_up(period, goals)
        unit_time = residual.unit_time[period, line, item]
        first = np.searchsorted(line, np.arange(len(scenario.lines) + 1))
        slowness = unit_time / scenario.unit_work[item]
        routes = Routes(first, item.copy(), unit_time, slowness, self._share)
        orders = np.repeat(residual.committed[period][None], len(stock), axis=0)
        orders[:, line, item] += allocate(routes, goals, most, capacity)
        return Orders(orders)

    def _set_up(self, period: int, goals: Floats) -> tuple[Floats, Floats]:
        """The largest lots, (runs, routes), and the time left after changeovers, (runs, lines)."""
        residual, work = self._residual, self._scenario.unit_work
        most = residual.max_lot[period, self._line, self._item] * (goals[:, self._item, 3] > 0)
        capacity = np.tile(residual.capacity[period], (len(goals), 1))
        assigned = self._scenario.assigned
        limited = (residual.setup_count[period] * assigned).sum(axis=1) > residual.setups[period]
        for line in np.flatnonzero(limited | (residual.setup_time[period] * assigned).any(axis=1)):
            routes = np.flatnonzero(self._line == line)
            items = self._item[routes]
            counts, times = (
                residual.setup_count[period, line, items],
                residual.setup_time[period, line, items],
            )
            wanted = most[:, routes] > 0
            urgency = (goals[:, items] * work[items, None]) @ [0, 100, 10, 1] * self._share[routes]
            urgency = denoised(ratio(urgency, urgency.max(axis=1, keepdims=True, initial=0)), 1.0)
            order = np.argsort(-urgency * wanted, axis=1, kind="stable")
            ranked = np.take_along_axis(wanted, order, axis=1)
            used = np.cumsum(times[order] * ranked, axis=1)
            fits = np.cumsum(counts[order] * ranked, axis=1) <= residual.setups[period, line]
            # Changeovers may take half of the line's time, but the first is always made.
            fits &= (used <= capacity[:, [line]] / 2) | (ratio(used, times[order]) == 1)
            np.put_along_axis(wanted, order, ranked & (fits | (counts[order] == 0)), axis=1)
            most[:, routes] *= wanted
            capacity[:, line] = np.maximum(capacity[:, line] - (wanted * times).sum(axis=1), 0)
        return np.ascontiguousarray(most), capacity
