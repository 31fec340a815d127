"""Runs under way, and the states that a policy is shown of them."""

from collections import Counter
from functools import cached_property
from typing import Protocol, cast

import numpy as np

from simsc.demand.evolving import RevisedDemand, RevisedForecast, Revisions
from simsc.plant.arrays import Bools, Floats, frozen, ratio
from simsc.plant.demand import AfterKnownDemand, ConditionalForecast
from simsc.plant.policy import BatchState, State
from simsc.plant.scenario import Scenario
from simsc.plant.state import History, Orders, PlantState
from simsc.plant.step import Shift, Work, step
from simsc.plant.streams import Purpose, Streams


class ShopFloor(Protocol):
    """It works out what lines that may stop make of their orders."""

    def lines_up(self, period: int) -> Bools:
        """As the period begins, (runs, lines)."""

    def work(self, shift: Shift) -> Work: ...


class Episodes:
    """A batch of runs on `demand` (runs, periods, items). Engines and environments step these."""

    floor: ShopFloor | None = None  # without one, every order is made whole

    def __init__(
        self,
        scenario: Scenario,
        demand: Floats,
        runs: range,
        seed: int,
        recorded: bool,
        start: PlantState | None = None,
        states: bool = True,
        revisions: Revisions | None = None,
    ) -> None:
        """Unless it is `recorded`, the demand is that of these `runs`, or of the `revisions`."""
        self.scenario, self.demand, self.runs = scenario, demand, runs
        self.plant = start or PlantState.opening(scenario, len(runs))
        self.observer = Observer(scenario, runs, seed, recorded=recorded, states=states)
        self.notes = self.observer.notes
        if self.plant.period:
            self.observer.reveal_all(demand[:, : self.plant.period])
        if revisions is None and scenario.demand_model.revises and not recorded:
            revisions = Revisions.of(scenario.demand_model, [seed], runs)
        self.revisions = revisions
        self._revise()

    @property
    def known_demand(self) -> Floats | None:
        """What a policy may see of this period's demand, (runs, items)."""
        known = self.scenario.settings.demand_known and self.plant.period < self.demand.shape[1]
        return self.demand[:, self.plant.period] if known else None

    @property
    def lines_up(self) -> Bools:
        """(runs, lines)."""
        return self.floor.lines_up(self.plant.period) if self.floor else self.observer.all_up

    def batch_state(self) -> BatchState:
        return self.observer.batch_state(self.plant, self.lines_up, self.known_demand)

    def state(self) -> State:
        """Of a batch of one."""
        return self.observer.state(self.plant, self.lines_up[0], self.known_demand)

    def step(self, orders: Orders) -> History:
        """Make the `orders`. Returns what happened in the period."""
        demand = self.demand[:, self.plant.period].copy()
        work = self.floor.work if self.floor else None
        self.plant, history = step(self.scenario, self.plant, demand, orders, work)
        self.observer.reveal(demand)
        self._revise()
        return history

    def _revise(self) -> None:
        """Bring any forecasts up to this period."""
        if self.revisions is not None:
            issued = self.demand.shape[1] - self.revisions.latest.shape[1]
            for period in range(issued, self.plant.period):
                _, self.revisions = self.revisions.after(self.demand[:, :period])
            self.observer.reveal_forecasts(self.revisions)


class Observer:
    """Keeps the demand revealed so far, and makes states from it. It never holds the future."""

    def __init__(
        self, scenario: Scenario, runs: range, seed: int, *, recorded: bool, states: bool = True
    ) -> None:
        """Without `states`, the past is kept only if the demand model needs it."""
        model, truth = scenario.as_believed.demand_model.for_planning(), scenario.demand_model
        if scenario.believed is not None:  # a policy must not count on a total that does not hold
            alike = np.allclose(truth.work / truth.work[0], model.work / model.work[0])
            recorded |= not (truth.fixed_total and alike and model.could_give(truth.forecast))
        self._model = model.for_recorded() if recorded else model
        self._latest: Floats | None = None
        self._runs, self._receipts = runs, scenario.receipts
        self._seed, self._earlier = seed, len(scenario.history_periods)
        periods, items = scenario.forecast.shape
        self._keeps_past = states or self._model.follows_items
        self._revealed = np.zeros((periods, len(runs), items * self._keeps_past))
        self._work_seen = np.zeros(len(runs))
        self.all_up = frozen(np.ones((len(runs), len(scenario.lines)), dtype=bool))
        self._period = 0
        self.notes: Counter[str] = Counter()

    @cached_property
    def _streams(self) -> Streams:
        return Streams(self._seed, Purpose.POLICY)

    def reveal(self, demand: Floats) -> None:
        """Take one period's demand, (runs, items)."""
        if self._keeps_past:
            self._revealed[self._period] = demand
        self._work_seen += np.einsum("ri,i->r", demand, self._model.work)
        self._period += 1

    def reveal_all(self, past: Floats) -> None:
        """Take the first periods' demand at once, (runs, periods, items)."""
        self._period = past.shape[1]
        if self._keeps_past:
            self._revealed[: self._period] = past.swapaxes(0, 1)
        self._work_seen = np.einsum("rpi,i->rp", past, self._model.work).cumsum(axis=1)[:, -1]

    def reveal_forecasts(self, revisions: Revisions) -> None:
        """A policy that expects revisions sees them, in proportion to the forecast it believes."""
        if self._model.revises:
            believed = ratio(self._model.forecast, revisions.model.forecast, 1.0)[self._period :]
            self._latest = frozen(revisions.latest * believed)

    def _given(self, periods: int, work: Floats) -> ConditionalForecast:
        if self._latest is None:
            return self._model.given(self._past(periods), work)
        return RevisedForecast(cast(RevisedDemand, self._model), self._past(periods), self._latest)

    def _past(self, periods: int) -> Floats:
        return frozen(self._revealed[:periods].swapaxes(0, 1))

    def forecast(self, known: Floats | None = None) -> ConditionalForecast:
        """`known` (runs, items) is this period's demand, where a policy may see it."""
        if known is None:
            return self._given(self._period, self._work_seen)
        self._revealed[self._period] = known
        work = self._work_seen + np.einsum("ri,i->r", known, self._model.work)
        return AfterKnownDemand(self._given(self._period + 1, work))

    def batch_state(self, plant: PlantState, lines_up: Bools, known: Floats | None) -> BatchState:
        forecast, stock = self.forecast(known), frozen(plant.inventory.copy())
        seen = plant.period, stock, forecast.past, lines_up, forecast
        return BatchState(*seen, self.notes, plant, self._receipts)

    def state(
        self, plant: PlantState, lines_up: Bools | None = None, known: Floats | None = None
    ) -> State:
        """The state of a single run."""
        forecast, stock = self.forecast(known), frozen(plant.inventory[0].copy())
        lines_up = self.all_up[0] if lines_up is None else lines_up
        seen = plant.period, stock, forecast.past[0], lines_up, forecast
        draw = self._runs[0], self._earlier + plant.period
        return State(*seen, self.notes, plant, self._receipts, self._streams, draw)
