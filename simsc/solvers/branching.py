"""Branch and bound on HiGHS's simplex method, for programs whose relaxation is nearly exact.

On such a program, HiGHS's own search takes several times as long as the relaxations that it needs.
"""

import heapq
from collections.abc import Callable
from typing import Any

import numpy as np

from simsc.plant.arrays import Floats, Ints
from simsc.solvers.matrix import AT_LOWER, AT_UPPER, BASIC, Basis, Matrix, Solution, Status, Stop

_NODES = 100
_EARLY_NODES, _CLOSER = 12, 0.1  # for so many nodes, the aim is this share of the gap asked for
_WHOLE, _SAME_COST = 1e-6, 1e-6  # HiGHS's own tolerances


def search(highs: Any, matrix: Matrix, stop: Stop, told_to_stop: Callable[[], bool]) -> Solution:
    """`highs` holds the relaxation. The status is "optimal" within the gap, or "node_limit"."""
    integers = np.flatnonzero(matrix.integer)
    best, least, pruned, parent = None, np.inf, np.inf, -np.inf
    waiting: list[tuple[float, int, Floats]] = []
    diving: Floats | None = np.array([matrix.lower[integers], matrix.upper[integers]])

    basis, stakes = None, None

    def within(bound: float, gap: float) -> bool:
        return best is not None and least - bound <= gap * abs(least) + _SAME_COST

    for node in range(min(stop.nodes or _NODES, _NODES)):
        gap = stop.gap * (_CLOSER if node < _EARLY_NODES else 1)
        if diving is None:
            if not waiting or within(waiting[0][0], gap) or told_to_stop():
                break
            parent, _, diving = heapq.heappop(waiting)
        limits, diving = diving, None
        cutoff = np.inf if best is None else least - gap * abs(least)
        cost, values = _relaxation(highs, integers, limits, cutoff)
        if node == 0 and values is not None:
            basis = _basis(highs, matrix, values)
        if values is None or within(cost, gap):
            pruned = min(pruned, cost)
            continue
        own = values[integers]
        if not ((off := np.abs(own - np.rint(own))) > _WHOLE).any():
            best, least = values, cost
            continue
        stakes = _stakes(matrix)[integers] if stakes is None else stakes
        at = np.where(off > _WHOLE, stakes**2 * off * (1 - off), -1).argmax()
        up, down, parent = limits.copy(), limits.copy(), cost
        up[0, at], down[1, at] = np.ceil(own[at]), np.floor(own[at])
        diving, other = (up, down) if own[at] % 1 >= 0.5 else (down, up)
        heapq.heappush(waiting, (cost, node, other))
    unfinished = [own[0] for own in waiting[:1]] + [parent] * (diving is not None)
    bound = min(least, pruned, *unfinished)
    status: Status = "optimal" if within(bound, stop.gap) else "node_limit"
    return Solution(status, best, least, bound, basis=basis)


def _stakes(matrix: Matrix) -> Floats:
    """For each variable, the cost of those that it switches on, by a row with just the two.

    Branching first where most is at stake takes about half as many nodes.
    """
    weights = abs(matrix.weights)
    pairs = np.diff(weights.indptr) == 2
    stakes: Floats = (pairs * (weights @ np.abs(matrix.cost))) @ weights + 1e-9
    return stakes


def _basis(highs: Any, matrix: Matrix, values: Floats) -> Basis:
    """As arrays, which is much faster than `getBasis`."""
    columns = np.where(values >= matrix.upper, AT_UPPER, AT_LOWER)
    rows = np.where(matrix.row_upper < np.inf, AT_UPPER, AT_LOWER)
    _, basic = highs.getBasicVariables()
    columns[basic[basic >= 0]], rows[-1 - basic[basic < 0]] = BASIC, BASIC
    return columns, rows


def _relaxation(
    highs: Any, integers: Ints, limits: Floats, cutoff: float
) -> tuple[float, Floats | None]:
    """With the `integers` within their lower and upper `limits`, from the last solve's basis.

    The dual simplex method stops with no values once it has shown the cost to be over the `cutoff`.
    """
    highs.setOptionValue("objective_bound", cutoff)
    highs.changeColsBounds(len(integers), integers.astype(np.int32), *limits)
    highs.run()
    if (status := highs.getModelStatus().name) != "kOptimal":
        return {"kInfeasible": np.inf, "kObjectiveBound": cutoff}.get(status, -np.inf), None
    return highs.getObjectiveValue(), np.array(highs.getSolution().col_value)
