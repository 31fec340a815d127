"""The base-stock and (s, S) policies, on each item's inventory position."""

import math
from functools import cache
from itertools import product

import numpy as np

from simsc.planning.changeovers import with_usual_setups
from simsc.planning.lead_times import before_arrival, brought_forward, too_late
from simsc.planning.problem import economic_cover
from simsc.planning.rules.covers import route_shares, setup_frequencies
from simsc.planning.rules.draft import NEEDS, NO_LIMITS, NOTHING, Rule
from simsc.planning.rules.fixed_lots import most_lacking, steady_limits, stock_to_hold, supply_ahead
from simsc.planning.rules.levels import Exposure, best_levels
from simsc.planning.rules.replenishment import Prospects, replenish
from simsc.planning.rules.stock_room import StockRoom
from simsc.plant.arrays import Floats, denoised, frozen, ratio
from simsc.plant.errors import InputError, real_number
from simsc.plant.fit import ResidualLimits, residual_limits
from simsc.plant.policy import Batched, BatchState, State, arriving, forecast_of, plant_of
from simsc.plant.repair import fit_in_sequence
from simsc.plant.rules import STOCK_RULES, WITHOUT_A_MIP, in_force
from simsc.plant.scenario import Scenario
from simsc.plant.state import Orders
from simsc.policies.forecast_rule import (
    SAFETY_KNOB,
    adopt_cheapest,
    choose_margins,
    planned_lead_times,
    preferred_routes,
    trial_cost,
    urgencies,
)

_SEARCH_STEPS = 2.0, 2.0, 2.0, 1.0, 1.0, 0.5, 0.25  # of the safety factor, under shared limits


class _OrderUpTo(Batched):
    """Raise an item's position to a high level when it is under a low one, as the lines allow."""

    plant_rules = WITHOUT_A_MIP - {"carry_over"}

    def __init__(
        self,
        scenario: Scenario,
        z: float | None,
        scale: float,
        levels: tuple[float, float] | None,
        urgency: str,
    ) -> None:
        """`scale` is 0 for base stock. `levels` are the low and the high one, in units."""
        usual = with_usual_setups(scenario)
        items, residual = len(scenario.items), steady_limits(usual)
        late = too_late(len(scenario.periods), scenario.lead_time)
        self._residual = residual_limits(usual, buying=True).closed_where(late)
        self._lead = np.maximum(planned_lead_times(scenario), scenario.settings.demand_first)
        self._counted = np.maximum((scenario.lead_time * scenario.assigned).max(axis=0), self._lead)
        self._levels, shares = levels, route_shares(scenario, residual)
        self._scenario, self._fixed = scenario, np.nan_to_num(scenario.fixed)
        self._hold = stock_to_hold(usual, shares, self._lead)
        self._room = None if levels else StockRoom.of(scenario, planned_lead_times(scenario), True)
        if levels:
            self.plant_rules = self.plant_rules - STOCK_RULES
        else:
            free = residual._replace(setup_cost=0 * residual.setup_cost)
            turn = ratio(1.0, setup_frequencies(scenario, free, shares).sum(axis=0), empty=1.0)
            self._usual = denoised(np.maximum(turn, economic_cover(usual)), bits=24) * (scale > 0)
            setup_cost = (usual.setup_cost * shares).sum(axis=1)
            least = denoised(np.maximum(turn - 1, 0), 1.0, 24) * (scale > 0)
            factors, cover, self._whole = best_levels(
                scenario, self._lead, setup_cost, least, self._usual
            )
            self._z = factors if z is None else real_number("z", z, -math.inf)
            self._cover = cover * scale
        self._rule = Rule(
            safety_factor=np.ones(items),
            cover=np.full(items, 2.0),
            lot=np.full(items, np.nan),
            shares=shares,
            changeover_time=np.zeros(len(shares)),
            cheapest_to_hold=np.arange(items),
            urgency=urgencies(scenario, urgency),
            negligible=1e-9 * scenario.forecast.mean(axis=0),
            preference=preferred_routes(scenario, self._lead),
            quickest=scenario.assigned.copy(),
            carry_over=False,
            build_ahead=False,
        )
        if self._residual.paid_time.any():
            adopt_cheapest(scenario, self, self._buy_for, NEEDS)
        if self._room and (scale or in_force(scenario).keys() & {"max_stock", "storage"}):
            choose_margins(scenario, self, self._room)
        if levels is None and z is None and _items_compete(scenario):
            self._cover = cover
            self._fit_to_the_limits(scenario)
            self._cover = self._cover * scale

    def _buy_for(self, need: int) -> None:
        self._rule = self._rule._replace(buys_for=need)

    def _fit_to_the_limits(self, scenario: Scenario) -> None:
        """Shift all safety factors and stretch all covers, since items wait for one another.

        It starts from each item's own factor, and again from one for all.
        """
        tried, alone = trial_cost(scenario, self), self._cover
        starts = self._z, np.mean(self._z)

        def adopt(start: int, shift: float, doublings: float) -> None:
            self._z, self._cover = starts[start] + shift, alone * 2**doublings

        @cache
        def cost(point: tuple[int, float, float]) -> float:
            adopt(*point)
            return tried()

        def first_cheapest(points: list[tuple[int, float, float]]) -> tuple[int, float, float]:
            return next(own for own in points if cost(own) <= min(map(cost, points)) * (1 + 1e-6))

        found = [(start, 0.0, 0.0) for start in range(len(starts))]
        moves = list(product((0, 1, -1), (0, 0.25, -0.25) if alone.any() else (0,)))
        for step in _SEARCH_STEPS:
            found = [
                first_cheapest([(start, shift + step * a, doublings + step * b) for a, b in moves])
                for start, shift, doublings in found
            ]
        adopt(*first_cheapest(found))

    def _decide(self, state: State | BatchState) -> Orders:
        plant, coming = plant_of(state), arriving(state, int(self._counted.max()) + 1)
        counted = before_arrival(coming.shape[1], self._counted + 1)
        position = plant.inventory + (coming * counted).sum(axis=1)
        if (known := forecast_of(state).known) is not None:
            position -= known
        mean, low, high = self._targets(state)
        now = ResidualLimits(*(own[[state.period] * 2] for own in self._residual))
        owed, one = now.committed.sum(axis=1), np.ones(len(position))
        owed[1], hold = 0, self._hold[state.period]
        if self._fixed[state.period + 1 :].any():
            sooner, lasting = self._with_fixed_lots(state.period, high - low)
            owed[0], high = owed[0] + sooner, low + lasting
        room = NO_LIMITS
        if self._room:
            cover = self._cover
            expired, reserve, share, room = self._room.allow(state, cover, low - mean, high - low)
            within = np.c_[: reserve.shape[1]] <= cover
            position, high = position - expired, high + (reserve * within).max(axis=1)
            low = np.minimum(low, mean + share * (low - mean)) + reserve[:, 0]
        low, high = low + hold, np.maximum(high, low + hold)
        # To the rules' kernel these are two periods: the low level, and the rest up to the high.
        demand, safety = np.stack([mean, high - low], axis=1), np.stack([low - mean] * 2, axis=1)
        view = map(frozen, (position, demand, one, safety, one, position[:0], owed))
        lots, _ = replenish(self._rule, now, Prospects(room, *view), plant.setup.copy())
        buying = self._rule.buys_for > NOTHING
        return fit_in_sequence(self._scenario, plant, Orders(lots), buying=buying)

    def _with_fixed_lots(self, period: int, extra: Floats) -> tuple[Floats, Floats]:
        """What later fixed lots bring as soon as an order would, and what they leave of `extra`."""
        later = self._fixed[period:].copy()
        later[0] = 0
        supply = supply_ahead(self._scenario, later, self._lead)
        demand = brought_forward(self._scenario.forecast[period:], self._lead)[1:]
        used = np.minimum(np.cumsum(demand, axis=0), extra[:, None])
        needed = most_lacking(np.diff(used, axis=1, prepend=0) - supply[1:])
        return supply[0], np.where(supply[1:].any(axis=0), needed, extra)

    def _targets(self, state: State | BatchState) -> tuple[Floats, Floats, Floats]:
        """The demand to cover first, and the two levels: each (runs or 1, items)."""
        if self._levels is not None:
            low, high = (np.full((1, len(self._lead)), own) for own in self._levels)
            return np.minimum(low, 0), low, high
        forecast, ahead = forecast_of(state), int(self._lead.max() + self._usual.max()) + 2
        mean, std = (forecast.scale[:, None, None] * own[:, :ahead] for own in forecast.moments)
        exposure = Exposure.of(mean, std, self._lead, self._usual, forecast.known is not None)
        low = exposure.mean + self._z * exposure.std
        high = low + self._cover * exposure.rate
        low, high = (np.where(self._whole, np.rint(own), own) for own in (low, high))
        return exposure.mean, low, high


def _items_compete(scenario: Scenario) -> bool:
    """For setups, for storage, or for the time of lines that are over half full."""
    work = (scenario.forecast @ scenario.unit_work).max()
    shared = any(rule.shared for rule in in_force(scenario).values())
    return bool(shared or 2 * work > scenario.capacity.sum(axis=1).mean())


class BaseStock(_OrderUpTo):
    """Each period, raise each item's inventory position to its base-stock level.

    The level is the demand expected over the lead time and a period, plus `z` deviations of it. By
    default each item gets the `z` that costs least in a simulation of it alone, shifted if items
    compete for the lines. A `level` is in units, for all items and periods.
    """

    knob = SAFETY_KNOB
    plant_rules = _OrderUpTo.plant_rules - {"setup_cost"}

    def __init__(
        self,
        scenario: Scenario,
        *,
        z: float | None = None,
        level: float | None = None,
        urgency: str = "cost",
    ) -> None:
        if z is not None and level is not None:
            raise InputError("z sets the level. Give one of the two.")
        units = None if level is None else real_number("level", level, -math.inf)
        super().__init__(scenario, z, 0.0, None if units is None else (units, units), urgency)


class ReorderPoint(_OrderUpTo):
    """When an item's inventory position is at or under `s`, raise it to `S`.

    By default each item gets the two that cost least in a simulation of it alone, shifted if items
    compete for the lines, and they follow its forecast. `z` sets the safety stock in s, in
    deviations of the demand over the lead time and a period, and `scale` multiplies S - s. Given
    `s` and `S` are in units, for all items and periods.
    """

    knob = SAFETY_KNOB

    def __init__(
        self,
        scenario: Scenario,
        *,
        z: float | None = None,
        scale: float = 1.0,
        s: float | None = None,
        S: float | None = None,
        urgency: str = "cost",
    ) -> None:
        levels, scale = None, real_number("scale", scale, above=True)
        if s is not None or S is not None:
            if s is None or S is None or z is not None or scale != 1:
                raise InputError("s and S go together, and take the place of z and scale.")
            low = real_number("s", s, -math.inf)
            high = real_number("S", S, low, above=True)
            levels = low + 1e-6 * (high - low), high
        super().__init__(scenario, z, scale, levels, urgency)
