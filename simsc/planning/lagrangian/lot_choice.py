"""This period's lots on all lines, under the true limits, from a cost curve for each item."""

import numpy as np

from simsc.model.arrays import Bools, Floats
from simsc.model.compiled import compiled
from simsc.model.constraints import ResidualLimits
from simsc.planning.lagrangian.knapsack import Options, fill_line
from simsc.planning.mip.formulations import setups_matter
from simsc.solvers import Program, Stop, solve_program

_NODES = 400


def choose_lots(
    residual: ResidualLimits, points: Floats, costs: Floats, tolerance: float, solver: str
) -> Floats:
    """Lots (lines, items) for the first period of `residual`.

    Making `points` (items, points; rising from 0) of an item in all costs `costs`, linearly in
    between. Each line in turn gets its best lots with the others' kept, which is exact unless
    lines share items; those are first shared out by a small program.
    """
    if not lines_share_items(residual):
        return fill_lines(
            residual,
            residual.capacity[0],
            np.zeros_like(residual.max_lot[0]),
            points,
            costs,
            tolerance,
        )
    lots = _share_out(residual, points, costs, solver)
    for _ in range(2):
        lots = fill_lines(residual, residual.capacity[0], lots, points, costs, tolerance)
    return lots


def lines_share_items(residual: ResidualLimits) -> bool:
    return bool((np.count_nonzero(residual.max_lot[0], axis=0) > 1).any())


@compiled
def fill_lines(
    residual: ResidualLimits,
    capacity: Floats,
    lots: Floats,
    points: Floats,
    costs: Floats,
    tolerance: float,
) -> Floats:
    """Give each line in turn its best `lots`, with the other lines' kept."""
    lines, items = lots.shape
    for line in range(lines):
        lots[line] = 0.0
        options = _options(residual, line, lots.sum(axis=0), points, costs)
        time = fill_line(options, capacity[line], residual.setups[0, line], tolerance, _NODES)
        for item in range(items):
            lot = (time[item] - residual.setup_time[0, line, item]) / residual.unit_time[
                0, line, item
            ]
            if lot > 1e-9 * min(points[item, -1], residual.max_lot[0, line, item]):
                lots[line, item] = lot
    return lots


@compiled
def _options(
    residual: ResidualLimits, line: int, elsewhere: Floats, points: Floats, costs: Floats
) -> Options:
    """Each curve from what the other lines make up to this line's largest lot."""
    items, width = points.shape
    time, cost = np.empty((items, width + 3)), np.empty((items, width + 3))
    last = np.zeros(items, np.int64)
    for item in range(items):
        time[item, 0] = time[item, 1] = cost[item, 0] = 0.0
        start = previous = elsewhere[item]
        stop = min(start + residual.max_lot[0, line, item], points[item, -1])
        if stop <= start:
            continue
        count = 2
        cost[item, 0] = cost[item, 1] = _cost_at(points[item], costs[item], start)
        for point in range(width):
            total = min(points[item, point], stop)
            if total > previous:
                time[item, count] = (total - start) * residual.unit_time[0, line, item]
                inside = total == points[item, point]
                cost[item, count] = (
                    costs[item, point] if inside else _cost_at(points[item], costs[item], total)
                )
                previous, count = total, count + 1
            if total == stop:
                break
        for option in range(1, count):
            time[item, option] += residual.setup_time[0, line, item]
            cost[item, option] += residual.setup_cost[0, line, item]
        last[item] = count - 1
    return Options(time, cost, last, residual.setup_count[0, line])


@compiled
def _cost_at(points: Floats, costs: Floats, total: float) -> float:
    right = 1
    while points[right] < total or points[right] == points[right - 1]:
        right += 1
    part = (total - points[right - 1]) / (points[right] - points[right - 1])
    return float((1 - part) * costs[right - 1] + part * costs[right])


def _share_out(residual: ResidualLimits, points: Floats, costs: Floats, solver: str) -> Floats:
    """The best lots when each curve is replaced by its convex hull."""
    program = Program()
    max_lot = np.minimum(residual.max_lot[0], points[:, -1])
    needs_setup = setups_matter(residual)[0] & (max_lot > 0)
    mix = program.variables(
        "mix",
        points.shape,
        cost=costs - costs[:, :1],
        upper=1.0,
        where=_falling_hull(points, costs),
    )
    lots = program.variables("lot", max_lot.shape, upper=max_lot, size=max_lot, where=max_lot > 0)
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
    program.require("setup limit", setups.sum(axis=1) <= residual.setups[0])
    program.require("setup before lot", lots <= max_lot * setups, where=needs_setup)
    program.require("total", (points * mix).sum(axis=1).equals(lots.sum(axis=0)))
    program.require("one curve", mix.sum(axis=1) <= 1.0)
    always_set_up = (needs_setup == (max_lot > 0)).all(axis=0)
    program.require("setup before any", mix.sum(axis=1) <= setups.sum(axis=0), where=always_set_up)
    solution = solve_program(program, solver, Stop(gap=1e-3, nodes=50))
    return np.zeros_like(max_lot) if solution.values is None else solution.value(lots)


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
