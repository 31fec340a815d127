"""What the lot-size and cover-size rules share: safety stock, covers and the order itself."""

import math
from dataclasses import KW_ONLY, InitVar, dataclass
from typing import ClassVar

import numpy as np

from simsc.model.arrays import Floats, denoised, frozen, ratio
from simsc.model.constraints import ResidualLimits, residual_limits
from simsc.model.errors import one_of, real_number, true_or_false
from simsc.model.knob import Knob
from simsc.model.scenario import Scenario
from simsc.planning.rules.covers import route_shares, setup_frequencies
from simsc.planning.rules.replenishment import Prospects, Rule, replenish
from simsc.policies.forecast_rule import ForecastRule, safety_factors, urgencies, when_lots_arrive


@dataclass(eq=False, repr=False)
class ReorderRule(ForecastRule):
    """Make an item when its stock, less this period's expected demand, is under safety stock.

    `z` is the safety stock in standard deviations: of the lead time's demand, or with
    `safety="horizon"` of the whole horizon's (7.1). `scale` multiplies every cover. The most
    urgent item is the one whose shortfall costs most, or with `urgency="service"` the one whose
    shortfall takes most from the fill rate.
    """

    fixed_lots: ClassVar[bool]
    knob = Knob("z", -18, 22, options={"urgency": "service"})

    scenario: InitVar[Scenario]
    _: KW_ONLY
    z: float | None = None
    safety: str = "lead-time"
    scale: float = 1.0
    urgency: str = "cost"
    build_ahead: bool = True

    def __post_init__(self, scenario: Scenario) -> None:
        self._settings = scenario.settings
        self._residual = residual = residual_limits(scenario)
        factors = safety_factors(scenario)
        if self.z is not None:
            factors[:] = real_number("z", self.z, -math.inf)
        over_horizon = one_of("safety", self.safety, ("lead-time", "horizon")) == "horizon"
        self._horizon_std = scenario.demand_model.total_deviation() if over_horizon else None

        shares, frequencies = self._cycles(scenario, residual)
        cover = ratio(1.0, frequencies.sum(axis=0), empty=len(scenario.periods))
        cover *= real_number("scale", self.scale, above=True)
        lot = cover * scenario.forecast.mean(axis=0)
        holding = scenario.holding_cost.mean(axis=0) / scenario.unit_work
        self._rule = Rule(
            safety_factor=factors,
            cover=cover,
            lot=lot if self.fixed_lots else np.full_like(lot, np.nan),
            shares=shares,
            changeover_time=(frequencies * residual.setup_time.mean(axis=0)).sum(axis=1),
            cheapest_to_hold=np.argsort(denoised(ratio(holding, holding.max())), kind="stable"),
            urgency=urgencies(scenario, self.urgency),
            negligible=1e-9 * scenario.forecast.mean(axis=0),
            build_ahead=true_or_false("build_ahead", self.build_ahead),
        )
        forecast = scenario.forecast[None]  # compile now, so that no decision pays for it
        self._orders(0, np.empty((0, forecast.shape[2])), np.empty(0), forecast, forecast)

    def _cycles(self, scenario: Scenario, residual: ResidualLimits) -> tuple[Floats, Floats]:
        """Each route's share of its item's demand, and its setups a period."""
        shares = route_shares(scenario, residual)
        return shares, setup_frequencies(scenario, residual, shares)

    def _orders(
        self, period: int, stock: Floats, level: Floats, demand: Floats, std: Floats
    ) -> Floats:
        stock, demand, std = when_lots_arrive(self._settings, stock, level, demand, std)
        std_level = level
        if self._horizon_std is not None:
            std = self._horizon_std * (np.cumsum(demand[:, ::-1], axis=1)[:, ::-1] > 0)
            std_level = np.sign(level)
        arrays = (
            frozen(np.ascontiguousarray(array).view())
            for array in (stock, demand, level, std, std_level)
        )
        return replenish(self._rule, self._residual.during(period), Prospects(*arrays))
