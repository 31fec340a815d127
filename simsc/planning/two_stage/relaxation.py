"""The Lagrangian relaxation of the two-stage program: a lower bound at any multipliers."""

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.compiled import in_place, inner
from simsc.model.residual import ResidualLimits
from simsc.model.simd import LANES, load, total
from simsc.planning.lagrangian.multipliers import PerLimit, Routes
from simsc.planning.lagrangian.subgradient import new_memory, subgradient_step
from simsc.planning.two_stage.cases import Cases, Items, Tables, new_tables
from simsc.planning.two_stage.item_dp import add_to_curves, best_first_lot, follow, recurse


def maximise_dual(
    items: Items,
    cases: Cases,
    residual: ResidualLimits,
    routes: Routes,
    prices: PerLimit,
    sizes: PerLimit,
    steps: int,
    shares: tuple[float, float],
) -> tuple[float, Floats, PerLimit]:
    """Move `prices` uphill. Returns the best bound, and the later steps' curves and prices."""
    excess, settled = (PerLimit(*map(np.zeros_like, prices)) for _ in range(2))
    most, curves = max(int(np.diff(routes.first).max()), 1), np.zeros((2, *items.first_lots.shape))
    memory = new_memory(prices), new_tables(items, most)
    given = items.first_lots, items.ordered, cases, residual, routes, sizes, steps, shares
    return _ascend(*given, prices, excess, settled, curves, *memory), curves[1], settled


@in_place
def _ascend(
    first_lots: Floats,
    ordered: Floats,
    cases: Cases,
    residual: ResidualLimits,
    routes: Routes,
    sizes: PerLimit,
    steps: int,
    shares: tuple[float, float],
    prices: PerLimit,
    excess: PerLimit,
    settled: PerLimit,
    curves: Floats,
    memory: tuple[Floats, Floats, Floats, Floats],
    work: Tables,
) -> float:
    """`curves` holds the latest ones, and their mean over the later steps."""
    best, paths, items, group = -np.inf, len(prices.time), len(ordered), len(work.change)
    for step in range(steps):
        bound = _charge_limits(residual, prices, cases.weights, excess)
        for first in range(0, items, group):
            members, most, free = min(group, items - first), 1, False
            for item in range(first, first + members):
                own = (item - first) * paths
                bound += _set_prices(
                    residual, routes, prices, cases.weights, item, own, work, excess
                )
                most = max(most, routes.first[item + 1] - routes.first[item])
                free |= np.isnan(ordered[item])
            _fill(work.change.reshape(-1)[: work.change.size * free], 0.0)
            for block in range((members * paths + LANES - 1) // LANES):
                case = first * paths + block * LANES
                recurse(cases, case, block, most, work)
                if free:
                    add_to_curves(cases, case, block, most, first_lots[first:], work)
            for item in range(first, first + members):
                own, lot, route = (item - first) * paths, ordered[item], -1
                count = routes.first[item + 1] - routes.first[item]
                if np.isnan(lot):
                    change, curve = work.change[item - first], curves[0, item]
                    lot, route = best_first_lot(first_lots[item], change, own, count, work, curve)
                if route >= 0:
                    bound += work.fixed[0, route, own] + work.unit[0, route, own] * lot
                _fill(work.supply[own : own + paths], lot)
                for place in range(count):
                    _fill(work.lots[0, place, own : own + paths], lot * (place == route))
            for block in range((members * paths + LANES - 1) // LANES):
                case = first * paths + block * LANES
                bound += total(load(cases.weights, case) * follow(cases, case, block, most, work))
            for item in range(first, first + members):
                _charge_lots(
                    residual, routes, item, work.lots[:, :, (item - first) * paths :], excess
                )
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
def _fill(values: Floats, value: float) -> None:
    for at in range(len(values)):
        values[at] = value


@inner
def _charge_limits(
    residual: ResidualLimits, prices: PerLimit, weights: Floats, excess: PerLimit
) -> float:
    """Start each `excess` at minus its limit. Returns the limits' part of the bound."""
    (paths, periods, lines), bound = prices.time.shape, 0.0
    for path in range(paths):
        for period in range(periods):
            for line in range(lines):
                at = path, period, line
                excess.time[at] = -residual.capacity[period, line]
                excess.setups[at] = -residual.setups[period, line]
                worth = prices.time[at] * excess.time[at] + prices.setups[at] * excess.setups[at]
                bound += float(weights[path] * worth)
    return bound


@inner
def _set_prices(
    residual: ResidualLimits,
    routes: Routes,
    prices: PerLimit,
    weights: Floats,
    item: int,
    own: int,
    work: Tables,
    excess: PerLimit,
) -> float:
    """Of the item's lots. A setup that it is paid for is taken, and its gain is returned."""
    (paths, periods, _), gain = prices.time.shape, 0.0
    for place in range(work.fixed.shape[1]):
        number = routes.first[item] + place
        for period in range(periods):
            fixed, unit = work.fixed[period, place, own:], work.unit[period, place, own:]
            if number >= routes.first[item + 1]:
                _fill(fixed[:paths], np.inf)
                continue
            line = routes.line[number]
            route = period, line, item
            most, setup_cost = residual.max_lot[route], residual.setup_cost[route]
            setup_time, count = residual.setup_time[route], residual.setup_count[route]
            unit_time, unit_cost = residual.unit_time[route], residual.unit_cost[route]
            time, setups = prices.time[:, period, line], prices.setups[:, period, line]
            extra, over = prices.extra[:, period, number], excess.extra[:, period, number]
            for path in range(paths):
                setup = setup_cost - extra[path] * most + time[path] * setup_time
                setup += setups[path] * count
                unit[path] = time[path] * unit_time + extra[path] + unit_cost
                fixed[path], over[path] = max(setup, 0.0) if most > 0 else np.inf, 0.0
                if setup < 0:
                    gain, over[path] = gain + weights[path] * setup, -most
                    excess.time[path, period, line] += setup_time
                    excess.setups[path, period, line] += count
    return gain


@inner
def _charge_lots(
    residual: ResidualLimits, routes: Routes, item: int, lots: Floats, excess: PerLimit
) -> None:
    """Add the item's `lots` to the `excess` of their lines, and of their largest lots."""
    paths, periods, _ = excess.time.shape
    for number in range(routes.first[item], routes.first[item + 1]):
        line = routes.line[number]
        for period in range(periods):
            route, own = (period, line, item), lots[period, number - routes.first[item]]
            unit_time, setup_time = residual.unit_time[route], residual.setup_time[route]
            count, most = residual.setup_count[route], residual.max_lot[route]
            time, setups = excess.time[:, period, line], excess.setups[:, period, line]
            over = excess.extra[:, period, number]
            for path in range(paths):
                new = 1.0 * ((own[path] > 0) & (over[path] == 0))
                time[path] += own[path] * unit_time + new * setup_time
                setups[path] += new * count
                over[path] += own[path] - new * most


@inner
def _agree(prices: Floats, weights: Floats) -> None:
    """Give all paths the same prices in the first period."""
    for which in range(prices.shape[2]):
        mean = 0.0
        for path in range(len(prices)):
            mean += weights[path] * prices[path, 0, which]
        for path in range(len(prices)):
            prices[path, 0, which] = mean
