"""What agents see of shelf life, limits on stock and changeovers, and what they pay."""

import gymnasium
import numpy as np
import pytest

import simsc
from tests.cases import scenario_of
from tests.envs.cases import V1, assert_same, finish, some_actions, varied_plant

PLAIN = scenario_of([[10, 20]] * 5, capacity=100, initial_stock=[30, 10], volatility=0)
RULES = {
    "shelf_life": [3, np.inf, 2],
    "min_stock": [5, 10, 0],
    "max_stock": [60, 50, np.inf],
    "storage": 90,
    "family": ["a", "a", "b"],
    "changeovers": [("a", "b", 4, 30), ("b", "a", 1, 10), ("a", "a", 0.5, 2)],
}


def after(scenario, order):
    """The parts as they were before squashing, and the period's cost."""
    env = gymnasium.make(V1, scenario=scenario, cost_unit=1, lookahead=3, rows=3)
    env.reset(seed=0)
    seen, reward, *_ = env.step(env.unwrapped.action_for([order]))
    assert seen in env.observation_space
    parts = {name: own for name, own in seen.items() if name not in ("rows", "global")}
    assert not any(own[2].any() for own in parts.values())
    with np.errstate(divide="ignore"):
        return {name: own[:2] / (1 - own[:2]) for name, own in parts.items()}, -reward


# Costs show over 15, the mean cost of holding a period's demand.
@pytest.mark.parametrize(
    ("changes", "parts", "cost"),
    [
        ({}, {}, 45 + 10),
        (
            {"shelf_life": [3, np.inf], "waste_cost": 3, "expiring": [[14, 0]] + [[0, 0]] * 4},
            {"expiring": [[0, 4.1, 0], [0] * 3], "shelf_life": [3, np.inf], "waste_cost": [2, 4]},
            41 + 10 + 3 * 4,
        ),
        (
            {"min_stock": [0, 30], "understock_cost": 6},
            {"min_stock": [0, 1.5], "understock_cost": [4, 8]},
            45 + 10 + 6 * 20,
        ),
        (
            {"max_stock": [40, np.inf], "overflow_cost": 6},
            {"max_stock": [4, np.inf], "overflow_cost": [4, 8]},
            45 + 10 + 6 * 5,
        ),
        (
            {"storage": 80, "space": [2, 1], "overflow_cost": 3},
            {"space": [0.25, 0.25], "space_used": [1.25, 1.25], "storage_cost": [4, 4]},
            45 + 10 + 3 * 20,
        ),
        (
            {
                "changeovers": [("item-1", "item-2", 20, 45), ("item-2", "item-1", 10, 30)],
                "carry_over": True,
                "initial_setup": 0,
            },
            {"changeover_time": [0.1, 0], "changeover_cost": [2, 0]},
            45 + 10 + 45,
        ),
    ],
    ids=["none", "shelf life", "minimum", "maximum", "storage", "changeovers"],
)
def test_a_rule_shows_its_parts_and_is_paid_for(changes, parts, cost):
    seen, paid = after(PLAIN.replace(**changes), [25, 20])
    assert seen.keys() == parts.keys() and paid == pytest.approx(cost)
    for name, values in parts.items():
        assert seen[name] == pytest.approx(np.array(values), rel=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_any_action_fits_and_an_agent_costs_the_same_as_a_policy(seed):
    plant, kind = varied_plant(seed).replace(**RULES), ("continuous", "discrete")[seed % 2]
    env = gymnasium.make(V1, scenario=plant, actions=kind, cost_unit=1)

    def agent(seen):
        mixed = seen["expiring"][:, 1] + seen["changeover_cost"] + seen["space_used"]
        return np.sin(40 * mixed) if kind == "continuous" else (400 * mixed).astype(int) % 16

    path = plant.sample_demand(1, seed)[0]
    (seen, start), info = env.reset(seed=seed, options={"demand": path}), {}
    while "kpis" not in info:
        seen, *_, info = env.step(agent(seen))
    policy = simsc.as_policy(agent, actions=kind)(plant)
    run = simsc.simulate(plant, policy, demand=path, seed=start["seed"], run=start["run"])
    assert run.kpis["cost"] == pytest.approx(info["kpis"]["cost"])
    assert not any("plan for" in note for note in run.notes)


def test_copies_and_branches_carry_the_ages_and_the_setups():
    plant = varied_plant(0).replace(**RULES, carry_over=True)
    single, many = gymnasium.make(V1, scenario=plant), gymnasium.make_vec(V1, 3, scenario=plant)
    actions = some_actions(single)
    single.reset(seed=6)
    many.reset(seed=4)
    for action in actions[:3]:
        seen, all_seen = single.step(action)[0], many.step(np.tile(action, (3, 1)))[0]
        assert_same({name: own[2] for name, own in all_seen.items()}, seen)
    assert seen["expiring"].any()
    assert_same(finish(single.unwrapped.branch(), actions), finish(single.unwrapped, actions))


def test_an_endless_episode_keeps_the_rules():
    line = scenario_of([[10, 20, 5]] * 4, capacity=100, **RULES)
    env = gymnasium.make(V1, scenario=line, episode_length=20)
    env.reset(seed=0)
    steps = finish(env, [np.ones(3)])
    kpis = steps[-1][-1]["kpis"]
    assert len(steps) == 20 and min(kpis[own] for own in ("waste", "overflow", "setup_cost")) > 0


def test_an_agent_that_sees_no_rule_still_fits_and_is_noted():
    line = scenario_of([[10, 20, 5]] * 4, capacity=30, **RULES)
    run = simsc.simulate(line, simsc.as_policy(lambda _: [1, 1, 1], rules=())(line))
    assert sum("does not plan for" in note for note in run.notes) == 5
