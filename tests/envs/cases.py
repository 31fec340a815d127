import numpy as np

from tests.cases import random_scenario, real_plant

V1 = "simsc/Planning-v1"


def varied(seed):
    """With breakdowns in a third of the cases, and continuous demand in a fifth."""
    scenario = random_scenario(seed, **({"mtbf": 0.8, "mttr": 0.3} if seed % 3 == 1 else {}))
    return scenario.with_settings(demand_timing="continuous") if seed % 5 == 4 else scenario


def varied_plant(seed):
    """The same with the rules of real plants, and sometimes known demand."""
    plant = real_plant(seed).replace(**({"mtbf": 0.8, "mttr": 0.3} if seed % 3 == 1 else {}))
    timing = {3: "known", 4: "continuous"}.get(seed % 5)
    return plant.with_settings(demand_timing=timing) if timing else plant


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        if "final_obs" in theirs:  # it has no meaning for the copies that go on
            ours, theirs = (
                own | {"final_obs": list(own["final_obs"][own["_final_obs"]])}
                for own in (ours, theirs)
            )
        ours, theirs = [ours[key] for key in theirs], list(theirs.values())
    if isinstance(theirs, tuple | list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs)


def finish(env, actions):
    """The steps that are left of an episode."""
    steps = []
    while not (steps and np.any(steps[-1][2:4])):
        steps.append(env.step(actions[len(steps) % len(actions)]))
    return steps


def some_actions(env, count=7):
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(count)]
