"""One sparse model builder, with HiGHS and Gurobi behind it."""

from simsc.solvers.backends import (
    SOLVERS,
    check_solver,
    choose_solver,
    solve_program,
    solver_chosen,
    write_program,
)
from simsc.solvers.program import Expression, Program, Solution, Stop

__all__ = [
    "SOLVERS",
    "Expression",
    "Program",
    "Solution",
    "Stop",
    "check_solver",
    "choose_solver",
    "solve_program",
    "solver_chosen",
    "write_program",
]
