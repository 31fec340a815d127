"""HiGHS, embedded through highspy."""

import errno
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from simsc.plant.errors import SolverError
from simsc.solvers import branching
from simsc.solvers.interruption import run_interruptibly
from simsc.solvers.matrix import Matrix, Solution, Status, Stop

_MOST_NODES = 2**31 - 1  # the largest limit that HiGHS takes, which to it means none
_STATUS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",  # no program here is unbounded
    "kTimeLimit": "time_limit",
    "kInterrupt": "time_limit",
    "kSolutionLimit": "node_limit",
}


def solve(matrix: Matrix, stop: Stop) -> Solution:
    if stop.nearly_linear and stop.seconds is None and not stop.cancelled:
        if (quick := _branch(matrix, stop)).status == "optimal":
            return quick
        slow = solve(replace(matrix, start=quick.values), replace(stop, nearly_linear=False))
        return replace(slow, basis=quick.basis)
    highs = _load(matrix)
    if matrix.start is not None:
        start = highspy.HighsSolution()
        start.col_value = matrix.start
        highs.setSolution(start)
    options = {
        "threads": 1,
        "mip_rel_gap": stop.gap,
        "mip_max_nodes": stop.nodes and min(stop.nodes, _MOST_NODES),
        "mip_feasibility_tolerance": stop.integrality,
        "time_limit": stop.seconds,
        # It finds an early plan, which only matters if the clock may stop the search.
        "mip_heuristic_run_feasibility_jump": stop.seconds is not None,
    }
    for option, value in options.items():
        if value is not None:
            _checked(highs.setOptionValue(option, value), f"take the option {option}")
    incumbent = Solution("time_limit", None, np.inf, -np.inf)

    def keep(event: Any) -> None:
        nonlocal incumbent
        found = event.data_out
        values, objective = np.array(found.mip_solution), found.objective_function_value
        incumbent = Solution("time_limit", values, objective, found.mip_dual_bound)

    def run(told_to_stop: Callable[[], bool]) -> None:
        callbacks = [highs.cbMipInterrupt, highs.cbIpmInterrupt]
        for callback in callbacks if matrix.integer.any() else [highs.cbSimplexInterrupt]:
            callback.subscribe(lambda event: event.interrupt(told_to_stop()))
        if stop.cancelled:
            highs.cbMipImprovingSolution.subscribe(keep)
        try:
            _checked(highs.run(), "solve the program")
        finally:
            highs.clearCallbacks()
            highspy.Highs.resetGlobalScheduler(False)  # this thread's; Windows hangs on one left

    if not run_interruptibly(run, stop.cancelled):
        return incumbent

    outcome = highs.getModelStatus()
    if outcome.name not in _STATUS:
        raise SolverError(f'HiGHS ended with "{highs.modelStatusToString(outcome)}".')
    status, info = _STATUS[outcome.name], highs.getInfo()
    found = status == "optimal" or info.primal_solution_status == highspy.kSolutionStatusFeasible
    objective = info.objective_function_value if found else np.inf
    values = np.array(highs.getSolution().col_value) if found else None
    if matrix.integer.any():
        return Solution(status, values, objective, info.mip_dual_bound)
    if status != "optimal":
        return Solution(status, values, objective, -np.inf)
    return Solution(status, values, objective, objective, np.array(highs.getSolution().row_dual))


def _branch(matrix: Matrix, stop: Stop) -> Solution:
    highs, found = _load(replace(matrix, integer=np.zeros_like(matrix.integer))), []
    for option, value in {"threads": 1, "presolve": "off"}.items():
        _checked(highs.setOptionValue(option, value), f"take the option {option}")

    if matrix.basis is not None:
        basis, kinds = (
            highspy.HighsBasis(),
            np.array([*map(highspy.HighsBasisStatus, range(3))], object),
        )
        basis.col_status, basis.row_status = (kinds[own].tolist() for own in matrix.basis)
        basis.alien = True  # HiGHS completes it where it has too few or too many basic variables
        highs.setBasis(basis)

    def run(told_to_stop: Callable[[], bool]) -> None:
        try:
            found.append(branching.search(highs, matrix, stop, told_to_stop))
        finally:
            highspy.Highs.resetGlobalScheduler(False)

    run_interruptibly(run, None)
    return found[0]


def write(matrix: Matrix, columns: list[str], rows: list[str], path: Path) -> None:
    highs = _load(matrix)
    for index, name in enumerate(columns):
        highs.passColName(index, name)
    for index, name in enumerate(rows):
        highs.passRowName(index, name)
    _checked(highs.writeModel(str(path)), f"write {path}")
    with path.open("rb") as file:  # HiGHS does not report a failed write
        file.seek(max(path.stat().st_size - 20, 0))
        if file.read().split()[-1:] != [b"ENDATA" if path.suffix == ".mps" else b"end"]:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))


def _load(matrix: Matrix) -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    weights = matrix.weights
    outcome = highs.passModel(
        weights.shape[1],
        weights.shape[0],
        weights.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        matrix.fixed_cost,
        matrix.cost,
        matrix.lower,
        matrix.upper,
        matrix.row_lower,
        matrix.row_upper,
        weights.indptr.astype(np.int32),
        weights.indices.astype(np.int32),
        weights.data,
        matrix.integer.astype(np.int32),
    )
    _checked(outcome, "take the program")
    return highs


def _checked(outcome: Any, task: str) -> None:
    if outcome == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {task}.")
