import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

import simsc
from simsc.plant.resources import Limits
from simsc.plant.state import PlantState
from tests.cases import POLICIES, scenario_of
from tests.envs.cases import V1, varied


@pytest.mark.parametrize("order", ["simsc, gymnasium", "gymnasium, simsc"])
def test_importing_registers_it(order):
    code = f"import {order}; gymnasium.spec({V1!r})"
    assert subprocess.run([sys.executable, "-W", "error", "-c", code]).returncode == 0


@pytest.mark.parametrize("scenario", ["line-0", "plants-4", varied(1), varied(4)])
def test_gymnasiums_checker_has_no_warning(scenario):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(V1, scenario=scenario).unwrapped)


@pytest.mark.parametrize("seed", range(20))
def test_any_action_is_feasible_and_observations_stay_in_their_space(seed):
    scenario, rng = varied(seed), np.random.default_rng(seed)
    env = simsc.NamedObservations(gymnasium.make(V1, scenario=scenario, lookahead=seed % 6 + 1))
    size = env.action_space.shape
    for draw in (
        np.ones,
        lambda n: -np.ones(n),
        lambda n: rng.choice([-np.inf, 1e-300, 0.7, 9], n),
    ):
        huge = {"demand": 1e30 * scenario.forecast} if seed % 2 else None
        seen, _ = env.reset(seed=seed, options=huge)
        for period in range(4):
            assert seen in env.observation_space
            seen, _, ended, cut, info = env.step(draw(size))
            ordered = np.zeros((1, *scenario.assigned.shape))
            ordered[:, scenario.assigned] = info["ordered"]
            Limits(scenario).admit(PlantState.opening(scenario)._replace(period=period), ordered)
            assert (info["made"] <= info["ordered"] * (1 + 1e-9)).all()
            assert info["repaired"] == (info["ordered"] < info["asked"] * (1 - 1e-7)).any()
            assert (ended, cut, "kpis" in info) == (period == 3, False, period == 3)
        assert seen in env.observation_space


@pytest.mark.parametrize("spec", POLICIES)
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.usefixtures("brief_tuning")
def test_a_built_in_policy_earns_minus_its_cost(spec, seed):
    scenario = varied(seed)
    if spec == "epq" and scenario.settings.continuous:
        scenario = varied(seed + 1)  # it would launch between the steps
    env, policy = gymnasium.make(V1, scenario=scenario).unwrapped, simsc.make_policy(spec, scenario)
    _, episode = env.reset(seed=seed)
    steps = [env.step(env.action_for(policy.decide(env.state))) for _ in scenario.periods]
    run = simsc.simulate(scenario, policy, env.state.past_demand, **episode)
    earned = sum(step[1] for step in steps) * env.cost_unit
    assert all(step[4][key] == episode[key] for step in steps for key in episode)
    assert earned == pytest.approx(-run.kpis["cost"], rel=1e-9)
    assert steps[-1][4]["kpis"] == pytest.approx(run.kpis | {"decision_seconds": 0})
    assert not any(step[4]["repaired"] for step in steps)


def test_a_step_on_paper():
    arrays = {"capacity": 30, "max_setups": 2, "initial_stock": [10, -20, 0], "holding_cost": 2}
    scenario = scenario_of([[10, 10, 10]] * 2, settings={"volatility": 0}, **arrays)
    env = simsc.NamedObservations(gymnasium.make(V1, scenario=scenario, render_mode="ansi"))
    seen, _ = env.reset(seed=0)
    assert seen["stock"] == pytest.approx([1 / 2, -2 / 3, 0])
    assert seen["demand"][:, :2] == pytest.approx(np.full((3, 2), 1 / 2))
    # The largest lot is 3 periods of demand, so 0.5 asks for 4 ** 0.5 - 1 = 1 period.
    seen, reward, _, _, info = env.step([0.5, 1, 0.1])
    assert info["asked"][:2] == pytest.approx([10, 30])
    assert info["made"] == pytest.approx([7.5, 22.5, 0])
    assert reward == pytest.approx(-(2 * 7.5 + 38 * 17.5) / 60)
    assert seen["demand"][:, 1].tolist() == [0, 0, 0] and seen["periods_left"] == 0.5
    assert env.render().splitlines()[3].split() == ["item-2", "22.5", "10", "-7.5", "10"]


def episode(env, **how):
    seen = [env.reset(**how)[0]]
    steps = [env.step(np.zeros(env.action_space.shape)) for _ in range(13)]
    return np.array([own["rows"] for own in seen + [s[0] for s in steps]]), np.array(
        [s[4]["demand"] for s in steps]
    )


def test_seeds_fix_demand_and_the_future_does_not_show():
    env, line = gymnasium.make(V1, scenario="line-3"), simsc.load("line-3")
    (seen, first), (_, second) = episode(env, seed=0), episode(env)
    assert (episode(env, seed=0)[1] == first).all() and (episode(env)[1] == second).all()
    assert not np.isin(first[first > 0], line.sample_demand(50, seed=0)).any()
    assert not np.allclose(first, second)
    other, demand = episode(
        env, options={"demand": np.vstack([first[:5], 3 * second[5:]]), "recorded": False}
    )
    assert (other[:6] == seen[:6]).all() and (demand[5] == 3 * second[5]).all()


def test_misuse_gets_a_clear_error():
    env = gymnasium.make(V1, scenario="line-3", render_mode="rgb_array").unwrapped
    with pytest.raises(ResetNeeded, match="Call reset first"):
        env.step(np.zeros(13))
    env.reset(seed=0)
    for action, message in (
        (np.zeros((1, 13)), r"shape \(1, 13\).*\(13,\)"),
        ([0] * 12 + [np.nan], "row 12 is nan"),
        ("more", "Give numbers"),
    ):
        with pytest.raises(simsc.InputError, match=message):
            env.step(action)
    with pytest.raises(simsc.InputError, match="sets up 13 items"):
        env.action_for(np.ones((1, 13)))
    with pytest.raises(simsc.InputError, match='Did you mean "demand"'):
        env.reset(options={"demands": 1})
    assert env.state.period == 0
    episode(env)
    assert env.render().shape == (448, 800, 3)
    with pytest.raises(ResetNeeded, match="horizon has ended"):
        env.step(np.zeros(13))


@pytest.mark.parametrize("scenario", [{}, {"scenario": "line-3"}, {"scenario": varied(0)}])
def test_an_unknown_keyword_gets_the_error_that_torchrl_probes_for(scenario):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as raised:
        gymnasium.make(V1, frameskip=1, **scenario)
    assert isinstance(raised.value, simsc.InputError)
