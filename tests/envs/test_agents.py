import json
import subprocess
import sys
import warnings
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest

import simsc
from tests.cases import ROOT, random_scenario, require_torch
from tests.envs.cases import V1, assert_same, some_actions, varied, varied_plant

TRAINED = f"{ROOT}/policies/ppo.py:ppo"


def top_up(observation):
    return 0.45 - 0.6 * observation["rows"][..., 0]


@pytest.mark.parametrize("batched", [False, True])
def test_a_function_costs_in_compare_what_it_earns_in_the_environment(batched):
    scenario = random_scenario(0, lines=1)
    result = simsc.compare(scenario, [simsc.as_policy(top_up, batched=batched)], runs=3, jobs=1)
    env = gymnasium.make(V1, scenario=scenario, cost_unit=1)
    for path, cost in zip(scenario.sample_demand(3), result.runs["cost"], strict=True):
        seen, earned = env.reset(options={"demand": path})[0], 0.0
        for _ in path:
            seen, reward, *_ = env.step(top_up(seen))
            earned += reward
        assert earned == pytest.approx(-cost)
    assert list(result.summary["policy"]) == ["top_up"] and len(result.notes) == 1


@pytest.mark.parametrize("seed", range(5))
def test_a_function_of_rows_costs_in_simulate_what_it_earns_in_the_environment(seed):
    def agent(seen):
        return 0.6 - seen["rows"][:, 0]

    scenario = varied_plant(seed)
    env = gymnasium.make(V1, scenario=scenario)
    seen, episode = env.reset(seed=seed)
    for _ in scenario.periods:
        seen, *_, info = env.step(agent(seen))
    policy = simsc.make_policy(simsc.as_policy(agent, version=1), scenario)
    run = simsc.simulate(scenario, policy, env.unwrapped.state.past_demand, **episode)
    assert run.kpis["cost"] == pytest.approx(info["kpis"]["cost"], rel=1e-5)
    assert not any("plan" in note for note in run.notes)


@pytest.mark.parametrize(
    ("kind", "space"),
    [
        ("action", gymnasium.spaces.MultiDiscrete([5] * 13)),
        ("action", gymnasium.spaces.Box(0, 1, (13,))),
        ("observation", gymnasium.spaces.Box(-np.inf, np.inf, (13 * 60 + 36,))),
    ],
)
def test_a_model_with_spaces_of_the_same_size_but_another_meaning_is_refused(kind, space):
    model = SimpleNamespace(predict=print, **{f"{kind}_space": space})
    with pytest.raises(simsc.InputError, match=f"The model's {kind} space is"):
        simsc.make_policy(simsc.as_policy(model), simsc.load("line-3"))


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
    assert tuned.summary["lowest_fill_rate"][0] == pytest.approx(0.95, abs=0.015)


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
            check_env(gymnasium.wrappers.FlattenObservation(gymnasium.make(V1, scenario=scenario)))

    @pytest.mark.parametrize(
        "options",
        [
            {"scenario": varied(0)},
            {"scenario": varied(1), "max_episode_steps": 3},
            {"scenario": varied_plant(2), "actions": "discrete"},
            {"scenario": "s-S-10", "episode_length": 4},
            {"items": 3},
        ],
    )
    def test_the_adapter_equals_its_own_vector_environment(self, options):
        from stable_baselines3.common.monitor import Monitor
        from stable_baselines3.common.vec_env import DummyVecEnv

        theirs = DummyVecEnv([lambda: Monitor(gymnasium.make(V1, **options))] * 3)
        ours = simsc.make_sb3_env(num_envs=3, **options)

        def both(call):
            results = [call(env) for env in (ours, theirs)]
            for info in (info for own in results if isinstance(own, tuple) for info in own[3]):
                info.get("episode", {}).pop("t", None)
            assert_same(*results)

        both(lambda env: env.seed(5))
        if isinstance(options.get("scenario"), simsc.Scenario):
            both(lambda env: env.set_options([{}, {"demand": options["scenario"].forecast}, {}]))
        both(lambda env: [env.reset(), env.reset_infos])
        for step, actions in enumerate(some_actions(ours.env, 30)):
            both(lambda env, actions=actions: env.step(actions))
            if step == 1:
                both(lambda env: env.env_method("reset", seed=7, indices=1))
                both(lambda env: env.env_is_wrapped(Monitor, [0, 2]))
        ours.set_attr("cost_unit", 3, indices=[2])
        assert ours.get_attr("cost_unit", [0, 2])[0] != 3 == ours.get_attr("cost_unit", 2)[0]

    def test_a_model_acts_through_its_normalisation_or_is_refused(self, tmp_path):
        from stable_baselines3 import PPO
        from stable_baselines3.common.vec_env import VecNormalize

        line = simsc.load("line-3")
        env = VecNormalize(simsc.make_sb3_env(line, 8))
        model = PPO("MultiInputPolicy", env, n_steps=16, seed=0).learn(128)

        def by_hand(seen):
            return model.predict(env.normalize_obs(seen), deterministic=True)[0]

        agents = [simsc.as_policy(model), simsc.as_policy(by_hand, batched=True)]
        assert simsc.compare(line, agents, 4, jobs=1).summary["cost"].nunique() == 1
        assert len(model.ep_info_buffer) == 8
        model.save(tmp_path / "model")
        with pytest.raises(simsc.InputError, match="normalised observations"):
            simsc.make_policy(simsc.as_policy(PPO.load(tmp_path / "model")), line)

    @pytest.mark.parametrize("actions", ["continuous", [0, 1, 3]])
    @pytest.mark.parametrize("wrap", [lambda env: env, simsc.NamedObservations])
    def test_a_model_of_random_lines_plans_for_any_line_that_fits(self, actions, wrap):
        from stable_baselines3 import PPO

        options = {"actions": actions, "rows": 15, "lookahead": 5}
        model = PPO("MultiInputPolicy", wrap(gymnasium.make(V1, items=4, **options)), seed=0)
        line = simsc.load("line-3")
        run = simsc.simulate(line, simsc.make_policy(simsc.as_policy(model), line))
        env = wrap(gymnasium.make(V1, scenario=line, **options))
        seen, _ = env.reset(options={"demand": run.demand})
        for _ in line.periods:
            seen, *_, info = env.step(model.predict(seen, deterministic=True)[0])
        assert info["kpis"]["cost"] == pytest.approx(run.kpis["cost"], rel=1e-5)
        with pytest.raises(simsc.InputError, match="21 routes, and there are 15 rows"):
            simsc.make_policy(simsc.as_policy(model), simsc.load("line-0"))

    def test_a_model_becomes_a_policy_for_its_own_shape_alone(self):
        from stable_baselines3 import PPO

        line = simsc.load("line-3")
        model = PPO("MultiInputPolicy", simsc.make_sb3_env(line, 8), n_steps=16, seed=0).learn(256)
        assert len(simsc.compare(line, [simsc.as_policy(model)], runs=4).runs) == 4
        with pytest.raises(simsc.InputError, match="line-0 has 21 routes, and there are 13 rows"):
            simsc.compare(simsc.load("line-0"), [simsc.as_policy(model)])
        named = simsc.NamedObservations(gymnasium.make(V1, scenario=line))
        assert (
            len(simsc.compare(line, [simsc.as_policy(PPO("MultiInputPolicy", named))], 2).runs) == 2
        )

    def test_the_recipes_seeds_share_no_demand_and_its_rate_stays_positive(
        self, tmp_path, monkeypatch
    ):
        monkeypatch.syspath_prepend(ROOT / "policies")
        import train_ppo

        line, file = simsc.load("line-3"), tmp_path / "w.json"
        models = [train_ppo.train(line, seed, steps=10, out=file, copies=8) for seed in (0, 1)]
        streams = {own["seed"] for model in models for own in model.get_env().unwrapped.reset_infos}
        assert len(streams) == 16 and models[0].policy.optimizer.param_groups[0]["lr"] > 0

    def test_a_short_training_learns_and_its_weights_run_in_numpy(self, tmp_path, monkeypatch):
        monkeypatch.syspath_prepend(ROOT / "policies")
        import ppo
        import train_ppo

        line, file = simsc.load("line-3"), tmp_path / "w.json"
        model = train_ppo.train(line, seed=0, steps=30_000, out=file, copies=64)
        _, costs = np.transpose(json.loads(file.read_text())["curve"])
        assert np.mean(costs[-3:]) < 0.9 * np.mean(costs[:3])
        features = model.get_env().reset()
        ours = ppo.forward(ppo.read_weights(file), features.reshape(64, 13, -1)).reshape(64, -1)
        assert ours == pytest.approx(model.predict(features, deterministic=True)[0], abs=1e-3)


def test_weights_stored_in_format_1_still_run():
    # Every weight is 0, and the last bias asks for nothing.
    line, file = simsc.load("line-3"), ROOT / "tests/io/format_1/weights.json"
    assert not simsc.simulate(line, simsc.make_policy(TRAINED, line, weights=file)).production.any()
