"""Replay the end of a history with a rolling origin: each period is planned from earlier ones."""

import dataclasses
import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from simsc.demand.families import Gamma
from simsc.demand.forecasting.rolling import Origin, origins
from simsc.demand.independent import IndependentDemand
from simsc.model.arrays import Bools, Floats, frozen
from simsc.model.errors import InputError
from simsc.model.history import default_horizon
from simsc.model.ledger import History, Ledger
from simsc.model.names import Names
from simsc.model.plant_rules import declared_by
from simsc.model.plant_state import PlantState
from simsc.model.scenario import Scenario
from simsc.model.scenario_arrays import BY_PERIOD
from simsc.model.settings import GIVEN
from simsc.model.state import Moment, State, forecast_of, plant_of
from simsc.model.streams import Purpose, seed_for
from simsc.model.whole_units import whole_items
from simsc.sim.engines import launches, run_simpy
from simsc.sim.horizon import cover_of, needed_periods, with_forecast_from
from simsc.sim.observer import Observer
from simsc.sim.runs import Runs, book_runs

STANDING = tuple(name for name in BY_PERIOD if name != "receipts")  # one value serves a replay


class Served(NamedTuple):
    """What became of one period's demand, each (items,)."""

    demand: Floats
    on_time: Floats


# The policy for a window's first period, given what became of the period before, if any.
PolicyFor = Callable[[Scenario, Served | None], Any]


class Replay:
    """The last `periods` of a scenario's history, and what was known before each."""

    def __init__(self, scenario: Scenario, periods: int, usual_stock: bool = False) -> None:
        """It opens with the scenario's stock, or with a `usual_stock` for the demand then."""
        assert scenario.history is not None
        self._source, self.first = scenario, len(scenario.history) - periods
        self._standing = {name: _standing(getattr(scenario, name)) for name in STANDING}
        usual = default_horizon(scenario.season_length) + scenario.longest_lead_time
        longest = scenario.settings.horizon or usual
        *self.origins, _ = origins(scenario, longest, self.first)
        self._priced_multiple: Floats | None = None
        self._receipts = np.zeros((periods + longest, len(scenario.items)))
        if not usual_stock:
            given = _receipts_from(scenario, self.first)[: len(self._receipts)]
            self._receipts[: len(given)] = given
        self.demand: Floats = np.nan_to_num(scenario.history[self.first :])
        labels = scenario.history_periods[self.first :]
        ahead = np.array([origin.forecast[0] for origin in self.origins])
        self._cover = cover_of(self._over(labels, ahead))
        if usual_stock:
            lasting = self._cover + scenario.longest_lead_time
            stock = frozen(self.origins[0].forecast[:lasting].sum(axis=0))
            self._source = scenario._with(initial_stock=stock)
        # Shortage is priced once, from what was known when the replay began.
        self.opening = self.window(PlantState.opening(self._source))
        self._priced_multiple = self.opening.priced_multiple
        receipts = frozen(self._receipts[:periods])
        # The lines take turns by the forecast, and service is weighted by what came.
        self._floor = self._over(labels, ahead)._with(receipts=receipts)
        self.booked = self._over(labels, self.demand.copy())._with(receipts=receipts)
        if not usual_stock:
            self.booked = self.booked._with(settings=scenario.settings)

    def window(self, plant: PlantState) -> Scenario:
        """The scenario that a planner had in this state of the replay. It holds no future."""
        source, now, origin = self._source, self.first + plant.period, self.origins[plant.period]
        assert source.history is not None
        horizon, issued = self._horizon(origin), source.past_forecasts
        labels = [source.history_periods[now], *(f"+{lead}" for lead in range(1, horizon))]
        window = self._over(labels, origin.forecast[:horizon])._with(
            history=frozen(source.history[:now].copy()),
            history_periods=Names(source.history_periods[:now]),
            past_forecasts=None if issued is None else frozen(issued[: now + 1].copy()),
            initial_stock=frozen(plant.inventory[0].copy()),
            initial_setup=frozen(plant.setup[0].copy()),
            receipts=frozen(plant.on_order(self._receipts, horizon)[0]),
        )
        return with_forecast_from(window, origin)

    def run(self, policy_for: PolicyFor, name: str, seed: int, after: Callable[[], None]) -> Runs:
        """One run from the scenario's opening stock. `after` is called after each period."""
        first = self.opening
        policy = policy_for(first, None)
        kind = _Launching if launches(first, policy) else _Ordering
        rolling, ledger = kind(self, policy_for, policy, first, seed), Ledger(self._floor, 1)

        def book(period: History) -> None:
            ledger.book(period)
            rolling.served = Served(period.demand[0, 0].copy(), ledger.served[0, 0])
            after()

        run = run_simpy(self._floor, rolling, self.demand, name=name, seed=seed, each_period=book)
        seconds = float(run.kpis["decision_seconds"][0])
        return book_runs(self.booked, run.history, run.orders, seconds, run.notes)

    def _horizon(self, origin: Origin) -> int:
        source = self._source
        capacity = float(self._standing["capacity"] @ source.availability)
        work = origin.forecast @ source.unit_work
        needed = needed_periods(work, capacity, self._cover, source.longest_lead_time)
        return source.settings.horizon or needed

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
            priced_multiple=self._priced_multiple,
        )
        for derived in ("backorder_cost", *["priced_multiple"] * (self._priced_multiple is None)):
            vars(changed).pop(derived, None)
        return changed


def require_replayable(scenario: Scenario) -> None:
    settings = scenario.settings
    if settings.demand in ("paths", GIVEN) or (
        settings.volatility_fit == "actuals" and settings.demand != "fitted"
    ):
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
        self.served: Served | None = None
        self.plant_rules: Collection[str] = declared_by(policy)

    def _whole_items(self) -> Bools:
        return whole_items(self._window)

    def _start(self, state: State) -> State:
        if state.period > self._period:
            self._window = self._replay.window(plant_of(state))
            self._policy = self._policy_for(self._window, self.served)
            self._period, self._state = state.period, None
        if self._state is None:
            seed = seed_for(self._seed, Purpose.POLICY) + state.period
            observer = Observer(self._window, range(1), seed, recorded=True)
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
