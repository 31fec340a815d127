"""What the lot-size and cover-size rules share: safety stock, covers and the order itself."""

import math

import numpy as np
from scipy.special import ndtri

from simsc.model.arrays import Floats, frozen, ratio
from simsc.model.errors import one_of, real_number, true_or_false
from simsc.model.knob import Knob
from simsc.model.kpis import late_cost
from simsc.model.ledger import serve
from simsc.model.limits import Room, room_of
from simsc.model.scenario import Scenario
from simsc.model.state import BatchState, State
from simsc.planning.covers import route_shares, setup_frequencies
from simsc.planning.replenishment import Outlook, Rule, replenish


class ReorderRule:
    """Make an item when its stock, less this period's expected demand, is under safety stock.

    `z` is the safety stock in standard deviations: of the lead time's demand, or with
    `safety="horizon"` of the whole horizon's (7.1). `scale` multiplies every cover. The most
    urgent item is the one whose shortfall costs most, or with `urgency="service"` the one whose
    shortfall takes most from the fill rate.
    """

    fixed_lots: bool
    knob = Knob("z", -18, 22, options={"urgency": "service"})

    def __init__(
        self,
        scenario: Scenario,
        *,
        z: float | None = None,
        safety: str = "lead-time",
        scale: float = 1.0,
        urgency: str = "cost",
        build_ahead: bool = True,
    ) -> None:
        self._settings = scenario.settings
        self._room = room = room_of(scenario)
        factors = _safety_factors(scenario)
        if z is not None:
            factors[:] = real_number("z", z, -math.inf)
        over_horizon = one_of("safety", safety, ("lead-time", "horizon")) == "horizon"
        self._horizon_std = scenario.demand_law.total_deviation() if over_horizon else None

        shares, frequencies = self._cycles(scenario, room)
        cover = ratio(1.0, frequencies.sum(axis=0), empty=len(scenario.periods))
        cover *= real_number("scale", scale, above=True)
        lot = cover * scenario.forecast.mean(axis=0)
        holding = scenario.holding_cost.mean(axis=0) / scenario.unit_work
        by_service = one_of("urgency", urgency, ("cost", "service")) == "service"
        self._rule = Rule(
            safety_factor=factors,
            cover=cover,
            lot=lot if self.fixed_lots else np.full_like(lot, np.nan),
            shares=shares,
            changeover_time=(frequencies * room.setup_time.mean(axis=0)).sum(axis=1),
            cheapest_to_hold=np.argsort(holding, kind="stable"),
            urgency=late_cost(scenario) if by_service else scenario.backorder_cost.mean(axis=0),
            build_ahead=true_or_false("build_ahead", build_ahead),
        )
        forecast = scenario.forecast  # compile now, so that no decision pays for it
        self._orders(0, np.empty((0, forecast.shape[1])), np.empty(0), forecast, forecast)

    def _cycles(self, scenario: Scenario, room: Room) -> tuple[Floats, Floats]:
        """Each route's share of its item's demand, and its setups a period."""
        shares = route_shares(scenario, room)
        return shares, setup_frequencies(scenario, room, shares)

    def decide(self, state: State) -> Floats:
        stock, level = state.inventory[None], state.demand_level[None]
        order: Floats = self._orders(state.period, stock, level, *state.outlook_at_level_one())[0]
        return order

    def decide_batch(self, states: BatchState) -> Floats:
        outlook = states.outlook_at_level_one()
        return self._orders(states.period, states.inventory, states.demand_level, *outlook)

    def _orders(
        self, period: int, stock: Floats, level: Floats, demand: Floats, std: Floats
    ) -> Floats:
        if self._settings.demand_first:  # a lot first serves the next period: a lead time of two
            stock = serve(stock, level[:, None] * demand[0], self._settings)
            demand, std = _from_next(demand), np.hypot(std, _from_next(std))
            std[-1] = 0
        std_level = level
        if self._horizon_std is not None:
            std = self._horizon_std * (np.cumsum(demand[::-1], axis=0)[::-1] > 0)
            std_level = np.sign(level)
        arrays = (frozen(array.view()) for array in (stock, demand, level, std, std_level))
        return replenish(self._rule, self._room.during(period), Outlook(*arrays))


def _from_next(values: Floats) -> Floats:
    return np.concatenate([values[1:], np.zeros_like(values[:1])])


def _safety_factors(scenario: Scenario) -> Floats:
    """The normal quantile of the service level, or of the critical ratio if its costs are given."""
    holding, shortage = scenario.holding_cost.mean(axis=0), scenario.backorder_cost.mean(axis=0)
    critical = np.clip(ratio(shortage, shortage + holding, empty=0.5), 1e-6, 1 - 1e-6)
    priced = np.isnan(scenario.given_backorder_cost).all(axis=0)
    factors: Floats = ndtri(np.where(priced, scenario.settings.service_level, critical))
    return factors
