"""Replay the end of a history with a rolling origin: each period is planned from earlier ones."""

import dataclasses
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from simsc.demand.families import Gamma
from simsc.demand.forecasting.rolling import origins
from simsc.demand.independent import IndependentDemand
from simsc.plant.arrays import Bools, Floats, frozen
from simsc.plant.errors import InputError
from simsc.plant.history import default_horizon
from simsc.plant.names import Names
from simsc.plant.plant_rules import declared_by
from simsc.plant.plant_state import PlantState
from simsc.plant.scenario import Scenario
from simsc.plant.scenario_arrays import BY_PERIOD
from simsc.plant.state import Moment, State, forecast_of, plant_of
from simsc.plant.whole_units import whole_items
from simsc.sim.engines import launches, run_simpy
from simsc.sim.horizon import is_refitted, window
from simsc.sim.observer import Observer
from simsc.sim.runs import Runs, book_runs

STANDING = tuple(name for name in BY_PERIOD if name != "receipts")  # one value serves a replay


PolicyFor = Callable[[Scenario], Any]  # gives the policy for a window's first period


class Replay:
    """The last `periods` of a scenario's history, and what was known before each."""

    def __init__(self, scenario: Scenario, periods: int) -> None:
        assert scenario.history is not None
        self._source, self.first = scenario, len(scenario.history) - periods
        self._standing = {name: _standing(getattr(scenario, name)) for name in STANDING}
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

        labels = scenario.history_periods[self.first :]
        ahead = np.array([origin.forecast[0] for origin in self.origins])
        # Shortage is booked at one price, from what was known when the replay began.
        same = {
            "receipts": frozen(self._receipts[:periods]),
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
        then = self._over(labels, origin.forecast)._with(
            history=frozen(source.history[:now].copy()),
            history_periods=Names(source.history_periods[:now]),
            past_forecasts=None if issued is None else frozen(issued[: now + 1].copy()),
            initial_stock=frozen(plant.inventory[0].copy()),
            initial_setup=frozen(plant.setup[0].copy()),
            receipts=frozen(plant.on_order(self._receipts, horizon)[0]),
        )
        return window(then, origin)

    def run(self, policy_for: PolicyFor, name: str, seed: int, after: Callable[[], None]) -> Runs:
        """One run from the scenario's opening stock. `after` is called after each period."""
        first = self.opening
        policy = policy_for(first)
        kind = _Launching if launches(first, policy) else _Ordering
        rolling = kind(self, policy_for, policy, first, seed)
        run = run_simpy(
            self.expected, rolling, self.demand, name=name, seed=seed, after_period=after
        )
        seconds = float(run.kpis["decision_seconds"][0])
        return book_runs(self.booked, run.history, run.orders, seconds, run.notes)

    def _over(self, labels: list[str], forecast: Floats) -> Scenario:
        """The same plant over other periods, with certain demand and no history or receipts."""
        source, none = self._source, np.zeros(len(self._source.items))
        arrays = {
            name: frozen(np.repeat(values[None], len(labels), axis=0))
            for name, values in self._standing.items()
        }
        changed = source._with(
            **arrays,
            **dict.fromkeys(("actuals", "paths", "history", "past_forecasts", "forecast_table")),
            past_receipts=None,
            receipts=frozen(np.zeros_like(forecast)),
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


def _standing(values: Floats) -> Floats:
    """The value that holds in most periods: the lower median, where a NaN sorts last."""
    standing: Floats = np.sort(values, axis=0)[(len(values) - 1) // 2]
    return standing


class _Rolling:
    """Shows a new policy each period the start of its own window."""

    def __init__(
        self, replay: Replay, policy_for: PolicyFor, policy: Any, window: Scenario, seed: int
    ) -> None:
        self._replay, self._policy_for, self._seed = replay, policy_for, seed
        self._policy, self._window, self._period = policy, window, 0
        self._state: State | None = None
        self.plant_rules: Collection[str] = declared_by(policy)

    def _whole_items(self) -> Bools:
        return whole_items(self._window)

    def _start(self, state: State) -> State:
        if state.period > self._period:
            self._window = self._replay.window(plant_of(state))
            self._policy = self._policy_for(self._window)
            self._period, self._state = state.period, None
        if self._state is None:
            observer = Observer(self._window, range(1), self._seed, recorded=True)
            observer.notes = state._notes
            plant, known = PlantState.opening(self._window), forecast_of(state).known
            self._state = observer.state(plant, state.lines_up, known)
        return self._state


class _Ordering(_Rolling):
    def decide(self, state: State) -> Any:
        start = self._start(state)
        return self._policy.decide(start)


class _Launching(_Rolling):
    def launch(self, now: Moment) -> Any:
        start, time = self._start(now.start), now.time - now.start.period
        answer = self._policy.launch(dataclasses.replace(now, time=time, start=start))
        match answer:
            case (lots, int() | float() as wake) if wake > time:
                return lots, max(wake + self._period, math.nextafter(now.time, math.inf))
        return answer  # which is refused, in its own words
