"""Steps a second of processor time on line-0, resets included, beside two peers.

It needs the extra `bench`. The peers' problems differ from ours: one
item through a few echelons, against 21 items on a line.
"""

from time import process_time

import gym_invmgmt  # noqa: F401
import gymnasium
import numpy as np
import or_gym_inventory  # noqa: F401
from common import print_header, print_machine, print_row

COPIES, ROUNDS, SECONDS = 1024, 7, 0.5


def single(env):
    env.action_space.seed(0)
    actions, steps = [env.action_space.sample() for _ in range(64)], 0
    env.reset(seed=0)
    start = process_time()
    while process_time() - start < SECONDS:
        _, _, terminated, truncated, _ = env.step(actions[steps % 64])
        steps += 1
        if terminated or truncated:
            env.reset()
    return steps / (process_time() - start)


def vector(env):
    """The calls that only reset count as time, not as steps."""
    env.action_space.seed(0)
    actions, steps = [env.action_space.sample() for _ in range(14)], 0
    env.reset(seed=0)
    start = process_time()
    while process_time() - start < SECONDS:
        steps += sum("cost" in env.step(action)[4] for action in actions)
    return COPIES * steps / (process_time() - start)


OURS = {"id": "simsc/Planning-v0", "scenario": "line-0"}
CASES = {
    "simsc, single": (single, gymnasium.make(**OURS)),
    "gym-invmgmt, multi-echelon": (single, gymnasium.make("GymInvMgmt/MultiEchelon-v0")),
    f"simsc, {COPIES:,} copies": (vector, gymnasium.make_vec(**OURS, num_envs=COPIES)),
    "OR-Gym, inventory": (single, gymnasium.make("or_gym_inventory/InvManagementBacklog-v0")),
}
print_machine()
rates = np.median(
    [[measure(env) for measure, env in CASES.values()] for _ in range(ROUNDS)], axis=0
)
print_header("environment", "steps a second", "ratio")
for at, name in enumerate(CASES):
    print_row([name, f"{rates[at]:,.0f}", "" if at % 2 else f"{rates[at] / rates[at + 1]:.3g}"])
