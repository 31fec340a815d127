import pickle
from itertools import combinations

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from scipy.stats import ks_2samp

import simsc
from simsc.envs.vector import PlanningVectorEnv
from tests.cases import scenario_of
from tests.envs.cases import V1, assert_same, varied, varied_plant


def options_of(real, seed):
    if not real:
        return {"scenario": varied(seed).replace(**{"demand_timing": "known"} if seed == 2 else {})}
    if seed == 5:
        return {"rows": 32, "periods": 4, "rules": ["carry_over", "min_lot", "breakdowns"]}
    return {"scenario": varied_plant(seed), "actions": ("continuous", "discrete")[seed % 2]}


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("real", [False, True])
def test_it_equals_single_copies_step_for_step(real, seed, mode):
    options = options_of(real, seed) | ({"max_episode_steps": 3} if seed == 3 else {})
    native = gymnasium.make_vec(V1, 3, **options, autoreset_mode=mode)
    singles = gymnasium.make_vec(V1, 3, "sync", {"autoreset_mode": mode}, **options)
    assert isinstance(native, PlanningVectorEnv) and native.metadata["autoreset_mode"] is mode
    native.action_space.seed(seed)

    def reset(seed=None, **given):
        assert_same(*(env.reset(seed=seed, options=dict(given)) for env in (native, singles)))

    path = (
        {"demand": options["scenario"].forecast, "recorded": True} if "scenario" in options else {}
    )
    mask = {"reset_mask": np.array([True, False, True])}
    for how, steps in (
        ({"seed": seed}, 3 + 80 * (seed == 0)),
        (mask, 9),
        (path, 2),
        ({"seed": [9, None, 9]}, 4),
    ):
        reset(**how)
        for _ in range(steps):
            actions = native.action_space.sample()
            assert_same(step := native.step(actions), singles.step(actions))
            if mode is AutoresetMode.DISABLED and (ended := step[2] | step[3]).any():
                reset(reset_mask=ended)


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_each_copy_takes_a_path_of_its_own_and_no_arrays_are_shared(seed):
    envs, paths = gymnasium.make_vec(V1, 2, scenario=varied(seed)), varied(seed).sample_demand(2)
    envs.reset(options={"demand": paths})
    info = envs.step(np.ones(envs.action_space.shape))[4]
    assert_same(info["demand"], paths[:, 0, envs.spaces.routes[:, 1]])
    assert not any(np.shares_memory(*pair) for pair in combinations(info.values(), 2))


def test_demand_that_is_drawn_in_rounds_is_that_of_single_copies():
    scenario = scenario_of([[5, 9]], capacity=9)
    envs = gymnasium.make_vec(V1, 130, scenario=scenario, autoreset_mode="SameStep")
    single = gymnasium.make(V1, scenario=scenario)
    for seed in (0, 7):
        envs.reset(seed=seed)
        for episode in range(40):
            single.reset(seed=None if episode else seed + 129)
            envs = pickle.loads(pickle.dumps(envs)) if episode == 20 else envs
            ours = envs.step(np.zeros((130, 2)))[4]["final_info"]["demand"][129]
            assert_same(ours, single.step([0, 0])[4]["demand"])


def test_copies_are_called_and_set_one_by_one():
    line = simsc.load("line-3")
    envs = gymnasium.make_vec(V1, 2, scenario=line, render_mode="ansi")
    envs.set_attr("cost_unit", [1, 2])
    envs.set_attr("scenario", [line, wider := line.replace(capacity=2 * line.capacity)])
    envs.reset(seed=[0, 0])
    _, rewards, *_, info = envs.step(np.ones((2, 13)))
    assert envs.get_attr("scenario") == (line, wider) and envs.get_attr("cost_unit") == (1, 2)
    assert rewards == pytest.approx(-info["cost"] / [1, 2])
    assert info["made"][1].sum() == pytest.approx(2 * info["made"][0].sum())
    assert [state.period for state in envs.call("state")] == [1, 1]
    assert [len(text.splitlines()) for text in envs.render()] == [15, 15]
    with pytest.raises(simsc.InputError, match="line-0 needs another observation_space"):
        envs.set_attr("scenario", simsc.load("line-0"))


def test_misuse_gets_a_clear_error():
    envs = gymnasium.make_vec(V1, 2, scenario="line-3")
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 13)))
    envs.reset()
    with pytest.raises(simsc.InputError, match=r"\(copies, rows\) = \(2, 13\)"):
        envs.step(np.zeros(13))
    with pytest.raises(simsc.InputError, match="3 paths for 2 copies"):
        envs.reset(options={"demand": np.ones((3, 13, 13))})
    for demand in (np.array(1.0), [[[1], [1, 2]]]):
        with pytest.raises(simsc.InputError, match="Give one path of numbers"):
            envs.reset(options={"demand": demand})


def test_training_demand_has_the_scenarios_law():
    forecast = [[400, 0, 1], [30, 200, 6]]  # the smallest cells have alphas under 1
    settings = {"volatility": 0.3, "demand": "dirichlet"}
    scenario = scenario_of(forecast, capacity=1, unit_time=[1, 2, 0.5], settings=settings)
    envs = gymnasium.make_vec(V1, 300, scenario=scenario, autoreset_mode="SameStep")
    envs.reset(seed=0)
    infos = [envs.step(np.zeros((300, 3)))[4] for _ in range(60)]
    demand = np.array([info.get("final_info", info)["demand"] for info in infos])
    ours = demand.reshape(30, 2, 300, 3).swapaxes(1, 2).reshape(-1, 2, 3)
    theirs = scenario.sample_demand(9000)
    assert (ours @ [1, 2, 0.5]).sum(axis=1) == pytest.approx(833.5)
    for period, item in np.ndindex(2, 3):
        assert ks_2samp(ours[:, period, item], theirs[:, period, item]).pvalue > 0.001


def test_a_copy_that_goes_on_has_no_final_observation():
    env = gymnasium.make_vec("simsc/Planning-v1", 2, scenario="line-3", autoreset_mode="SameStep")
    env.reset(seed=0)
    action, info = np.zeros(env.action_space.shape, np.float32), {}
    env.step(action)
    env.reset(options={"reset_mask": np.array([True, False])})
    while "final_obs" not in info:
        info = env.step(action)[4]
    assert info["final_obs"][0] is None
    assert info["final_obs"][1] in env.single_observation_space
