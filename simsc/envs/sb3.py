"""The vector environment behind the interface of Stable-Baselines3."""

import time
from typing import Any

import numpy as np
from gymnasium.vector.utils import iterate
from gymnasium.wrappers.vector import DictInfoToList
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from simsc.envs.single import PlanningEnv
from simsc.envs.vector import PlanningVectorEnv


class Adapter(VecEnv):  # type: ignore[misc]
    """It acts as a `DummyVecEnv` of single environments, each inside a `Monitor`."""

    def __init__(self, env: PlanningVectorEnv) -> None:
        """`env` does not reset by itself."""
        self.env, self._listed, self._started = env, DictInfoToList(env), time.time()
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    @property
    def envs(self) -> list[PlanningEnv]:
        return self.env.envs

    def reset(self) -> Any:
        options = self._options if any(self._options) else ()
        observations = self._reset(np.arange(self.num_envs), self._seeds, options)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, NDArray[np.float32], NDArray[np.bool_], list[dict[str, Any]]]:
        infos: Any
        observations, rewards, terminated, truncated, infos = self._listed.step(self._actions)
        for info, cut in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut
        if (ended := terminated | truncated).any():
            last = list(iterate(self.env.observation_space, observations))
            copies, seconds = self.env._copies, round(time.time() - self._started, 6)
            for own in np.flatnonzero(ended).tolist():
                earned, steps = round(copies.returns.item(own), 6), copies.find(own)[0].period
                infos[own]["episode"] = {"r": earned, "l": steps, "t": seconds}
                infos[own]["terminal_observation"] = last[own]
            observations = self._reset(np.flatnonzero(ended))
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> list[Any]:
        return [env.render() if self.render_mode == "rgb_array" else None for env in self.envs]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.envs[own], attr_name) for own in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: Any = None) -> None:
        for own in self._get_indices(indices):
            setattr(self.envs[own], attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def _reset(self, copies: NDArray[np.int64], *seeds_and_options: Any) -> Any:
        observations, info = self.env.reset_copies(copies, *seeds_and_options)
        for own in copies.tolist():
            self.reset_infos[own] = {name: info[name].item(own) for name in ("seed", "run")}
        return observations
