"""One sparse model builder, with HiGHS and Gurobi behind it."""

from simsc.solvers.backends import SOLVERS, choose_solver, solve_program, write_program
from simsc.solvers.expression import Expression
from simsc.solvers.matrix import Solution, Stop
from simsc.solvers.program import Program

__all__ = [
    "SOLVERS",
    "Expression",
    "Program",
    "Solution",
    "Stop",
    "choose_solver",
    "solve_program",
    "write_program",
]
