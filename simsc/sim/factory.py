"""The SimPy model of one run: planner, plants, customers and bookkeeper."""

import simpy

from simsc.model.arrays import Floats
from simsc.model.ledger import History
from simsc.model.scenario import Scenario
from simsc.model.state import Observer
from simsc.sim.breakdowns import Downtime
from simsc.sim.planner import Planner
from simsc.sim.shop_floor import Line, Plant, Process
from simsc.sim.stock import Stock


class Period:
    """The milestones of one period. Processes wait on them, which orders events that coincide."""

    def __init__(self, env: simpy.Environment) -> None:
        self.ordered, self.made, self.served, self.booked = (env.event() for _ in range(4))


class Factory:
    def __init__(
        self,
        scenario: Scenario,
        planner: Planner,
        observer: Observer,
        demand: Floats,
        downtime: list[Downtime],
    ) -> None:
        self._env = env = simpy.Environment()
        self._demand_first = scenario.settings.demand_first
        self._periods = [Period(env) for _ in scenario.periods]
        self._stock = Stock(scenario)
        lines_of: dict[str, list[Line]] = {}
        for index, (plant, down) in enumerate(zip(scenario.plants, downtime, strict=True)):
            lines_of.setdefault(plant, []).append(Line(env, scenario, index, self._stock, down))
        env.process(self._plan(planner, observer))
        env.process(self._produce([Plant(env, lines) for lines in lines_of.values()]))
        env.process(self._buy(demand, observer))
        env.process(self._book())

    def run(self) -> History:
        self._env.run(until=self._periods[-1].booked)
        return self._stock.history

    def _plan(self, planner: Planner, observer: Observer) -> Process:
        for period in self._periods:
            period.ordered.succeed(planner.order(observer.state(self._stock.level))[0])
            yield period.booked

    def _produce(self, plants: list[Plant]) -> Process:
        env = self._env
        for index, period in enumerate(self._periods):
            order = yield period.ordered
            if self._demand_first:
                yield period.served
            work = [env.process(plant.run(index, order)) for plant in plants]
            yield env.all_of([*work, env.timeout(index + 1 - env.now)])
            period.made.succeed()

    def _buy(self, demand: Floats, observer: Observer) -> Process:
        for wanted, period in zip(demand, self._periods, strict=True):
            yield period.ordered if self._demand_first else period.made
            self._stock.serve(wanted)
            observer.reveal(wanted[None])
            period.served.succeed()

    def _book(self) -> Process:
        for period in self._periods:
            yield period.made if self._demand_first else period.served
            self._stock.close_period()
            period.booked.succeed()
