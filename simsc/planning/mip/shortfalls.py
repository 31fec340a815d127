"""What the lines cannot do under any plan: serve the forecast on time, or reach a fill rate."""

from dataclasses import dataclass, replace

import numpy as np

from simsc.planning.lead_times import serving_lead_time
from simsc.planning.mip.formulations import LotSizingProgram
from simsc.planning.problem import opening_problem
from simsc.plant.arrays import Floats, ratio
from simsc.plant.kpis import service_weights
from simsc.plant.resources import limits_of
from simsc.plant.rules.shelf_life import can_expire
from simsc.plant.scenario import Scenario
from simsc.solvers import Program, Stop, solve_program

_MENDS = {
    "routes": "no line can make {items} by then. Assign a route, or give opening stock",
    "capacity": "capacity is short, with any number of setups. Add capacity or opening stock",
    "lead time": "no lot of {items} can arrive by then. Give opening stock or receipts",
    "lot rules": "the lots that min_lot and lot_multiple allow do not fit. Lower those",
    "shelf life": "stock that is built early enough would expire first. Add capacity or setups",
    "setups": "setups are short; the capacity would do. Raise max_setups, or add opening stock",
    "unknown": "time ran out before it was known whether capacity or setups are short",
}


@dataclass(frozen=True)
class Shortfall:
    period: str
    short: str  # one of the keys of `_MENDS`
    message: str


def first_shortfall(scenario: Scenario, solver: str, seconds: float | None) -> Shortfall:
    """For a scenario that is known to be infeasible without shortages."""

    def status(case: Scenario, periods: int) -> str:
        problem = opening_problem(case, case.forecast[None, :periods])
        if problem.unreached.any():
            return "infeasible"
        nothing = np.zeros_like(problem.residual.setup_cost)
        free = replace(
            problem,
            holding_cost=np.zeros_like(problem.holding_cost),
            arcs=problem.arcs and problem.arcs._replace(cost=0 * problem.arcs.cost),
            residual=problem.residual._replace(
                setup_cost=nothing, unit_cost=nothing, time_price=nothing[:, :, 0]
            ),
        )
        program = LotSizingProgram(free, shortages=False).program
        return solve_program(program, solver, Stop(seconds=seconds)).status

    served, fails, sure = 0, len(scenario.periods), True
    while fails - served > 1:
        middle = (served + fails) // 2
        outcome = status(scenario, middle)
        sure &= outcome != "time_limit"
        served, fails = (served, middle) if outcome == "infeasible" else (middle, fails)

    problem = opening_problem(scenario, scenario.forecast[None, :fails])
    unmade = (problem.requirement[0] > 0).any(axis=0) & ~scenario.assigned.any(axis=0)
    if unmade.any():
        short = "routes"
    elif problem.unreached.any():
        short, unmade = "lead time", problem.unreached.any(axis=0)
    elif problem.residual.min_lot.any() and (
        status(scenario.with_arrays(min_lot=0, lot_multiple=0), fails) == "optimal"
    ):
        short = "lot rules"
    elif can_expire(scenario).any() and (
        status(scenario.with_arrays(shelf_life=np.inf, expiring=0), fails) == "optimal"
    ):
        short = "shelf life"
    else:
        unlimited = scenario.with_arrays(max_setups=np.inf)
        short = {"infeasible": "capacity", "optimal": "setups"}.get(
            status(unlimited, fails), "unknown"
        )
    names = ", ".join(np.array(scenario.items)[unmade][:5])
    period = scenario.periods[fails - 1]
    which = "is the first that" if sure else "(or an earlier one; time ran out)"
    cause = _MENDS[short].format(items=names)
    return Shortfall(period, short, f"Period {period} {which} cannot be served: {cause}.")


def best_service(scenario: Scenario, demand: Floats) -> float:
    """An upper bound on the FIFO fill rate. It leaves out setups, and forgives any backlog."""
    scored = np.zeros_like(demand)
    scored[scenario.scored] = demand[scenario.scored]
    total = scored.sum(axis=0)
    weights = service_weights(scenario) * (total > 0)
    weights = weights if weights.any() else 1.0 * (total > 0)
    if not weights.any() or scenario.settings.overlapping:
        return 1.0
    program, (line, item), size = Program(), np.nonzero(scenario.assigned), total / len(demand)
    value = ratio(weights, weights.sum() * total)
    served = program.variables("served", demand.shape, cost=-value, upper=scored, size=size)
    stock = program.variables("stock", demand.shape, size=size)
    made = program.variables("made", (len(demand), len(line)), size=size[item])
    time = (scenario.unit_time[:, line, item] * made).sum_by(line, len(scenario.lines))
    program.require("capacity", time <= limits_of(scenario).time.limit)
    lead_time = serving_lead_time(scenario)[line, item]
    launch = np.c_[: len(demand)] - lead_time
    supply = (made[np.maximum(launch, 0), np.arange(len(line))] * (launch >= 0)).sum_by(
        item, len(total)
    )
    opening = scenario.receipts.copy()
    opening[0] += np.maximum(scenario.initial_stock, 0)
    program.require("balance", stock + served - stock.previous(0) - supply <= opening)
    return min(-solve_program(program, "highs", Stop()).objective, 1.0)
