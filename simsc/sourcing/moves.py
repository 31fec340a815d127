"""Ways from one assignment to a cheaper one that passes."""

import numpy as np

from simsc.plant.arrays import Bools, Floats, any_along
from simsc.sourcing.choice import Task
from simsc.sourcing.cut_pool import CutPool
from simsc.sourcing.master import solve_master

_ROUNDS = 8  # repairs of one candidate


class Replanning:
    """Choose some items' routes again with the master program. Best where plants stand alone."""

    def __init__(self, task: Task, pool: CutPool, rng: np.random.Generator) -> None:
        self._task, self._pool, self._rng = task, pool, rng
        self._width = 20.0  # items set free at a time

    def near(self, routes: Bools, under: float) -> Bools | None:
        clock, items = self._task.clock, self._related_items(routes)
        start, seconds = clock.elapsed, float(np.clip(clock.seconds / 100, 1, 5))
        found = self.replan(routes, items, self._rng.choice([0.0, 0.2, 0.4]), under, seconds)
        growth = 0.9 if clock.elapsed - start > seconds / 2 else 1.05
        self._width = float(np.clip(self._width * growth, 6, len(items) + 6))
        return found

    def replan(
        self, routes: Bools, items: Bools, caution: float, under: float, seconds: float
    ) -> Bools | None:
        """Plan the `items` for a need that lies `caution` of the way from its mean to its tail.

        A failure raises the need of the items that bind to what its certificate asked of them.
        """
        task, pool, needs = self._task, self._pool, self._pool.needs
        need = needs.mean + caution * items * (needs.tail - needs.mean)
        watched, whole = np.zeros(len(need), dtype=bool), items.all()
        for _ in range(_ROUNDS):
            free = items[task.network.item]
            fixed = task.kept | (routes & ~free)
            found = solve_master(
                task, pool, seconds, watched, under, need=need, nodes=200, free=free, fixed=fixed
            ).routes
            if found is None or pool.passes(found):
                return found
            failing = np.zeros_like(items)
            for group, verdict in pool.failures(found):
                failing[group.items] = True
                if not verdict.certificates:  # too near the edge to tell
                    need[:, group.items] += np.maximum(needs.tail - need, 0)[:, group.items] / 4
                for proof in verdict.certificates:
                    asked = np.where(proof.weight > 0, proof.need, -np.inf)
                    need[:, proof.items] = np.maximum(need[:, proof.items], asked)
                    watched |= proof.weight.any(axis=1)
            if whole:  # from here on, mend only what fails
                routes, items = found, failing
        return None

    def _related_items(self, routes: Bools) -> Bools:
        """An item that costs more than it might, and some on the lines that could take it."""
        network, rng = self._task.network, self._rng
        made, listed = network.grid(routes), network.grid(np.ones_like(routes))
        cost = np.where(listed, network.grid(self._task.costs.alone), np.inf)
        paid = np.where(made, cost, 0).sum(axis=0)
        excess = np.maximum(paid - cost.min(axis=0), 0)
        free = np.zeros(len(paid), dtype=bool)
        free[rng.choice(len(free), p=_shares(excess))] = True
        for _ in range(4 * len(network.lines)):
            if free.sum() >= min(self._width, len(free)):
                break
            appeal = (cost <= paid + excess)[:, free].sum(axis=1) * made[:, ~free].any(axis=1)
            on_line = np.flatnonzero(made[rng.choice(len(appeal), p=_shares(appeal))] & ~free)
            free[rng.permutation(on_line)[: max(int(self._width) // 3, 2)]] = True
        return free


class Rewiring:
    """Add the routes that the cuts call for, and drop the idle. Best where plants must pool."""

    def __init__(self, task: Task, pool: CutPool, rng: np.random.Generator) -> None:
        self._task, self._pool, self._rng = task, pool, rng
        self._cost = task.network.positive_cost
        self._here: Bools | None = None  # it wanders among assignments that are no dearer

    def near(self, routes: Bools, under: float) -> Bools | None:
        """Take a few routes away, and mend without them."""
        if self._here is None or self._cost @ routes < self._cost @ self._here - 1e-9:
            self._here = routes
        own = np.flatnonzero(self._here & ~self._task.kept)
        barred = np.zeros_like(routes)
        barred[self._rng.permutation(own)[: self._rng.integers(1, 4)]] = True
        found = self.lean(self._here & ~barred, barred)
        if found is None:
            return None
        if self._cost @ found <= self._cost @ self._here + 1e-9:
            self._here = found
        if self._task.costs.of(found) > under or self._pool.passes(found):
            return found if self._task.costs.of(found) <= under else None
        self._here = None
        return self.mend(found, under)

    def mend(self, routes: Bools, under: float) -> Bools | None:
        for attempt in range(4 * _ROUNDS):
            found = self.lean(routes, np.zeros_like(routes), prune=attempt < _ROUNDS)
            if found is None or self._task.costs.of(found) > under:
                return None
            if self._pool.passes(found):
                return found
            routes = found
        return None

    def lean(self, routes: Bools, barred: Bools, prune: bool = True) -> Bools | None:
        """An assignment that the cheap tests let through, with no route to spare."""
        task, pool, network = self._task, self._pool, self._task.network
        routes = routes.copy()
        while not pool.may_pass(routes):
            lacking = pool.cuts.lacking(routes)
            helps = pool.cuts.weights[lacking > 0] / lacking[lacking > 0, None]
            free = network.capacity - network.by_line(network.least * routes)
            possible = ~routes & ~barred & (network.least <= free[:, network.line]).all(axis=0)
            worth = np.clip(helps, 0, 1).sum(axis=0) * possible / noisy(self._cost, self._rng)
            if not worth.any() or task.clock.over():
                return None
            routes[worth.argmax()] = True
        needed = any_along(pool.needs.open, 0)
        for route in np.argsort(-noisy(self._cost, self._rng)) if prune else ():
            item = network.item[route]
            alone = needed[item] and routes[network.item == item].sum() == 1
            if routes[route] and not (task.kept[route] or alone or task.clock.over()):
                routes[route] = False
                routes[route] = not pool.may_pass(routes)
        return routes


def noisy(cost: Floats, rng: np.random.Generator) -> Floats:
    """So that a move does not always make the same choice."""
    return cost * rng.uniform(1, 1.3, len(cost))


def _shares(weights: Floats) -> Floats:
    weights = weights + (weights.mean() or 1) * 1e-3
    return weights / float(weights.sum())
