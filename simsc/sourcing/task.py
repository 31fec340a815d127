"""What every method of choosing an assignment is given, and what it returns."""

from __future__ import annotations

import signal
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints, any_along
from simsc.plant.scenario import Scenario
from simsc.solvers import Expression, Program, Solution, Stop, solve_program
from simsc.sourcing.network import Network

_UNMADE = 100.0  # the price of a unit that is not made, over the dearest unit cost
_SMALL = 40  # routes to choose from


@dataclass
class Choice:
    status: str  # "optimal", "feasible", "infeasible", "time_limit", or another in the manual
    routes: Bools | None = None  # (routes,)
    bound: float | None = None  # no assignment that meets the method's own constraints costs less


@dataclass(frozen=True)
class Task:
    network: Network  # every route that may be chosen
    kept: Bools  # (routes,)
    solver: str
    gap: float
    clock: Clock
    costs: Costs
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    report: Callable[[float, float], None] = lambda cost, bound: None  # hears of each new one
    notes: Counter[str] = field(default_factory=Counter)
    near: float = 0.0  # a gap within which a search may stop once it gains no more

    @staticmethod
    def of(scenario: Scenario, kept: Bools, solver: str, gap: float, clock: Clock) -> Task:
        """`kept` is (lines, items)."""
        network = Network.of(scenario, scenario.listed)
        supply = scenario.initial_stock + scenario.receipts.sum(axis=0)
        costs = Costs(network, np.maximum(scenario.forecast.sum(axis=0) - supply, 0))
        return Task(network, kept[scenario.listed], solver, gap, clock, costs)

    def under(self, disrupted: Scenario) -> Task:
        """With the network that outages leave. Costs stay those of normal times."""
        return replace(self, network=Network.of(disrupted, disrupted.listed))

    @property
    def fee(self) -> Floats:
        """What each route costs to add, which is nothing for one that is kept."""
        return self.network.cost * ~self.kept

    @property
    def is_small(self) -> bool:
        """Whether assignments can be tried from the cheapest up."""
        return bool((~self.kept).sum() <= _SMALL)

    def noisy(self, cost: Floats) -> Floats:
        """So that a move does not always make the same choice."""
        return cost * self.rng.uniform(1, 1.3, len(cost))

    def some_of(self, routes: Bools, most: int) -> Bools:
        """From one to `most` of those that are not kept."""
        own, some = self.rng.permutation(np.flatnonzero(routes & ~self.kept)), np.zeros_like(routes)
        some[own[: self.rng.integers(1, most + 1)]] = True
        return some

    def leaves_gap(self, cost: float, bound: float) -> bool:
        return bound < cost * (1 - self.gap - 2e-6)

    def solve(
        self, program: Program, seconds: float, nodes: int | None = None, core: int | None = None
    ) -> Solution:
        clock = self.clock
        seconds = min(seconds, clock.left)
        if seconds > 0:
            try:
                stop = Stop(self.gap, nodes, seconds, lambda: clock.interrupted, core=core)
                return solve_program(program, self.solver, stop)
            except KeyboardInterrupt:  # Gurobi takes the signal itself
                if clock.interrupted:
                    raise
                clock.interrupted = True
        return Solution("time_limit", None, np.inf, -np.inf)


class Clock:
    """The time that is left. Ctrl-C ends it at once."""

    def __init__(self, seconds: float) -> None:
        self.interrupted = False
        self.restart(seconds)

    def restart(self, seconds: float) -> None:
        self.seconds, self._start = seconds, perf_counter()
        self.stopped_work = False  # whether it has ever been found to be over

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._start

    @property
    def left(self) -> float:
        return 0.0 if self.interrupted else max(self.seconds - self.elapsed, 0.0)

    def over(self) -> bool:
        over = self.left == 0
        self.stopped_work |= over
        return over

    @contextmanager
    def for_a_share(self, share: float) -> Iterator[None]:
        """Meanwhile, it runs out after that share of the time that is left."""
        whole, self.seconds = self.seconds, min(self.elapsed + share * self.left, self.seconds)
        try:
            yield
        finally:
            self.seconds = whole

    @contextmanager
    def watching_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C stops the clock; a second one raises as usual."""

        def stop(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        if threading.current_thread() is not threading.main_thread():
            yield
            return
        earlier = signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, earlier)


class Costs:
    """An assignment's total cost: that of its routes, and of making the forecast on them.

    Production is costed over the horizon as a whole, on the cheapest routes that have time.
    """

    def __init__(self, network: Network, quantity: Floats) -> None:
        """`quantity` (items,) is the forecast, less the opening stock and the receipts."""
        self._whole = network.merged(np.array([len(network.capacity) - 1]))
        self.quantity, self.matters = quantity, bool(network.unit_cost.any())
        self.alone: Floats = network.cost + network.unit_cost * quantity[network.item]
        self._known: dict[bytes, float] = {}

    def of(self, routes: Bools) -> float:
        return float(self._whole.cost @ routes) + self.production(routes)

    def production(self, routes: Bools) -> float:
        """What the routes cannot make is charged at its item's dearest unit cost."""
        if not self.matters:
            return 0.0
        if (key := routes.tobytes()) not in self._known:
            program, whole = Program(), self._whole
            made, unmade = self._making(program, routes)
            solution = solve_program(program, "highs", Stop())
            dearest = whole.grid(whole.unit_cost).max(axis=0)
            paid = solution.value(made) @ whole.unit_cost[routes] + solution.value(unmade) @ dearest
            self._known[key] = float(paid)
        return self._known[key]

    def charge(self, program: Program, added: Expression, fixed: Bools, among: Bools) -> Expression:
        """Add production to the cost of a `program` that chooses routes `among` the network's.

        Returns what that program then pays, beyond the cost of the routes that are `fixed`.
        """
        part = self._whole.only(among)
        paid = (added * part.cost).sum(0)
        if not self.matters:
            return paid
        made, _ = self._making(program, among)
        most = np.minimum(part.most[0] * part.rate[0], self.quantity[part.item])
        program.require("costed use", made <= added * most, ~fixed)
        return paid + (made * part.unit_cost).sum(0)

    def _making(self, program: Program, among: Bools) -> tuple[Expression, Expression]:
        part, quantity = self._whole.only(among), self.quantity
        most, size = part.most[0] * part.rate[0], quantity[part.item]
        made = program.variables("costed", most.shape, cost=part.unit_cost, upper=most, size=size)
        price = _UNMADE * self._whole.unit_cost.max()
        unmade = program.variables("unmade", quantity.shape, cost=price, size=quantity)
        program.require("costed need", made.sum_by(part.item, len(quantity)) + unmade >= quantity)
        time = (made * (1 / part.rate[0])).sum_by(part.line, len(part.lines))
        program.require("costed time", time <= part.capacity[0])
        return made, unmade


class Cover:
    """Every item that must be made keeps a route that runs, in each case that leaves it one."""

    def __init__(self, cases: Sequence[Task]) -> None:
        self._task = task = cases[0]
        self._item, self._items = task.network.item, len(task.network.items)
        self._running = np.array([case.network.most.any(axis=0) for case in cases])
        self._needed = (self._counts(np.ones_like(task.kept)) > 0) & (task.costs.quantity > 0)

    def lacking(self, routes: Bools) -> Bools:
        """(cases, items)."""
        lacking: Bools = self._needed & (self._counts(routes) == 0)
        return lacking

    def completed(self, routes: Bools, preferred: Ints) -> Bools:
        """With the first of the `preferred` routes that fill each gap."""
        routes, lacking = routes.copy(), self.lacking(routes)
        for route in preferred[any_along(lacking, 0)[self._item[preferred]]]:
            gaps, running = lacking[:, self._item[route]], self._running[:, route]
            routes[route] |= (gaps & running).any()
            gaps &= ~running
        return routes

    def alternatives(self) -> Iterator[Bools]:
        """The sets of routes of which an assignment must add one."""
        for case, item in np.argwhere(self.lacking(self._task.kept)):
            yield self._running[case] & (self._item == item)

    def least_cost(self) -> float:
        """An item pays for its cheapest route, and for the next if a case stops that one."""
        task, network = self._task, self._task.network
        besides = np.zeros(len(task.kept))  # what each route's item must pay for another
        for running, needed in zip(self._running, self._needed, strict=True):
            other = np.where(needed, network.least_by_item(np.where(running, task.fee, np.inf)), 0)
            besides = np.maximum(besides, np.where(running, 0, other[self._item]))
        price = np.where(any_along(self._running, 0), task.fee + besides, np.inf)
        paid = network.least_by_item(price)[self._needed.any(axis=0)].sum()
        unit_cost = np.nan_to_num(network.least_by_item(network.unit_cost), posinf=0)
        return float(network.cost @ task.kept + paid + unit_cost @ task.costs.quantity)

    def _counts(self, routes: Bools) -> Ints:
        each = (self._item[routes & running] for running in self._running)
        return np.array([np.bincount(items, minlength=self._items) for items in each])
