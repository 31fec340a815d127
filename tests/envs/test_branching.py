import copy
import pickle

import gymnasium
import numpy as np
import pytest

import simsc
from tests.cases import scenario_of
from tests.envs.cases import V1, assert_same, finish, some_actions, varied, varied_plant

CLONES = [
    copy.deepcopy,
    lambda env: pickle.loads(pickle.dumps(env)),
    lambda env: env.unwrapped.branch(),
]


@pytest.mark.parametrize("copies", [None, 2])
@pytest.mark.parametrize(
    ("make", "seed"),
    [(varied, 0), (varied, 1), (varied, 4), *((varied_plant, n) for n in range(6))],
)
def test_a_copy_made_at_any_step_goes_on_like_the_original(make, seed, copies):
    scenario = None if seed == 5 else make(seed)
    options = {"scenario": scenario} | ({} if scenario else {"items": 3, "periods": 5})
    env = gymnasium.make_vec(V1, copies, **options) if copies else gymnasium.make(V1, **options)
    actions = some_actions(env)
    for taken in range(4):
        env.reset(seed=seed)
        for action in actions[:taken]:
            env.step(action)
        twins = [clone(env) for clone in CLONES]
        wanted, *others = (
            [finish(own, actions), own.reset(), finish(own, actions)] for own in (env, *twins)
        )
        for other in others:
            assert_same(other, wanted)


@pytest.mark.parametrize("seed", range(10))
def test_a_fresh_future_keeps_the_present_and_leaves_the_original_alone(seed):
    env = gymnasium.make(V1, scenario=varied_plant(seed)).unwrapped
    actions = some_actions(env)
    env.reset(seed=seed)
    seen = [env.step(action) for action in actions[:2]][-1][0]
    same, fresh = env.branch(), [env.branch("fresh"), env.branch("fresh")]
    seeded = [env.branch("fresh", seed=3), env.branch("fresh", seed=3)]
    for branch in fresh:
        assert_same(branch.spaces.observe(branch.state), seen)
    futures = [finish(own, actions) for own in (env, same, *fresh, *seeded)]
    assert_same(futures[1], futures[0])
    assert_same(futures[5], futures[4])
    assert len({steps[-1][4]["kpis"]["cost"] for steps in futures}) == 4


def test_fresh_futures_follow_the_law_given_the_past():
    settings = {"volatility": 0.5, "demand": "dirichlet"}
    scenario = scenario_of([[30, 10]] * 3, capacity=50, mtbf=3, mttr=1, settings=settings)
    envs = gymnasium.make_vec(V1, 1, scenario=scenario)
    envs.reset(seed=0, options={"demand": [[50, 10], [20, 10], [20, 10]]})
    envs.step(-np.ones((1, 2)))
    up = envs.get_attr("state")[0].lines_up[0]
    branches = envs.branch("fresh", seed=0, copies=[0] * 1500)
    infos = [step[4] for step in finish(branches, [np.tile([1.0, -1.0], (1500, 1))])]
    demand = np.array([info["demand"] for info in infos])
    assert demand.sum(axis=(0, 2)) == pytest.approx(120 - 60)
    assert demand.mean(axis=(0, 1)) == pytest.approx([22.5, 7.5], abs=0.4)
    # A two-state Markov chain nears its long-run 3/4 at the rate 1/3 + 1.
    uptime = 0.75 + (up - 0.75) * (1 - np.exp(-4 / 3)) / (4 / 3)
    assert infos[0]["made"].sum() / 1500 / 50 == pytest.approx(uptime, abs=0.03)


def test_a_wrong_branch_is_refused():
    envs = gymnasium.make_vec(V1, 2)
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.branch()
    envs.reset()
    for options, message in (
        ({"future": "new"}, "same, fresh"),
        ({"seed": 1}, 'Add future="fresh"'),
        ({"copies": [2]}, "from 0 to 1"),
        ({"copies": []}, "from 0 to 1"),
    ):
        with pytest.raises(simsc.InputError, match=message):
            envs.branch(**options)
