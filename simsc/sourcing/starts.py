"""Assignments that pass the verdict, made from nothing for a search to start from."""

from collections.abc import Callable, Iterator

import numpy as np

from simsc.model.arrays import Bools
from simsc.sourcing.cut_pool import CutPool
from simsc.sourcing.moves import Replanning
from simsc.sourcing.packing import Packing

_MANY = 5  # items for each line


def first_assignments(
    pool: CutPool, rng: np.random.Generator, under: Callable[[], float], seconds: float
) -> Iterator[Bools]:
    """With `seconds` for each program."""
    task, network = pool.task, pool.task.network
    many = len(network.items) >= _MANY * len(network.lines)
    if many and (packed := Packing(task, pool, rng).find(under(), seconds)) is not None:
        yield packed
        return
    replanning, items = Replanning(task, pool, rng), np.ones(len(network.items), dtype=bool)
    for caution in (1.0, 0.5):  # a plan for every tail needs no descent
        if (routes := replanning.replan(task.kept, items, caution, under(), seconds)) is not None:
            yield routes


def within_setups(
    pool: CutPool, rng: np.random.Generator, crowded: Bools, will_do: Callable[[Bools], bool]
) -> list[Bools]:
    """Assignments whose lines can set up all their items in one period, in two, and so on.

    It stops at the first that will not do, or when `crowded` itself is within the limit. The
    loosest that will do comes first.
    """
    task, found = pool.task, list[Bools]()
    setups, count = task.network.setups, task.network.grid(crowded).sum(axis=1)
    kept, least = (
        task.network.grid(task.kept).sum(axis=1),
        int(crowded.sum() / max(setups.sum(), 1)),
    )
    for periods in range(least + 1, least + 4):
        pool.most_routes = np.maximum(np.floor(periods * setups), kept)
        if task.clock.over() or (count <= pool.most_routes).all():
            break
        first = first_assignments(pool, rng, lambda: np.inf, task.clock.left / 3)
        if (routes := next(first, None)) is not None:
            if not will_do(routes):
                found = found or [routes]
                break
            found.insert(0, routes)
    pool.most_routes = np.full(len(setups), np.inf)
    return found
