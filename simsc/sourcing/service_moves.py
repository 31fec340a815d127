"""The steps of the searches by simulation: add the routes that serve most, and drop the idle."""

from collections.abc import Callable

import numpy as np

from simsc.plant.arrays import Bools, Ints
from simsc.sourcing.choice import Task
from simsc.sourcing.cover import Cover
from simsc.sourcing.moves import noisy
from simsc.sourcing.service import ServiceTest

_TRIED = 4  # new routes that are simulated before one is chosen


class Moves:
    def __init__(self, task: Task, test: ServiceTest, rng: np.random.Generator) -> None:
        self._task, self._test, self._rng = task, test, rng
        self._cost = task.network.positive_cost

    def extended(
        self,
        routes: Bools,
        case: int,
        barred: Bools,
        lacking: float,
        money: float = np.inf,
        boldness: int = 1,
    ) -> Bools | None:
        """With what adds most for its cost, towards the service that is `lacking` in a case.

        Where that takes many routes, several are added at once on the strength of their guesses:
        the more, the higher the `boldness`.
        """
        network, test = self._task.network, self._test
        gain, lacking = test.measure(routes, case).gain, max(lacking, 1e-3)
        worth = np.minimum(gain, lacking) / noisy(self._cost, self._rng)
        open_routes = np.flatnonzero(~routes & ~barred & (gain > 0) & (network.cost <= money))
        ranked = open_routes[np.argsort(-worth[open_routes], kind="stable")]
        batch = ranked[_places(network.item[ranked]) == 0]
        batch = batch[_places(network.line[batch]) < boldness]
        wanted = gain[batch].cumsum() < boldness * lacking / 2
        batch = batch[wanted & (network.cost[batch].cumsum() < money / 2)]
        if len(batch) > _TRIED and test.allows(wider := toggled(routes, batch)):
            return wider
        before, best, most, tried = test.margin(routes, case), None, -np.inf, 0
        for route in ranked:
            if tried == _TRIED or self._task.clock.over():
                break
            if test.allows(wider := toggled(routes, route)):
                added = min(test.margin(wider, case) - before, lacking) / self._cost[route]
                best, most, tried = wider if added > most else best, max(added, most), tried + 1
        return best

    def pruned(
        self, routes: Bools, will_do: Callable[[Bools], bool], cover: Cover | None = None
    ) -> Bools:
        """Without the dearest for their use, in stretches that grow while the rest `will_do`."""
        task, test = self._task, self._test
        use = np.max([test.measure(routes, case).use for case in test.cases or [0]], axis=0)
        waste = noisy(self._cost, self._rng) / (use + 0.3 / max(routes.sum(), 1))
        left = [route for route in np.argsort(-waste) if routes[route] and not task.kept[route]]
        size = 1
        while left and not task.clock.over():
            fewer = routes.copy()
            for route in left[:size]:
                fewer[route] = False
                fewer[route] = cover is not None and cover.lacking(fewer).any()
            if (fewer == routes).all():
                left = left[size:]
            elif task.costs.of(fewer) <= task.costs.of(routes) and will_do(fewer):
                routes, left, size = fewer, left[size:], 2 * size
            else:
                left, size = left[size == 1 :], max(size // 4, 1)
        return routes

    def exchanged(self, routes: Bools) -> Bools:
        """With two routes that swap their items, which keeps each line's and item's number."""
        network, own = self._task.network, np.flatnonzero(routes & ~self._task.kept)
        number = network.grid(np.arange(1, len(routes) + 1)) - 1
        for _ in range(20 * (len(own) > 1)):
            old = self._rng.choice(own, 2, replace=False)
            new = number[network.line[old], network.item[old[::-1]]]
            if (new >= 0).all() and not routes[new].any():
                return toggled(routes, np.append(old, new))
        return routes

    def some_of(self, routes: Bools, most: int) -> Bools:
        """From one to `most` of those that are not kept."""
        own = self._rng.permutation(np.flatnonzero(routes & ~self._task.kept))
        return toggled(np.zeros_like(routes), own[: self._rng.integers(1, most + 1)])

    def cheapest_first(self, barred: Bools) -> Ints:
        """All routes, by what each would cost as its item's only one. The `barred` come last."""
        return np.lexsort((noisy(self._task.costs.alone + self._cost, self._rng), barred))


def _places(keys: Ints) -> Ints:
    """For each key, how often it has come before."""
    order, places = np.argsort(keys, kind="stable"), np.empty_like(keys)
    places[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return places


def toggled(routes: Bools, places: int | Ints) -> Bools:
    changed = routes.copy()
    changed[places] ^= True
    return changed
