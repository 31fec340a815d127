"""`priced` against every other policy, on random lines from calm to wild and from slack to full.

Backorders cost 0.05 to 100 times holding, and volatilities are 0.02 to 0.8: each case has its own
step of both ranges. Nothing was tuned on these lines.
"""

from dataclasses import replace

import numpy as np
from common import UNTRAINED, print_header, print_machine, print_row, random_line

import simsc
from simsc.experiments.statistics import interval

CASES, RUNS, FIRST_LINE = 30, 16, 500

if __name__ == "__main__":
    print_machine()
    print_header(
        "items", "load", "volatility", "backorder over holding", "best other", "priced over it"
    )
    multiples = np.random.default_rng(FIRST_LINE).permutation(np.geomspace(0.05, 100, CASES))
    excess = []
    for case, volatility in enumerate(np.geomspace(0.02, 0.8, CASES)):
        line = random_line(FIRST_LINE + case)
        line = replace(line, settings=replace(line.settings, volatility=volatility))
        line = line.with_backorder_cost(multiples[case] * line.holding_cost)
        runs = simsc.compare(line, UNTRAINED, RUNS, solver="highs").runs
        costs = runs.pivot(index="run", columns="policy", values="cost")
        own = costs.pop("priced")
        rival = costs.mean().idxmin()
        excess.append(interval(((own - costs[rival]) / costs[rival].mean()).to_numpy()))
        mean, _, high = excess[-1]
        load = line.forecast.sum() / line.capacity.sum()
        about = len(line.items), f"{load:.0%}", f"{volatility:.2g}", f"{multiples[case]:.3g}"
        print_row([*about, rival, f"{mean:+.1%} ± {100 * (high - mean):.1f}"])
    means, lows, _ = np.transpose(excess)
    print(f"\nOver the best other policy: {np.median(means):+.1%} in the median,", end=" ")
    print(f"{means.max():+.1%} at most. Significantly over 3%: {(lows > 0.03).sum()} of {CASES}.")
