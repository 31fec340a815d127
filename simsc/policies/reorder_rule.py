"""The lot-size and cover-size rules of section 7.2."""

import math
from dataclasses import KW_ONLY, InitVar, dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from simsc.planning.changeovers import with_usual_setups
from simsc.planning.lead_times import shortest_and_delay, too_late
from simsc.planning.rules.covers import route_shares, setup_frequencies
from simsc.planning.rules.draft import NEEDS, NO_LIMITS, NOTHING, Rule
from simsc.planning.rules.fixed_lots import steady_limits, supply_ahead
from simsc.planning.rules.replenishment import Prospects, replenish
from simsc.planning.rules.stock_room import StockRoom
from simsc.planning.service import ItemService, Trial, notes_on, promised_levels, tune_items
from simsc.planning.tuning import tuning_runs
from simsc.plant.arrays import Floats, Ints, denoised, frozen, ratio
from simsc.plant.errors import InputError, one_of, real_number, share_below_one, true_or_false
from simsc.plant.fit import residual_limits
from simsc.plant.policy import BatchState, State, forecast_of, plant_of
from simsc.plant.repair import fit_in_sequence
from simsc.plant.rules import WITHOUT_A_MIP
from simsc.plant.scenario import Scenario
from simsc.plant.state import Orders, PlantState
from simsc.plant.streams import Purpose, seed_for
from simsc.policies.forecast_rule import (
    SAFETY_KNOB,
    ForecastRule,
    adopt_cheapest,
    choose_margins,
    preferred_routes,
    safety_factors,
    urgencies,
    when_lots_arrive,
)
from simsc.sim.engines import run_paths

_TRIALS = 24, 12  # of the safety factors for a target: both ways, and then only up
# Of the covers, since lots that a limit cuts short take more setups.
_STRETCHES = 1.0, 1.4, 2.0, 3.0


@dataclass(eq=False, repr=False)
class ReorderRule(ForecastRule):
    """Make an item when its stock, less this period's expected demand, is under safety stock.

    `z` is the safety stock in standard deviations: of the lead time's demand, or with
    `safety="horizon"` of the whole horizon's (7.1). With `service`, each item gets the `z` that
    keeps that fill rate, or its own level. `scale` multiplies every cover. The most
    urgent item is the one whose shortfall costs most. With `urgency="service"` it is the one whose
    shortfall takes most from the fill rate of all items, and with "item", from its own.
    """

    fixed_lots: ClassVar[bool]
    plant_rules = WITHOUT_A_MIP
    knob = SAFETY_KNOB

    scenario: InitVar[Scenario]
    _: KW_ONLY
    z: float | None = None
    service: float | str | None = None
    safety: str = "lead-time"
    scale: float = 1.0
    urgency: str = "cost"
    build_ahead: bool = True

    def __post_init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._scenario, usual = scenario, with_usual_setups(scenario)
        late = too_late(len(scenario.periods), scenario.lead_time)
        self._residual = residual = residual_limits(usual, buying=True).closed_where(late)
        factors = safety_factors(scenario)
        if self.z is not None:
            factors[:] = real_number("z", self.z, -math.inf)
        over_horizon = one_of("safety", self.safety, ("lead-time", "horizon")) == "horizon"
        self._horizon_std = scenario.demand_model.total_deviation() if over_horizon else None

        shares, frequencies = self._cycles(usual)
        self._cover = ratio(1.0, frequencies.sum(axis=0), empty=len(scenario.periods))
        scale = real_number("scale", self.scale, above=True)
        holding = scenario.holding_cost.mean(axis=0) / scenario.unit_work
        self._shortest, delay = shortest_and_delay(scenario.lead_time, scenario.assigned)
        self._expediting = self._expediting_factors(scenario, delay)
        self._expedites = not np.isnan(self._expediting).all()
        self._rule = Rule(
            safety_factor=factors,
            cover=self._cover,
            lot=self._cover,
            shares=shares,
            changeover_time=(frequencies * residual.setup_time.mean(axis=0)).sum(axis=1),
            cheapest_to_hold=np.argsort(denoised(ratio(holding, holding.max())), kind="stable"),
            urgency=urgencies(scenario, self.urgency),
            negligible=1e-9 * scenario.forecast.mean(axis=0),
            preference=preferred_routes(scenario, self._lead_time),
            quickest=scenario.assigned & (delay == 0),
            carry_over=scenario.settings.carry_over and usual is scenario,  # else the tour decides
            build_ahead=true_or_false("build_ahead", self.build_ahead),
        )
        self._stretch(scale)
        forecast = scenario.forecast[None]  # compile now, so that no decision pays for it
        plant = PlantState.opening(scenario, 0)
        self._orders(plant, plant.inventory, np.empty(0), forecast, forecast)
        self._notes: list[str] = []
        self._room = StockRoom.of(scenario, self._lead_time, (self.z, self.service) != (None, None))
        if residual.paid_time.any():
            adopt_cheapest(scenario, self, self._buy_for, NEEDS)
        if self._room:
            adopt_cheapest(scenario, self, self._stretch, _STRETCHES)
            choose_margins(scenario, self, self._room)
            self._cover = self._rule.cover
            self._stretch(scale)
        if self.service is not None:
            self._keep_promises(scenario, share_below_one("service", self.service))

    def _stretch(self, factor: float) -> None:
        """Multiply the covers. Where a fixed lot comes within one, a lot is only what is needed."""
        scenario, cover = self._scenario, self._cover * factor
        fixed = supply_ahead(scenario, np.nan_to_num(scenario.fixed), self._lead_time).cumsum(0)
        until = np.c_[: len(fixed)] + np.maximum(np.ceil(cover).astype(int) - 1, 0)
        steady = np.take_along_axis(fixed, np.minimum(until, len(fixed) - 1), 0) == fixed
        lot = cover * scenario.forecast.mean(axis=0)
        self._lots = np.where(steady & self.fixed_lots, lot, np.nan)
        self._rule = self._rule._replace(cover=cover)

    def _buy_for(self, need: int) -> None:
        self._rule = self._rule._replace(buys_for=need)

    def _keep_promises(self, scenario: Scenario, target: float) -> None:
        """Tune each item's safety factor on paths of the demand model."""
        if self.z is not None:
            raise InputError("service is met by choosing z. Give one of the two.")
        seed, levels = seed_for(0, Purpose.TUNING), promised_levels(scenario, target)
        paths = scenario.sample_demand(tuning_runs(scenario, slow=False), seed)

        def tried(factors: Floats) -> Trial[Rule]:
            self._rule = self._rule._replace(safety_factor=factors)
            batches = run_paths(scenario, lambda: self, paths, seed=seed)
            return Trial(factors, self._rule, ItemService.over(scenario, batches, scenario.scored))

        best = tune_items(
            tried, ndtri(levels), (SAFETY_KNOB.low, SAFETY_KNOB.high), levels, _TRIALS
        )
        self._rule, self._notes = best.made, notes_on(best.service, scenario, levels)

    def _cycles(self, scenario: Scenario) -> tuple[Floats, Floats]:
        """Each route's share of its item's demand, and its setups a period."""
        shares = route_shares(scenario, residual_limits(scenario))
        return shares, setup_frequencies(scenario, steady_limits(scenario), shares)

    def _expediting_factors(self, scenario: Scenario, delay: Ints) -> Floats:
        """The safety factor for the quickest routes, given their premium. NaN leaves them out."""
        cost, routes = scenario.unit_cost.mean(axis=0), scenario.assigned
        quick, cheap = (
            np.where(own, cost, cost.max()).min(axis=0) for own in (routes & (delay == 0), routes)
        )
        holding, shortage = scenario.holding_cost.mean(axis=0), scenario.backorder_cost.mean(axis=0)
        critical = ratio(shortage - quick + cheap, shortage + holding)
        wanted = (self._shortest < self._lead_time) & (critical > 0)
        return np.where(wanted, ndtri(np.clip(critical, 1e-6, 1 - 1e-6)), np.nan)

    def _decide(self, state: State | BatchState) -> Orders:
        """Where a slow route is an item's usual one, a quicker makes what cannot wait for it."""
        for note in self._notes if state.period == 0 else ():
            state.note(note, len(plant_of(state).inventory))
        plant, forecast = plant_of(state), forecast_of(state)
        if not self._expedites:
            return self._orders(plant, *self._view(state), state)
        now = plant, forecast.scale, *forecast.moments
        view = self._on_arrival(*now, self._shortest, self._shortest)
        stock, mean, std = when_lots_arrive(self._settings, *view)
        committed = self._residual.committed[plant.period :]
        stock = stock + supply_ahead(self._scenario, committed, self._shortest)[0]
        urgent = np.nan_to_num(mean[:, 0] + self._expediting * std[:, 0] - stock)
        return self._orders(plant, *self._view(state), state, urgent)

    def _orders(
        self,
        plant: PlantState,
        stock: Floats,
        level: Floats,
        demand: Floats,
        std: Floats,
        state: State | BatchState | None = None,
        urgent: Floats | None = None,
    ) -> Orders:
        stock, demand, std = when_lots_arrive(self._settings, stock, level, demand, std)
        std_level = level
        if self._horizon_std is not None:
            std = self._horizon_std * (np.cumsum(demand[:, ::-1], axis=1)[:, ::-1] > 0)
            std_level = np.sign(level)
        residual = self._residual.during(plant.period)
        rule, room = self._rule._replace(lot=self._lots[plant.period]), NO_LIMITS
        if state and self._room:
            safety, periods = rule.safety_factor * std_level[:, None, None] * std, demand.shape[1]
            later = np.clip(rule.cover - np.c_[1:periods], 0, 1) * demand[:, 1:]
            cycle = level[:, None] * np.maximum(later.sum(axis=1), 0)
            expired, reserve, share, room = self._room.allow(state, rule.cover, safety[:, 0], cycle)
            reserve = reserve[:, np.minimum(np.arange(periods), reserve.shape[1] - 1)]
            stock, std = stock - expired, np.minimum(safety, share[:, None] * safety) + reserve
            rule, std_level = rule._replace(safety_factor=np.ones(len(rule.lot))), 0 * level + 1
        arrays = (
            frozen(np.ascontiguousarray(array).view())
            for array in (
                stock,
                demand,
                level,
                std,
                std_level,
                stock[:0] if urgent is None else urgent,
                supply_ahead(self._scenario, residual.committed, self._lead_time),
            )
        )
        lots, last = replenish(rule, residual, Prospects(room, *arrays), plant.setup.copy())
        orders = Orders(lots, last if rule.carry_over else None)
        return fit_in_sequence(self._scenario, plant, orders, buying=rule.buys_for > NOTHING)


class LotSize(ReorderRule):
    """Bring a due item to its safety stock plus a fixed lot: its mean demand times its cover."""

    fixed_lots = True


class CoverSize(ReorderRule):
    """Bring a due item to its safety stock plus the demand expected over its cover."""

    fixed_lots = False
