"""The master program of the search: one path of demand, and the cuts found so far."""

from collections.abc import Sequence

import numpy as np

from simsc.plant.arrays import Bools, Floats
from simsc.sourcing.choice import Choice, Task
from simsc.sourcing.cut_pool import CutPool
from simsc.sourcing.programs import Sourcing


def solve_master(
    task: Task,
    pool: CutPool,
    seconds: float,
    watched: Bools,
    under: float,
    *,
    need: Floats | None = None,
    free: Bools | None = None,
    fixed: Bools | None = None,
    nodes: int | None = None,
    other_cases: Sequence[CutPool] = (),
) -> Choice:
    """The cheapest assignment `under` that cost that meets the mean need and the pool's cuts.

    Stock is looked at in the `watched` periods and the last, which keeps the program small. That
    is a relaxation of (9.8), unless another `need` is given, or only some routes are `free`.
    The `other_cases` add their cuts, and each item's routes must reach its tail in them too.
    """
    needs = pool.needs
    fixed = task.kept if fixed is None else fixed
    allowed = fixed | (True if free is None else free)
    network = task.network.only(allowed)
    ends = np.union1d(np.flatnonzero(watched), [len(watched) - 1])
    path = needs.certain(needs.mean if need is None else need).at(ends)
    model = Sourcing(network.merged(ends), path, fixed[allowed])
    model.protect("robust")
    for own in (pool, *other_cases):
        model.require_reach(own.task.network.only(allowed), own.needs.tail)
        model.require_of_routes("cut", own.cuts.weights[:, allowed], own.cuts.least)
    if (limited := np.flatnonzero(np.isfinite(pool.most_routes))).size:
        on_line = network.line == limited[:, None]
        model.require_of_routes("routes", -on_line.astype(float), -pool.most_routes[limited])
    if network.least.any():
        owed = network.least[:, None] * (network.line == np.c_[range(len(network.lines))])
        model.require_of_routes("minimum times", -np.vstack(list(owed)), -network.capacity.ravel())
    paid = task.costs.charge(model.program, model.added, fixed[allowed], allowed)
    if np.isfinite(under):
        model.program.require("cheaper", paid <= under - model.program.fixed_cost)
    solution = task.solve(model.program, seconds, nodes)
    routes = None
    if solution.values is not None:
        routes = np.zeros_like(allowed)
        routes[allowed] = model.chosen(solution)
    return Choice(solution.status, routes, min(solution.bound, under))
