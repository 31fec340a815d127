import warnings
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import simsc
from simsc.plant.rules import PLANT_RULES
from tests.cases import real_plant, scenario_of
from tests.envs.cases import V1, assert_same, finish, some_actions, varied_plant

KINDS = ["continuous", "discrete"]


def unsquashed(values):
    return values / (1 - np.abs(values))


@pytest.mark.parametrize("actions", KINDS)
@pytest.mark.parametrize("scenario", [None, "plants-4", "carry-over-5-U0-8-1.1", varied_plant(4)])
def test_gymnasiums_checker_has_no_warning(scenario, actions):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(V1, scenario=scenario, actions=actions).unwrapped)


def test_the_first_version_is_gone_and_points_to_this_one():
    with pytest.warns(DeprecationWarning), pytest.raises(gymnasium.error.DeprecatedEnv, match=V1):
        gymnasium.make("simsc/Planning-v0")
    with pytest.raises(simsc.InputError, match=f"only {V1} exists"):
        simsc.as_policy(print, version=0)


@pytest.mark.parametrize("actions", KINDS)
@pytest.mark.parametrize("seed", range(20))
def test_any_action_is_within_the_rules_and_costs_what_the_simpy_model_says(seed, actions):
    scenario = varied_plant(seed)
    env = gymnasium.make(V1, scenario=scenario, actions=actions, rows=10, cost_unit=1)
    episode, spaces = env.reset(seed=seed)[1], env.unwrapped.spaces
    steps, orders = [], []
    for action in some_actions(env, 6):
        orders.append(spaces.order_for(action, env.unwrapped.state))
        steps.append(env.step(action))
        assert steps[-1][0] in env.observation_space

    class Replay:
        plant_rules = frozenset(PLANT_RULES)  # so nothing is repaired

        def decide(self, state):
            assert not state.period or np.allclose(
                spaces.observe(state)["rows"], steps[state.period - 1][0]["rows"], atol=1e-6
            )
            return orders[state.period]

    demand = env.unwrapped.state.past_demand
    run = simsc.simulate(scenario, Replay(), demand, **episode, recorded=False)
    assert sum(step[1] for step in steps[scenario.scored]) == pytest.approx(-run.kpis["cost"])
    assert steps[-1][4]["kpis"] == pytest.approx(run.kpis | {"decision_seconds": 0})
    made = np.array([step[4]["made"] for step in steps])[:, : len(spaces.routes)]
    assert made == pytest.approx(run.production[:, scenario.assigned], abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.usefixtures("brief_tuning")
def test_a_teachers_order_passes_unchanged(seed):
    scenario = real_plant(seed).replace(min_time=0)
    env, policy = (
        gymnasium.make(V1, scenario=scenario).unwrapped,
        simsc.make_policy("priced:points=64,steps=30", scenario),
    )
    env.reset(seed=seed)
    for _ in scenario.periods:
        order = np.array(policy.decide(env.state))
        info = env.step(env.action_for(order))[4]
        assert info["ordered"] == pytest.approx(order[scenario.assigned], rel=1e-6, abs=1e-7)


def test_observations_and_the_mask_on_paper():
    scenario = scenario_of(
        [[10, 20]] * 4,
        settings={"volatility": 0, "carry_over": True},
        capacity=50,
        holding_cost=[2, 1],
        setup_cost=[40, 10],
        setup_time=[5, 20],
        lead_time=[2, 0],
        min_lot=[15, 0],
        lot_multiple=[5, 0],
        receipts=[[0, 0], [0, 0], [0, 0], [0, 30]],
    )
    env = gymnasium.make(V1, scenario=scenario, lookahead=3, rows=3, actions=[0, 1, 1.5, 2, 9])
    env = simsc.NamedObservations(env)
    seen, _ = env.reset(seed=0)
    for name, wanted in {
        "setup_cost": [2, 0.5, 0],
        "setup_time": [0.1, 0.4, 0],
        "min_lot": [1.5, 0, 0],
        "lot_multiple": [0.5, 0, 0],
        "lead_time": [2, 0, 0],
        "max_lot": [5, 2.5, 0],
        "workload": [0.6],
        "periods_left": [4],
    }.items():
        assert unsquashed(seen[name]) == pytest.approx(wanted, rel=1e-5), name
    assert seen["present"].tolist() == [1, 1, 0] and seen["carry_over"] == 1
    # The lots are 15, 15, 20 and 45 of the first item, and 20, 30, 30 and 30 of the second.
    assert seen["action_mask"].tolist() == [[1, 1, 0, 1, 1], [1, 1, 1, 0, 0], [1, 0, 0, 0, 0]]
    assert env.unwrapped.action_masks().tolist() == seen["action_mask"].ravel().tolist()
    seen, *_, info = env.step([3, 0, 4])
    assert info["made"].tolist() == [20, 0, 0] and seen["setup_held"].tolist() == [1, 0, 0]
    assert unsquashed(seen["on_order"][:2]) == pytest.approx(np.array([[0, 2, 0], [0, 0, 1.5]]))
    assert unsquashed(seen["stock"]) == pytest.approx([-1, -1, 0])
    assert env.step([4, 0, 0])[4]["made"][0] == 50  # with no changeover


def test_units_and_the_order_of_items_do_not_show():
    line = simsc.random_line(3, items=5)
    arrays = {
        name: getattr(line, name)[..., ::-1]
        for name in ("holding_cost", "backorder_cost", "lead_time", "setup_time")
    }
    scaled = {
        name: 1000 * getattr(line, name)[..., ::-1]
        for name in ("forecast", "initial_stock", "setup_cost")
    }
    line = line.replace(demand="dirichlet", item_volatility=None)
    other = line.replace(**arrays, **scaled, unit_time=line.unit_time[..., ::-1] / 1000)
    ours, theirs = (gymnasium.make(V1, scenario=own).reset(seed=0)[0] for own in (line, other))
    assert theirs["rows"][::-1] == pytest.approx(ours["rows"], abs=1e-6)
    assert theirs["global"] == pytest.approx(ours["global"], abs=1e-6)


def test_each_episode_has_a_new_line_of_its_family():
    def names(seed, **options):
        env = gymnasium.make(V1, **options)
        for episode in range(4):
            seen, _ = env.reset(seed=None if episode else seed)
            assert seen["rows"][:, -1].sum() == len(env.unwrapped.scenario.items)
            yield env.unwrapped.scenario.name

    assert list(names(0)) == list(names(0)) and len({*names(0), *names(1)}) == 8
    assert all(name.startswith("test-") for name in names(0, family="test"))
    assert all(
        name.startswith("train-") for name in names(0, scenario=partial(simsc.random_line, items=3))
    )
    envs = gymnasium.make_vec(V1, 4, copies_per_scenario=2)
    envs.reset(seed=0)
    lines, demand = envs.get_attr("scenario"), envs.step(envs.action_space.sample())[4]["demand"]
    assert lines[0] is lines[1] is not lines[2] and (demand[0] != demand[1]).any()


@pytest.mark.parametrize(
    ("scenario", "options", "steps"),
    [
        ("carry-over-5-U3-5-1.1", {}, 228),
        ("carry-over-5-U3-5-1.1", {"episode_length": 400}, 400),
        ("lost-sales-geometric-p4-L2", {"episode_length": 7}, 7),
        (
            scenario_of([[5]] * 3, capacity=9, settings={"demand": "poisson"}),
            {"endless": True},
            3,
        ),
    ],
)
def test_an_endless_episode_is_truncated_and_shows_no_end(scenario, options, steps):
    env = simsc.NamedObservations(gymnasium.make(V1, scenario=scenario, **options))
    first, episode = env.reset(seed=0)[0], finish(env, some_actions(env))
    assert len(episode) == steps and episode[-1][2:4] == (False, True)
    for name in ("demand", "demand_left", "periods_left", "capacity", "setups"):
        assert_same(episode[-1][0][name], first[name])
    scored = episode[env.unwrapped.scenario.scored]
    assert episode[-1][4]["kpis"]["cost"] == pytest.approx(sum(step[4]["cost"] for step in scored))


def test_a_test_bed_can_keep_its_end():
    env = gymnasium.make(V1, scenario="carry-over-5-U3-5-1.1", endless=False)
    env.reset(seed=0)
    episode = finish(env, some_actions(env))
    assert len(episode) == 300 and episode[-1][2:4] == (True, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "line-3", "endless": True}, "not independent from period to period"),
        ({"scenario": "line-3", "demand": "poisson", "episode_length": 5}, "forecast changes"),
        ({"scenario": "line-3", "rows": 5}, "Give rows=13"),
        ({"scenario": "lost-sales-poisson-p4-L4", "lookahead": 4}, "Give lookahead=5"),
        ({"actions": [1, 2]}, "rise from 0"),
        ({"actions": "discreet"}, 'Did you mean "discrete"'),
        ({"family": "validation"}, "train, test"),
        ({"volatility": 0.2}, "Settings need a scenario"),
        ({"scenario": lambda seed: seed}, "is no scenario"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(simsc.InputError, match=message):
        gymnasium.make(V1, **options)


def test_a_wrong_action_loses_nothing():
    env = gymnasium.make(V1, scenario="line-3", actions="discrete").unwrapped
    env.reset(seed=0)
    for wrong in (16, -1, 0.5, np.nan):
        with pytest.raises(simsc.InputError, match=r"row 12 .* from 0 to 15"):
            env.step([0] * 12 + [wrong])
    assert env.state.period == 0
