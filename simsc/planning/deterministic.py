"""The best plan when the forecast comes true."""

from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.errors import InputError, one_of, real_number, true_or_false
from simsc.model.ledger import Ledger, replay
from simsc.model.limits import Breach, Limits, room_of
from simsc.model.scenario import Scenario, require_scenario
from simsc.planning.cover_sizing import CoverSizingProgram
from simsc.planning.formulations import FORMULATIONS, LotSizingProgram, require_program_memory
from simsc.planning.infeasibility import Shortfall, first_shortfall
from simsc.planning.problem import LotSizing, pose
from simsc.planning.uncapacitated import solve_uncapacitated
from simsc.solvers import Stop, choose_solver, solve_program, write_program

METHODS = (*FORMULATIONS, "dp", "cover-sizing")


@dataclass(frozen=True, eq=False)
class Plan:
    scenario: Scenario
    options: dict[str, object]
    status: str  # "optimal", "feasible", "infeasible" or "time_limit"
    objective: float | None  # the plan's cost, as the simulation would book it
    bound: float | None  # no plan costs less
    production: Floats | None  # (periods, lines, items)
    inventory: Floats | None  # (periods, items)
    seconds: float
    shortfall: Shortfall | None = None  # why, if infeasible
    covers: Floats | None = None  # (items,), in periods, from the method cover-sizing


def solve(
    scenario: Scenario,
    *,
    backorders: bool = True,
    method: str = "strong",
    solver: str = "auto",
    gap: float = 1e-6,
    time_limit: float | None = 300.0,
) -> Plan:
    """Solve deterministic CLSP-BS on the forecast.

    `method` is "strong" (facility location), "printed" (the thesis's 5.2), "dp" (Theorem 17), or
    "cover-sizing" (11.1), which sets each item up at a fixed interval.
    Without `backorders`, no period may end short.
    """
    start = perf_counter()
    problem = _problem(scenario, backorders, method)
    gap, solver = real_number("gap", gap), choose_solver(solver)
    if time_limit is not None:
        time_limit = real_number("time_limit", time_limit, above=True)
    options = {
        "backorders": backorders,
        "method": method,
        "solver": None if method == "dp" else solver,
        "gap": gap,
        "time_limit": time_limit,
    }

    status: str
    covers = None
    if method == "dp":
        production = _by_recursion(scenario, problem, backorders)
        status, bound = "infeasible" if production is None else "optimal", np.inf
    else:
        model = _program(problem, method, backorders)
        solution = solve_program(model.program, solver, Stop(gap, seconds=time_limit), polish=True)
        status, bound = solution.status, max(solution.bound, 0.0)
        production = None if solution.values is None else model.plan(solution)
        if production is not None and isinstance(model, CoverSizingProgram):
            covers = model.covers(solution)

    if production is None:
        failed = status == "infeasible"
        why = (
            first_shortfall(scenario, solver, time_limit)
            if failed and method != "cover-sizing"
            else None
        )
        known = None if failed else bound
        return Plan(scenario, options, status, None, known, None, None, perf_counter() - start, why)

    history = replay(scenario, production, scenario.forecast)
    cost = float(Ledger(scenario, history).cost.sum())
    bound = min(bound, cost)
    # With lost sales the program may hold stock back for a dearer period; customers do not wait.
    if scenario.settings.lost_sales and status == "optimal" and cost - bound > (gap + 1e-6) * cost:
        status = "feasible"
    inventory, seconds = history.inventory[0], perf_counter() - start
    return Plan(
        scenario, options, status, cost, bound, production, inventory, seconds, None, covers
    )


def export(scenario: Scenario, path: Path, *, backorders: bool, method: str) -> None:
    """Write the program that `solve` would solve."""
    write_program(
        _program(_problem(scenario, backorders, method), method, backorders).program, path
    )


def _program(problem: LotSizing, method: str, backorders: bool) -> LotSizingProgram:
    if method == "cover-sizing":
        return CoverSizingProgram(problem, shortages=backorders)
    return LotSizingProgram(problem, method, shortages=backorders)


def _problem(scenario: Scenario, backorders: bool, method: str) -> LotSizing:
    require_scenario(scenario)
    one_of("method", method, METHODS)
    settings = scenario.settings
    if settings.continuous:
        raise InputError(
            'solve plans by period, but demand_timing is "continuous". Set it to "end", or use '
            "cycles."
        )
    if (
        not true_or_false("backorders", backorders)
        and settings.lost_sales
        and settings.demand_first
    ):
        for item in np.flatnonzero(scenario.forecast[0] > scenario.initial_stock)[:1]:
            raise InputError(
                f'"{scenario.items[item]}" loses sales in period {scenario.periods[0]} under any '
                "plan: demand comes at the start, before any production. Give it opening stock, "
                "or allow shortages."
            )
    room = room_of(scenario)
    require_program_memory(
        room,
        1,
        len(scenario.periods),
        "strong" if method == "cover-sizing" else method,
        "Use longer periods (--bucket)",
    )
    return pose(scenario, room, 0, scenario.initial_stock, scenario.forecast[None])


def _by_recursion(scenario: Scenario, problem: LotSizing, backorders: bool) -> Floats | None:
    if backorders:
        raise InputError("The method dp allows no shortage. Add --no-backorders.")
    lots = solve_uncapacitated(problem)
    if lots is None:
        return None
    limits = Limits(scenario)
    for period, order in enumerate(lots):
        try:
            limits.admit(period, order[None, None])
        except Breach as breach:
            raise InputError(
                f"The method dp leaves capacity out, and its plan does not fit period "
                f"{scenario.periods[period]}: {breach}. Use the method strong, or a larger "
                "--capacity."
            ) from None
    return lots[:, None]
