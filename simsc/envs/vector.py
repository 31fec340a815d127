"""Many copies of an environment as arrays. Copy k of seed s is the single one of seed s + k."""

from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, iterate
from numpy.typing import ArrayLike

from simsc.envs.copies import Copies, Options
from simsc.envs.draws import Seeds, seeds_for
from simsc.envs.episodes import EpisodeBatch, Info
from simsc.envs.single import METADATA, PlanningEnv, checked_render_mode
from simsc.envs.spaces import ItemSpaces
from simsc.envs.tasks import Generator, tasks_of
from simsc.io.scenarios.loading import ScenarioSource
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.errors import InputError, one_of, whole_number
from simsc.plant.scenario import Scenario


def make_vector_env(
    num_envs: int = 1,
    scenario: ScenarioSource | Generator | None = None,
    *,
    copies_per_scenario: int = 1,
    cost_unit: float | None = None,
    render_mode: str | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
    **options: Any,
) -> "PlanningVectorEnv":
    sharing = whole_number("copies_per_scenario", copies_per_scenario, 1)
    tasks = tasks_of(scenario, **options)
    copies = Copies(whole_number("num_envs", num_envs, 1), tasks, cost_unit, sharing)
    return PlanningVectorEnv(copies, render_mode, autoreset_mode, max_episode_steps)


class PlanningVectorEnv(VectorEnv[Any, Any, Any]):
    def __init__(
        self,
        copies: Copies,
        render_mode: str | None,
        autoreset_mode: AutoresetMode | str,
        max_episode_steps: int | None,
    ) -> None:
        modes = [mode.value for mode in AutoresetMode]
        mode = one_of("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), modes)
        self.autoreset_mode = AutoresetMode(mode)
        self.render_mode = checked_render_mode(render_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        if max_episode_steps not in (None, -1):  # as in `gymnasium.make`
            whole_number("max_episode_steps", max_episode_steps, 1)
        self._most_steps = None if max_episode_steps == -1 else max_episode_steps
        self._copies, self.num_envs, self._all = copies, copies.count, np.arange(copies.count)
        self.single_observation_space = self.spaces.observation_space
        self.single_action_space = self._copy(0).action_space
        self._observed_space = batch_space(self.single_observation_space, copies.count)
        self.observation_space = self._observed_space  # a wrapper may replace this one
        self.action_space = batch_space(self.single_action_space, copies.count)

    @cached_property
    def envs(self) -> list[PlanningEnv]:
        """Each copy as a single environment, which acts on this one."""
        return [self._copy(own) for own in range(self.num_envs)]

    @property
    def scenario(self) -> Scenario:
        """That of the first copy, as are `spaces` and `cost_unit`."""
        return self._copies.task_of(0).scenario.as_believed

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        self.set_attr("scenario", scenario)

    @property
    def spaces(self) -> ItemSpaces:
        return self._copies.task_of(0).spaces

    @property
    def cost_unit(self) -> float:
        return float(self._copies.cost_units[0])

    @cost_unit.setter
    def cost_unit(self, unit: float) -> None:
        self.set_attr("cost_unit", unit)

    def reset(
        self, *, seed: int | Seeds | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        options, seeds = dict(options or {}), seeds_for(seed, self.num_envs)
        mask = np.asarray(options.pop("reset_mask", self._all >= 0))
        if mask.shape != self._all.shape or mask.dtype != bool:
            raise InputError(f"reset_mask must have True or False for {self.num_envs} copies.")
        if isinstance(seed, int):
            super().reset(seed=seed)
        copies, each = self._all[mask], self._options_for_each(options)
        seeds = None if seeds is None else [seeds[own] for own in copies]
        return self.reset_copies(copies, seeds, each and [each[own] for own in copies])

    def reset_copies(
        self, copies: Ints, seeds: Seeds | None = None, options: Options = ()
    ) -> tuple[Any, dict[str, Any]]:
        """Each of the `copies` may have a seed and options of its own."""
        if len(copies) < self.num_envs:
            self._require_begun()
        info = _place({}, self._copies.reset(copies, seeds, options), copies, self.num_envs)
        observations = self._blank()
        for batch in self._copies.batches:
            _write(observations, batch)
        return observations, info

    def step(self, actions: ArrayLike) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        self._require_begun()
        copies, mode, count = self._copies, self.autoreset_mode, self.num_envs
        waiting = [batch for batch in copies.batches if self._is_over(batch)]
        running = [batch for batch in copies.batches if not self._is_over(batch)]
        if waiting and mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"The episode of copy {waiting[0].copies[0]} has ended. Call reset with the "
                'option "reset_mask", or choose another autoreset_mode.'
            )
        checked = self.spaces._checked(actions, count) if running else np.empty(0)
        rewards, info, observations = np.zeros(count), Info(), self._blank()
        terminated, truncated = np.zeros(count, bool), np.zeros(count, bool)
        for batch in running:
            rewards[batch.where], own = copies.step(batch, checked[batch.where])
            _write(observations, batch)
            if over := self._is_over(batch):
                terminated[batch.where] = batch.terminated
                truncated[batch.where] = not batch.terminated or batch.period == self._most_steps
            if over and mode is AutoresetMode.SAME_STEP:
                waiting.append(batch)
                own = {"final_info": own}
            _place(info, own, batch.where, count)
        if "final_info" in info:
            each = iterate(self._observed_space, deepcopy(observations))
            info["final_obs"] = np.fromiter(each, object, count)
            info["final_obs"][~info["_final_info"]] = None
            info["_final_obs"] = info["_final_info"].copy()
        if waiting:
            ended = np.sort(np.concatenate([batch.copies for batch in waiting]))
            _place(info, copies.reset(ended), ended, count)
            for batch in (batch for batch in copies.batches if not batch.period):
                _write(observations, batch)
        return observations, rewards, terminated, truncated, info

    def branch(
        self, future: str = "same", *, seed: int | None = None, copies: ArrayLike | None = None
    ) -> "PlanningVectorEnv":
        """One of its own, from the states of these `copies`, which may repeat, or of all."""
        own = self._all if copies is None else np.asarray(copies)
        if own.ndim != 1 or own.dtype.kind not in "iu" or not np.isin(own, self._all).all():
            raise InputError(f"copies must be a list of numbers from 0 to {self.num_envs - 1}.")
        new = self._copies.branch(own, future, seed)
        return PlanningVectorEnv(new, self.render_mode, self.autoreset_mode, self._most_steps)

    def render(self) -> tuple[Any, ...]:
        return tuple(env.render() for env in self.envs)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """A method's result, or an attribute, for each copy."""
        found = (getattr(env, name) for env in self.envs)
        return tuple(own(*args, **kwargs) if callable(own) else own for own in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """A list or a tuple has a value for each copy."""
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(each) != self.num_envs:
            raise InputError(f"{len(each)} values for {self.num_envs} copies. Give one each.")
        for env, value in zip(self.envs, each, strict=True):
            setattr(env, name, value)

    def _copy(self, own: int) -> PlanningEnv:
        return PlanningEnv._of(self._copies, self.render_mode, own)

    def _is_over(self, batch: EpisodeBatch) -> bool:
        return batch.ended or (self._most_steps is not None and batch.period >= self._most_steps)

    def _require_begun(self) -> None:
        if sum(len(batch.copies) for batch in self._copies.batches) < self.num_envs:
            raise ResetNeeded("The episodes have not begun. Call reset first, for all copies.")

    def _options_for_each(self, options: dict[str, Any]) -> Sequence[dict[str, Any]]:
        demand, axes = options.get("demand", ()), 0
        with suppress(ValueError):  # each copy then says what is wrong with it
            axes = np.ndim(demand)
        if axes != 3:
            return [options] * self.num_envs if options else ()
        if len(demand) != self.num_envs:
            raise InputError(
                f"demand has {len(demand)} paths for {self.num_envs} copies. Give one, or one each."
            )
        return [options | {"demand": path} for path in demand]

    def _blank(self) -> Any:
        """As `create_empty_array`, which is slow."""
        space: Any = self._observed_space
        return {key: np.empty(own.shape, own.dtype) for key, own in space.spaces.items()}


def _write(observations: dict[str, Any], batch: EpisodeBatch) -> None:
    own = batch.observe({key: whole[batch.where] for key, whole in observations.items()})
    if not isinstance(batch.where, slice):  # then `own` is no view
        for key, whole in observations.items():
            whole[batch.where] = own[key]


def _place(whole: Info, part: Info, where: slice | Ints, count: int) -> Info:
    """`whole`, with the `part` of some copies in it, and Gymnasium's mask beside each entry."""
    masks = np.zeros((len(part), count), dtype=bool)
    masks[:, where] = True
    for (name, values), placed in zip(part.items(), masks, strict=True):
        if isinstance(values, dict):
            _place(whole.setdefault(name, {}), values, where, count)
        elif len(values) == count:
            whole[name] = values
        else:
            if name not in whole:
                whole[name] = np.zeros((count, *values.shape[1:]), values.dtype)
            whole[name][where] = values
        mask = f"_{name}"
        whole[mask] = whole[mask] | placed if mask in whole else placed
    return whole
