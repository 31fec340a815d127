"""Choose a solver, and hand it a program."""

from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from simsc.model.errors import InputError, one_of
from simsc.solvers.matrix import Solution, Stop
from simsc.solvers.program import Program

SOLVERS = ("auto", "highs", "gurobi")


def choose_solver(solver: str) -> str:
    """ "highs" or "gurobi". "auto" takes Gurobi only under a full licence."""
    if one_of("solver", solver, SOLVERS) == "highs":
        return solver
    if find_spec("gurobipy") is None:
        if solver == "gurobi":
            raise InputError(
                "The solver gurobi needs gurobipy. Run `pip install gurobipy`, or use highs."
            )
        return "highs"
    from simsc.solvers import gurobi

    return "gurobi" if solver == "gurobi" or gurobi.has_full_licence() else "highs"


def solve_program(program: Program, solver: str, stop: Stop, *, polish: bool = False) -> Solution:
    """Solve in one thread. `polish` solves again with the integers rounded, for exact values."""
    backend = import_module(f"simsc.solvers.{choose_solver(solver)}")
    matrix = program.matrix()
    if 0 in matrix.weights.shape and not (matrix.cost < 0).any():
        if (matrix.row_lower > 0).any() or (matrix.row_upper < 0).any():
            return Solution("infeasible", None, np.inf, np.inf)
        values, duals = np.zeros_like(matrix.cost), np.zeros_like(matrix.row_lower)
        return Solution("optimal", values, matrix.fixed_cost, matrix.fixed_cost, duals)

    matrix, cost_unit, row_unit = matrix.scaled()
    solution: Solution = backend.solve(matrix, stop)
    if polish and solution.values is not None and matrix.integer.any():
        exact = backend.solve(matrix.with_integers_at(solution.values), Stop())
        if exact.values is not None:
            solution = replace(solution, values=exact.values, objective=exact.objective)
    return Solution(
        solution.status,
        None if solution.values is None else solution.values * matrix.size,
        solution.objective * cost_unit,
        np.inf if solution.status == "infeasible" else solution.bound * cost_unit,
        None if solution.duals is None else solution.duals * cost_unit / row_unit,
    )


def write_program(program: Program, path: Path) -> None:
    """Write an MPS or LP file, by the path's ending, in the user's units."""
    from simsc.solvers import highs

    highs.write(program.matrix(), *program.names(), path)
