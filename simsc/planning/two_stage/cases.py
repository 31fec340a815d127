"""The data and working memory of the items' subproblems. A *case* is one item on one path.

Cases lie side by side, item after item, so that a vector holds `LANES` of them: a *block*.
"""

import math
from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Floats, Ints
from simsc.model.simd import LANES
from simsc.planning.problem import LotSizing


class Cases(NamedTuple):
    """Each is (periods, cases) unless it says otherwise. The last cases only fill their block."""

    requirement: Floats
    levels: Floats  # the requirement in rising order, at least 0
    place: Floats  # of each period among the levels: its rank times `LANES`, plus its lane
    holding_cost: Floats
    shortage_cost: Floats
    # A stretch has the first lots above one level and up to the next.
    start: Ints  # (periods + 2, cases), where each stretch begins among the item's first lots
    ends: Floats  # (2, periods + 1, cases), its smallest and largest first lot, or -1 if none
    weights: Floats  # (cases,)
    lost_sales: bool


class Items(NamedTuple):
    requirement: Floats  # (items, paths, periods)
    levels: Floats  # (items, paths, periods)
    first_lots: Floats  # (items, points), every first lot worth trying, in rising order
    holding_cost: Floats  # (items, periods)
    shortage_cost: Floats  # (items, periods)
    weights: Floats  # (paths,)
    lost_sales: bool
    ordered: Floats  # (items,), first lots that are already decided; NaN where they are free


def items_of(problem: LotSizing) -> Items:
    requirement = np.ascontiguousarray(problem.requirement.transpose(2, 0, 1))
    levels = np.maximum(np.sort(requirement, axis=2), 0)
    largest = problem.residual.max_lot[0].sum(axis=0)[:, None]
    points = np.minimum(levels.reshape(len(levels), -1), largest)
    return Items(
        requirement=requirement,
        levels=levels,
        first_lots=np.sort(np.concatenate([np.zeros_like(largest), points], axis=1), axis=1),
        holding_cost=problem.holding_cost.T.copy(),
        shortage_cost=problem.shortage_cost.T.copy(),
        weights=problem.weights.copy(),
        lost_sales=problem.lost_sales,
        ordered=np.full(len(levels), np.nan),
    )


def cases_of(items: Items) -> Cases:
    (count, paths, periods), lots = items.levels.shape, items.first_lots
    case = np.minimum(np.arange(-(-count * paths // LANES) * LANES), count * paths - 1)

    def side_by_side(values: Floats | Ints) -> Floats:
        return np.ascontiguousarray(values.reshape(count * paths, -1)[case].T, dtype=float)

    rank = items.requirement.argsort(axis=2, kind="stable").argsort(axis=2)
    reach = [
        own.searchsorted(levels, "right") for own, levels in zip(lots, items.levels, strict=True)
    ]
    start = np.zeros((periods + 2, len(case)), np.int64)
    start[1:-1], start[-1] = side_by_side(np.array(reach)), lots.shape[1]
    start[:, count * paths :] = 0
    ends = lots[case // paths, np.clip([start[:-1], start[1:] - 1], 0, lots.shape[1] - 1)]
    ends[1][start[:-1] == start[1:]] = -1
    return Cases(
        side_by_side(items.requirement),
        side_by_side(items.levels),
        side_by_side(rank) * LANES + np.arange(len(case)) % LANES,
        items.holding_cost[case // paths].T.copy(),
        items.shortage_cost[case // paths].T.copy(),
        start,
        ends,
        items.weights[case % paths] * (case == np.arange(len(case))),
        items.lost_sales,
    )


class Tables(NamedTuple):
    """For a group of items whose cases fill whole blocks. A last axis has each entry's lanes."""

    fixed: Floats  # (periods, routes, cases), the price of a lot
    unit: Floats  # (periods, routes, cases), the price of each unit in it
    lots: Floats  # (periods, routes, cases), those of the best plan
    supply: Floats  # (cases,), the first lot
    item: Ints  # (cases,)
    levels: Floats  # (blocks, levels + 1)
    idle: Floats  # (levels,): cost from a period on, with no further lot in it
    best: Floats  # (blocks, periods + 1, levels): cost from a period on
    choice: (
        Floats  # (blocks, periods, 2, levels + 1): the place that `best` leads to, and its route
    )
    # (blocks, periods, 2 x routes, levels + 1): the least `idle` + unit price x level from a level
    # upwards, and its place.
    target: Floats
    lines: Floats  # (2, lines): the slopes and offsets of one stretch
    lanes: Floats  # (3, lanes), to pass between vectors and numbers
    change: Floats  # (items, points + 1, 2): steps of the summed slope and offset, by first lot


def new_tables(items: Items, routes: int) -> Tables:
    _, paths, periods = items.levels.shape
    cases = math.lcm(paths, LANES)
    blocks, width = cases // LANES, (periods + 1) * LANES
    return Tables(
        np.zeros((periods, routes, cases)),
        np.zeros((periods, routes, cases)),
        np.zeros((periods, routes, cases)),
        np.zeros(cases),
        np.arange(cases) // paths,
        np.zeros((blocks, width)),
        np.empty(width),
        np.zeros((blocks, periods + 1, width)),
        np.zeros((blocks, periods, 2, width)),
        np.full((blocks, periods, 2 * routes, width), np.inf),
        np.empty((2, (periods * routes + 1) * LANES)),
        np.empty((3, LANES)),
        np.empty((cases // paths, items.first_lots.shape[1] + 1, 2)),
    )
