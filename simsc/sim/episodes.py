"""Runs under way. The engines and the environments all step through this."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simsc.plant.arrays import Bools, Floats
from simsc.plant.ledger import History
from simsc.plant.plant_state import PlantState
from simsc.plant.scenario import Scenario
from simsc.plant.state import BatchState, Moment, State
from simsc.plant.transition import Orders, as_ordered, transition
from simsc.sim.breakdowns import Downtime
from simsc.sim.event_log import EventLog
from simsc.sim.factory import Factory
from simsc.sim.observer import Observer
from simsc.sim.stoppages import Stoppages, work_off


class Episodes:
    """A batch of runs on `demand` (runs, periods, items), in which every order is made whole."""

    def __init__(
        self,
        scenario: Scenario,
        demand: Floats,
        runs: range,
        seed: int,
        recorded: bool,
        start: PlantState | None = None,
        states: bool = True,
    ) -> None:
        self._scenario, self.demand = scenario, demand
        self.plant = start or PlantState.opening(scenario, len(runs))
        self.observer = Observer(scenario, runs, seed, recorded=recorded, states=states)
        if self.plant.period:
            self.observer.reveal_all(demand[:, : self.plant.period])

    @property
    def notes(self) -> Counter[str]:
        return self.observer.notes

    @property
    def known_demand(self) -> Floats | None:
        """What a policy may see of this period's demand, (runs, items)."""
        known = self._scenario.settings.demand_known and self.plant.period < self.demand.shape[1]
        return self.demand[:, self.plant.period] if known else None

    @property
    def lines_up(self) -> Bools:
        """(runs, lines)."""
        return self.observer.all_up

    def batch_state(self) -> BatchState:
        return self.observer.batch_state(self.plant, self.lines_up, self.known_demand)

    def state(self) -> State:
        """Of a batch of one."""
        return self.observer.state(self.plant, self.lines_up[0], self.known_demand)

    def step(self, orders: Orders) -> History:
        """Make the `orders`. Returns what happened in the period."""
        demand = self.demand[:, self.plant.period].copy()
        self.plant, history = self._next(orders, demand)
        self.observer.reveal(demand)
        return history

    def blank_step(self) -> tuple[Floats, History]:
        """Move on, with no lead time or carry-over. The demand, and a history to be filled in."""
        plant, demand = self.plant, self.demand[:, self.plant.period]
        by_item, by_route = demand.shape, (len(demand), *self._scenario.assigned.shape)
        self.plant = PlantState(plant.period + 1, stock := np.empty(by_item), *plant[2:])
        self.observer.reveal(demand := np.ascontiguousarray(demand))
        made, setups = np.empty(by_route), np.empty(by_route, np.int32)
        return demand, _one_period(np.empty(by_item), made, setups, stock)

    def _next(self, orders: Orders, demand: Floats) -> tuple[PlantState, History]:
        scenario, setups = self._scenario, orders.setups(self.plant.setup)
        plant = transition(scenario, self.plant, demand, as_ordered(orders, scenario.lead_time))
        return plant, _one_period(demand, orders.lots, setups, plant.inventory)


def _one_period(demand: Floats, made: Floats, setups: NDArray[Any], stock: Floats) -> History:
    return History(demand[:, None], made[:, None], setups[:, None], stock[:, None])


class StoppingEpisodes(Episodes):
    """A batch of runs whose lines make what their uptime allows."""

    def __init__(self, stoppages: Stoppages, *arguments: Any) -> None:
        """The `arguments` are those of `Episodes`."""
        super().__init__(*arguments)
        self._stoppages = stoppages

    @property
    def lines_up(self) -> Bools:
        return self._stoppages.up[:, self.plant.period]

    def _next(self, orders: Orders, demand: Floats) -> tuple[PlantState, History]:
        scenario, plant, period = self._scenario, self.plant, self.plant.period
        lots, setups = np.empty(orders.lots.shape), np.empty(orders.lots.shape, dtype=bool)

        def produce(stock: Floats) -> tuple[Floats, Orders]:
            uptime = self._stoppages.uptime[:, period]
            made, setups[:] = work_off(scenario, period, uptime, stock, plant.setup, orders)
            lots[:] = made.lots
            return as_ordered(made, scenario.lead_time)(stock)

        after = transition(scenario, plant, demand, produce)
        return after, _one_period(demand, lots, setups, after.inventory)


class FlowingEpisodes(StoppingEpisodes):
    """A batch of runs under continuous demand, which can be copied between periods.

    Each period of each run has a SimPy model of its own. No order outlasts its period.
    """

    def __init__(self, downtimes: Sequence[Downtime], scenario: Scenario, *arguments: Any) -> None:
        super().__init__(Stoppages.during(scenario, downtimes), scenario, *arguments)
        self._downtimes = downtimes

    def _next(self, orders: Orders, demand: Floats) -> tuple[PlantState, History]:
        period, plants, histories = self.plant.period, [], []
        for run, downtime in enumerate(self._downtimes):
            row = np.array([run])
            plant = self.plant.take(row)
            factory = Factory(self._scenario, plant, downtime.since(period), self.notes)
            own = Orders(orders.lots[row], None if orders.last is None else orders.last[row])
            plant, history = _on_the_floor(self._scenario, factory, plant, own, demand[row])
            plants.append(plant[1:])
            histories.append(history)
        flow = np.concatenate([own.flow for own in histories], axis=1)
        parts = (np.concatenate([own[at] for own in histories]) for at in range(4))
        plant = PlantState(period + 1, *map(np.concatenate, zip(*plants, strict=True)))
        return plant, History._make([*parts, flow, False])


class ShopFloorEpisode(Episodes):
    """One run, in which the SimPy model works out what is made, and when."""

    def __init__(
        self,
        scenario: Scenario,
        demand: Floats,
        run: int,
        seed: int,
        recorded: bool,
        downtime: Downtime,
        log: EventLog | None = None,
        start: PlantState | None = None,
    ) -> None:
        super().__init__(scenario, demand[None], range(run, run + 1), seed, recorded, start)
        self._factory = Factory(scenario, self.plant, downtime, self.notes, log)
        self.history = self._factory.history
        self.launch: Callable[[Moment], tuple[Floats, float]] | None = None  # asked within periods

    @property
    def lines_up(self) -> Bools:
        return self._factory.lines_up[None]

    def _next(self, orders: Orders, demand: Floats) -> tuple[PlantState, History]:
        launching = None if self.launch is None else (self.state(), self.launch)
        return _on_the_floor(self._scenario, self._factory, self.plant, orders, demand, launching)


def _on_the_floor(
    scenario: Scenario,
    factory: Factory,
    plant: PlantState,
    orders: Orders,
    demand: Floats,
    launching: tuple[State, Callable[[Moment], tuple[Floats, float]]] | None = None,
) -> tuple[PlantState, History]:
    def produce(stock: Floats) -> tuple[Floats, Orders]:
        left = factory.run_period(stock[0], orders, demand[0], launching)[None]
        return left, Orders(factory.history.production[:, plant.period], factory.setups_held)

    after = transition(scenario, plant, demand, produce, scenario.settings.continuous)
    factory.stock.count(after)
    return after, factory.history.during(plant.period, after.period)
