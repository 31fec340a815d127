"""The thesis's 2SA-m: the sample average approximation (6.10), solved again each period."""

from functools import cache, partial

from simsc.io.scenarios.building import build_scenario
from simsc.planning.changeovers import with_usual_setups
from simsc.planning.mip.formulations import FORMULATIONS, LotSizingProgram
from simsc.planning.problem import WINDOW, lot_sizing_from, opening_problem
from simsc.planning.two_stage.decomposition import PLANT_RULES, decompose
from simsc.planning.two_stage.sampling import SAMPLERS
from simsc.plant.arrays import Floats
from simsc.plant.errors import MOST_STEPS, one_of, real_number, require_memory, whole_number
from simsc.plant.fit import residual_limits
from simsc.plant.policy import Knob, Order, State, answer_for_one, plant_of
from simsc.plant.scenario import Scenario
from simsc.plant.units import NaturalUnits
from simsc.policies.rolling_mip import ProgramPolicy, RollingMip
from simsc.solvers import solve_program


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
        window: int | None = WINDOW,
        formulation: str = "strong",
        gap: float = 1e-4,
        nodes: int | None = None,
        time_limit: float | None = 120.0,
        solver: str = "auto",
    ) -> None:
        cost = real_number("caution", caution) * scenario.backorder_cost
        scenario = scenario.with_arrays(backorder_cost=cost)
        certain = not scenario.demand_model.deviation().any()
        solves = method == "extensive" or certain or scenario.shares_items
        super().__init__(scenario, solver, window, gap, nodes, time_limit, solves)
        self._count = whole_number("scenarios", scenarios, 1)
        self._sample = SAMPLERS[one_of("sampling", sampling, SAMPLERS)]
        self._method = one_of("method", method, ("decomposition", "extensive"))
        self._steps = whole_number("steps", steps, 1, MOST_STEPS)
        self._formulation = one_of("formulation", formulation, FORMULATIONS)
        pool = 200 * self._count * scenario.forecast.size
        require_memory(f"{self._count:,} scenarios", pool, "Ask for fewer")
        if method == "extensive":
            self._require_memory(self._count, formulation)
        else:
            self.plant_rules = self.plant_rules if certain else PLANT_RULES | {"known_demand"}
            self._one_path = partial(RollingMip, scenario, z=0, window=window, solver=solver)
            longest = (scenario.lead_time * scenario.assigned).max(axis=0)  # so that none is late
            usual = with_usual_setups(scenario).with_arrays(lead_time=longest)
            self._units = NaturalUnits(usual, cover=None)
            self._natural_residual = residual_limits(self._units.scenario)
            _compile()

    def decide(self, state: State) -> Floats | Order:
        if self._method == "decomposition" and not state.demand_std.any():
            return self._one_path().decide(state)  # all paths are one, so there is nothing to split
        self._note_window(state)
        paths, weights = self._sample(state, self._count)
        if self._method == "extensive":
            problem = self._problem(plant_of(state), paths, weights)
            model = LotSizingProgram(problem, self._formulation)
            solution = solve_program(model.program, self._solver, self._stop)
            return answer_for_one(self._order_from(state, plant_of(state), model, solution))
        units, plant = self._units, plant_of(state)
        plant = plant._replace(
            inventory=units.of(plant.inventory),
            in_transit=units.of(plant.in_transit),
            expiring=units.of(plant.expiring),
        )
        paths = units.of(paths[:, : self._window])
        problem = lot_sizing_from(units.scenario, self._natural_residual, plant, paths, weights)
        return decompose(problem, self._steps, self._solver).order * units.quantity


@cache
def _compile() -> None:
    """Solve a problem that needs every compiled loop, so that no decision's time includes that."""
    tiny = build_scenario([[0], [9]], lines=["a", "b"], capacity=1)
    decompose(opening_problem(tiny, tiny.forecast[None]), 2)
