"""This period's lots on all lines, under the true limits, from a cost curve for each item."""

import numpy as np

from simsc.planning.lagrangian.knapsack import Options, Search, fill_line, new_options, new_search
from simsc.planning.mip.formulations import setups_matter
from simsc.plant.arrays import Bools, Floats
from simsc.plant.compiled import compiled, in_place, inner, variable
from simsc.plant.lot_rules import lot_above, lot_below, rounded_down
from simsc.plant.residual import ResidualLimits
from simsc.plant.simd import LANES, load, multiply_add, store
from simsc.solvers import Program, Stop, solve_program


def choose_lots(
    residual: ResidualLimits, points: Floats, costs: Floats, tolerance: float, solver: str
) -> Floats:
    """Lots (lines, items) for the first period of `residual`.

    Making `points` (items, points; rising from 0) of an item in all costs `costs`, linearly in
    between. Each line in turn gets its best lots with the others' kept, which is exact unless
    lines share items; those are first shared out by a small program.
    """
    room = np.array([residual.capacity[0], residual.setups[0]])
    if not lines_share_items(residual):
        return fill_lines(
            residual, room, np.zeros_like(residual.max_lot[0]), points, costs, tolerance
        )
    lots = share_out(residual, points, costs, solver)
    for _ in range(2):
        lots = fill_lines(residual, room, lots, points, costs, tolerance)
    return lots


def lines_share_items(residual: ResidualLimits) -> bool:
    return bool((np.count_nonzero(residual.held_lot[0], axis=0) > 1).any())


def fill_lines(
    residual: ResidualLimits,
    room: Floats,
    lots: Floats,
    points: Floats,
    costs: Floats,
    tolerance: float,
) -> Floats:
    """Give each line in turn its best `lots`, with the other lines' kept.

    `room` (2, lines) is the time and the setups that they may use.
    """
    options = new_options(len(points), points.shape[1], bool(residual.lot_multiple[0].any()))
    _fill_lines(residual, room, lots, points, costs, tolerance, options, new_search(len(points)))
    return lots


@in_place
def _fill_lines(
    residual: ResidualLimits,
    room: Floats,
    lots: Floats,
    points: Floats,
    costs: Floats,
    tolerance: float,
    options: Options,
    search: Search,
) -> None:
    lines, items = lots.shape
    for line in range(lines):
        for item in range(items):
            elsewhere, route = 0.0, (0, line, item)
            for other in range(lines):
                elsewhere += lots[other, item] * (other != line)
            most, curve = residual.max_lot[route], (points[item], costs[item])
            set_options(options, item, residual, route, elsewhere, most, curve, True)
        fill_line(options, items, room[0, line], room[1, line], tolerance, search)
        for item in range(items):
            running = search.time[item] - residual.setup_time[0, line, item]
            lots[line, item] = lot_of(residual, line, item, running, points[item, -1])


@inner
def lot_of(residual: ResidualLimits, line: int, item: int, time: float, most: float) -> float:
    """What is made in this `time`, which may be NaN, with rounding removed."""
    route = 0, line, item
    lot = time / residual.unit_time[route]
    if not lot > 1e-9 * min(most, residual.held_lot[route]):
        return 0.0
    return lot_above(lot, residual.min_lot[route], residual.lot_multiple[route])


@inner
def set_options(
    options: Options,
    row: int,
    residual: ResidualLimits,
    route: tuple[int, int, int],
    start: float,
    most: float,
    curve: tuple[Floats, Floats],
    takes_setup: bool,
) -> None:
    """An item's curve, from the `start` that other lines make up to a lot of `most` on this one."""
    (points, costs), time, cost = curve, options.time[row], options.cost[row]
    least, multiple = residual.min_lot[route], residual.lot_multiple[route]
    unit_time, unit_cost = residual.unit_time[route], residual.unit_cost[route]
    setup_time = takes_setup * residual.setup_time[route]
    setup_cost = takes_setup * residual.setup_cost[route]
    options.setup_count[row] = residual.setup_count[route] * takes_setup
    options.step[row], options.last[row], end = multiple * unit_time, 0, points[len(points) - 1]
    time[0], time[1], cost[0], right = 0.0, 0.0, costs[0], variable(1)
    if start > 0 and end > 0:
        cost[0], right = _cost_at(points, costs, min(start, end), right)
    most = lot_below(min(most, end - start), least, multiple)
    if most <= 0:
        return
    count, previous, first = 1, -1.0, 0
    if start == 0 and least == 0 and multiple == 0:  # the corners are the curve's own
        while first + LANES <= len(points) and points[first + LANES - 1] < most:
            lots = load(points, first)
            store(multiply_add(lots, unit_cost, load(costs, first)) + setup_cost, cost, first + 1)
            store(lots * unit_time + setup_time, time, first + 1)
            first += LANES
        if first:
            count, previous, right = first + 1, points[first - 1], first
    for point in range(first, len(points)):
        corner = min(max(points[point] - start, least), most) if point else least
        for side in range(1 + (multiple > 0)):
            lot = lot_above(corner, least, multiple) if side else lot_below(corner, least, multiple)
            if lot > previous:
                own, right = _cost_at(points, costs, min(start + lot, end), right)
                cost[count] = own + lot * unit_cost + setup_cost
                time[count], previous, count = lot * unit_time + setup_time, lot, count + 1
        if corner == most:
            break
    options.last[row] = count - 1


@inner
def _cost_at(points: Floats, costs: Floats, total: float, right: int) -> tuple[float, int]:
    """The cost of a `total`, and the point that ends its piece, which is `right` or later."""
    while points[right] < total or points[right] == points[right - 1]:
        right += 1
    part = (total - points[right - 1]) / (points[right] - points[right - 1])
    return float((1 - part) * costs[right - 1] + part * costs[right]), right


def share_out(residual: ResidualLimits, points: Floats, costs: Floats, solver: str) -> Floats:
    """The best lots when each curve is replaced by its convex hull."""
    program = Program()
    max_lot = np.minimum(residual.max_lot[0], points[:, -1])
    needs_setup = setups_matter(residual)[0] & (max_lot > 0)
    needs_setup |= (residual.min_lot[0] > residual.lot_multiple[0]) & (max_lot > 0)
    mix = program.variables(
        "mix",
        points.shape,
        cost=costs - costs[:, :1],
        upper=1.0,
        where=_falling_hull(points, costs),
    )
    lots = program.variables(
        "lot",
        max_lot.shape,
        cost=residual.unit_cost[0],
        upper=max_lot,
        size=max_lot,
        where=max_lot > 0,
    )
    setups = program.variables(
        "setup",
        max_lot.shape,
        cost=residual.setup_cost[0],
        upper=1.0,
        integer=True,
        where=needs_setup,
    )
    time = residual.unit_time[0] * lots + residual.setup_time[0] * setups
    program.require("capacity", time.sum(axis=1) <= residual.capacity[0])
    program.require(
        "setup limit", (residual.setup_count[0] * setups).sum(axis=1) <= residual.setups[0]
    )
    program.require("setup before lot", lots <= max_lot * setups, where=needs_setup)
    bounded = needs_setup & (residual.min_lot[0] > 0)
    program.require("minimum lot", residual.min_lot[0] * setups <= lots, where=bounded)
    program.require("total", (points * mix).sum(axis=1).equals(lots.sum(axis=0)))
    program.require("one curve", mix.sum(axis=1) <= 1.0)
    always_set_up = (needs_setup == (max_lot > 0)).all(axis=0)
    program.require("setup before any", mix.sum(axis=1) <= setups.sum(axis=0), where=always_set_up)
    solution = solve_program(program, solver, Stop(gap=1e-3, nodes=50))
    shared = np.zeros_like(max_lot) if solution.values is None else solution.value(lots)
    return rounded_down(shared, residual.min_lot[0], residual.lot_multiple[0])


@compiled
def _falling_hull(points: Floats, costs: Floats) -> Bools:
    """The corners of each curve's lower convex hull, after the first and up to the lowest."""
    corner = np.zeros(points.shape, np.bool_)
    for item in range(len(points)):
        x, y, hull = points[item], costs[item], [0]
        for point in range(1, len(x)):
            if x[point] > x[hull[-1]] and y[point] < y[hull[-1]]:
                while len(hull) > 1 and (y[point] - y[hull[-2]]) * (x[hull[-1]] - x[hull[-2]]) <= (
                    y[hull[-1]] - y[hull[-2]]
                ) * (x[point] - x[hull[-2]]):
                    hull.pop()
                hull.append(point)
        for point in hull[1:]:
            corner[item, point] = True
    return corner
