"""Runs under way. The engines and the environments all step through this."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from simsc.model.arrays import Bools, Floats
from simsc.model.plant_state import PlantState
from simsc.model.scenario import Scenario
from simsc.model.state import BatchState, Moment, State
from simsc.model.transition import Orders, as_ordered, transition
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
        for period in range(self.plant.period):
            self.observer.reveal(demand[:, period])

    @property
    def notes(self) -> Counter[str]:
        return self.observer.notes

    @property
    def known_demand(self) -> Floats | None:
        """What a policy may see of this period's demand, (runs, items)."""
        known = self._scenario.settings.demand_known and self.plant.period < self.demand.shape[1]
        return self.demand[:, self.plant.period] if known else None

    def batch_state(self) -> BatchState:
        return self.observer.batch_state(self.plant, known=self.known_demand)

    def step(self, orders: Orders) -> Floats:
        """Make the `orders`. Returns the demand that the period then revealed."""
        demand = self.demand[:, self.plant.period].copy()
        self.plant = self._next(orders, demand)
        self.observer.reveal(demand)
        return demand

    def _next(self, orders: Orders, demand: Floats) -> PlantState:
        scenario = self._scenario
        return transition(scenario, self.plant, demand, as_ordered(orders, scenario.lead_time))


class StoppingEpisodes(Episodes):
    """A batch of runs whose lines make what their uptime allows."""

    def __init__(
        self,
        scenario: Scenario,
        demand: Floats,
        runs: range,
        seed: int,
        recorded: bool,
        stoppages: Stoppages,
    ) -> None:
        super().__init__(scenario, demand, runs, seed, recorded)
        self._stoppages = stoppages
        self.production = np.empty((len(runs), *scenario.unit_time.shape))
        self.setups = np.empty(self.production.shape, dtype=bool)

    def batch_state(self) -> BatchState:
        lines_up = self._stoppages.up[:, self.plant.period]
        return self.observer.batch_state(self.plant, lines_up, self.known_demand)

    def _next(self, orders: Orders, demand: Floats) -> PlantState:
        scenario, plant, period = self._scenario, self.plant, self.plant.period

        def produce(stock: Floats) -> tuple[Floats, Orders]:
            uptime = self._stoppages.uptime[:, period]
            made, self.setups[:, period] = work_off(
                scenario, period, uptime, stock, plant.setup, orders
            )
            self.production[:, period] = made.lots
            return as_ordered(made, scenario.lead_time)(stock)

        return transition(scenario, plant, demand, produce)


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
        return self._factory.lines_up

    def state(self) -> State:
        return self.observer.state(self.plant, self.lines_up, self.known_demand)

    def _next(self, orders: Orders, demand: Floats) -> PlantState:
        factory, scenario = self._factory, self._scenario
        launching = None if self.launch is None else (self.state(), self.launch)

        def produce(stock: Floats) -> tuple[Floats, Orders]:
            left = factory.run_period(stock[0], orders, demand[0], launching)[None]
            return left, Orders(self.history.production[:, self.plant.period], factory.setups_held)

        state = transition(scenario, self.plant, demand, produce, scenario.settings.continuous)
        factory.stock.count(state)
        return state
