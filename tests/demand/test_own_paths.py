import gymnasium
import numpy as np
import pytest

import simsc
from tests.cases import scenario_of

PATHS = np.random.default_rng(0).uniform(10, 30, (40, 5, 2))
LINE = scenario_of(np.ones((5, 2)), capacity=80).replace(paths=PATHS)
JUDGED = set(PATHS[::2].ravel())


class Spy:
    """Keeps every number of demand that it is shown, by the value of its knob."""

    knob = simsc.Knob("most", 1, 39)
    shown, met = set(), []

    def __init__(self, scenario, most=20.0):
        self.most = most
        for array in (scenario.paths, scenario.sample_demand(60), scenario.forecast):
            self.shown.update(array.ravel())

    def decide(self, state):
        self.shown.update(state.sample_demand(50).ravel())
        if state.period == 1:
            self.met.append(state.past_demand[0, 0])
        return np.clip(self.most - state.inventory, 0, 40)[None]


def test_a_policy_is_neither_shown_nor_tuned_on_the_paths_that_judge_it():
    result = simsc.frontier(LINE, [Spy], jobs=1, flexibility=False)
    *tuning, judging = np.split(np.array(Spy.met), len(Spy.met) // 20)
    assert len(result.runs) == 20 and judging.tolist() == PATHS[::2, 0, 0].tolist()
    assert tuning and not JUDGED & set(np.ravel(tuning))
    assert Spy.shown and not JUDGED & Spy.shown


def test_nothing_that_a_policy_is_told_depends_on_the_paths_that_judge_it():
    other = PATHS.copy()
    other[::2] *= 3
    runs = [
        simsc.simulate(
            own, simsc.make_policy("priced:service=0.9,points=64,steps=10", own), PATHS[0]
        )
        for own in (LINE, LINE.replace(paths=other))
    ]
    assert np.array_equal(runs[0].orders, runs[1].orders)
    assert LINE.forecast == pytest.approx(PATHS[1::2].mean(axis=0))


def test_an_agent_is_not_trained_on_them():
    env = gymnasium.make_vec("simsc/Planning-v1", 50, scenario=LINE)
    env.reset(seed=0)
    assert set(env.step(np.zeros((50, 2)))[4]["demand"].ravel()) <= set(PATHS[1::2].ravel())


def test_no_path_counts_twice():
    with pytest.warns(simsc.ScenarioWarning, match="only 20 of the scenario's paths"):
        assert len(simsc.compare(LINE, ["cover-size"], 500).runs) == 20
    assert simsc.stress(LINE).record["options"]["paths"] == 20


def test_errors_that_persist_in_the_paths_move_that_item_alone():
    rng = np.random.default_rng(1)
    paths = rng.normal(100, 5, (400, 6, 2))
    paths[:, :, 0] += rng.normal(0, 15, (400, 1))  # a level of its own on each path
    model = scenario_of(np.ones((6, 2)), capacity=1).replace(paths=paths).demand_model
    future = model.sample(np.full((3, 2), 120.0), 2000, rng)
    # Three looks at the level, with variances of 225 and 25, leave 27 / 28 of the 20.
    assert future.mean(axis=(0, 1)) == pytest.approx([100 + 20 * 27 / 28, 100], abs=1.5)
    assert future[:, 0].std(axis=0) == pytest.approx([np.sqrt(25 + 225 / 28), 5], rel=0.15)
