"""`simsc/Planning-v0`: the SimPy model, a period a step."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Dict
from numpy.typing import ArrayLike, NDArray

from simsc.envs.episodes import (
    ScenarioSource,
    cost_unit_of,
    demand_stream,
    episodes_at_once,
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
from simsc.model.state import State
from simsc.model.transition import Orders
from simsc.sim.breakdowns import draw_downtime
from simsc.sim.episodes import ShopFloorEpisode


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
        self._drawn = np.empty((episodes_at_once(self.scenario), *self.scenario.forecast.shape))
        self._period: int | None = None
        self._state: State | None = None  # made when it is asked for

    @property
    def state(self) -> State:
        """What a policy's `decide` takes."""
        self._require_episode()
        if self._state is None:
            self._state = self._episode.state()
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
            self._rng = demand_stream(self._seed)
        own, run = self._seed, self._run
        if run % len(self._drawn) == 0:
            scenario.demand_model.fill_episodes(self._drawn, self._rng)
        path = self._drawn[run % len(self._drawn)] if demand is None else demand[0]
        downtime, self._ledger = draw_downtime(scenario, own, run), Ledger(scenario, 1)
        self._episode = ShopFloorEpisode(scenario, path, run, own, bool(recorded[0]), downtime)
        return self._begin(0), {"seed": own, "run": run}

    def step(self, action: ArrayLike) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        scenario, period = self.scenario, self._require_episode()
        if period == len(scenario.periods):
            raise ResetNeeded("The horizon has ended. Call reset to begin another episode.")
        asked, orders, repaired = self.spaces._decode(action, period, None)
        demand, history = self._episode.step(Orders(orders)), self._episode.history
        cost = self._ledger.book(history.during(period, period + 1)).item()
        info = {
            "asked": asked[0],
            "ordered": orders[0],
            "made": history.production[0, period].copy(),
            "repaired": bool(repaired[0]),
            "demand": demand[0],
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
        return draw(self.scenario, self.state, self._episode.history)

    def _require_episode(self) -> int:
        if self._period is None:
            raise ResetNeeded("The episode has not begun. Call reset first.")
        return self._period

    def _begin(self, period: int) -> Singles:
        self._period, self._state = period, None
        episode = self._episode
        now = (
            episode.observer.forecast(episode.known_demand),
            episode.plant.inventory,
            episode.lines_up,
        )
        observation: Singles = self.spaces._observations.of(*now)[0]
        return observation


class NamedObservations(
    gymnasium.ObservationWrapper[dict[str, NDArray[Any]], ArrayLike, Singles],
    gymnasium.utils.RecordConstructorArgs,
):
    """A wrapper that gives each observation as a dictionary of its parts.

    Parameters
    ----------
    env
        A single environment.

    Examples
    --------
    >>> import gymnasium
    >>> import simsc
    >>> env = simsc.NamedObservations(gymnasium.make("simsc/Planning-v0"))
    >>> env.reset(seed=0)[0]["stock"].shape
    (13,)
    """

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
