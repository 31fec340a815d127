"""EPQ-BS as a policy: every item on its own cycle, in continuous time."""

import numpy as np

from simsc.model.arrays import Floats, ratio
from simsc.model.errors import one_of, true_or_false
from simsc.model.limits import Room
from simsc.model.scenario import Scenario
from simsc.model.state import Moment
from simsc.planning.epq.annealing import anneal
from simsc.planning.epq.launches import Cycles, latest_start, lots_ahead
from simsc.planning.epq.one_line import from_weights
from simsc.planning.epq.problem import Split
from simsc.policies.program_policy import WINDOW
from simsc.policies.reorder_rule import ReorderRule

_SOON = 1e-9  # of a period
_FIRST_LOOK = 1e-4  # into a period, to see its rate of demand


class Epq(ReorderRule):
    """Launch an item when it reaches its safety stock, for the demand of its cover (3.5, 4.11).

    The safety stock is `z` deviations of a period's demand: by default none, as in the model.
    On a line that makes one item at a time, lots that would clash are launched earlier.
    `stochastic` and `integer` choose the form of EPQ-BS. With `rates="seen"` demand is expected to
    go on at its mean rate so far, as section 3.3 assumes. Where demand comes in lumps, nothing is
    gained within a period, so `decide` orders the period's lots together.
    """

    fixed_lots = False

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
        self._stochastic = true_or_false("stochastic", stochastic)
        self._integer = true_or_false("integer", integer)
        self._learns = one_of("rates", rates, ("forecast", "seen")) == "seen"
        super().__init__(scenario, z=z, scale=scale, urgency=urgency)
        periods, room = len(scenario.periods), self._room
        self._cover = scale * np.minimum(ratio(1.0, self._frequencies, empty=np.inf), periods)
        self._safety = z or 0.0
        self._launched = np.zeros(scenario.assigned.shape)
        self._speed = room.capacity * scenario.availability
        self._setups = scenario.max_setups - (room.committed > 0).sum(axis=2)
        limited = scenario.max_time < scenario.capacity[:, :, None]
        self._largest = np.where(limited, room.max_lot, np.inf).mean(axis=0)
        if scenario.settings.continuous:  # compile now, so that no decision pays for it
            times, one = np.arange(2.0), np.ones(1)
            latest_start(lots_ahead(Cycles(times, times[None], one, one), 1.0), times, *[one] * 4)

    def _cycles(self, scenario: Scenario, room: Room) -> tuple[Floats, Floats]:
        """A line without a limit sets up each item once a period; full lines share the overload."""
        split, periods = Split.of(scenario, stochastic=self._stochastic), len(scenario.periods)
        setups = np.where(
            np.isfinite(scenario.max_setups), scenario.max_setups, scenario.assigned.sum(axis=1)
        )
        start, _ = split.evenest()
        capacity = split.capacity * max(split.fullest(start), 1)
        split = split._replace(setups=setups.mean(axis=0), capacity=capacity)
        shares = anneal(split, start)
        # An item that takes the whole line has no weight in the formula, but must still be made.
        weights = np.maximum(split.weight(shares), 0.01 * split.linear * shares)
        frequencies = np.zeros_like(shares)
        for line, share in enumerate(shares):
            total = split.setups[line] * periods
            whole = self._integer and total >= np.count_nonzero(share)
            frequencies[line] = from_weights(share, weights[line], total, whole).frequency / periods
        self._frequencies = frequencies
        return ratio(shares, shares.sum(axis=0)), frequencies

    def launch(self, now: Moment) -> tuple[Floats, float]:
        period, shares = now.start.period, self._rule.shares
        if now.time == 0:
            self._launched[:] = 0
        times = np.append(now.time, np.arange(period, len(self._speed)) + 1.0)
        needed, lots = self._needed(now, times), np.zeros_like(shares)
        wake = period + _FIRST_LOOK if now.time == period else np.inf
        overlapping = self._settings.overlapping
        free = overlapping | (~now.busy & (now.setups_left >= 1))
        for line in np.flatnonzero(free & now.lines_up & (self._speed[period] > 0)).tolist():
            # Each line keeps its own share of the stock, as in chapter 4.
            ahead = self._launched[line] - shares[line] * self._launched.sum(axis=0)
            own = shares[line, :, None] * needed - ahead[:, None]
            cycles = Cycles(times, own, self._cover[line], self._largest[line])
            due, starts = (self._side_by_side if overlapping else self._in_turn)(now, line, cycles)
            ready = starts <= now.time + _SOON
            np.add.at(lots[line], due[ready, 1].astype(int), due[ready, 2])
            wake = min(wake, starts[~ready].min(initial=np.inf))
        self._launched += lots
        return lots, wake

    def _side_by_side(self, now: Moment, line: int, cycles: Cycles) -> tuple[Floats, Floats]:
        """The lots ahead, and when each must start."""
        period = now.start.period
        changeover = self._room.setup_time[period, line] / self._speed[period, line]
        due = lots_ahead(cycles, period + 1 + changeover.max())
        return due, due[:, 0] - changeover[due[:, 1].astype(int)]

    def _in_turn(self, now: Moment, line: int, cycles: Cycles) -> tuple[Floats, Floats]:
        """The next lot, if there is one, and when it must start for all to be in time."""
        period, room = now.start.period, self._room
        due = lots_ahead(cycles, now.time + max(cycles.cover.max(), WINDOW))
        setups = np.append(now.setups_left[line], self._setups[period + 1 :, line])
        speed, route = self._speed[period:, line].copy(), (period, line)
        start = latest_start(
            due, cycles.times, speed, setups, room.unit_time[route], room.setup_time[route]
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
        rates[1:] = np.maximum(rates[1:] - self._room.committed[state.period + 1 :].sum(axis=1), 0)
        spread = state.demand_std[1] if len(rates) > 1 else 0.0  # this period's rate is known
        safety = self._safety * spread
        needed = np.zeros((len(state.inventory), len(times)))
        np.cumsum(rates.T * np.diff(times), axis=1, out=needed[:, 1:])
        needed += (safety - now.inventory - now.in_progress.sum(axis=0))[:, None]
        return needed
