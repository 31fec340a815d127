import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from scipy.stats import ks_2samp

import simsc
from simsc.envs.vector import PlanningVectorEnv
from simsc.io.scenarios.building import build_scenario
from simsc.model.settings import Settings
from tests.cases import random_scenario

ID = "simsc/Planning-v0"


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = [ours[key] for key in theirs], list(theirs.values())
    if isinstance(theirs, tuple | list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, np.stack(theirs))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("timing", [{}, {"demand_timing": "known"}])
def test_it_equals_single_copies_step_for_step(seed, mode, timing):
    scenario = random_scenario(seed, periods=2).replace(**timing)
    native = gymnasium.make_vec(ID, 3, scenario=scenario, autoreset_mode=mode)
    singles = gymnasium.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, scenario=scenario)
    assert isinstance(native, PlanningVectorEnv) and native.metadata["autoreset_mode"] is mode
    native.action_space.seed(seed)
    path = {"demand": scenario.forecast, "recorded": True}
    for how, steps in (({"seed": seed}, 55), ({"options": path}, 4), ({"seed": [9, None, 9]}, 4)):
        assert_same(native.reset(**how), singles.reset(**how))
        for _ in range(steps):
            actions = native.action_space.sample()
            assert_same(native.step(actions), singles.step(actions))


def test_breakdowns_get_copies_of_the_simpy_model():
    envs = gymnasium.make_vec(ID, 2, scenario=random_scenario(0, mtbf=0.2, mttr=0.5))
    envs.reset(seed=0)
    info = envs.step(np.ones(envs.action_space.shape))[4]
    assert info["made"].sum() < info["ordered"].sum()


def test_misuse_gets_a_clear_error():
    envs = gymnasium.make_vec(ID, 2, scenario="line-3")
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 13)))
    envs.reset()
    with pytest.raises(simsc.InputError, match=r"\(copies, routes\) = \(2, 13\)"):
        envs.step(np.zeros(13))
    with pytest.raises(simsc.InputError, match="3 paths for 2 copies"):
        envs.reset(options={"demand": np.ones((3, 13, 13))})


def test_training_demand_has_the_scenarios_law():
    forecast = [[400, 0, 1], [30, 200, 6]]  # the smallest cells have alphas under 1
    settings = Settings(volatility=0.3, volatility_fit="volume")
    scenario = build_scenario(forecast, capacity=1, unit_time=[1, 2, 0.5], settings=settings)
    envs = gymnasium.make_vec(ID, 300, scenario=scenario, autoreset_mode="SameStep")
    envs.reset(seed=0)
    infos = [envs.step(np.zeros((300, 3)))[4] for _ in range(60)]
    demand = np.array([info.get("final_info", info)["demand"] for info in infos])
    ours = demand.reshape(30, 2, 300, 3).swapaxes(1, 2).reshape(-1, 2, 3)
    theirs = scenario.sample_demand(9000)
    assert (ours @ [1, 2, 0.5]).sum(axis=1) == pytest.approx(833.5)
    for period, item in np.ndindex(2, 3):
        assert ks_2samp(ours[:, period, item], theirs[:, period, item]).pvalue > 0.001
