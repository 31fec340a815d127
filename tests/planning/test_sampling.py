import numpy as np
import pytest

import simsc
from simsc.planning.two_stage.sampling import SAMPLERS, kmeans, matched
from simsc.plant.state import PlantState
from simsc.sim.episodes import Observer


def first_state(**settings):
    scenario = simsc.load("line-3", **settings)
    return Observer(scenario, range(1), 0, recorded=False).state(PlantState.opening(scenario))


def test_matched_paths_keep_each_mean_and_variance():
    state = first_state()
    paths, _ = matched(state, 20)
    assert paths.mean(axis=0) == pytest.approx(state.expected_demand)
    assert paths.std(axis=0) == pytest.approx(state.demand_std, rel=0.05)


def test_weighted_centres_keep_the_mean_and_lose_variance():
    state = first_state()
    paths, weights = kmeans(state, 20)
    assert np.ptp(weights) > 0
    assert np.tensordot(weights, paths, 1) == pytest.approx(state.expected_demand, rel=0.12)
    assert paths.var(axis=0).sum() < 0.5 * (state.demand_std**2).sum()


@pytest.mark.parametrize("name", SAMPLERS)
@pytest.mark.parametrize(("count", "volatility"), [(1, 0.5), (3, 0), (5, 6)])
def test_extreme_cases_give_sound_paths(name, count, volatility):
    paths, weights = SAMPLERS[name](first_state(volatility=volatility), count)
    assert weights.sum() == pytest.approx(1)
    assert paths.shape == (len(weights), 13, 13)
    assert (paths >= 0).all()
