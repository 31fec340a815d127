"""The built-in `learned` against `priced` and `two-stage`, on lines that it has never seen.

They are the five bundled lines that are not overloaded, and the first 150 of the test family. None
was trained on. Poor results on some of the first 120 led to changes of design, so only the last 30
are wholly unseen.
"""

import numpy as np
from common import print_header, print_machine, print_row

import simsc
from simsc.experiments.statistics import saving
from simsc.experiments.workers import map_in_order, worker_count

RUNS, SLOW_RUNS = 200, 10


def costs(line, policy, runs):
    """Run by run. Every policy meets the same paths."""
    return (
        simsc.compare(line, [policy], runs=runs, tune=False, jobs=1, solver="highs")
        .runs["cost"]
        .to_numpy()
    )


def extra_cost(own, rivals):
    """As a share of the rival's, with half of its paired 95% interval."""
    mean, _, high = saving(own[: len(rivals)], rivals)
    return -mean, high - mean


def measure(line):
    learned = costs(line, "learned", RUNS)
    rivals = costs(line, "priced", RUNS), costs(line, "two-stage", SLOW_RUNS)
    return [extra_cost(learned, own) for own in rivals]


if __name__ == "__main__":
    groups = {"bundled": [simsc.load(f"line-{own}", volatility=0.5) for own in range(5)]}
    for first in range(0, 150, 30):
        seeds = range(first, first + 30)
        groups[f"test {first} to {seeds[-1]}"] = [simsc.random_line(own, "test") for own in seeds]
    print_machine()
    compared = "over priced", "over two-stage"
    print_header("line", "items", "periods", *compared)
    found = {name: [] for name in (*groups, "all")}
    named = [(name, line) for name, lines in groups.items() for line in lines]
    measured = map_in_order(measure, [line for _, line in named], worker_count(None))
    for (name, line), extra in zip(named, measured, strict=True):
        cells = (f"{mean:+.1%} ± {100 * half:.1f}" for mean, half in extra)
        print_row([line.name, len(line.items), len(line.periods), *cells])
        found[name].append(extra)
        found["all"].append(extra)
    print()
    columns = ((f"{own}: median", "worst", "clearly cheaper on") for own in compared)
    print_header("lines", *np.concatenate(list(columns)))
    for name, rows in found.items():
        cells = [name]
        for mean, half in np.transpose(rows, (1, 2, 0)):
            cells += [f"{np.median(mean):+.1%}", f"{mean.max():+.1%}", (mean + half < 0).sum()]
        print_row(cells)
