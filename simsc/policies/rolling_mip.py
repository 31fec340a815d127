"""The deterministic heuristic of section 7.2."""

from simsc.model.arrays import Floats
from simsc.model.errors import one_of, whole_number
from simsc.model.scenario import Scenario
from simsc.model.state import State
from simsc.planning.formulations import FORMULATIONS, LotSizingProgram
from simsc.policies.program_policy import ProgramPolicy


class RollingMip(ProgramPolicy):
    """Each period, plan as if demand will be as expected, and carry out the first period.

    In the strong formulation only the first `integer_periods` need whole setups, since its
    relaxation is nearly exact. The printed one needs them all (Proposition 12).
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        formulation: str = "strong",
        integer_periods: int | None = None,
        window: int | None = None,
        gap: float = 0.01,
        nodes: int | None = 1000,
        time_limit: float | None = None,
        solver: str = "auto",
    ) -> None:
        super().__init__(scenario, solver, window, gap, nodes, time_limit)
        self._formulation = one_of("formulation", formulation, FORMULATIONS)
        self._integer_periods = 2 if formulation == "strong" else None
        if integer_periods is not None:
            self._integer_periods = whole_number("integer_periods", integer_periods, 1)

    def decide(self, state: State) -> Floats:
        problem = self._problem(state, state.expected_demand[None])
        model = LotSizingProgram(problem, self._formulation, integer_periods=self._integer_periods)
        return self._first_order(state, model)
