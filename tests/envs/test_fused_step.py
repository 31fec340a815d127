import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import gymnasium
import numpy as np
import pytest

from simsc.envs import episodes, fused_step
from tests.cases import random_scenario
from tests.envs.cases import V0, V1, assert_same

COPIES = 150  # the last block is not full


def line(seed):
    """With each plant rule and kind of demand that the fused step takes, in some seed."""
    items = (3, 4, 7, 9, 21, 1)[seed % 6]
    changes = [
        {},
        {"assigned": np.arange(items)[None] != 2},
        {"demand_timing": "known"},
        {"unit_cost": 0.7, "warm_up": 1, "cool_down": 1},
        {"demand": "independent", "production": "overlapping"},
    ]
    return random_scenario(seed, items, lines=1).replace(**changes[seed % 5])


def played(envs, steps=11):
    """Across two resets, with a copy and a branch on the way, then with one copy out of step."""
    (space := envs.action_space).seed(0)
    seen = [envs.reset(seed=3)]
    for step in range(steps):
        if step == 2:
            envs = pickle.loads(pickle.dumps(envs))
        if step == 6:
            envs = envs.branch("fresh", seed=1)
        if step == 7:
            seen.append(envs.reset(options={"reset_mask": np.arange(COPIES) == 70}))
        seen.append(envs.step(space.sample()))
    return seen


@pytest.fixture
def fused(monkeypatch):
    """The calls of the fused step, which even a small batch then takes."""
    monkeypatch.setattr(fused_step, "_LEAST_ACTIONS", 0)
    calls, step = [], episodes.fused_step
    monkeypatch.setattr(episodes, "fused_step", lambda *own: calls.append(1) or step(*own))
    return calls


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", [V0, V1])
def test_it_gives_the_numbers_of_the_ordinary_step(name, seed, fused, monkeypatch):
    options = {"scenario": line(seed)} | ({"rows": 25} if name == V1 and seed % 2 else {})
    ours = played(gymnasium.make_vec(name, COPIES, **options))
    monkeypatch.setattr(fused_step, "_LEAST_ACTIONS", np.inf)
    assert_same(ours, played(gymnasium.make_vec(name, COPIES, **options)))
    assert len(fused) == 9
    arrays = [*ours[1][4].values(), *ours[2][4].values()]
    assert not any(np.shares_memory(*pair) for pair in combinations(arrays, 2))


@pytest.mark.parametrize(
    "changes",
    [
        {"lead_time": 1},
        {"receipts": 5.0},
        {"min_lot": 2.0},
        {"lot_multiple": 2.0},
        {"carry_over": True},
        {"mtbf": 0.8, "mttr": 0.3},
        {"demand_timing": "continuous"},
    ],
)
def test_other_plant_rules_take_the_ordinary_step(changes, fused):
    envs = gymnasium.make_vec(V1, COPIES, scenario=line(0).replace(**changes))
    assert len(played(envs, 1)) == 2 and not fused


def test_several_lines_and_discrete_actions_take_the_ordinary_step(fused):
    played(gymnasium.make_vec(V0, COPIES, scenario=random_scenario(0, lines=2)), 1)
    played(gymnasium.make_vec(V1, COPIES, scenario=line(0), actions="discrete"), 1)
    assert not fused


def test_environments_in_several_threads_share_the_helper(fused):
    envs = [gymnasium.make_vec(V1, COPIES, scenario=line(4 + 6 * own)) for own in range(3)]
    wanted = [played(own, 90)[-5:] for own in envs]
    with ThreadPoolExecutor(3) as pool:
        assert_same(list(pool.map(lambda own: played(own, 90)[-5:], envs)), wanted)
    assert fused


def test_the_actions_are_left_as_they_were_in_either_precision(fused):
    envs = gymnasium.make_vec(V0, COPIES, scenario=line(0))
    actions = np.random.default_rng(0).uniform(-2, 2, (COPIES, 3)).astype(np.float32)
    kept, steps = actions.copy(), []
    for given in (actions, actions.astype(float), np.asfortranarray(actions), actions.tolist()):
        envs.reset(seed=0)
        steps.append(envs.step(given))
        assert_same(np.array(given), kept)
    assert_same(steps[1:], steps[:1] * 3)


def test_an_interrupted_step_leaves_no_made_up_stock(fused, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    envs = gymnasium.make_vec(V0, COPIES, scenario=line(0))
    envs.reset(seed=0)
    monkeypatch.setattr(fused_step, "on_two_cores", interrupt)
    with pytest.raises(KeyboardInterrupt):
        envs.step(envs.action_space.sample())
    assert np.isnan(envs.envs[-1].state.inventory).all()


ELSEWHERE = """
import os, threading, gymnasium, numpy as np, simsc

def play(steps):
    return sum(envs.step(np.full((800, 13), 0.3))[1].sum() for _ in range(steps))

envs = gymnasium.make_vec("simsc/Planning-v0", 800, scenario="line-3")
envs.reset(seed=0)
play(3)
if child := os.fork():
    os.waitpid(child, 0)
    threading.Thread(target=lambda: threading.main_thread().join() or print(play(500))).start()
else:
    print(play(500))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_it_goes_on_in_a_forked_child_and_after_the_main_thread_has_ended():
    done = subprocess.run([sys.executable, "-c", ELSEWHERE], capture_output=True, timeout=300)
    in_child, in_thread = map(float, done.stdout.split())
    assert done.returncode == 0 and in_child == in_thread < 0
