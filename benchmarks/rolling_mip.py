"""`rolling-mip` against the printed formulation at the same gap, on the same demand."""

import argparse

import numpy as np
from common import LINES, print_header, print_machine, print_row, timed

import simsc
from simsc.experiments.statistics import interval

DEFAULT = "rolling-mip:solver=highs"
PRINTED = f"{DEFAULT},formulation=printed,nodes=none"


def main(runs: int) -> None:
    print_machine()
    print_header("line", "seconds a run", "printed", "cost over printed, %", "early stops")
    seconds, costs = np.empty((2, len(LINES), runs)), np.empty((2, len(LINES), runs))
    for line, name in enumerate(LINES):
        scenario, stops = simsc.load(name), 0
        for run in range(runs):
            for which, spec in enumerate((DEFAULT, PRINTED)):
                policy = simsc.make_policy(spec, scenario)
                outcome, took = timed(simsc.simulate, scenario, policy, run=run)
                seconds[which, line, run], costs[which, line, run] = took, outcome.kpis["cost"]
                stops += sum(outcome.notes.values())
        times = (f"{took:.2f}" for took in seconds[:, line].mean(axis=1))
        print_row([name, *times, _excess(costs[:, line]), stops])

    by_line = seconds.mean(axis=2)
    print_row(["all", *(f"{took:.2f}" for took in by_line.sum(axis=1)), _excess(costs.sum(1)), ""])
    print(f"\nTime: 1/{by_line[1].sum() / by_line[0].sum():.1f} of the printed formulation's.")
    print(f"Slowest line: {by_line[0].max() / np.median(by_line[0]):.1f} times the median line.")
    equally_weighted = (costs / costs[1].mean(axis=1, keepdims=True)).mean(axis=1)
    print(f"Cost over printed, each line weighted equally: {_excess(equally_weighted)} %.")


def _excess(costs: np.ndarray) -> str:
    mean, _, high = interval(100 * (costs[0] - costs[1]) / costs[1].mean())
    return f"{mean:+.2f} ± {high - mean:.2f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=15)
    main(parser.parse_args().runs)
