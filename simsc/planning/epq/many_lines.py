"""Multi-line EPQ-BS (4.6): the best split found, with a lower bound.

The cost is convex in each line's sum of roots, and each root is concave in its share. So tangents
to the one and chords of the other give a mixed integer program that is never above it. Each round
makes that program exact at its own optimum, until bound and cost meet.
"""

from time import perf_counter
from typing import NamedTuple

import numpy as np

from simsc.planning.epq.annealing import anneal
from simsc.planning.epq.problem import Split
from simsc.plant.arrays import Floats, ratio
from simsc.solvers import Expression, Program, Stop, solve_program

_NEARBY = np.concatenate([[0], *(sign * 0.002 * 1.6 ** np.arange(13) for sign in (-1, 1))])


class BestSplit(NamedTuple):
    shares: Floats
    bound: float
    optimal: bool  # within the gap


def best_split(split: Split, start: Floats, solver: str, gap: float, seconds: float) -> BestSplit:
    end = perf_counter() + seconds
    if ((split.most > 0).sum(axis=0) <= 1).all():
        return BestSplit(start, split.cost(start), True)
    effort = min(5, max(1000 * seconds / np.count_nonzero(split.most) / 4, 0.05))
    shares, bound = anneal(split, start, effort), 0.0
    sums = split.roots(shares).sum(axis=1)
    touches = np.where(sums > 0, sums, sums.mean())[:, None] * (1 + _NEARBY)
    corners = np.stack([split.least, split.most], axis=-1)
    while split.cost(shares) > bound * (1 + gap) and (left := end - perf_counter()) > 0:
        program, own = _underestimate(split, corners, touches, split.cost(shares))
        solution = solve_program(program, solver, Stop(gap / 2, seconds=left))
        bound = max(bound, solution.bound * split.cost(shares))
        if solution.values is None:
            break
        found = split.tidied(solution.value(own))
        if split.fullest(found) <= 1 + 1e-6 and split.cost(found) < split.cost(shares):
            shares = found
        touches = np.column_stack([touches, split.roots(found).sum(axis=1)])
        corners = _with(_with(corners, found), shares)
        if len(touches[0]) == len(_NEARBY) + 1:
            # The first chord hides the price of a small share. These make it steep.
            corners = _with(corners, np.clip(0.1 * split.most, split.least, split.most))
    cost = split.cost(shares)
    return BestSplit(shares, min(bound, cost), cost <= bound * (1 + gap))


def _with(corners: Floats, shares: Floats) -> Floats:
    new = np.abs(corners - shares[..., None]).min(axis=-1) > 1e-9
    if not new.any():
        return corners
    added = np.where(new, shares, corners[..., -1])
    return np.sort(np.concatenate([corners, added[..., None]], axis=-1), axis=-1)


def _underestimate(
    split: Split, corners: Floats, touches: Floats, unit: float
) -> tuple[Program, Expression]:
    """With chords between `corners` (lines, items, n), and tangents at `touches` (lines, m)."""
    program = Program()
    shares = split.shares_in(program)
    program.require("capacity", (shares * split.load).sum(1) <= split.capacity)

    heights = np.moveaxis(split.roots(np.moveaxis(corners, -1, 0)), 0, -1)
    widths = np.diff(corners)
    filled = program.variables("chord", widths.shape, upper=1.0, where=widths > 0)
    later = widths[..., 1:] > 0
    reached = program.variables("reached", later.shape, upper=1, integer=True, where=later)
    program.require("in order", filled[..., 1:] <= reached, later)
    program.require("in order", reached <= filled[..., :-1], later)
    program.require("share", (shares - (filled * widths).sum(-1)).equals(corners[..., 0]))

    size = touches[:, 0].mean()
    sums = program.variables("sum of roots", split.setups.shape, size=size)
    rises = (filled * np.diff(heights)).sum(-1).sum(-1)
    program.require("sum", (sums - rises).equals(heights[..., 0].sum(axis=-1)))
    cost = program.variables("cost", split.setups.shape, cost=1.0, size=0.01 / len(touches))
    slopes = ratio(touches, unit * split.setups[:, None])
    program.require("tangent", sums[:, None] * slopes - cost[:, None] <= slopes * touches / 2)
    return program, shares
