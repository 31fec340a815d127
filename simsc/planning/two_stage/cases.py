"""The items' subproblems: their data, and its layout in blocks for `item_dp`."""

import math
from typing import Any, NamedTuple

import numpy as np

from simsc.planning.lagrangian.multipliers import Routes
from simsc.planning.problem import LotSizing
from simsc.planning.two_stage import item_dp as dp
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.residual import ResidualLimits
from simsc.plant.simd import LANES


class Items(NamedTuple):
    requirement: Floats  # (items, paths, periods)
    levels: Floats  # (items, paths, periods)
    first_lots: Floats  # (items, points), every first lot worth trying, in rising order
    holding_cost: Floats  # (items, periods)
    shortage_cost: Floats  # (items, periods)
    weights: Floats  # (paths,)
    lost_sales: bool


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
    )


class Cases(NamedTuple):
    """Item after item, and path after path. The last cases only fill their block."""

    slots: Floats  # (blocks, records)
    levels: Floats  # (blocks, records)
    weights: Floats  # (cases,)
    first_lots: Floats  # (items, points + `WINDOW`)
    plans: Floats  # (blocks, records), working memory for as few items as fill whole blocks
    later: int
    lost_sales: bool


def cases_of(items: Items, residual: ResidualLimits, routes: Routes) -> Cases:
    count, paths, _ = items.levels.shape
    number = np.arange(-(-count * paths // LANES) * LANES)
    real, (item, path) = number < count * paths, np.divmod(number.clip(0, count * paths - 1), paths)
    most = max(int(np.diff(routes.first).max()), 1)
    slots = _slots(items, residual, routes, most, item, path, real)
    levels = _levels(items, item, path)
    rows = slots.shape[1] // dp.SLOT + 1
    plans = np.zeros((math.lcm(paths, LANES) // LANES, rows * levels.shape[1] // dp.WIDE, dp.WIDE))
    plans[..., dp.LEAST : dp.LEAST + LANES] = np.inf
    return Cases(
        slots,
        levels,
        items.weights[path] * real,
        np.pad(items.first_lots, ((0, 0), (0, dp.WINDOW)), constant_values=np.inf),
        plans.reshape(len(plans), -1),
        most * dp.SLOT,
        items.lost_sales,
    )


def _slots(
    items: Items,
    residual: ResidualLimits,
    routes: Routes,
    most: int,
    item: Ints,
    path: Ints,
    real: Bools,
) -> Floats:
    """Each field is (periods, routes, cases). Slots with no route cannot make anything."""
    (periods, lines), choice = residual.capacity.shape, np.c_[:most]
    number = routes.first[item] + choice
    exists, last = (number < routes.first[item + 1]) & real, choice == most - 1
    line = np.append(routes.line, 0)[number * exists]
    when = path * periods + np.arange(periods)[:, None, None]
    rank = items.requirement.argsort(axis=2, kind="stable").argsort(axis=2)
    fields = {
        dp.NEED: np.where(last, items.requirement[item, path].T[:, None], -1),
        dp.PLACE: rank[item, path].T[:, None] * dp.WIDE + np.arange(len(item)) % LANES,
        dp.OVER: items.holding_cost[item].T[:, None] * last,
        dp.UNDER: -items.shortage_cost[item].T[:, None] * last,
        dp.LINE: when * lines + line,
        dp.ROUTE: when * len(routes.line) + number * exists,
    }
    of_routes = {
        dp.SETUP_COST: residual.setup_cost,
        dp.UNIT_COST: residual.unit_cost,
        dp.SETUP_TIME: residual.setup_time,
        dp.UNIT_TIME: residual.unit_time,
        dp.COUNT: residual.setup_count,
        dp.MOST: residual.max_lot,
    }
    fields |= {name: np.where(exists, own[:, line, item], 0) for name, own in of_routes.items()}
    shape = periods, most, len(item)
    return _records({name: np.broadcast_to(own, shape) for name, own in fields.items()}, dp.SLOT)


def _levels(items: Items, item: Ints, path: Ints) -> Floats:
    """Each field is (periods + 2, cases)."""
    lots, points = items.first_lots, items.first_lots.shape[1]
    reach = [own.searchsorted(ends, "right") for own, ends in zip(lots, items.levels, strict=True)]
    level = np.zeros((items.levels.shape[2] + 2, len(item)))
    start = np.full((len(level) + 1, len(item)), points)
    level[:-2], start[0], start[1:-2] = items.levels[item, path].T, 0, np.array(reach)[item, path].T
    fields = {
        dp.LEVEL: level,
        dp.LOW: lots[item, np.minimum(start[:-1], points - 1)],
        dp.HIGH: np.where(start[:-1] < start[1:], lots[item, start[1:] - 1], -1),
        dp.START: item * (points + dp.WINDOW) + start[:-1],
    }
    return _records(fields, dp.WIDE)


def _records(fields: dict[int, Any], length: int) -> Floats:
    """A row for each block, from `fields` that have the cases on their last axis."""
    *axes, cases = next(iter(fields.values())).shape
    records = np.zeros((cases // LANES, math.prod(axes), length))
    for at, values in fields.items():
        records[..., at : at + LANES] = values.reshape(-1, len(records), LANES).swapaxes(0, 1)
    return records.reshape(len(records), -1)
