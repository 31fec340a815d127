"""What `two-stage` costs under each way of sampling, on random lines, which choose the default."""

import numpy as np
from common import print_header, print_machine, print_row, random_line

import simsc
from simsc.experiments.statistics import interval
from simsc.planning.two_stage.sampling import SAMPLERS

LINES, RUNS = 8, 12

if __name__ == "__main__":
    print_machine()
    specs = {name: f"two-stage:sampling={name}" for name in SAMPLERS}
    excess = []
    for seed in range(LINES):
        cost = simsc.compare(random_line(seed), specs, RUNS, seed, tune=False).summary["cost"]
        excess.append(100 * (cost / cost[list(specs).index("plain")] - 1))
    print_header("sampling", "cost over plain sampling, %")
    for name, values in zip(specs, np.transpose(excess), strict=True):
        mean, _, high = interval(values)
        print_row([name, f"{mean:+.1f} ± {high - mean:.1f}"])
