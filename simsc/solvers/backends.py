"""Choose a solver, and hand it a program."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter

import numpy as np

from simsc.plant.arrays import Floats, denoised
from simsc.plant.errors import InputError, one_of
from simsc.solvers.program import Basis, Matrix, Program, Solution, Stop

SOLVERS = ("auto", "highs", "gurobi")
_GUESS = Stop(gap=1e-3, nodes=20)  # for the integers that a guess leaves open
_DELAY = 10.0  # seconds; any plan is worth so much, even past the time limit
_TIED = 1e-6  # reduced costs so close are equal, in a scaled program


def check_solver(solver: str) -> str:
    """Refuse a solver that is unknown or not installed. It takes no licence."""
    if one_of("solver", solver, SOLVERS) == "gurobi" and find_spec("gurobipy") is None:
        raise InputError(
            "The solver gurobi needs gurobipy. Run `pip install gurobipy`, or use highs."
        )
    return solver


def choose_solver(solver: str) -> str:
    """ "highs" or "gurobi", for one who will solve. "auto" takes Gurobi under a full licence."""
    if check_solver(solver) != "auto":
        return solver
    if find_spec("gurobipy") is None:
        return "highs"
    from simsc.solvers import gurobi

    return "gurobi" if gurobi.has_full_licence() else "highs"


def solver_chosen(solver: str) -> str:
    """The name for a record. Unless something had to be solved, "auto" stays with HiGHS."""
    gurobi = sys.modules.get("simsc.solvers.gurobi")
    asked = gurobi is not None and gurobi.has_full_licence.cache_info().currsize > 0
    return choose_solver(solver) if asked or solver != "auto" else "highs"


def solve_program(
    program: Program,
    solver: str,
    stop: Stop,
    *,
    polish: bool = False,
    guesses: Sequence[Floats] = (),
    basis: Basis | None = None,
) -> Solution:
    """Solve in one thread. `polish` solves again with the integers rounded, for exact values.

    The search starts from the best of the `guesses`, of which only the integers are read.
    Those that are NaN are first chosen to suit the rest.
    """
    matrix = program.matrix()
    if 0 in matrix.weights.shape and not (matrix.cost < 0).any():
        if (matrix.row_lower > 0).any() or (matrix.row_upper < 0).any():
            return Solution("infeasible", None, np.inf, np.inf)
        values, duals = np.zeros_like(matrix.cost), np.zeros_like(matrix.row_lower)
        return Solution("optimal", values, matrix.fixed_cost, matrix.fixed_cost, duals)

    backend = import_module(f"simsc.solvers.{choose_solver(solver)}")
    matrix, cost_unit, row_unit = matrix.scaled()
    start, began = Solution("time_limit", None, np.inf, -np.inf), perf_counter()

    def left() -> float | None:
        return stop.seconds and max(stop.seconds - (perf_counter() - began), 1e-9)

    for guess in guesses:
        if (allowed := left()) and start.values is None:
            allowed = max(allowed, _DELAY)
        own = backend.solve(matrix.with_integers_at(guess), replace(_GUESS, seconds=allowed))
        start = own if own.objective < start.objective else start
    searched = replace(matrix.without_noise(), start=start.values, basis=basis)
    solution = _solve_core(backend.solve, searched, stop) if stop.core else None
    if solution is None:
        solution = backend.solve(searched, replace(stop, seconds=left()))
    if start.values is not None and start.objective <= solution.objective:
        solution = replace(solution, values=start.values, objective=start.objective)
    elif polish and solution.values is not None:
        exact = backend.solve(matrix.with_integers_at(solution.values), Stop())
        if exact.values is not None:
            solution = replace(solution, values=exact.values, objective=exact.objective)
    return Solution(
        solution.status,
        None if solution.values is None else denoised(solution.values * matrix.size, bits=46),
        solution.objective * cost_unit,
        np.inf if solution.status == "infeasible" else solution.bound * cost_unit,
        None if solution.duals is None else solution.duals * cost_unit / row_unit,
        solution.basis,
    )


def _solve_core(
    solve: Callable[[Matrix, Stop], Solution], matrix: Matrix, stop: Stop
) -> Solution | None:
    """With the integers of the highest reduced costs held at zero. None if that does not help.

    Only the relaxation's bound then holds for the whole program.
    """
    relaxed = solve(replace(matrix, integer=np.zeros_like(matrix.integer)), stop)
    if relaxed.duals is None or relaxed.values is None:
        return None
    reduced = matrix.cost - relaxed.duals @ matrix.weights
    unused = matrix.integer & (relaxed.values <= 0)
    edge = np.sort(reduced[unused])[: stop.core].max(initial=0)
    if not (outside := unused & (reduced > edge + _TIED)).any():
        return None
    found = solve(replace(matrix, upper=np.where(outside, 0, matrix.upper)), stop)
    if found.status == "infeasible":
        return None
    status = "node_limit" if found.status == "optimal" else found.status
    return replace(found, status=status, bound=relaxed.bound)


def write_program(program: Program, path: Path) -> None:
    """Write an MPS or LP file, by the path's ending, in the user's units."""
    from simsc.solvers import highs

    highs.write(program.matrix(), *program.names(), path)
