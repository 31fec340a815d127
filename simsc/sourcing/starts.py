"""Assignments that pass the verdict, made from nothing for a search to start from."""

from collections.abc import Callable, Iterator

import numpy as np

from simsc.plant.arrays import Bools, any_along, ratio
from simsc.sourcing.cut_pool import CutPool
from simsc.sourcing.moves import Replanning
from simsc.sourcing.packing import Packing

_MANY = 5  # items for each line
_ALIKE = 2  # the dearest route's cost over the cheapest one's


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


def long_chain(pool: CutPool) -> Bools | None:
    """A start where routes cost alike and lines must pool their time (Jordan and Graves 1995).

    The riskiest items each link two lines, in a closed chain. The others even out the load.
    """
    network, needs = pool.task.network, pool.needs
    lines, cost = len(network.lines), network.positive_cost
    if lines < 2 or cost.max() > _ALIKE * cost.min() or network.least.any():
        return None
    unit_time = network.grid(1 / network.rate.mean(axis=0))
    usable, made = network.grid(any_along(network.most, 0)), network.grid(pool.task.kept)
    work = unit_time * np.maximum(needs.mean[-1], 0)
    risk = unit_time * (needs.tail[-1] - needs.mean[-1])
    for line in range(lines):
        ends = [line, (line + 1) % lines]
        free = usable[ends].all(axis=0) & (made.sum(axis=0) < 2)
        if free.any():
            made[ends, np.where(free, risk[line], -np.inf).argmax()] = True
    spare = network.capacity.sum(axis=0) - ratio(work * made, made.sum(axis=0)).sum(axis=1)
    for item in np.argsort(-work.max(axis=0), kind="stable"):
        if needs.open[:, item].any() and usable[:, item].any() and not made[:, item].any():
            emptiest = np.where(usable[:, item], spare - work[:, item], -np.inf).argmax()
            made[emptiest, item] = True
            spare[emptiest] -= work[emptiest, item]
    return made[network.line, network.item]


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
