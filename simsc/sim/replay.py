"""Replay the end of a history with a rolling origin: each period is planned from earlier ones."""

import dataclasses
import math
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from simsc.demand.adjusted import unbooked
from simsc.demand.choice import fit_demand
from simsc.demand.families import Gamma
from simsc.demand.from_history import Origin, has_sold, origin_of, origins
from simsc.demand.independent import IndependentDemand
from simsc.planning.problem import usual_cover, work_and_capacity
from simsc.plant.arrays import Bools, Floats, frozen
from simsc.plant.errors import InputError, PolicyError
from simsc.plant.fit import residual_limits
from simsc.plant.kpis import compute_kpis
from simsc.plant.ledger import Ledger
from simsc.plant.policy import Moment, Order, State, answer_for_one, forecast_of, plant_of
from simsc.plant.rules import declared_by
from simsc.plant.scenario import Names, Scenario
from simsc.plant.scenario_data import PAST_ARRAYS, SHORTEST_HORIZON, default_horizon
from simsc.plant.schema import BY_PERIOD, COLUMNS, FOREKNOWN, spread
from simsc.plant.settings import GIVEN, Settings
from simsc.plant.state import Orders, PlantState
from simsc.plant.whole_units import whole_items
from simsc.sim.engines import Runs, launches, run_simpy
from simsc.sim.episodes import Observer
from simsc.sim.freezing import Freezing, Maker, freezing, frozen_orders, require_open_period
from simsc.sim.schedule import on_forecast

_COVERS_AHEAD = 3
_PEAK_MARGIN = 0.5  # of its height, which a policy may build ahead for too
_FULL = 0.85  # of the capacity: a period forecast to be fuller may need stock built ahead

_DATED = ("receipts", "expiring", "fixed", *(name for name in BY_PERIOD if name in FOREKNOWN))
STANDING = tuple(name for name in BY_PERIOD if name not in _DATED)  # one value serves a replay


class Replayed(NamedTuple):
    """The changes are the units by which lots differ from the schedule of the period before.

    They are NaN where there was no such schedule.
    """

    run: Runs
    changed: Floats  # (periods,), in the order
    changed_ahead: Floats  # (periods,), in the first period that was not frozen


class Replay:
    """The last `periods` of a scenario's history, and what was known before each."""

    def __init__(self, scenario: Scenario, periods: int, freeze: int = 0) -> None:
        scenario, self.freeze = scenario.without_overdue(), freeze
        assert scenario.history is not None
        self._source, self.first = scenario, len(scenario.history) - periods
        self._standing = {name: standing(getattr(scenario, name)) for name in STANDING}
        longest = len(scenario.periods)
        if scenario.has_own_forecast:
            usual = default_horizon(scenario.season_length, scenario.longest_lead_time)
            longest = scenario.settings.horizon or usual
        *self.origins, _ = origins(scenario, longest, self.first)
        self._receipts = np.zeros((periods + longest, len(scenario.items)))
        given = _receipts_from(scenario, self.first)[: len(self._receipts)]
        self._receipts[: len(given)] = given
        self.demand: Floats = np.nan_to_num(scenario.history[self.first :])
        self.opening = self.window(PlantState.opening(scenario))
        require_open_period(self.opening, freeze)

        labels = scenario.history_periods[self.first :]
        ahead = np.array([origin.forecast[0] for origin in self.origins])
        # Shortage is booked at one price, from what was known when the replay began.
        same = {
            "receipts": frozen(self._receipts[:periods]),
            "expiring": frozen(PlantState.opening(scenario).expiring_over(periods)[0]),
            "priced_multiple": self.opening.priced_multiple,
        }
        # The lines take turns by the forecast, and service is weighted by what came.
        self.expected = self._over(labels, ahead)._with(**same)
        self.booked = self._over(labels, self.demand.copy())._with(
            **same, settings=scenario.settings
        )

    def window(self, plant: PlantState) -> Scenario:
        """The scenario that a planner had in this state of the replay. It holds no future."""
        source, now, origin = self._source, self.first + plant.period, self.origins[plant.period]
        assert source.history is not None
        horizon, issued = len(origin.forecast), source.past_forecasts
        labels = [source.history_periods[now], *(f"+{lead}" for lead in range(1, horizon))]
        # Nothing tells when a new item was to be launched, so it is planned from its first sale.
        unlaunched = (source.like >= 0) & ~has_sold(source, now)
        last_period = np.where(unlaunched, -1, source.last_period + len(source.history) - now)
        then = self._over(labels, origin.forecast)._with(
            last_period=frozen(last_period),
            orders=frozen(_booked_by(source, now, horizon)),
            drivers=None if source.drivers is None else source.drivers[: now + horizon],
            history=frozen(source.history[:now].copy()),
            history_periods=Names(source.history_periods[:now]),
            past_forecasts=None if issued is None else frozen(issued[: now + 1].copy()),
            initial_stock=frozen(plant.inventory[0].copy()),
            initial_setup=frozen(plant.setup[0].copy()),
            receipts=frozen(plant.on_order(self._receipts, horizon)[0]),
            expiring=frozen(plant.expiring_over(horizon)[0]),
        )
        return window(then, origin, self.freeze)

    def run(
        self, maker: Maker, seed: int, after: Callable[[], None], scheduling: bool = False
    ) -> Replayed:
        """One run from the scenario's opening stock. `after` is called after each period.

        Only with `scheduling` is the policy also asked what it would make in the period after.
        """
        rolling: _Rolling
        if self.freeze:
            rolling = _Ordering(self, maker, seed, None, scheduling)
        elif launches(self.opening, first := maker.make(self.opening)):
            rolling = _Launching(self, maker, seed, first)
        else:
            rolling = _Ordering(self, maker, seed, first, scheduling)
        run = run_simpy(
            self.expected, rolling, self.demand, name=maker.name, seed=seed, after_period=after
        )
        ledger = Ledger(self.booked, run.history, run.ledger.launched)
        aside = rolling.scheduling_seconds / len(self.demand)
        kpis = compute_kpis(self.booked, ledger, float(run.kpis["decision_seconds"][0]) - aside)
        return Replayed(dataclasses.replace(run, ledger=ledger, kpis=kpis), *rolling.changed.T)

    def _over(self, labels: list[str], forecast: Floats) -> Scenario:
        """The same plant over other periods, with certain demand and no history or receipts."""
        source, none = self._source, np.zeros(len(self._source.items))
        arrays = {
            name: frozen(np.repeat(values[None], len(labels), axis=0))
            for name, values in self._standing.items()
        }
        sizes = {"p": len(labels), "l": len(source.lines), "i": len(source.items)}
        changed = source._with(
            **arrays,
            **{name: spread(name, COLUMNS[name].default, sizes) for name in _DATED},
            **dict.fromkeys(("actuals", "paths", "forecast_table", *PAST_ARRAYS)),
            settings=dataclasses.replace(source.settings, warm_up=0, cool_down=0),
            periods=Names(labels),
            history_periods=Names(),
            remarks=[],
            forecast=frozen(forecast),
            demand_model=IndependentDemand(forecast, source.unit_work, Gamma(), none, 0.0),
        )
        for derived in ("backorder_cost", "priced_multiple"):
            vars(changed).pop(derived, None)
        return changed


def without_end(scenario: Scenario, periods: int) -> Scenario:
    """As it was known before the last `periods` of its history, for a replay that scores all."""
    assert scenario.history is not None
    known, issued, received = -periods, scenario.past_forecasts, scenario.past_receipts
    return scenario._with(
        history=scenario.history[:known],
        history_periods=Names(scenario.history_periods[:known]),
        last_period=scenario.last_period + periods,
        past_forecasts=None if issued is None else issued[:known],
        past_receipts=None if received is None else received[:known],
        receipts=scenario.receipts if received is None else frozen(0 * scenario.receipts),
        settings=dataclasses.replace(scenario.settings, warm_up=0, cool_down=0),
    )


def without_ending_period(scenario: Scenario) -> Scenario:
    """Up to the last period with any known demand. That of one in which the sales end is not."""
    if scenario.history is None:
        return scenario
    if not (unknown := int(np.isnan(scenario.history[::-1]).all(axis=1).argmin())):
        return scenario
    return without_end(scenario, unknown)._with(settings=scenario.settings)


def require_replayable(scenario: Scenario) -> None:
    if not is_refitted(scenario.settings):
        raise InputError(
            "A replay of the history fits demand anew before each period, but this scenario's "
            'demand belongs to its own horizon. Set demand to "fitted".'
        )


def _receipts_from(scenario: Scenario, first: int) -> Floats:
    """By their dates if any lies in the history; else from the replay's start, as the stock is."""
    past = scenario.past_receipts
    return scenario.receipts if past is None else np.vstack([past[first:], scenario.receipts])


def _booked_by(scenario: Scenario, now: int, periods: int) -> Floats:
    """The orders for so many `periods` that were known as that period of the history began."""
    orders = np.zeros((periods, len(scenario.items)))
    if scenario.bookings is not None:
        known, due, item = scenario.bookings[:, :3].astype(int).T
        rows = (known <= now) & (now <= due) & (due < now + periods)
        np.add.at(orders, (due[rows] - now, item[rows]), scenario.bookings[rows, 3])
    return orders


def standing(values: Floats) -> Floats:
    """The value that holds in most periods: the lower median, where a NaN sorts last."""
    usual: Floats = np.sort(values, axis=0)[(len(values) - 1) // 2]
    return usual


class _Rolling:
    """Shows a new policy each period the start of its own window."""

    def __init__(self, replay: Replay, maker: Maker, seed: int, first: Any) -> None:
        """`first` is the policy for the first window, if that has been made."""
        self._replay, self._maker, self._seed = replay, maker, seed
        self._policy, self._window, self._period = first, replay.opening, 0
        self._state: State | None = None
        self.changed, self.scheduling_seconds = np.full((len(replay.demand), 2), np.nan), 0.0

    def _start(self, state: State) -> State:
        if state.period > self._period:
            self._window = self._replay.window(plant_of(state))
            self._period, self._policy, self._state = state.period, None, None
        if self._state is None:
            observer = Observer(self._window, range(1), self._seed, recorded=True)
            observer.notes = state._notes
            plant, known = PlantState.opening(self._window), forecast_of(state).known
            self._state = observer.state(plant, state.lines_up, known)
        return self._state

    def _prepared(self) -> Any:
        if self._policy is None:
            self._policy = self._maker.make(self._window)
        return self._policy


class _Ordering(_Rolling):
    """Plans each period as `plan` does from the previous plan."""

    plant_rules = Freezing.plant_rules

    def __init__(
        self, replay: Replay, maker: Maker, seed: int, first: Any, scheduling: bool
    ) -> None:
        super().__init__(replay, maker, seed, first)
        self._scheduling = scheduling
        self._scheduled: list[Orders] = []  # in the period before, from this one on

    def _whole_items(self) -> Bools:
        return np.zeros(len(self._window.items), dtype=bool)  # its orders have been rounded

    def decide(self, state: State) -> Floats | Order:
        start, freeze = self._start(state), self._replay.freeze
        window, maker, seed = self._window, self._maker, self._seed
        if kept := frozen_orders(window, maker, freeze, self._scheduled[:freeze], seed, start):
            policy = freezing(window, maker, kept)
        else:
            policy = Freezing(window, window, self._prepared(), ())
        periods = on_forecast(window, policy, maker.name, seed, start)
        orders, _ = next(periods)
        decided = [policy.placed, *policy.ahead]
        if len(self._scheduled) > freeze:
            pairs = ((decided[at].lots, self._scheduled[at].lots) for at in (0, freeze))
            self.changed[state.period] = [np.abs(new - old).sum() for new, old in pairs]
        self._scheduled = decided[1:]
        if self._scheduling:
            began = perf_counter()
            with suppress(PolicyError, StopIteration):  # no order depends on it
                next(periods)
                self._scheduled = [policy.placed, *policy.ahead]
            self.scheduling_seconds += perf_counter() - began
        return answer_for_one(orders)


class _Launching(_Rolling):
    def __init__(self, replay: Replay, maker: Maker, seed: int, first: Any) -> None:
        super().__init__(replay, maker, seed, first)
        self.plant_rules = declared_by(first)

    def _whole_items(self) -> Bools:
        return whole_items(self._window)

    def launch(self, now: Moment) -> Any:
        start, time = self._start(now.start), now.time - now.start.period
        answer = self._prepared().launch(dataclasses.replace(now, time=time, start=start))
        match answer:
            case (lots, int() | float() as wake) if wake > time:
                return lots, max(wake + self._period, math.nextafter(now.time, math.inf))
        return answer  # which is refused, in its own words


def cover_of(scenario: Scenario) -> int:
    return math.ceil(usual_cover(scenario, residual_limits(scenario)))


def _needed_periods(work: Floats, capacity: Floats, cover: int, lead_time: int) -> int:
    """Some lots past the `lead_time`, and through any peak whose `work` must be begun by then."""
    work = work + _PEAK_MARGIN * np.maximum(work - np.median(work), 0)
    excess = work - _FULL * capacity
    horizon = max(SHORTEST_HORIZON, _COVERS_AHEAD * cover) + lead_time
    while horizon < len(excess) and (beyond := np.cumsum(excess[horizon - 1 :])).max() > 0:
        horizon += int(beyond.argmax()) + cover
    return min(horizon, len(work))


def window(scenario: Scenario, origin: Origin | None = None, freeze: int = 0) -> Scenario:
    """What a period's order is planned on, in `plan` and in each period of a backtest alike.

    It is cut to the periods needed, if simsc chose the horizon and made the forecast. The `origin`
    is what the history gives, where that has been worked out already.
    """
    scenario = scenario._with(
        settings=dataclasses.replace(scenario.settings, warm_up=0, cool_down=0),
        goes_on=scenario.history is not None,
    )
    if origin is None and (scenario.has_own_forecast or not is_refitted(scenario.settings)):
        return scenario
    origin = origin or origin_of(scenario)
    scenario = scenario._with(forecast=unbooked(scenario, origin.forecast) + scenario.orders)
    periods = scenario.settings.horizon or _needed_periods(
        *work_and_capacity(scenario), cover_of(scenario), scenario.longest_lead_time + freeze
    )
    origin = origin.first(periods)
    unknown = frozen(np.full(origin.forecast.shape, np.nan))
    cut = scenario._with(
        **{name: getattr(scenario, name)[:periods] for name in BY_PERIOD},
        periods=Names(scenario.periods[:periods]),
        forecast=unknown,
        forecast_table=None,
        actuals=None,
    )
    for derived in ("backorder_cost", "priced_multiple", "unit_work"):
        vars(cut).pop(derived, None)
    model = fit_demand(cut, origin)
    return cut._with(forecast=model.forecast, forecast_table=unknown, demand_model=model)


def is_refitted(settings: Settings) -> bool:
    """Whether the demand model can be fitted to any horizon, and does not belong to one."""
    by_actuals = settings.volatility_fit == "actuals" and settings.demand != "fitted"
    return not (by_actuals or settings.demand in ("paths", GIVEN))
