"""This period's lots on all lines, under the true limits, from a cost curve for each item."""

import numpy as np

from simsc.model.arrays import Bools, Floats
from simsc.model.compiled import compiled, inner
from simsc.model.lot_rules import lot_above, lot_below, rounded_down
from simsc.model.residual import ResidualLimits
from simsc.planning.lagrangian.knapsack import Options, fill_line
from simsc.planning.mip.formulations import setups_matter
from simsc.solvers import Program, Stop, solve_program

NODES = 400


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


@compiled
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
    for line in range(len(lots)):
        lots[line] = 0.0
        options = line_options(residual, line, lots.sum(axis=0), points, costs)
        time, _ = fill_line(options, room[0, line], room[1, line], tolerance, NODES)
        for item in range(len(time)):
            running = time[item] - residual.setup_time[0, line, item]
            lots[line, item] = lot_of(residual, line, item, running, points[item, -1])
    return lots


@inner
def lot_of(residual: ResidualLimits, line: int, item: int, time: float, most: float) -> float:
    """What is made in this `time`, which may be NaN, with rounding removed."""
    route = 0, line, item
    lot = time / residual.unit_time[route]
    if not lot > 1e-9 * min(most, residual.held_lot[route]):
        return 0.0
    return lot_above(lot, residual.min_lot[route], residual.lot_multiple[route])


@compiled
def line_options(
    residual: ResidualLimits, line: int, elsewhere: Floats, points: Floats, costs: Floats
) -> Options:
    items, width = points.shape
    width = (width + 2) * (2 if residual.lot_multiple[0, line].any() else 1) + 1
    step = residual.lot_multiple[0, line] * residual.unit_time[0, line]
    options = Options(
        np.empty((items, width)),
        np.empty((items, width)),
        np.zeros(items, np.int64),
        np.empty(items),
        step,
    )
    for item in range(items):
        most = residual.max_lot[0, line, item]
        set_options(
            options, residual, line, item, elsewhere[item], most, points[item], costs[item], True
        )
    return options


@inner
def set_options(
    options: Options,
    residual: ResidualLimits,
    line: int,
    item: int,
    start: float,
    most: float,
    points: Floats,
    costs: Floats,
    takes_setup: bool,
) -> None:
    """An item's curve, from the `start` that other lines make up to a lot of `most` on this one."""
    route, time, cost = (0, line, item), options.time[item], options.cost[item]
    least, multiple = residual.min_lot[route], residual.lot_multiple[route]
    options.setup_count[item] = residual.setup_count[route] * takes_setup
    time[0] = time[1] = 0.0
    cost[0] = _cost_at(points, costs, min(start, points[-1])) if points[-1] > 0 else costs[0]
    most = lot_below(min(most, points[-1] - start), least, multiple)
    options.last[item] = 0
    if most <= 0:
        return
    count, previous, right = 1, -1.0, 1
    for point in range(len(points)):
        corner = min(max(points[point] - start, least), most) if point else least
        for lot in (lot_below(corner, least, multiple), lot_above(corner, least, multiple)):
            if lot > previous:
                total = min(start + lot, points[-1])
                while points[right] < total or points[right] == points[right - 1]:
                    right += 1
                part = (total - points[right - 1]) / (points[right] - points[right - 1])
                cost[count] = (1 - part) * costs[right - 1] + part * costs[right]
                cost[count] += (
                    lot * residual.unit_cost[route] + takes_setup * residual.setup_cost[route]
                )
                time[count] = (
                    lot * residual.unit_time[route] + takes_setup * residual.setup_time[route]
                )
                previous, count = lot, count + 1
        if corner == most:
            break
    options.last[item] = count - 1


@inner
def _cost_at(points: Floats, costs: Floats, total: float) -> float:
    right = 1
    while points[right] < total or points[right] == points[right - 1]:
        right += 1
    part = (total - points[right - 1]) / (points[right] - points[right - 1])
    return float((1 - part) * costs[right - 1] + part * costs[right])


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
