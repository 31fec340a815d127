"""Runs a second of `cover-size` in the batched engine and in the SimPy model, on one core.

Both get the same 5,000 paths, already drawn, and both compute every KPI.
"""

import numpy as np
from common import print_header, print_machine, print_row, timed

import simsc
from simsc.sim.engines import batch_size, run_batch, run_simpy

RUNS = 5000


def batched(scenario, policy, paths):
    size = batch_size(scenario)
    starts = range(0, RUNS, size)
    blocks = (run_batch(scenario, policy, paths[at : at + size], first_run=at) for at in starts)
    return np.concatenate([runs.kpis["cost"] for runs in blocks])


def one_by_one(scenario, policy, paths):
    each = (run_simpy(scenario, policy, path, run=run) for run, path in enumerate(paths))
    return np.concatenate([runs.kpis["cost"] for runs in each])


if __name__ == "__main__":
    print_machine()
    print_header("scenario", "SimPy, runs a second", "batched", "ratio")
    cases = {name: simsc.load(name) for name in ("line-0", "line-1", "line-3")}
    cases["line-3 with breakdowns"] = cases["line-3"].replace(mtbf=2, mttr=0.1)
    for name, scenario in cases.items():
        given = scenario, simsc.make_policy("cover-size", scenario), scenario.sample_demand(RUNS)
        (slow_costs, slow), (costs, fast) = timed(one_by_one, *given), timed(batched, *given)
        np.testing.assert_allclose(costs, slow_costs, rtol=1e-9)
        print_row([name, f"{RUNS / slow:,.0f}", f"{RUNS / fast:,.0f}", f"{slow / fast:.0f}"])
