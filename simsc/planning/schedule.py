"""A schedule of setups and line time, fixed in advance, for each item to plan its lots within.

This is the static-dynamic strategy of Bookbinder and Tan (1988). With little noise and full lines
it coordinates the items where Lagrange multipliers cannot: those leave several items indifferent
to building ahead, so that all of them do, or none.
"""

import numpy as np
from scipy.special import ndtri

from simsc.model.arrays import Floats, ratio
from simsc.model.ledger import closing_stock
from simsc.model.limits import Room, line_time, room_of
from simsc.model.scenario import Scenario
from simsc.planning.formulations import LotSizingProgram
from simsc.planning.problem import WINDOW, pose
from simsc.solvers import Stop, solve_program

_NODES = 50
_WHOLE_SETUPS = 64  # that one program of a thorough schedule decides


def scheduled_lots(scenario: Scenario, thorough: bool) -> Floats:
    """The largest lots, (periods, lines, items): each planned one, plus its line's spare time."""
    room = room_of(scenario)
    routes = max(int(np.count_nonzero(room.max_lot.any(axis=0))), 1)
    whole, gap = (max(_WHOLE_SETUPS // routes, 3), 0.002) if thorough else (2, 0.02)
    lots = _relax_and_fix(scenario, room, whole, gap)
    spare = np.maximum(
        room.capacity - line_time(room.unit_time, room.setup_time, lots, lots > 0), 0
    )
    set_up = (lots > 0) | (room.setup_count == 0)
    largest: Floats = np.minimum(room.max_lot, lots + set_up * spare[:, :, None] / room.unit_time)
    return largest


def effort(scenario: Scenario) -> int:
    """About how many variables the programs of one schedule have in all."""
    periods = len(scenario.periods)
    return int(scenario.assigned.sum()) * min(periods, WINDOW) ** 2 * periods // 4


def _relax_and_fix(scenario: Scenario, room: Room, whole: int, gap: float) -> Floats:
    """Solve with `whole` periods of whole setups, keep the first of them, and move on."""
    demand, lots = _with_safety_stock(scenario, room), np.zeros_like(room.max_lot)
    stock, start, periods = scenario.initial_stock, 0, len(demand)
    while start < periods:
        problem = pose(scenario, room, start, stock, demand[None, start : start + WINDOW])
        model = LotSizingProgram(problem, integer_periods=whole)
        solution = solve_program(model.program, "highs", Stop(gap, _NODES))
        made = problem.room.committed if solution.values is None else model.plan(solution)
        last = start + min(whole, WINDOW) >= periods
        for order in made if last else made[: max(min(whole, WINDOW) // 2, 2)]:
            lots[start] = np.maximum(order - room.committed[start], 0)
            stock = closing_stock(stock, order.sum(axis=0), demand[start], scenario.settings)
            start += 1
    return lots


def _with_safety_stock(scenario: Scenario, room: Room) -> Floats:
    """The forecast, brought forward by a newsvendor's safety stock for a lot's cover."""
    cover = max(float(ratio(len(scenario.items), room.setups.sum(axis=1).mean())), 1.0)
    holding, shortage = scenario.holding_cost.mean(axis=0), scenario.backorder_cost.mean(axis=0)
    factor = ndtri(np.clip(1 - cover * ratio(holding, holding + shortage, 1.0), 0.5, 1 - 1e-6))
    safety = factor * scenario.demand_law.deviation() * np.sqrt(cover)
    needed = np.maximum.accumulate(np.cumsum(scenario.forecast, axis=0) + safety)
    return np.diff(needed, axis=0, prepend=0)
