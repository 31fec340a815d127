"""The searches by simulation, which add the routes that serve most, and drop the idle."""

from collections.abc import Callable, Iterable

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.sourcing.benders import CutPool, solve_master
from simsc.sourcing.heuristics import widened
from simsc.sourcing.network import Requirements
from simsc.sourcing.search import Search
from simsc.sourcing.service import ServiceTest, mean_and_error
from simsc.sourcing.task import Cover, Task

_DETOUR = 1.3  # what a mended assignment may cost before it is pruned, over the best
_HASTE = 1.6  # by which each step of mending grows, until there is an answer
_LATER_START = 0.3  # its share of the time, once there is an answer
_PATIENCE = 12  # moves without a gain, for each route of the best
_BUDGET_PATIENCE = 10  # the same, for each route that a budget buys
_NOTHING = 2e-4  # of the service: a route that adds less is not bought
_TRIED = 4  # new routes that are simulated before one is chosen


class ServiceSearch(Search):
    """The cheapest assignment that keeps the service level in simulation, and passes any verdict.

    A local search drops routes and mends what then fails. On small networks it takes turns with
    logic-based Benders decomposition, which tries assignments from the cheapest up.
    """

    def __init__(self, test: ServiceTest, cover: Cover, pools: list[CutPool], bound: float) -> None:
        """Each of the `pools` is a verdict to pass."""
        super().__init__(test.task, bound)
        self._test, self._cover, self._pools = test, cover, pools
        # For the master, which takes no demand from simulation, but only cuts.
        self._failed = CutPool(test.task, Requirements.nothing(test.task.network))
        for routes in cover.alternatives() if test.task.is_small else ():
            self._failed.add_cut(routes, 1)

    def run(self, starts: Iterable[Bools]) -> bool:
        """Whether it ended by itself, as it does within the gap of the bound."""
        task, clock = self._task, self._task.clock
        for start in starts:
            if task.costs.of(start) < self.cost:
                with clock.for_a_share(_LATER_START if self.found else 1):
                    self._keep(self._mended(start, np.zeros_like(start), self.cost))
        here = self.found[-1] if self.found else None
        idle, moving, trying = 0, 0.0, 0.0  # moves without a gain, and the seconds of each method
        while not clock.over():
            if self.cost * (1 - task.gap) <= self.bound:
                return True
            begun, patient = clock.elapsed, here is not None and idle < _PATIENCE * here.sum()
            if here is not None and patient and not (task.is_small and moving > trying):
                moved = self._moved(here)
                if moved is not None and task.costs.of(moved) <= task.costs.of(here):
                    here = moved
                idle = 0 if self._keep(moved) else idle + 1
                moving += clock.elapsed - begun
            elif not task.is_small or self._try_cheapest():
                return not clock.over()
            else:
                trying += clock.elapsed - begun
        return False

    def _moved(self, routes: Bools) -> Bools | None:
        task, kind, under = self._task, self._task.rng.random(), self._task.costs.of(routes)
        if kind < 0.2:
            return self._mended(_exchanged(task, routes), np.zeros_like(routes), under)
        barred = task.some_of(routes, 3)
        forced = task.some_of(~routes, 1) & (kind < 0.5)
        return self._mended((routes & ~barred) | forced, barred, under)

    def _mended(self, routes: Bools, barred: Bools, under: float) -> Bools | None:
        """With routes added until it passes, and then pruned; None if that takes too much."""
        task, test, boldness = self._task, self._test, 1.0
        cost_alone = task.noisy(task.costs.alone + task.network.positive_cost)
        wider: Bools | None = self._cover.completed(routes, np.lexsort((cost_alone, barred)))
        while wider is not None and task.costs.of(wider) <= _DETOUR * under and test.allows(wider):
            routes = wider
            if pool := self._ruling_out(routes):
                wider = widened(pool, routes, barred)
            elif (case := test.failing(routes)) is not None:
                lacking = -test.margin(routes, case)
                wider = _extended(test, routes, case, barred, lacking, boldness=int(boldness))
                boldness = min(boldness * (1 if self.found else _HASTE), len(routes))
            elif self._feasible(routes):
                return _pruned(test, routes, self._passes, self._cover)
            if task.clock.over():
                break
        return None

    def _ruling_out(self, routes: Bools) -> CutPool | None:
        return next((pool for pool in self._pools if pool.lacking(routes).any()), None)

    def _feasible(self, routes: Bools) -> bool:
        """Quick tests come first, and a verdict that fails is the first to be tried next time."""
        for passes in (CutPool.may_pass, CutPool.passes):
            for pool in self._pools:
                if not passes(pool, routes):
                    self._pools = [pool, *(other for other in self._pools if other is not pool)]
                    return False
        return True

    def _passes(self, routes: Bools) -> bool:
        return not self._ruling_out(routes) and self._test.passes(routes) and self._feasible(routes)

    def _try_cheapest(self) -> bool:
        """Judge the cheapest assignment that no cut rules out. True once there is none.

        The cuts take it that fewer routes never serve better, so they prove no bound.
        """
        routes = solve_master([self._failed, *self._pools], np.inf, self._goal()).routes
        if routes is None:
            return True
        if not self._test.allows(routes):
            self._failed.add_cut(-routes.astype(float), 1 - routes.sum())
        elif self._feasible(routes):
            if self._test.passes(routes):
                self._keep(routes)
                return True
            self._failed.add_cut(~self._widest_failing(routes), 1)
        return False

    def _widest_failing(self, routes: Bools) -> Bools:
        """The more routes that fail together, the more assignments one cut rules out."""
        test, case, network = self._test, self._test.cases[0], self._task.network
        spared = routes | network.least.any(axis=0)  # a route with a minimum time may do harm
        for route in np.argsort(test.measure(routes, case).gain / (network.cost + 1e-9)):
            if spared[route] or self._task.clock.over():
                continue
            wider = _toggled(routes, route)
            if test.allows(wider) and test.margin(wider, case) < 0 and not test.holds(wider, case):
                routes = wider
        return routes


class BudgetSearch:
    """The most service that a budget buys: the share of units on time, in the worst case."""

    def __init__(self, test: ServiceTest) -> None:
        self._task, self._test = test.task, test
        self._stage = min(1, test.last_stage)  # at which close calls are decided
        self.finished = True  # whether every search so far has ended by itself

    def best(self, starts: Iterable[Bools], budget: float, effort: float = 1.0) -> Bools:
        task, budget, idle = self._task, budget * (1 + 1e-12), 0

        def allowed(routes: Bools) -> bool:
            return bool(task.fee @ routes <= budget) and self._test.allows(routes)

        starts = list(filter(allowed, starts)) or [task.kept]
        here, *others = (self._filled(own, np.zeros_like(own), budget) for own in starts)
        for other in others:
            here = other if self._better(other, here) else here
        patience = effort * _BUDGET_PATIENCE
        while idle < patience * (here & ~task.kept).sum() and self.service(here) < 1 - _NOTHING:
            if task.clock.over():
                self.finished = False
                break
            if task.rng.random() < 0.5:
                moved = _exchanged(task, here)
            else:
                barred = task.some_of(here, 2)
                moved = self._filled(here & ~barred, barred, budget)
            idle += 1
            if allowed(moved) and self._better(moved, here):
                if self.service(moved) >= self.service(here) + _NOTHING:
                    idle = 0
                here = moved
        return here

    def trimmed(self, routes: Bools) -> Bools:
        """Without the routes that add nothing."""
        least = self.service(routes) - _NOTHING
        return _pruned(self._test, routes, lambda fewer: self.service(fewer) >= least)

    def service(self, routes: Bools) -> float:
        return float(self._by_run(routes, self._stage).mean())

    def _by_run(self, routes: Bools, stage: int) -> Floats:
        return self._test.measure(routes, self._test.worst_case(routes), stage).service[:, 0]

    def _better(self, routes: Bools, than: Bools) -> bool:
        for stage in range(self._stage + 1):
            gain, error = mean_and_error(self._by_run(routes, stage) - self._by_run(than, stage))
            if gain + error < 0 or gain > 3 * error:
                break
        cheaper = self._task.costs.of(routes) < self._task.costs.of(than)
        return bool(gain > 1e-9 or (cheaper and gain > -1e-9))

    def _filled(self, routes: Bools, barred: Bools, budget: float) -> Bools:
        """With routes added while the money lasts and they help."""
        task, test, best = self._task, self._test, routes
        while not task.clock.over() and (lacking := 1 - self._by_run(routes, 0).mean()) > _NOTHING:
            money, case = budget - float(task.fee @ routes), test.worst_case(routes)
            wider = _extended(test, routes, case, barred, lacking, money)
            if wider is None or test.margin(wider, case) < test.margin(routes, case) + _NOTHING / 4:
                break
            routes = wider
            best = max(routes, best, key=lambda own: self._by_run(own, 0).mean())
        return best


def _extended(
    test: ServiceTest,
    routes: Bools,
    case: int,
    barred: Bools,
    lacking: float,
    money: float = np.inf,
    boldness: int = 1,
) -> Bools | None:
    """With what adds most for its cost, towards the service that is `lacking` in a case.

    Where that takes many routes, several are added at once on the strength of their guesses: the
    more, the higher the `boldness`.
    """
    task, network, cost = test.task, test.task.network, test.task.network.positive_cost
    gain, lacking = test.measure(routes, case).gain, max(lacking, 1e-3)
    worth = np.minimum(gain, lacking) / task.noisy(cost)
    open_routes = np.flatnonzero(~routes & ~barred & (gain > 0) & (network.cost <= money))
    ranked = open_routes[np.argsort(-worth[open_routes], kind="stable")]
    batch = ranked[_places(network.item[ranked]) == 0]
    batch = batch[_places(network.line[batch]) < boldness]
    wanted = gain[batch].cumsum() < boldness * lacking / 2
    batch = batch[wanted & (network.cost[batch].cumsum() < money / 2)]
    if len(batch) > _TRIED and test.allows(wider := _toggled(routes, batch)):
        return wider
    before, added = test.margin(routes, case), dict[int, float]()
    for route in ranked:
        if len(added) == _TRIED or task.clock.over():
            break
        if test.allows(wider := _toggled(routes, route)):
            added[route] = min(test.margin(wider, case) - before, lacking) / cost[route]
    return _toggled(routes, max(added, key=lambda route: added[route])) if added else None


def _pruned(
    test: ServiceTest, routes: Bools, will_do: Callable[[Bools], bool], cover: Cover | None = None
) -> Bools:
    """Without the dearest for their use, in stretches that grow while the rest `will_do`."""
    task, size = test.task, 1
    use = np.max([test.measure(routes, case).use for case in test.cases or [0]], axis=0)
    waste = task.noisy(task.network.positive_cost) / (use + 0.3 / max(routes.sum(), 1))
    left = [route for route in np.argsort(-waste) if routes[route] and not task.kept[route]]
    while left and not task.clock.over():
        fewer = routes.copy()
        for route in left[:size]:
            fewer[route] = False
            fewer[route] = cover is not None and cover.lacking(fewer).any()
        if (fewer == routes).all():
            left = left[size:]
        elif task.costs.of(fewer) <= task.costs.of(routes) and will_do(fewer):
            routes, left, size = fewer, left[size:], 2 * size
        elif size == 1:
            left = left[1:]
        else:
            size = max(size // 4, 1)
    return routes


def _exchanged(task: Task, routes: Bools) -> Bools:
    """With two routes that swap their items, which keeps each line's and item's number."""
    network, own = task.network, np.flatnonzero(routes & ~task.kept)
    number = network.grid(np.arange(1, len(routes) + 1)) - 1
    for _ in range(20 if len(own) > 1 else 0):
        old = task.rng.choice(own, 2, replace=False)
        new = number[network.line[old], network.item[old[::-1]]]
        if (new >= 0).all() and not routes[new].any():
            return _toggled(routes, np.append(old, new))
    return routes


def _places(keys: Ints) -> Ints:
    """For each key, how often it has come before."""
    order, places = np.argsort(keys, kind="stable"), np.empty_like(keys)
    places[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return places


def _toggled(routes: Bools, places: int | Ints) -> Bools:
    changed = routes.copy()
    changed[places] ^= True
    return changed
