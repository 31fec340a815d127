"""The Lagrangian relaxation of the two-stage program: a lower bound at any multipliers."""

import numpy as np

from simsc.planning.lagrangian.multipliers import PerLimit
from simsc.planning.lagrangian.subgradient import new_memory, subgradient_step
from simsc.planning.two_stage.cases import Cases
from simsc.planning.two_stage.item_dp import (
    COUNT,
    FIXED,
    LINE,
    LOT,
    MOST,
    ROUTE,
    SETUP,
    SETUP_COST,
    SETUP_TIME,
    SLOT,
    UNIT,
    UNIT_COST,
    UNIT_TIME,
    WINDOW,
    Block,
    add_to_curves,
    best_lot,
    draw_curve,
    follow,
    recurse,
)
from simsc.plant.arrays import Floats
from simsc.plant.compiled import in_place, inner
from simsc.plant.residual import ResidualLimits
from simsc.plant.simd import LANES, gather, lesser, load, repeated, store, total, where

_Flat = tuple[Floats, Floats, Floats]  # a `PerLimit`, flattened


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
    lines = np.empty((cases.slots.shape[1] // SLOT + 1) * 2 * LANES)
    work = (
        supply,
        np.full(len(supply), -1.0),
        np.zeros(2 * curves[0].size),
        lines,
        np.empty(3 * LANES),
    )
    given = cases, free, residual.capacity, residual.setups, sizes, steps, shares
    bound = _ascend(*given, prices, excess, settled, curves, new_memory(prices), work)
    return bound, curves[1, :, :-WINDOW], settled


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
                recurse(block)
                if free:
                    add_to_curves(block, weight, first_lots, change, lines, lanes)
            last = min(end * LANES // paths, len(cases.first_lots)) if free else 0
            for item in range(first * LANES // paths, last):
                price, lot, slot = _first_lot(cases, item, item * paths, change, curves[0, item])
                bound += price
                for case in range(item * paths, (item + 1) * paths):
                    supply[case], first_slot[case] = lot, slot
            for at in range(first, end):
                block, lots = _block(cases, at), load(supply, at * LANES)
                bound += total(load(cases.weights, at * LANES) * follow(block, lots))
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
def _block(cases: Cases, at: int) -> Block:
    plans = cases.plans[at % len(cases.plans)]
    return Block(cases.slots[at], cases.levels[at], plans, cases.later, cases.lost_sales)


@inner
def _first_lot(
    cases: Cases, item: int, case: int, change: Floats, curve: Floats
) -> tuple[float, float, int]:
    """The price, size and slot of the best one, which is -1 for none. Draws the item's `curve`."""
    lots, slots = cases.first_lots[item], cases.slots[case // LANES, case % LANES :]
    draw_curve(lots, change[2 * item * len(lots) : 2 * (item + 1) * len(lots)], curve)
    least, best = curve[0], (0.0, 0.0, -1)
    for slot in range(0, cases.later, SLOT):
        fixed, unit = slots[slot + FIXED], slots[slot + UNIT]
        cost, lot = best_lot(lots, curve, fixed, unit)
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
    for slot in range(0, len(slots), SLOT):
        line, most = load(slots, slot + LINE), load(slots, slot + MOST)
        time, setups = gather(prices[0], line), gather(prices[1], line)
        extra = gather(prices[2], load(slots, slot + ROUTE)) if has_routes else repeated(0)
        setup = (
            load(slots, slot + SETUP_COST) - extra * most + time * load(slots, slot + SETUP_TIME)
        )
        setup = setup + setups * load(slots, slot + COUNT)
        unit = time * load(slots, slot + UNIT_TIME) + extra + load(slots, slot + UNIT_COST)
        store(setup, slots, slot + SETUP)
        store(where(most > 0, where(setup > 0, setup, 0.0), np.inf), slots, slot + FIXED)
        store(unit, slots, slot + UNIT)
        cost = cost + lesser(setup, 0.0)
    return cost


@inner
def _charge_lots(
    slots: Floats, first_lot: Floats, first_slot: Floats, excess: _Flat, lanes: Floats
) -> None:
    """Add the lots to the `excess` of their lines, and of their largest lots."""
    for slot in range(0, len(slots) if len(excess[2]) else 0, SLOT):
        lot = where(first_slot == slot, first_lot, load(slots, slot + LOT))
        taken = where((lot > 0) | (load(slots, slot + SETUP) < 0), 1.0, 0.0)
        time = lot * load(slots, slot + UNIT_TIME) + taken * load(slots, slot + SETUP_TIME)
        store(time, lanes, 0)
        store(taken * load(slots, slot + COUNT), lanes, LANES)
        store(lot - taken * load(slots, slot + MOST), lanes, 2 * LANES)
        for lane in range(LANES):
            line = np.uint64(int(slots[np.uint64(slot + LINE + lane)]))
            route = np.uint64(int(slots[np.uint64(slot + ROUTE + lane)]))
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
