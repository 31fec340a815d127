"""Ways from one assignment to a cheaper one that passes the verdict."""

import numpy as np

from simsc.plant.arrays import Bools, Floats, any_along
from simsc.sourcing.benders import CutPool, solve_master

_ROUNDS = 8  # repairs of one candidate


class Moves:
    """Two local searches. Each returns an assignment `under` a cost that passes, or None."""

    def __init__(self, pool: CutPool) -> None:
        self._task, self._pool = pool.task, pool
        self._width = 20.0  # items that replanning sets free at a time
        self._here: Bools | None = None  # rewiring wanders among assignments that are no dearer

    def replanned(self, routes: Bools, under: float) -> Bools | None:
        """Choose some items' routes again with the master. Best where plants stand alone."""
        task, items = self._task, self._related_items(routes)
        start, seconds = task.clock.elapsed, float(np.clip(task.clock.seconds / 100, 1, 5))
        caution = task.rng.choice([0.0, 0.2, 0.4])
        found = replan(self._pool, task.kept, caution, seconds, under, routes, items)
        growth = 0.9 if task.clock.elapsed - start > seconds / 2 else 1.05
        self._width = float(np.clip(self._width * growth, 6, len(items) + 6))
        return found

    def rewired(self, routes: Bools, under: float) -> Bools | None:
        """Take a few routes away, and mend without them. Best where plants must pool."""
        task, cost = self._task, self._task.network.positive_cost
        if self._here is None or cost @ routes < cost @ self._here - 1e-9:
            self._here = routes
        barred = task.some_of(self._here, 3)
        if (found := widened(self._pool, self._here & ~barred, barred)) is None:
            return None
        found = _pruned(self._pool, found)
        if cost @ found <= cost @ self._here + 1e-9:
            self._here = found
        if task.costs.of(found) > under:
            return None
        if self._pool.passes(found):
            return found
        self._here = None
        return mended(self._pool, found, under)

    def _related_items(self, routes: Bools) -> Bools:
        """An item that costs more than it might, and some on the lines that could take it."""
        network, rng = self._task.network, self._task.rng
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


def replan(
    pool: CutPool,
    kept: Bools,
    caution: float,
    seconds: float,
    under: float = np.inf,
    routes: Bools | bool = False,
    items: Bools | None = None,
) -> Bools | None:
    """Plan the `items`, or all, for a need that lies `caution` of the way from mean to tail.

    The other items keep their `routes`. A failure raises the need of the items that bind to what
    its certificate asked of them.
    """
    network, needs, watched = pool.task.network, pool.needs, set[int]()
    items = np.ones(len(network.items), dtype=bool) if items is None else items
    need, whole = needs.mean + caution * items * (needs.tail - needs.mean), items.all()
    for _ in range(_ROUNDS):
        free = items[network.item]
        fixed = kept | (routes & ~free)
        found = solve_master(
            [pool], seconds, under, watched, need=need, fixed=fixed, free=free, nodes=200
        ).routes
        if found is None or pool.passes(found):
            return found
        failing = np.zeros_like(items)
        for group, verdict in pool.failures(found):
            failing[group.items] = True
            if not verdict.certificates:  # too near the edge to tell
                need[:, group.items] += np.maximum(needs.tail - need, 0)[:, group.items] / 4
            for proof in verdict.certificates:
                proof.raise_need(need)
                watched.update(proof.weight.nonzero()[0])
        if whole:  # from here on, mend only what fails
            routes, items = found, failing
    return None


def mended(pool: CutPool, routes: Bools, under: float) -> Bools | None:
    """Add the routes that the cuts call for, and drop the idle, until it passes."""
    for attempt in range(4 * _ROUNDS):
        if (wider := widened(pool, routes, np.zeros_like(routes))) is None:
            return None
        routes = _pruned(pool, wider) if attempt < _ROUNDS else wider
        if pool.task.costs.of(routes) > under:
            return None
        if pool.passes(routes):
            return routes
    return None


def widened(pool: CutPool, routes: Bools, barred: Bools) -> Bools | None:
    """With routes added, but none of the `barred`, until the cheap tests let it through."""
    task, network, routes = pool.task, pool.task.network, routes.copy()
    while not pool.may_pass(routes):
        lacking = pool.lacking(routes)
        helps = pool.cuts[lacking > 0] / lacking[lacking > 0, None]
        free = network.capacity - network.by_line(network.least * routes)
        possible = ~routes & ~barred & (network.least <= free[:, network.line]).all(axis=0)
        worth = np.clip(helps, 0, 1).sum(axis=0) * possible / task.noisy(network.positive_cost)
        if not worth.any() or task.clock.over():
            return None
        routes[worth.argmax()] = True
    return routes


def _pruned(pool: CutPool, routes: Bools) -> Bools:
    """Without each route that the cheap tests can spare, from the dearest."""
    task, network, routes = pool.task, pool.task.network, routes.copy()
    needed = any_along(pool.needs.open, 0)
    for route in np.argsort(-task.noisy(network.positive_cost)):
        item = network.item[route]
        alone = needed[item] and routes[network.item == item].sum() == 1
        if routes[route] and not (task.kept[route] or alone or task.clock.over()):
            routes[route] = False
            routes[route] = not pool.may_pass(routes)
    return routes


def _shares(weights: Floats) -> Floats:
    weights = weights + (weights.mean() or 1) * 1e-3
    return weights / float(weights.sum())
