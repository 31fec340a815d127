"""Why the forecast cannot be served on time: the first period that fails, and what is short."""

from dataclasses import dataclass, replace

import numpy as np

from simsc.model.constraints import residual_limits
from simsc.model.scenario import Scenario
from simsc.planning.mip.formulations import LotSizingProgram
from simsc.planning.problem import LotSizing, lot_sizing_from
from simsc.solvers import Stop, solve_program

_MENDS = {
    "routes": "no line can make {items} by then. Assign a route, or give opening stock",
    "capacity": "capacity is short, with any number of setups. Add capacity or opening stock",
    "setups": "setups are short; the capacity would do. Raise max_setups, or add opening stock",
    "unknown": "time ran out before it was known whether capacity or setups are short",
}


@dataclass(frozen=True)
class Shortfall:
    period: str
    short: str  # "capacity", "setups", "routes" or "unknown"
    message: str


def first_shortfall(scenario: Scenario, solver: str, seconds: float | None) -> Shortfall:
    """For a scenario that is known to be infeasible without shortages."""

    def status(case: Scenario, periods: int) -> str:
        problem = _opening(case, periods)
        free = replace(
            problem,
            holding_cost=np.zeros_like(problem.holding_cost),
            residual=problem.residual._replace(
                setup_cost=np.zeros_like(problem.residual.setup_cost)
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

    problem = _opening(scenario, fails)
    unmade = (problem.requirement[0] > 0).any(axis=0) & ~scenario.assigned.any(axis=0)
    if unmade.any():
        short = "routes"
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


def _opening(scenario: Scenario, periods: int) -> LotSizing:
    demand = scenario.forecast[None, :periods]
    return lot_sizing_from(scenario, residual_limits(scenario), 0, scenario.initial_stock, demand)
