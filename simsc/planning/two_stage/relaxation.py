"""The Lagrangian relaxation of the two-stage program, with its data in blocks for `item_dp`."""

import math
from typing import Any, NamedTuple

import numpy as np

from simsc.planning.kernels.multipliers import PerLimit, Routes, new_memory, subgradient_step
from simsc.planning.kernels.simd import LANES, gather, lesser, load, repeated, store, total, where
from simsc.planning.problem import LotSizing
from simsc.planning.two_stage import item_dp as dp
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.compiled import in_place, inner
from simsc.plant.fit import ResidualLimits

_Flat = tuple[Floats, Floats, Floats]  # a `PerLimit`, flattened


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


def maximise_dual(
    cases: Cases,
    ordered: Floats | None,
    residual: ResidualLimits,
    prices: PerLimit,
    sizes: PerLimit,
    steps: int,
    shares: tuple[float, float],
) -> tuple[float, Floats, PerLimit]:
    """Move `prices` uphill. Returns the best bound, and the later steps' curves and prices.

    If each item's first lot is already `ordered`, its price is left out and there are no curves.
    """
    excess, settled = (PerLimit(*map(np.zeros_like, prices)) for _ in range(2))
    free, supply, paths = ordered is None, np.zeros(len(cases.weights)), len(prices.time)
    if ordered is not None:
        supply[: len(ordered) * paths] = np.repeat(ordered, paths)
    curves = np.zeros((2, len(cases.first_lots), cases.first_lots.shape[1] if free else 0))
    lines = np.empty((cases.slots.shape[1] // dp.SLOT + 1) * 2 * LANES)
    work = (
        supply,
        np.full(len(supply), -1.0),
        np.zeros(2 * curves[0].size),
        lines,
        np.empty(3 * LANES),
    )
    given = cases, free, residual.capacity, residual.setups, sizes, steps, shares
    bound = _ascend(*given, prices, excess, settled, curves, new_memory(prices), work)
    return bound, curves[1, :, : -dp.WINDOW], settled


@in_place
def _ascend(
    cases: Cases,
    free: bool,
    capacity: Floats,
    setups: Floats,
    sizes: PerLimit,
    steps: int,
    shares: tuple[float, float],
    prices: PerLimit,
    excess: PerLimit,
    settled: PerLimit,
    curves: Floats,
    memory: tuple[Floats, Floats, Floats, Floats],
    work: tuple[Floats, Floats, Floats, Floats, Floats],
) -> float:
    """`curves` holds the latest ones, and their mean over the later steps."""
    supply, first_slot, change, lines, lanes = work  # the first two by case
    best, paths, group = -np.inf, len(prices.time), len(cases.plans)
    charges, over, first_lots = _flat(prices), _flat(excess), cases.first_lots.reshape(-1)
    for step in range(steps):
        bound = _charge_limits(capacity, setups, prices, cases.weights, excess)
        for first in range(0, len(cases.slots), group):
            end = min(first + group, len(cases.slots))
            for at in range(first, end):
                block, weight = _block(cases, at), load(cases.weights, at * LANES)
                bound += total(weight * _set_prices(block.slots, charges))
                dp.recurse(block)
                if free:
                    dp.add_to_curves(block, weight, first_lots, change, lines, lanes)
            last = min(end * LANES // paths, len(cases.first_lots)) if free else 0
            for item in range(first * LANES // paths, last):
                price, lot, slot = _first_lot(cases, item, item * paths, change, curves[0, item])
                bound += price
                for case in range(item * paths, (item + 1) * paths):
                    supply[case], first_slot[case] = lot, slot
            for at in range(first, end):
                block, lots = _block(cases, at), load(supply, at * LANES)
                bound += total(load(cases.weights, at * LANES) * dp.follow(block, lots))
                _charge_lots(block.slots, lots, load(first_slot, at * LANES), over, lanes)
        best, later = max(best, bound), (step >= steps // 2) / (steps - steps // 2)
        for kind in range(4 if later else 0):
            mean = settled[kind].reshape(-1) if kind < 3 else curves[1].reshape(-1)
            latest = prices[kind].reshape(-1) if kind < 3 else curves[0].reshape(-1)
            for at in range(len(mean)):
                mean[at] += later * latest[at]
        subgradient_step(prices, excess, sizes, memory, step, steps, shares, True)
        for kind in range(3):
            _agree(prices[kind], cases.weights)
    return best


@inner
def _flat(values: PerLimit) -> _Flat:
    return values.time.reshape(-1), values.setups.reshape(-1), values.extra.reshape(-1)


@inner
def _block(cases: Cases, at: int) -> dp.Block:
    plans = cases.plans[at % len(cases.plans)]
    return dp.Block(cases.slots[at], cases.levels[at], plans, cases.later, cases.lost_sales)


@inner
def _first_lot(
    cases: Cases, item: int, case: int, change: Floats, curve: Floats
) -> tuple[float, float, int]:
    """The price, size and slot of the best one, which is -1 for none. Draws the item's `curve`."""
    lots, slots = cases.first_lots[item], cases.slots[case // LANES, case % LANES :]
    dp.draw_curve(lots, change[2 * item * len(lots) : 2 * (item + 1) * len(lots)], curve)
    least, best = curve[0], (0.0, 0.0, -1)
    for slot in range(0, cases.later, dp.SLOT):
        fixed, unit = slots[slot + dp.FIXED], slots[slot + dp.UNIT]
        cost, lot = dp.best_lot(lots, curve, fixed, unit)
        if cost < least:
            least, best = cost, (fixed + unit * lot, lot, slot)
    return best


@inner
def _charge_limits(
    capacity: Floats, setups: Floats, prices: PerLimit, weights: Floats, excess: PerLimit
) -> float:
    """Start each `excess` at minus its limit. Returns the limits' part of the bound."""
    (paths, periods, lines), bound, extra = prices.time.shape, 0.0, excess.extra.reshape(-1)
    for place in range(len(extra)):
        extra[place] = 0.0
    for path in range(paths):
        for period in range(periods):
            for line in range(lines):
                at = path, period, line
                excess.time[at], excess.setups[at] = -capacity[period, line], -setups[period, line]
                worth = prices.time[at] * excess.time[at] + prices.setups[at] * excess.setups[at]
                bound += float(weights[path] * worth)
    return bound


@inner
def _set_prices(slots: Floats, prices: _Flat) -> Floats:
    """Of the lots. A setup that is paid for is taken, and the cost of those is returned."""
    cost, has_routes = repeated(0), len(prices[2]) > 0
    for slot in range(0, len(slots), dp.SLOT):
        line, most = load(slots, slot + dp.LINE), load(slots, slot + dp.MOST)
        time, setups = gather(prices[0], line), gather(prices[1], line)
        extra = gather(prices[2], load(slots, slot + dp.ROUTE)) if has_routes else repeated(0)
        setup = (
            load(slots, slot + dp.SETUP_COST)
            - extra * most
            + time * load(slots, slot + dp.SETUP_TIME)
        )
        setup = setup + setups * load(slots, slot + dp.COUNT)
        unit = time * load(slots, slot + dp.UNIT_TIME) + extra + load(slots, slot + dp.UNIT_COST)
        store(setup, slots, slot + dp.SETUP)
        store(where(most > 0, where(setup > 0, setup, 0.0), np.inf), slots, slot + dp.FIXED)
        store(unit, slots, slot + dp.UNIT)
        cost = cost + lesser(setup, 0.0)
    return cost


@inner
def _charge_lots(
    slots: Floats, first_lot: Floats, first_slot: Floats, excess: _Flat, lanes: Floats
) -> None:
    """Add the lots to the `excess` of their lines, and of their largest lots."""
    for slot in range(0, len(slots) if len(excess[2]) else 0, dp.SLOT):
        lot = where(first_slot == slot, first_lot, load(slots, slot + dp.LOT))
        taken = where((lot > 0) | (load(slots, slot + dp.SETUP) < 0), 1.0, 0.0)
        time = lot * load(slots, slot + dp.UNIT_TIME) + taken * load(slots, slot + dp.SETUP_TIME)
        store(time, lanes, 0)
        store(taken * load(slots, slot + dp.COUNT), lanes, LANES)
        store(lot - taken * load(slots, slot + dp.MOST), lanes, 2 * LANES)
        for lane in range(LANES):
            line = np.uint64(int(slots[np.uint64(slot + dp.LINE + lane)]))
            route = np.uint64(int(slots[np.uint64(slot + dp.ROUTE + lane)]))
            excess[0][line] += lanes[lane]
            excess[1][line] += lanes[LANES + lane]
            excess[2][route] += lanes[2 * LANES + lane]


@inner
def _agree(prices: Floats, weights: Floats) -> None:
    """Give all paths the same prices in the first period."""
    for which in range(prices.shape[2]):
        mean = 0.0
        for path in range(len(prices)):
            mean += weights[path] * prices[path, 0, which]
        for path in range(len(prices)):
            prices[path, 0, which] = mean
