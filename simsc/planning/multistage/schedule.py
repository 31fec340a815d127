"""A schedule of setups and line time, fixed in advance, for each item to plan its lots within.

This is the static-dynamic strategy of Bookbinder and Tan (1988). With little noise and full lines
it coordinates the items where Lagrange multipliers cannot: those leave several items indifferent
to building ahead, so that all of them do, or none.
"""

import numpy as np
from scipy.special import ndtri

from simsc.planning.mip.formulations import LotSizingProgram
from simsc.planning.problem import WINDOW, lot_sizing_from, usual_cover
from simsc.plant.arrays import Floats, ratio
from simsc.plant.constraints import line_time
from simsc.plant.plant_state import PlantState
from simsc.plant.residual import ResidualLimits, residual_limits
from simsc.plant.scenario import Scenario
from simsc.plant.transition import Orders, as_ordered, transition
from simsc.solvers import Stop, solve_program

_NODES = 50
_WHOLE_SETUPS = 64  # that one program of a thorough schedule decides


def scheduled_lots(scenario: Scenario, thorough: bool) -> Floats:
    """The largest lots, (periods, lines, items): each planned one, plus its line's spare time."""
    residual = residual_limits(scenario)
    routes = max(int(np.count_nonzero(residual.max_lot.any(axis=0))), 1)
    whole, gap = (max(_WHOLE_SETUPS // routes, 3), 0.002) if thorough else (2, 0.02)
    lots = _relax_and_fix(scenario, residual, whole, gap)
    spare = np.maximum(
        residual.capacity - line_time(residual.unit_time, residual.setup_time, lots, lots > 0), 0
    )
    set_up = (lots > 0) | (residual.setup_count == 0)
    largest: Floats = np.minimum(
        residual.max_lot, lots + set_up * spare[:, :, None] / residual.unit_time
    )
    return largest


def effort(scenario: Scenario) -> int:
    """About how many variables the programs of one schedule have in all."""
    periods = len(scenario.periods)
    return int(scenario.assigned.sum()) * min(periods, WINDOW) ** 2 * periods // 4


def _relax_and_fix(scenario: Scenario, residual: ResidualLimits, whole: int, gap: float) -> Floats:
    """Solve with `whole` periods of whole setups, keep the first of them, and move on."""
    demand, lots = _with_safety_stock(scenario, residual), np.zeros_like(residual.max_lot)
    state, periods = PlantState.opening(scenario), len(demand)
    while (start := state.period) < periods:
        problem = lot_sizing_from(scenario, residual, state, demand[None, start : start + WINDOW])
        model = LotSizingProgram(problem, integer_periods=whole)
        solution = solve_program(model.program, "highs", Stop(gap, _NODES, nearly_linear=True))
        made = problem.residual.committed if solution.values is None else model.plan(solution)
        last = start + min(whole, WINDOW) >= periods
        for order in made if last else made[: max(min(whole, WINDOW) // 2, 2)]:
            now = state.period
            lots[now] = np.maximum(order - residual.committed[now], 0)
            produce = as_ordered(Orders(order[None]), scenario.lead_time)
            state = transition(scenario, state, demand[now], produce)
    return lots


def _with_safety_stock(scenario: Scenario, residual: ResidualLimits) -> Floats:
    """The forecast, brought forward by a newsvendor's safety stock for a lot's cover."""
    cover = usual_cover(scenario, residual)
    holding, shortage = scenario.holding_cost.mean(axis=0), scenario.backorder_cost.mean(axis=0)
    factor = ndtri(np.clip(1 - cover * ratio(holding, holding + shortage, 1.0), 0.5, 1 - 1e-6))
    safety = factor * scenario.demand_model.deviation() * np.sqrt(cover)
    needed = np.maximum.accumulate(np.cumsum(scenario.forecast, axis=0) + safety)
    return np.diff(needed, axis=0, prepend=0)
