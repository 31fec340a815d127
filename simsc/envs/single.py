"""`simsc/Planning-v0`: the SimPy model, a period a step."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Dict
from numpy.typing import ArrayLike, NDArray

from simsc.envs.demand_source import DemandSource
from simsc.envs.episodes import (
    ScenarioSource,
    cost_unit_of,
    given_demand,
    scenario_of,
    training_seed,
)
from simsc.envs.observations import Singles
from simsc.envs.rendering import as_image, as_text
from simsc.envs.spaces import Spaces
from simsc.model.arrays import Floats
from simsc.model.errors import one_of
from simsc.model.kpis import compute_kpis
from simsc.model.ledger import Ledger
from simsc.model.state import Observer, State
from simsc.sim.breakdowns import draw_downtime
from simsc.sim.factory import Factory


class PlanningEnv(gymnasium.Env[Singles, ArrayLike]):
    """The reward is minus the period's cost over `cost_unit`. Other keywords go to `simsc.load`."""

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 2}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioSource = "line-3",
        *,
        lookahead: int | None = None,
        cost_unit: float | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.scenario = scenario_of(scenario, settings)
        self.spaces = Spaces(self.scenario, lookahead)
        self.cost_unit = cost_unit_of(self.scenario, cost_unit)
        self.observation_space = self.spaces.observation_space
        self.action_space = self.spaces.action_space
        if render_mode is not None:
            self.render_mode = one_of("render_mode", render_mode, self.metadata["render_modes"])
        self._seed: int | None = None
        self._run = 0
        self._source = DemandSource(self.scenario.demand_model)
        self._drawn = np.empty((self._source.count, *self.scenario.forecast.shape))
        self._period: int | None = None
        self._state: State | None = None  # made when it is asked for

    @property
    def state(self) -> State:
        """What a policy's `decide` takes."""
        self._require_episode()
        if self._state is None:
            self._state = self._observer.state(self._factory.stock.level(), self._factory.lines_up)
        return self._state

    def action_for(self, order: ArrayLike) -> Floats:
        """The action that places this order, (lines, items), in the current period."""
        return self.spaces.action_for(order, self._require_episode())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        """`simulate`, with the info's `seed` and `run`, meets the episode's breakdowns."""
        scenario = self.scenario
        demand, recorded = given_demand(scenario, options)
        super().reset(seed=seed)
        self._run += 1
        if seed is not None or self._seed is None:
            self._seed, self._run = training_seed(seed), 0
            self._rng = DemandSource.stream(self._seed)
        own, run = self._seed, self._run
        if run % len(self._drawn) == 0:
            self._source.fill(self._drawn, self._rng)
        self._demand = self._drawn[run % len(self._drawn)] if demand is None else demand[0]
        self._ledger = Ledger(scenario, 1)
        self._observer = Observer(scenario, range(run, run + 1), own, recorded=bool(recorded[0]))
        self._factory = Factory(scenario, draw_downtime(scenario, own, run), self._observer.notes)
        return self._begin(0), {"seed": own, "run": run}

    def step(self, action: ArrayLike) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        scenario, period = self.scenario, self._require_episode()
        if period == len(scenario.periods):
            raise ResetNeeded("The horizon has ended. Call reset to begin another episode.")
        asked, orders, repaired = self.spaces._decode(action, period, None)
        self._factory.run_period(orders[0], self._demand[period])
        self._observer.reveal(self._demand[period, None])
        history = self._factory.history
        cost = self._ledger.book(history.during(period)).item()
        info = {
            "asked": asked[0],
            "ordered": orders[0],
            "made": history.production[0, period].copy(),
            "repaired": bool(repaired[0]),
            "demand": self._demand[period].copy(),
            "cost": cost,
        }
        if ended := period + 1 == len(scenario.periods):
            kpis = compute_kpis(scenario, self._ledger, 0.0)
            info["kpis"] = {name: values.item() for name, values in kpis.items()}
        return self._begin(period + 1), -cost / self.cost_unit, ended, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        draw = as_text if self.render_mode == "ansi" else as_image
        return draw(self.scenario, self.state, self._factory.history)

    def _require_episode(self) -> int:
        if self._period is None:
            raise ResetNeeded("The episode has not begun. Call reset first.")
        return self._period

    def _begin(self, period: int) -> Singles:
        self._period, self._state = period, None
        observer, factory = self._observer, self._factory
        now = factory.stock.level()[None], observer.level(), factory.lines_up
        observation: Singles = self.spaces._observations.of(period, observer.law, *now)[0]
        return observation


class NamedObservations(
    gymnasium.ObservationWrapper[dict[str, NDArray[Any]], ArrayLike, Singles],
    gymnasium.utils.RecordConstructorArgs,
):
    """Observations as a dictionary of their parts."""

    def __init__(self, env: gymnasium.Env[Singles, ArrayLike]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        self._spaces: Spaces = env.get_wrapper_attr("spaces")
        parts = self._spaces.named(self._spaces.observation_space.low)
        self.observation_space = Dict(  # type: ignore[assignment]
            [(name, Box(-1, 1, part.shape, np.float32)) for name, part in parts.items()]
        )

    def observation(self, observation: Singles) -> dict[str, NDArray[Any]]:
        return self._spaces.named(observation)
