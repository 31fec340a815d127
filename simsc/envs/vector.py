"""Many copies of the environment as arrays. Copy k of seed s is the single one of seed s + k."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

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
from simsc.envs.single import PlanningEnv
from simsc.envs.spaces import Spaces
from simsc.model.arrays import Bools, Floats
from simsc.model.demand import AfterKnownDemand
from simsc.model.errors import InputError, one_of, whole_number
from simsc.model.kpis import compute_kpis
from simsc.model.ledger import History, Ledger
from simsc.model.scenario import Scenario
from simsc.model.sizes import require_memory
from simsc.model.transition import Orders
from simsc.sim.episodes import Episodes

_Vector = VectorEnv[Any, Any, Any]


def make_vector_env(
    num_envs: int = 1,
    scenario: ScenarioSource = "line-3",
    *,
    lookahead: int | None = None,
    cost_unit: float | None = None,
    render_mode: str | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    **settings: Any,
) -> _Vector:
    """Breakdowns, continuous demand and rendering need the SimPy model, so get single copies."""
    copies, loaded = whole_number("num_envs", num_envs, 1), scenario_of(scenario, settings)
    modes = [mode.value for mode in AutoresetMode]
    mode = AutoresetMode(
        one_of("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), modes)
    )
    if loaded.needs_clock or render_mode is not None or mode is AutoresetMode.DISABLED:
        single = partial(
            PlanningEnv, loaded, lookahead=lookahead, cost_unit=cost_unit, render_mode=render_mode
        )
        return SyncVectorEnv([single] * copies, autoreset_mode=mode)
    return PlanningVectorEnv(copies, loaded, lookahead, cost_unit, mode)


class PlanningVectorEnv(_Vector):
    """All copies are in the same period, so they end together."""

    def __init__(
        self,
        copies: int,
        scenario: Scenario,
        lookahead: int | None,
        cost_unit: float | None,
        mode: AutoresetMode,
    ) -> None:
        require_memory(
            f"{copies:,} copies",
            3 * copies * (scenario.forecast.size + scenario.assigned.size + 2000),
            "Ask for fewer",
        )
        self.num_envs, self.scenario, self.metadata = copies, scenario, {"autoreset_mode": mode}
        self.spaces, self.cost_unit = Spaces(scenario, lookahead), cost_unit_of(scenario, cost_unit)
        self.single_observation_space = self.spaces.observation_space
        self.single_action_space = self.spaces.action_space
        self.observation_space = batch_space(self.single_observation_space, copies)
        self.action_space = batch_space(self.single_action_space, copies)
        self._seeds, self._runs = np.full(copies, -1), np.zeros(copies, dtype=int)
        self._rngs: dict[int, np.random.Generator] = {}
        self._drawn = np.empty((copies, episodes_at_once(scenario), *scenario.forecast.shape))
        self._period: int | None = None

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Singles, dict[str, Any]]:
        scenario, copies = self.scenario, self.num_envs
        demand, recorded = given_demand(scenario, options, copies)
        self._runs += 1
        for copy, own in enumerate(self._each(seed) if seed is not None or not self._rngs else ()):
            if own is not None or copy not in self._rngs:
                self._seeds[copy], self._runs[copy] = training_seed(own), 0
                self._rngs[copy] = demand_stream(int(self._seeds[copy]))
        ahead = self._drawn.shape[1]
        for copy in np.flatnonzero(self._runs % ahead == 0).tolist():
            scenario.demand_model.fill_episodes(self._drawn[copy], self._rngs[copy])
        if demand is None:
            slots = self._runs % ahead
            together = not np.ptp(slots)
            demand = self._drawn[:, slots[0]] if together else self._drawn[np.arange(copies), slots]
        known = scenario.settings.demand_known
        self._episodes = Episodes(scenario, demand, range(copies), 0, recorded=False, states=known)
        self._ledger, self._period = Ledger(scenario, copies), 0
        self._recorded = np.flatnonzero(recorded)
        return self._observe(), self._for_all(
            {"seed": self._seeds.copy(), "run": self._runs.copy()}
        )

    def step(self, actions: ArrayLike) -> tuple[Singles, Floats, Bools, Bools, dict[str, Any]]:
        scenario, period, copies = self.scenario, self._period, self.num_envs
        if period is None:
            raise ResetNeeded("The episodes have not begun. Call reset first.")
        never = np.zeros(copies, dtype=bool)
        if period == len(scenario.periods):
            observation, info = self.reset()
            return observation, np.zeros(copies), never, never.copy(), info

        asked, orders, repaired = self.spaces._decode(actions, period, copies)
        demand = self._episodes.step(Orders(orders))
        (self._period, stock, *_), lots = self._episodes.plant, orders[:, None]
        cost = self._ledger.book(History(demand[:, None], lots, lots > 0, stock[:, None]))
        info = {"asked": asked, "ordered": orders, "made": orders, "repaired": repaired}
        info |= {"demand": demand, "cost": cost}
        if ended := self._period == len(scenario.periods):
            kpis = compute_kpis(scenario, self._ledger, 0.0)
            info["kpis"] = self._for_all(kpis)
        observation, info = self._observe(), self._for_all(info)
        if ended and self.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
            final = self._for_all({"final_obs": observation, "final_info": info})
            observation, info = self.reset()
            info |= final
        return observation, -cost / self.cost_unit, never | ended, never, info

    def _each(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence):
            return range(whole_number("seed", seed), seed + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(
                f"{len(seed)} seeds for {self.num_envs} copies. Give one, or one each."
            )
        return seed

    def _observe(self) -> Singles:
        observer, observe = self._episodes.observer, self.spaces._observations.of
        forecast, stock = (
            observer.forecast(self._episodes.known_demand),
            self._episodes.plant.inventory,
        )
        observed = observe(forecast, stock, observer.all_up)
        if len(own := self._recorded) and (model := forecast.model.for_recorded()).is_for_recorded:
            work = np.zeros(len(own))
            unconditioned = (
                AfterKnownDemand(model.given(forecast.later.past[own], work))
                if isinstance(forecast, AfterKnownDemand)
                else model.given(forecast.past[own], work)
            )
            observed[own] = observe(unconditioned, stock[own], observer.all_up[own])
        return observed

    def _for_all(self, info: dict[str, Any]) -> dict[str, Any]:
        """With Gymnasium's mask beside each entry."""
        every = np.ones(self.num_envs, dtype=bool)
        return info | {f"_{key}": every for key in info}
