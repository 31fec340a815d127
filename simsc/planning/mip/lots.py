"""Lots within the limits and every plant rule, as a MIP; and one period's from cost curves."""

import numpy as np

from simsc.planning.kernels.lots import fill_lines
from simsc.planning.mip.sequences import Sequences
from simsc.planning.problem import Arcs
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.compiled import compiled
from simsc.plant.fit import ResidualLimits
from simsc.plant.resources import line_time
from simsc.plant.rules import PLANT_RULES
from simsc.plant.rules.lot_sizes import rounded_down
from simsc.solvers import Expression, Program, Stop, solve_program


class Lots:
    """The `LotModel` that every program builds on. `size` is each item's typical lot."""

    kept: Expression

    def __init__(
        self,
        program: Program,
        limits: ResidualLimits,
        max_lot: Floats,
        needs_setup: Bools,
        size: Floats,
        chance: Floats,
        whole: Bools,
        held: Ints | None = None,
        arcs: Arcs | None = None,
    ) -> None:
        self.program, self.limits, self.held, self.whole = program, limits, held, whole
        self.max_lot, self.needs_setup = max_lot, needs_setup
        shape, by_route = max_lot.shape, chance[..., None]
        self.lots = lots = program.variables(
            "lot",
            shape,
            cost=by_route * limits.unit_cost,
            upper=max_lot,
            size=size,
            where=max_lot > 0,
        )
        self.setups = setups = program.variables(
            "setup",
            shape,
            cost=by_route * limits.setup_cost,
            upper=1.0,
            integer=whole,
            where=needs_setup,
        )
        paid = program.variables(
            "paid time",
            shape[:3],
            cost=chance * limits.time_price,
            upper=limits.paid_time,
            size=limits.capacity,
            where=limits.paid_time > 0,
        )
        self.sequences = None if arcs is None else Sequences(self, arcs, chance)
        self.setup_time = limits.setup_time * setups
        if self.sequences:
            self.setup_time += self.sequences.time
        time = limits.unit_time * lots + self.setup_time
        program.require("capacity", time.sum(axis=3) - paid <= limits.capacity)
        program.require("setup limit", (limits.setup_count * setups).sum(axis=3) <= limits.setups)
        self.ready, self.gated = setups, needs_setup & (max_lot > 0)
        for rule in PLANT_RULES.values():
            if rule.rows:
                rule.rows(self)
        if self.sequences:
            self.sequences.add_rows(time)
        program.require("setup before lot", lots <= max_lot * self.ready, where=self.gated)


def setups_matter(residual: ResidualLimits) -> Bools:
    """The routes whose setup costs something, takes time or counts against a limit that binds."""
    takers = (residual.max_lot > 0) & (residual.setup_count > 0)
    limited = takers.sum(axis=2) > residual.setups
    matter: Bools = takers & (
        limited[:, :, None] | (residual.setup_time > 0) | (residual.setup_cost > 0)
    )
    return matter


def choose_lots(
    residual: ResidualLimits, points: Floats, costs: Floats, tolerance: float, solver: str
) -> Floats:
    """Lots (lines, items) for the first period of `residual`.

    Making `points` (items, points; rising from 0) of an item in all costs `costs`, linearly in
    between. Each line in turn gets its best lots with the others' kept, which is exact unless
    lines share items; those are first shared out by a small program.
    """
    lots, sweeps = np.zeros(residual.max_lot.shape[1:]), 1
    if (np.count_nonzero(residual.held_lot[0], axis=0) > 1).any():
        lots, sweeps = lots_by_program(residual, points, costs, solver), 2
    room = room_for(residual, lots)
    for _ in range(sweeps):
        fill_lines(residual, room, lots, points, costs, tolerance)
    return lots


def room_for(residual: ResidualLimits, lots: Floats) -> Floats:
    """The lines' time and setups in the first period, (2, lines), with what these `lots` buy."""
    time = line_time(residual.unit_time[0], residual.setup_time[0], lots, lots > 0)
    capacity = residual.capacity[0]
    return np.array([time.clip(capacity, capacity + residual.paid_time[0]), residual.setups[0]])


def lots_by_program(residual: ResidualLimits, points: Floats, costs: Floats, solver: str) -> Floats:
    """The best lots of the first period when each curve is replaced by its convex hull."""
    program, now = Program(), residual.during(0, 1)
    max_lot = np.minimum(now.max_lot, points[:, -1])[None]
    needs_setup = (setups_matter(now) | (now.min_lot > now.lot_multiple)) & (max_lot > 0)
    mix = program.variables(
        "mix",
        points.shape,
        cost=costs - costs[:, :1],
        upper=1.0,
        where=_falling_hull(points, costs),
    )
    # Multiples are rounded afterwards, which is far quicker than branching on them.
    loose, one = now._replace(lot_multiple=0 * now.lot_multiple), np.ones((1, 1, 1))
    model = Lots(program, loose, max_lot, needs_setup, max_lot, one, one > 0)
    lots, setups = model.lots[0, 0], model.setups[0, 0]
    program.require("total", (points * mix).sum(axis=1).equals(lots.sum(axis=0)))
    program.require("one curve", mix.sum(axis=1) <= 1.0)
    always_set_up = (needs_setup == (max_lot > 0))[0, 0].all(axis=0)
    program.require("setup before any", mix.sum(axis=1) <= setups.sum(axis=0), where=always_set_up)
    solution = solve_program(program, solver, Stop(gap=1e-3, nodes=50))
    chosen = np.zeros(lots.shape) if solution.values is None else solution.value(lots)
    return rounded_down(chosen, now.min_lot[0], now.lot_multiple[0])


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
