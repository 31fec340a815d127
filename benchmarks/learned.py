"""The built-in `learned` against `priced` and `two-stage`, on lines that it has never seen.

They are the five bundled lines that are not overloaded, and the first 120 of the test family. None
was trained on. Poor results on some of the first 90 led to changes of design, so only the last 30
are wholly unseen.
"""

import numpy as np
from common import print_header, print_machine, print_row

import simsc
from simsc.experiments.statistics import saving
from simsc.experiments.workers import map_in_order, worker_count

RUNS, SLOW_RUNS = 1000, 10


def extra_cost(line, rival, runs):
    """That of `learned` as a share of the rival's, with half of its paired 95% interval."""
    result = simsc.compare(line, ["learned", rival], runs=runs, jobs=1, solver="highs")
    costs = (result.runs["cost"][result.runs["policy"] == own] for own in ("learned", rival))
    mean, _, high = saving(*(own.to_numpy() for own in costs))
    return -mean, high - mean


def against_both(line):
    return extra_cost(line, "priced", RUNS), extra_cost(line, "two-stage", SLOW_RUNS)


if __name__ == "__main__":
    groups = {"bundled": [simsc.load(f"line-{own}", volatility_fit="volume") for own in range(5)]}
    for first in range(0, 120, 30):
        seeds = range(first, first + 30)
        groups[f"test {first} to {seeds[-1]}"] = [simsc.random_line(own, "test") for own in seeds]
    print_machine()
    print_header("line", "items", "periods", "over priced", "over two-stage")
    found = {name: [] for name in (*groups, "all")}
    for name, lines in groups.items():
        for line, both in zip(
            lines, map_in_order(against_both, lines, worker_count(None)), strict=True
        ):
            cells = (f"{mean:+.1%} ± {100 * half:.1f}" for mean, half in both)
            print_row([line.name, len(line.items), len(line.periods), *cells])
            found[name].append(both)
            found["all"].append(both)
    print()
    against = "over priced: median", "worst", "clearly cheaper on"
    print_header("lines", *against, "over two-stage: median", "worst", "clearly cheaper on")
    for name, rows in found.items():
        cells = [name]
        for mean, half in np.transpose(rows, (1, 2, 0)):
            cells += [f"{np.median(mean):+.1%}", f"{mean.max():+.1%}", (mean + half < 0).sum()]
        print_row(cells)
