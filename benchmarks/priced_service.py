"""`priced` and the best-tuned `cover-size`, each with a service level for every item.

Both are judged on 1,000 fresh paths. `cover-size` is tuned item by item in each of nine variants,
and the one that does best on the fresh paths is taken, which favours it.
"""

import itertools
import warnings

import numpy as np
from common import LINES, VOLATILITIES, print_header, print_machine, print_row

import simsc
from simsc.experiments.workers import map_in_order, worker_count

TARGETS = (0.90, 0.95, 0.98)
VARIANTS = ("safety=lead-time", "safety=horizon", "build_ahead=false")
RULES = [f"cover-size:scale={scale},{other}" for scale in (0.85, 1, 1.2) for other in VARIANTS]


def tuned(case):
    warnings.simplefilter("ignore", simsc.ScenarioWarning)  # a worker has its own filters
    name, volatility, target = case
    scenario = simsc.load(name, volatility=volatility, service_level=target)
    return simsc.frontier(scenario, ["priced", *RULES], 1000, flexibility=False, jobs=1).summary


if __name__ == "__main__":
    print_machine()
    print_header(
        *("line", "volatility", "asked", "kept", "units on time", "worst item"),
        *("the rule's worst item", "stock saved"),
    )
    margins, savings, only = [], [], [0, 0]
    cases = list(itertools.product(LINES, VOLATILITIES, TARGETS))
    for case, summary in zip(cases, map_in_order(tuned, cases, worker_count(None)), strict=True):
        priced, rules = summary.iloc[0], summary[1:]
        rule = rules.sort_values(["stock_at_target", "lowest_fill_rate"], ascending=[True, False])
        rule, saved = rule.iloc[0], "-"
        if priced["reached"]:
            margins.append(priced[["fifo_fill_rate", "lowest_fill_rate"]] - case[2])
        if priced["reached"] and rule["reached"]:
            savings.append(1 - priced["stock_at_target"] / rule["stock_at_target"])
            saved = f"{savings[-1]:.0%}"
        elif priced["reached"] or rule["reached"]:
            only[int(rule["reached"])] += 1
        service = priced["fifo_fill_rate"], priced["lowest_fill_rate"], rule["lowest_fill_rate"]
        print_row([*case, priced["reached"], *(f"{own:.1%}" for own in service), saved])

    overall, worst = 100 * np.array(margins, dtype=float).T
    print(f"\npriced keeps {len(margins)} of {len(cases)} promises. Against the level, in points:")
    print(f"all units {np.median(overall):+.2f} in the median;", end=" ")
    print(f"the worst item {np.median(worst):+.2f} in the median, and {worst.min():+.2f} at worst.")
    print(f"Kept by priced alone: {only[0]}. By cover-size alone: {only[1]}.")
    print(f"Stock saved over the {len(savings)} that both keep: median {np.median(savings):.1%},")
    print(f"from {min(savings):.1%} to {max(savings):.1%}.")
