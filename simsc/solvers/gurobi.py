"""Gurobi, through gurobipy."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import gurobipy
import numpy as np
from gurobipy import GRB

from simsc.plant.errors import LicenceError, SolverError
from simsc.solvers.program import Matrix, Solution, Status, Stop

_EVALUATION_LIMIT = 2000
_in_use = threading.Lock()  # so that a process holds one licence token at a time
_STATUS: dict[int, Status] = {
    GRB.OPTIMAL: "optimal",
    GRB.INFEASIBLE: "infeasible",
    GRB.INF_OR_UNBD: "infeasible",  # no program here is unbounded
    GRB.TIME_LIMIT: "time_limit",
    GRB.NODE_LIMIT: "node_limit",
}


@contextmanager
def _model() -> Iterator[gurobipy.Model]:
    """An environment holds a licence token, so it is given back with its model."""
    with _in_use:
        try:
            environment = gurobipy.Env(params={"OutputFlag": 0, "Threads": 1})
        except gurobipy.GurobiError as error:
            raise LicenceError(
                f"Gurobi did not start: {error}. Mend its licence, or use the solver highs."
            ) from error
        with environment, gurobipy.Model(env=environment) as model:
            yield model


@cache
def has_full_licence() -> bool:
    """Whether Gurobi takes a program just above the size that the evaluation licence allows."""
    try:
        with _model() as model:
            model.addMVar(_EVALUATION_LIMIT + 1)
            model.optimize()
    except (gurobipy.GurobiError, LicenceError):
        return False
    return True


def solve(matrix: Matrix, stop: Stop) -> Solution:
    try:
        with _model() as model:
            return _solve(model, matrix, stop)
    except gurobipy.GurobiError as error:
        if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise SolverError(f"Gurobi failed: {error}") from error
        rows, columns = matrix.weights.shape
        raise LicenceError(
            f"Gurobi's licence here stops at {_EVALUATION_LIMIT:,} variables or constraints, and "
            f"this program has {columns:,} and {rows:,}. Use the solver highs, or a full licence."
        ) from error


def _solve(model: gurobipy.Model, matrix: Matrix, stop: Stop) -> Solution:
    variables = model.addMVar(
        len(matrix.cost),
        lb=matrix.lower,
        ub=matrix.upper,
        obj=matrix.cost,
        vtype=np.where(matrix.integer, GRB.INTEGER, GRB.CONTINUOUS),
    )
    if matrix.start is not None:
        variables.Start = matrix.start
    model.ObjCon = matrix.fixed_cost
    at_least = np.isfinite(matrix.row_lower)  # a row has one limit, or two that are equal
    sense = np.where(matrix.row_lower == matrix.row_upper, "=", np.where(at_least, ">", "<"))
    limit = np.where(at_least, matrix.row_lower, matrix.row_upper)
    rows = model.addMConstr(matrix.weights, variables, sense, limit)
    model.Params.MIPGap = stop.gap
    if stop.nodes is not None:
        model.Params.NodeLimit = min(stop.nodes, GRB.INFINITY)
    if stop.seconds is not None:
        model.Params.TimeLimit = stop.seconds
    if stop.integrality is not None:
        model.Params.IntFeasTol = stop.integrality
    model.optimize()

    if model.Status == GRB.INTERRUPTED:
        raise KeyboardInterrupt
    if model.Status not in _STATUS:
        raise SolverError(f"Gurobi ended with status {model.Status}.")
    status, found = _STATUS[model.Status], model.SolCount > 0
    objective = model.ObjVal if found else np.inf
    if model.IsMIP and status != "infeasible":
        bound = model.ObjBound
    else:
        bound = objective if status == "optimal" else -np.inf
    duals = np.array(rows.Pi) if status == "optimal" and not model.IsMIP else None
    return Solution(status, np.array(variables.X) if found else None, objective, bound, duals)
