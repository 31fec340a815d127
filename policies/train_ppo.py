"""Train the network of ppo.py with Stable-Baselines3's PPO. It needs the extra `rl`.

    python policies/train_ppo.py line-3 --seed 0 --out weights.json

It shares weights among items, and starts from a plain reorder rule. It imitates no other policy.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from ppo import FEATURES, FORMAT, LOOKAHEAD, SHAPES, Array, View, policy_with, require_one_line
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnvWrapper

import simsc

STEPS = 2_500_000
COPIES = 256
CURVE_POINTS, CURVE_RUNS = 25, 100


class ByItem(VecEnvWrapper):  # type: ignore[misc]
    """Shows the features of `View`, and takes the network's two numbers an item as the action."""

    def __init__(self, scenario: simsc.Scenario, copies: int) -> None:
        items = len(scenario.items)
        self._spaces = simsc.ItemSpaces(scenario, LOOKAHEAD)
        super().__init__(
            simsc.make_sb3_env(scenario, copies, lookahead=LOOKAHEAD),
            Box(-4, 4, (items * FEATURES,), np.float32),
            Box(-20, 20, (items * 2,), np.float32),
        )

    def reset(self) -> Array:
        return self._shown(self.venv.reset())

    def step_async(self, actions: Array) -> None:
        self.venv.step_async(self._view.actions(actions.reshape(self.num_envs, -1, 2)))

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, ended, infos = self.venv.step_wait()
        return self._shown(observations), rewards / 4, ended, infos

    def _shown(self, observations: dict[str, Array]) -> Array:
        self._view = View(self._spaces, observations)
        return self._view.features().reshape(self.num_envs, -1)


class Network(torch.nn.ModuleDict):  # type: ignore[misc]
    """The same as `ppo.forward`."""

    def __init__(self) -> None:
        super().__init__({name: torch.nn.Linear(*shape[::-1]) for name, shape in SHAPES.items()})
        for values in self["out"].parameters():
            torch.nn.init.zeros_(values)

    def forward(self, features: Any) -> Any:
        own = self["own"](features.reshape(len(features), -1, FEATURES)).tanh()
        pooled = self["pooled"](own.mean(1, keepdim=True))
        return self["out"]((self["mixed"](own) + pooled).tanh()).flatten(1)


class ActorAndCritic(torch.nn.ModuleDict):  # type: ignore[misc]
    latent_dim_pi = latent_dim_vf = 1

    def forward(self, features: Any) -> tuple[Any, Any]:
        return self.forward_actor(features), self.forward_critic(features)

    def forward_actor(self, features: Any) -> Any:
        return self["actor"](features)

    def forward_critic(self, features: Any) -> Any:
        return 4 * self["critic"](features).mean(1, keepdim=True)


class SharedPolicy(ActorCriticPolicy):  # type: ignore[misc]
    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = ActorAndCritic({"actor": Network(), "critic": Network()})

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = self.value_net = torch.nn.Identity()
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)


def layers_of(model: Any) -> dict[str, Array]:
    actor = model.policy.mlp_extractor["actor"].state_dict()
    return {name: value.double().numpy().round(5) for name, value in actor.items()}


class LearningCurve(BaseCallback):  # type: ignore[misc]
    """The cost on the first runs of `simsc compare`, without exploration. It steers nothing."""

    def __init__(self, scenario: simsc.Scenario, steps: int) -> None:
        super().__init__()
        self._scenario, self._stride = scenario, steps / CURVE_POINTS
        self.points: list[tuple[int, float]] = []

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= len(self.points) * self._stride:
            self._on_training_end()

    def _on_training_end(self) -> None:
        policy, steps = policy_with(layers_of(self.model), self._scenario), self.model.num_timesteps
        cost = simsc.compare(self._scenario, [policy], CURVE_RUNS, jobs=1).runs["cost"].mean()
        self.points.append((steps, float(cost)))
        print(f"{steps:,} steps: cost {cost:,.0f}", flush=True)

    def _on_step(self) -> bool:
        return True


def learning_rate(left: float) -> float:
    """The share of the steps that is `left` falls below 0 in the last round."""
    return 2e-3 * max(left, 0) + 5e-5


def first_copy_seed(seed: int) -> int:
    """Copy k has this seed plus k, so those of different trainings must lie far apart."""
    return (seed + 1) * 2**32


def train(scenario: simsc.Scenario, seed: int, steps: int, out: Path, copies: int = COPIES) -> Any:
    """Write the weights, with the learning curve, and return the model."""
    require_one_line(scenario)
    torch.set_num_threads(1)
    env, periods = ByItem(scenario, copies), len(scenario.periods)
    model = PPO(
        SharedPolicy,
        env,
        learning_rate=learning_rate,
        n_steps=periods,
        batch_size=periods * copies // 8,
        n_epochs=3,
        gamma=1.0,
        gae_lambda=0.6,
        policy_kwargs={"ortho_init": False, "log_std_init": -1.0},
        seed=seed,
        device="cpu",
    )
    env.seed(first_copy_seed(seed))
    model.learn(steps, curve := LearningCurve(scenario, steps))
    saved = {
        "format": FORMAT,
        "training": {"scenario": scenario.name, "seed": seed, "steps": model.num_timesteps},
        "curve": curve.points,
        "weights": {name: value.tolist() for name, value in layers_of(model).items()},
    }
    draft = out.with_name(f"{out.name}.writing")  # a full disk must not cut earlier weights
    draft.write_text(json.dumps(saved, separators=(",", ":")) + "\n", encoding="utf-8")
    draft.replace(out)
    return model


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train the network of ppo.py.")
    parser.add_argument("scenario", nargs="?", default="line-3")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--out", type=Path, default=Path("weights.json"))
    asked = parser.parse_args()
    if not asked.out.parent.is_dir() or asked.out.is_dir():
        parser.error(f"--out {asked.out}: give a file in a folder that exists.")
    try:
        train(simsc.load(asked.scenario), asked.seed, asked.steps, asked.out)
    except simsc.InputError as error:
        parser.error(str(error))
