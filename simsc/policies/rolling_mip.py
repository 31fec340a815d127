"""The deterministic heuristic of section 7.2: certainty-equivalent rolling-horizon planning."""

import math

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.errors import one_of, real_number, whole_number
from simsc.model.knob import Knob
from simsc.model.scenario import Scenario
from simsc.model.state import BatchState, State
from simsc.planning.mip.formulations import FORMULATIONS, LotSizingProgram
from simsc.planning.problem import WINDOW
from simsc.policies.program_policy import ProgramPolicy


class RollingMip(ProgramPolicy):
    """Each period, plan as if demand will be as expected, and carry out the first period.

    In the strong formulation only the first `integer_periods` need whole setups, since its
    relaxation is nearly exact. The printed one needs them all (Proposition 12).
    `z` plans for that many standard deviations of a period's demand as safety stock.
    """

    knob = Knob("z", -11, 13)

    def __init__(
        self,
        scenario: Scenario,
        *,
        z: float = 0.0,
        formulation: str = "strong",
        integer_periods: int | None = None,
        window: int | None = WINDOW,
        gap: float = 0.01,
        nodes: int | None = 1000,
        time_limit: float | None = None,
        solver: str = "auto",
    ) -> None:
        super().__init__(scenario, solver, window, gap, nodes, time_limit)
        self._z = real_number("z", z, -math.inf)
        self._formulation = one_of("formulation", formulation, FORMULATIONS)
        self._require_memory(1, formulation)
        self._integer_periods = 2 if formulation == "strong" else None
        if integer_periods is not None:
            self._integer_periods = whole_number("integer_periods", integer_periods, 1)

    def decide(self, state: State) -> Floats:
        return self._order(state, state.inventory, state.expected_demand, state.demand_std)

    def decide_each(self, states: BatchState) -> Floats:
        """One solve for each different state. It is no faster, so it is not `decide_batch`."""
        orders: dict[bytes, Floats] = {}
        expected = states.expected_demand.reshape(len(states.inventory), -1)
        keys = [row.tobytes() for row in np.c_[states.inventory, expected]]
        for key, *run in zip(
            keys, states.inventory, states.expected_demand, states.demand_std, strict=True
        ):
            if key not in orders:
                orders[key] = self._order(states, *run)
        return np.array([orders[key] for key in keys])

    def _order(
        self, state: State | BatchState, stock: Floats, demand: Floats, std: Floats
    ) -> Floats:
        self._note_window(state)
        if self._z:
            if self._scenario.settings.demand_first:  # a lot must also cover the period before
                std = np.hypot(std, np.roll(std, 1, axis=0)) * (np.arange(len(std)) > 0)[:, None]
            target = np.maximum.accumulate(np.maximum(np.cumsum(demand, 0) + self._z * std, 0))
            demand = np.diff(target, axis=0, prepend=0)
        problem = self._problem(state.period, stock, demand[None])
        model = LotSizingProgram(problem, self._formulation, integer_periods=self._integer_periods)
        return self._first_order(state, model)
