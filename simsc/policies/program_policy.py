"""What the policies that solve a program each period share."""

import numpy as np

from simsc.planning.mip.formulations import LotSizingProgram, require_program_memory
from simsc.planning.problem import LotSizing, lot_sizing_from
from simsc.plant.arrays import Floats
from simsc.plant.errors import real_number, whole_number
from simsc.plant.plant_rules import BY_PERIOD_RULES
from simsc.plant.plant_state import PlantState
from simsc.plant.residual import residual_limits
from simsc.plant.scenario import Scenario
from simsc.plant.state import BatchState, Order, State
from simsc.solvers import Solution, Stop, check_solver, choose_solver, solve_program


class ProgramPolicy:
    plant_rules = BY_PERIOD_RULES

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
        self._scenario = scenario
        self._residual = residual_limits(scenario, setups_open=scenario.settings.carry_over)
        self._solver = choose_solver(solver) if solves else check_solver(solver)
        periods = len(scenario.periods)
        ahead = periods if window is None else whole_number("window", window, 1)
        self._window = min(ahead + scenario.longest_lead_time, periods)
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
        self, plant: PlantState, demand: Floats, weights: Floats | None = None
    ) -> LotSizing:
        scenario, ahead = self._scenario, demand[:, : self._window]
        carry_over = scenario.settings.carry_over
        return lot_sizing_from(scenario, self._residual, plant, ahead, weights, carry_over)

    def _first_order(self, state: State | BatchState, model: LotSizingProgram) -> Floats | Order:
        return self._order_from(
            state, model, solve_program(model.program, self._solver, self._stop)
        )

    def _order_from(
        self, state: State | BatchState, model: LotSizingProgram, solution: Solution
    ) -> Floats | Order:
        if solution.status == "time_limit":
            state.note("a solve was stopped by the clock, so its result may not repeat")
        elif solution.status == "node_limit":
            state.note("a solve reached its node limit before its gap")
        if solution.values is None:
            state.note("a solve found no plan, so nothing was ordered beyond minimum times")
            owed: Floats = model.problem.residual.committed[0]
            return owed if model.problem.held is None else Order(owed, np.full(len(owed), -1))
        lots, last = model.plan(solution), model.last_items(solution)
        return lots[0] if last is None else Order(lots[0], last[0])
