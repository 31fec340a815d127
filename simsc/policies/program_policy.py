"""What the policies that solve a program each period share."""

from simsc.model.arrays import Floats
from simsc.model.constraints import residual_limits
from simsc.model.errors import real_number, whole_number
from simsc.model.plant_rules import LOT_SIZING
from simsc.model.scenario import Scenario
from simsc.model.state import BatchState, State
from simsc.planning.mip.formulations import LotSizingProgram, require_program_memory
from simsc.planning.problem import LotSizing, lot_sizing_from
from simsc.solvers import Stop, check_solver, choose_solver, solve_program


class ProgramPolicy:
    plant_rules = LOT_SIZING

    def __init__(
        self,
        scenario: Scenario,
        solver: str,
        window: int | None,
        gap: float,
        nodes: int | None,
        time_limit: float | None,
        solves: bool = True,
    ) -> None:
        self._scenario, self._residual = scenario, residual_limits(scenario)
        self._solver = choose_solver(solver) if solves else check_solver(solver)
        periods = len(scenario.periods)
        self._window = (
            periods if window is None else min(whole_number("window", window, 1), periods)
        )
        self._stop = Stop(
            real_number("gap", gap),
            None if nodes is None else whole_number("nodes", nodes, 1),
            None if time_limit is None else real_number("time_limit", time_limit, above=True),
        )

    def _require_memory(self, paths: int, formulation: str) -> None:
        require_program_memory(
            self._residual, paths, self._window, formulation, "Give a shorter window"
        )

    def _note_window(self, state: State | BatchState) -> None:
        if state.period == 0 and self._window < len(self._scenario.periods):
            state.note(f"it looked only {self._window} periods ahead; see its option window")

    def _problem(
        self, period: int, stock: Floats, demand: Floats, weights: Floats | None = None
    ) -> LotSizing:
        ahead = demand[:, : self._window]
        return lot_sizing_from(self._scenario, self._residual, period, stock, ahead, weights)

    def _first_order(self, state: State | BatchState, model: LotSizingProgram) -> Floats:
        solution = solve_program(model.program, self._solver, self._stop)
        if solution.status == "time_limit":
            state.note("a solve was stopped by the clock, so its result may not repeat")
        elif solution.status == "node_limit":
            state.note("a solve reached its node limit before its gap")
        if solution.values is None:
            state.note("a solve found no plan, so nothing was ordered beyond minimum times")
        orders = (
            model.problem.residual.committed if solution.values is None else model.plan(solution)
        )
        order: Floats = orders[0]
        return order
