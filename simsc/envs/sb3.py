"""The vector environment behind the interface of Stable-Baselines3."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv

from simsc.envs.observations import Singles


class Adapter(VecEnv):  # type: ignore[misc]
    """A copy's info is empty until its episode ends; then it has `kpis`."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Singles:
        options = self._options[0] or None
        observations: Singles = self.env.reset(seed=self._seeds, options=options)[0]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Singles, Singles, NDArray[np.bool_], list[dict[str, Any]]]:
        observations, rewards, ended, _, info = self.env.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if ended.any():
            kpis = {k: v.tolist() for k, v in info["final_info"]["kpis"].items() if k[0] != "_"}
            for copy, own in enumerate(infos):
                own["kpis"] = {name: values[copy] for name, values in kpis.items()}
                own |= {
                    "terminal_observation": info["final_obs"][copy],
                    "TimeLimit.truncated": False,
                }
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(copy, attr_name) for copy in self._copies(indices)]

    def set_attr(self, attr_name: str, value: object, indices: Any = None) -> None:
        for copy in self._copies(indices):
            setattr(copy, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False] * len(self._copies(indices))

    def _copies(self, indices: Any) -> Sequence[Any]:
        copies = getattr(self.env, "envs", [self.env] * self.num_envs)
        return [copies[index] for index in self._get_indices(indices)]
