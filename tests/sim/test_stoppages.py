"""Breakdowns in the batched engine, against the SimPy model."""

import numpy as np
import pytest

import simsc
from simsc.sim.breakdowns import Stoppages
from simsc.sim.engines import run_batch, run_simpy
from tests.cases import real_plant


@pytest.mark.parametrize("spec", ["balanced", "cover-size"])
@pytest.mark.parametrize("seed", range(24))
def test_a_batch_with_its_stoppages_equals_simpy_run_for_run(spec, seed):
    scenario = real_plant(seed, items=4).replace(mtbf=3, mttr=0.6)
    if seed % 2:
        scenario = scenario.replace(plant_mtbf=4, plant_mttr=1.5)
    if seed % 5 == 0 and not scenario.settings.carry_over:
        scenario = scenario.replace(production="overlapping")
    policy, paths = simsc.make_policy(spec, scenario), scenario.sample_demand(4, seed)
    stoppages = Stoppages.drawn(scenario, seed, range(4))
    batch = run_batch(scenario, policy, paths, seed=seed, stoppages=stoppages)
    assert stoppages.uptime.min() < 1
    for row, path in enumerate(paths):
        alone, together = (
            run_simpy(scenario, policy, path, seed=seed, run=row).one(0),
            batch.one(row),
        )
        assert together.production == pytest.approx(alone.production, abs=1e-7)
        assert np.array_equal(together.setups, alone.setups)
        assert together.kpis["cost"] == pytest.approx(alone.kpis["cost"])
