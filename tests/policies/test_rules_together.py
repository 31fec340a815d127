"""Shelf life, limits on stock and changeovers, mixed with each other and with the other rules."""

import numpy as np
import pytest

import simsc
from simsc.sim.engines import can_batch, run_batch, run_simpy
from tests.cases import POLICIES, real_plant


def mixed_plant(seed):
    plant, rng = real_plant(seed), np.random.default_rng([35, seed])
    mean, time = plant.forecast.mean(axis=0), 0.1 * plant.capacity.min()
    pairs = [("a", "a"), ("a", "b"), ("b", "a")]
    rules = [
        {"shelf_life": rng.choice([2, 3, 9, np.inf], 3)},
        {"expiring": rng.uniform(0, 20, (6, 3)) * (np.c_[:6] < 2)},
        {"min_stock": mean * rng.choice([0, 0.5, 1], 3)},
        {"max_stock": mean * rng.choice([1, 2, np.inf], 3) + 1},
        {"storage": mean.sum() * rng.uniform(0.3, 2), "space": rng.choice([0, 1, 2], 3)},
        {
            "family": ["a", "a", "b"],
            "changeovers": [(*own, rng.uniform(0, time), rng.uniform(0, 60)) for own in pairs],
        },
    ]
    changes = {name: value for own in rules if rng.random() < 0.6 for name, value in own.items()}
    return plant.replace(**changes)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.usefixtures("brief_tuning")
def test_the_engines_agree_and_no_policy_beats_solve_on_the_forecast(seed):
    plant = mixed_plant(seed)
    best, paths = simsc.solve(plant), plant.sample_demand(3)
    assert best.status == "optimal"
    for spec in POLICIES:
        policy = simsc.make_policy(spec, plant)
        cost = simsc.simulate(plant, policy, plant.forecast).kpis["cost"]
        assert plant.breaks_down or cost >= best.objective * (1 - 1e-5), spec
        if can_batch(plant, policy):
            alone = run_simpy(plant, policy, paths[2], run=2).kpis["cost"][0]
            assert run_batch(plant, policy, paths).kpis["cost"][2] == pytest.approx(alone), spec
