"""The thesis's 2SA-m: program (6.10), solved again each period."""

from simsc.model.arrays import Floats
from simsc.model.errors import one_of, real_number, whole_number
from simsc.model.knob import Knob
from simsc.model.scenario import Scenario
from simsc.model.state import State
from simsc.planning.decomposition import decompose
from simsc.planning.formulations import FORMULATIONS, LotSizingProgram
from simsc.planning.problem import pose
from simsc.planning.sampling import SAMPLERS
from simsc.policies.program_policy import ProgramPolicy


class TwoStage(ProgramPolicy):
    """Order what does best over sampled `scenarios`, if each were known from next period on.

    `steps` serves the decomposition; `formulation`, `gap`, `nodes` and `time_limit` serve
    `method="extensive"`, which hands the whole program to the solver. `caution` multiplies the
    backorder cost that it plans with.
    """

    knob = Knob("caution", 1 / 200, 200, log=True)

    def __init__(
        self,
        scenario: Scenario,
        *,
        scenarios: int = 20,
        caution: float = 1.0,
        sampling: str = "matched",
        method: str = "decomposition",
        steps: int = 100,
        window: int | None = None,
        formulation: str = "strong",
        gap: float = 1e-4,
        nodes: int | None = None,
        time_limit: float | None = 120.0,
        solver: str = "auto",
    ) -> None:
        cost = real_number("caution", caution) * scenario.backorder_cost
        scenario = scenario.with_backorder_cost(cost)
        super().__init__(scenario, solver, window, gap, nodes, time_limit)
        self._count = whole_number("scenarios", scenarios, 1)
        self._sample = SAMPLERS[one_of("sampling", sampling, SAMPLERS)]
        self._method = one_of("method", method, ("decomposition", "extensive"))
        self._steps = whole_number("steps", steps, 1)
        self._formulation = one_of("formulation", formulation, FORMULATIONS)
        if method == "decomposition":  # compile now, so no decision pays for it
            first = pose(
                scenario, self._room, 0, scenario.initial_stock, scenario.forecast[None, :1]
            )
            decompose(first, 1)

    def decide(self, state: State) -> Floats:
        problem = self._problem(state, *self._sample(state, self._count))
        if self._method == "extensive":
            return self._first_order(state, LotSizingProgram(problem, self._formulation))
        return decompose(problem, self._steps, self._solver).order
