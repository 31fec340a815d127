"""EPQ-BS as a policy: every item on its own cycle, in continuous time."""

import math

import numpy as np

from simsc.planning.epq.launches import (
    Cycles,
    LineLimits,
    latest_start,
    lots_ahead,
    this_periods_lots,
)
from simsc.planning.epq.one_line import from_weights
from simsc.planning.epq.splits import Split, anneal
from simsc.planning.problem import WINDOW
from simsc.planning.rules.fixed_lots import shares_by_period, supply_ahead, unfixed
from simsc.plant.arrays import Floats, ratio
from simsc.plant.errors import one_of, real_number, true_or_false
from simsc.plant.fit import residual_limits
from simsc.plant.policy import BatchState, Moment, State
from simsc.plant.scenario import Scenario
from simsc.plant.state import Orders, PlantState
from simsc.policies.forecast_rule import (
    SAFETY_KNOB,
    ForecastRule,
    safety_factors,
    urgencies,
    when_lots_arrive,
)

_LEFT_OVER = 0.7  # deviations that a lot's remainder is worth; chosen on random lines
_SOON = 1e-9  # of a period
_FIRST_LOOK = 1e-4  # into a period, to see its rate of demand


class Epq(ForecastRule):
    """Launch an item when it reaches its safety stock, for the demand of its cover (3.5, 4.11).

    Lots that would clash on a line are launched earlier. The safety stock is `z` deviations of a
    period's demand. `stochastic` and `integer` choose the form of EPQ-BS. With `rates="seen"`,
    flowing demand is expected to go on at its mean rate so far, as in section 3.3. Where demand
    comes in lumps, nothing is gained within a period, so `decide` places its launches together.
    """

    knob = SAFETY_KNOB

    def __init__(
        self,
        scenario: Scenario,
        *,
        z: float | None = None,
        scale: float = 1.0,
        urgency: str = "cost",
        stochastic: bool = False,
        integer: bool = False,
        rates: str = "forecast",
    ) -> None:
        super().__init__(scenario)
        self._scenario, self._residual = scenario, residual_limits(scenario)
        usual, self._fixed = unfixed(scenario), np.nan_to_num(scenario.fixed)
        residual, z = self._residual, None if z is None else real_number("z", z, -math.inf)
        self._safety = z or 0.0  # flowing demand is watched all the time
        self._lump_safety = safety_factors(scenario) - _LEFT_OVER if z is None else z
        self._urgency = urgencies(scenario, urgency)
        self._learns = one_of("rates", rates, ("forecast", "seen")) == "seen"
        forms = true_or_false("stochastic", stochastic), true_or_false("integer", integer)
        self._setups = scenario.max_setups - (residual.committed > 0).sum(axis=2)
        # A launch takes a setup of its own, while an order lengthens a minimum-time batch.
        few_left = (self._setups < scenario.max_setups / 2).any()
        self._why_by_period = "minimum times take most setups"
        if beyond_epq := self._looks_ahead or bool(residual.min_lot.any()):
            self._why_by_period = "its launches know no lead times, receipts or lot rules"
        elif beyond_epq := usual is not scenario:
            self._why_by_period = "its launches know no fixed lots"
        self.by_period = not scenario.settings.continuous or bool(few_left or beyond_epq)
        self.plant_rules = ForecastRule.plant_rules - {"setup_cost"}
        if not self.by_period:
            self.plant_rules |= {"continuous_demand", "breakdowns", "overlapping"}
        setups = scenario.max_setups if self.by_period else self._setups
        self._shares, cover = _shares_and_covers(usual, setups, *forms)
        self._shares_by_period = shares_by_period(scenario, self._shares)
        guests = self._shares_by_period.any(axis=0) & (self._shares == 0)
        cover = np.where(guests, (cover * self._shares).sum(axis=0), cover)
        self._cover = cover * real_number("scale", scale, above=True)
        self._launched, self._last_asked = np.zeros(scenario.assigned.shape), 0.0
        self._speed = residual.capacity * scenario.availability
        limited = scenario.max_time < scenario.capacity[:, :, None]
        self._largest = np.where(limited, residual_limits(usual).max_lot, np.inf).mean(axis=0)
        self._negligible = 1e-9 * scenario.forecast.mean(axis=0)
        # Compile now, so that no decision pays for it.
        times, one = np.arange(2.0), np.ones(1)
        if not self.by_period:
            latest_start(
                lots_ahead(Cycles(times, times[None], one, one, one), 1.0), times, *[one] * 4
            )
        else:
            plant = PlantState.opening(scenario)
            self._orders(plant, plant.inventory, one, *[scenario.forecast[None]] * 2)

    def _decide(self, state: State | BatchState) -> Orders:
        if self._settings.continuous and self.by_period and state.period == 0:
            state.note(f"{self._why_by_period}, so it ordered once a period")
        return super()._decide(state)

    def _orders(
        self, plant: PlantState, stock: Floats, level: Floats, mean: Floats, std: Floats
    ) -> Orders:
        stock, mean, std = when_lots_arrive(self._settings, stock, level, mean, std)
        residual, times = self._residual.during(plant.period), np.arange(mean.shape[1] + 1.0)
        orders = np.repeat(residual.committed[:1], len(stock), axis=0)
        fixed = self._fixed[plant.period :]
        steady, lumps = (
            supply_ahead(self._scenario, own, self._lead_time)
            for own in (residual.committed - fixed, fixed)
        )
        row = np.minimum(np.arange(len(level)), len(mean) - 1)
        safety = self._lump_safety * level[:, None] * std[row, 0] - stock - lumps[0]
        demand, lumps[0] = np.maximum(level[:, None, None] * mean[row] - steady, 0), 0
        needed = np.concatenate([safety[:, None], demand - lumps], axis=1).cumsum(axis=1)
        needed = np.maximum.accumulate(needed, axis=1)
        for line, share in enumerate(self._shares_by_period[plant.period]):
            by_period = (
                residual.capacity[:, line].copy(),
                residual.setups[:, line].copy(),
                residual.max_lot[:, line].copy(),
            )
            limits = LineLimits(
                *by_period,
                residual.unit_time[0, line],
                residual.setup_time[0, line],
                residual.setup_count[0, line],
            )
            for run, own in enumerate(needed):
                cycles = Cycles(
                    times,
                    np.array(share[:, None] * own.T, order="C"),
                    self._cover[line],
                    self._largest[line],
                    self._negligible,
                )
                orders[run, line] += this_periods_lots(cycles, limits, self._urgency, float(WINDOW))
        return Orders(orders)

    def launch(self, now: Moment) -> tuple[Floats, float]:
        period, shares = now.start.period, self._shares
        if now.time == 0 or now.time < self._last_asked:  # another run has begun
            self._launched[:] = 0
        self._last_asked = now.time
        times = np.append(now.time, np.arange(period, len(self._speed)) + 1.0)
        needed, lots = self._needed(now, times), np.zeros_like(shares)
        wake = period + _FIRST_LOOK if now.time == period else np.inf
        overlapping = self._settings.overlapping
        free = overlapping | (~now.busy & (now.setups_left >= 1))
        for line in np.flatnonzero(free & now.lines_up & (self._speed[period] > 0)).tolist():
            # Each line keeps its own share of the stock, as in chapter 4.
            ahead = self._launched[line] - shares[line] * self._launched.sum(axis=0)
            own = shares[line, :, None] * needed - ahead[:, None]
            cycles = Cycles(times, own, self._cover[line], self._largest[line], self._negligible)
            due, starts = (self._side_by_side if overlapping else self._in_turn)(now, line, cycles)
            ready = starts <= now.time + _SOON
            np.add.at(lots[line], due[ready, 1].astype(int), due[ready, 2])
            wake = min(wake, starts[~ready].min(initial=np.inf))
        self._launched += lots
        return lots, wake

    def _side_by_side(self, now: Moment, line: int, cycles: Cycles) -> tuple[Floats, Floats]:
        """The lots ahead, and when each must start."""
        period = now.start.period
        changeover = self._residual.setup_time[period, line] / self._speed[period, line]
        due = lots_ahead(cycles, period + 1 + changeover.max())
        return due, due[:, 0] - changeover[due[:, 1].astype(int)]

    def _in_turn(self, now: Moment, line: int, cycles: Cycles) -> tuple[Floats, Floats]:
        """The next lot, if there is one, and when it must start for all to be in time."""
        period, residual = now.start.period, self._residual
        due = lots_ahead(cycles, now.time + max(cycles.cover.max(), WINDOW))
        setups = np.append(now.setups_left[line], self._setups[period + 1 :, line])
        speed, route = self._speed[period:, line].copy(), (period, line)
        start = latest_start(
            due, cycles.times, speed, setups, residual.unit_time[route], residual.setup_time[route]
        )
        return due[:1], np.full(len(due[:1]), start)

    def _needed(self, now: Moment, times: Floats) -> Floats:
        """By item and time: the demand expected from now on, less what is there to serve it."""
        state, elapsed = now.start, now.time - now.start.period
        rates = state.expected_demand.copy()
        if self._learns and now.time > 0:
            rates[:] = (state.past_demand.sum(axis=0) + now.demand_so_far) / now.time
        if elapsed > 0:
            rates[0] = now.demand_so_far / elapsed
        rates[1:] = np.maximum(
            rates[1:] - self._residual.committed[state.period + 1 :].sum(axis=1), 0
        )
        spread = state.demand_std[1] if len(rates) > 1 else 0.0  # this period's rate is known
        safety = self._safety * spread
        needed = np.zeros((len(state.inventory), len(times)))
        np.cumsum(rates.T * np.diff(times), axis=1, out=needed[:, 1:])
        needed += (safety - now.inventory - now.in_progress.sum(axis=0))[:, None]
        return needed


def _shares_and_covers(
    scenario: Scenario, max_setups: Floats, stochastic: bool, integer: bool
) -> tuple[Floats, Floats]:
    """By route. With no limit each item is set up once a period; full lines share the excess."""
    split, periods = Split.of(scenario, stochastic=stochastic), len(scenario.periods)
    limited = np.isfinite(max_setups)
    setups = np.where(limited, max_setups, scenario.assigned.sum(axis=1)).mean(axis=0)
    start, _ = split.evenest()
    split = split._replace(setups=setups, capacity=split.capacity * max(split.fullest(start), 1))
    shares = anneal(split, start)
    # An item that takes the whole line has no weight in the formula, but must still be made.
    weights = np.maximum(split.weight(shares), 0.01 * split.linear * shares)
    covers = np.zeros_like(shares)
    for line, share in enumerate(shares):
        total = setups[line] * periods
        whole = integer and total >= np.count_nonzero(share)
        covers[line] = periods * np.minimum(
            from_weights(share, weights[line], total, whole).cover, 1
        )
    return ratio(shares, shares.sum(axis=0)), covers
