import json
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest

import simsc
from tests.cases import ROOT, random_scenario, require_torch

ID = "simsc/Planning-v0"
TRAINED = f"{ROOT}/policies/ppo.py:ppo"


def top_up(observation):
    return 0.45 - 0.6 * observation[..., :3]


@pytest.mark.parametrize("batched", [False, True])
def test_a_function_costs_in_compare_what_it_earns_in_the_environment(batched):
    scenario = random_scenario(0, lines=1)
    result = simsc.compare(scenario, [simsc.as_policy(top_up, batched=batched)], runs=3, jobs=1)
    env = gymnasium.make(ID, scenario=scenario, cost_unit=1)
    for path, cost in zip(scenario.sample_demand(3), result.runs["cost"], strict=True):
        seen, earned = env.reset(options={"demand": path})[0], 0.0
        for _ in path:
            seen, reward, *_ = env.step(top_up(seen))
            earned += reward
        assert earned == pytest.approx(-cost)
    assert list(result.summary["policy"]) == ["top_up"] and len(result.notes) == 1


def test_the_trained_policy_needs_no_pytorch_and_beats_cover_size():
    code = f"""if True:
        import sys, simsc
        line = simsc.load("line-3")
        cost = simsc.compare(line, [{TRAINED!r}, "cover-size"], runs=200, jobs=1).summary["cost"]
        assert cost[0] < 0.95 * cost[1] and "torch" not in sys.modules
    """
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_frontier_tunes_an_agent():
    tuned = simsc.frontier(simsc.load("line-3"), [TRAINED], 200, tuning_runs=100, flexibility=False)
    assert tuned.summary["fifo_fill_rate"][0] == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize("text", ["", "{}", '{"format": 2}', '{"format": 1, "weights": []}', "[1]"])
def test_damaged_weights_are_named(tmp_path, text):
    (tmp_path / "w.json").write_text(text)
    with pytest.raises(simsc.InputError, match=r"w\.json cannot be read"):
        simsc.make_policy(TRAINED, simsc.load("line-3"), weights=tmp_path / "w.json")


def test_the_trained_policy_refuses_many_lines():
    with pytest.raises(simsc.InputError, match="plants-4 has 4 lines"):
        simsc.make_policy(TRAINED, simsc.load("plants-4"))


@pytest.mark.xdist_group("torch")
class TestWithStableBaselines:
    def setup_method(self):
        require_torch()

    @pytest.mark.parametrize("scenario", ["line-0", "plants-4"])
    def test_its_checker_has_no_warning(self, scenario):
        from stable_baselines3.common.env_checker import check_env

        with warnings.catch_warnings():
            warnings.simplefilter("error")
            check_env(gymnasium.make(ID, scenario=scenario))

    @pytest.mark.parametrize("failures", [{}, {"mtbf": 1, "mttr": 0.2}])
    def test_the_adapter_equals_its_own_vector_environment(self, failures):
        from stable_baselines3.common.vec_env import DummyVecEnv

        scenario = random_scenario(1, **failures)
        theirs = DummyVecEnv([lambda: gymnasium.make(ID, scenario=scenario)] * 2)
        ours = simsc.make_sb3_env(scenario, 2)
        assert ours.seed(5) == theirs.seed(5)
        assert (ours.reset() == theirs.reset()).all()
        for actions in np.random.default_rng(0).uniform(-1, 1, (9, 2, *ours.action_space.shape)):
            (*mine, infos), (*other, wanted) = ours.step(actions), theirs.step(actions)
            assert all(map(np.array_equal, mine, other))
            for key in ("terminal_observation", "kpis"):
                np.testing.assert_equal(infos[1].get(key), wanted[1].get(key))

    def test_a_model_becomes_a_policy_for_its_own_shape_alone(self):
        from stable_baselines3 import PPO

        line = simsc.load("line-3")
        model = PPO("MlpPolicy", simsc.make_sb3_env(line, 8), n_steps=16, seed=0).learn(256)
        assert len(simsc.compare(line, [simsc.as_policy(model)], runs=4).runs) == 4
        with pytest.raises(simsc.InputError, match=r"actions of 13 numbers.*line-0 have 21"):
            simsc.compare(simsc.load("line-0"), [simsc.as_policy(model)])
        named = simsc.NamedObservations(gymnasium.make(ID, scenario=line))
        assert (
            len(simsc.compare(line, [simsc.as_policy(PPO("MultiInputPolicy", named))], 2).runs) == 2
        )

    def test_a_short_training_learns_and_its_weights_run_in_numpy(self, tmp_path, monkeypatch):
        monkeypatch.syspath_prepend(ROOT / "policies")
        import ppo
        import train_ppo

        line, file = simsc.load("line-3"), tmp_path / "w.json"
        model = train_ppo.train(line, seed=0, steps=30_000, out=file, copies=64)
        costs = json.loads(file.read_text())["training_costs"]
        assert np.mean(costs[-3:]) < 0.9 * np.mean(costs[:3])
        features = model.get_env().reset()
        ours = ppo.forward(ppo.read_weights(file), features.reshape(64, 13, -1)).reshape(64, -1)
        assert ours == pytest.approx(model.predict(features, deterministic=True)[0], abs=1e-3)


def test_weights_stored_in_format_1_still_run():
    # Every weight is 0, and the last bias asks for nothing.
    line, file = simsc.load("line-3"), ROOT / "tests/io/format_1/weights.json"
    assert not simsc.simulate(line, simsc.make_policy(TRAINED, line, weights=file)).production.any()
