"""`priced` tuned to a service level, against the best-tuned `cover-size`, on 1,000 fresh paths.

Tuning takes 300 paths. `cover-size` is tuned in each of twelve variants, and the one that does
best on the fresh paths is taken, which favours it.
"""

import itertools
import warnings

import numpy as np
from common import LINES, VOLATILITIES, print_header, print_machine, print_row

import simsc
from simsc.experiments.workers import map_in_order, worker_count

TARGETS = (0.90, 0.95, 0.98)
VARIANTS = ("safety=lead-time", "safety=horizon", "urgency=cost", "build_ahead=false")
RULES = [f"cover-size:scale={scale},{other}" for scale in (0.85, 1, 1.2) for other in VARIANTS]


def tuned(case):
    warnings.simplefilter("ignore", simsc.ScenarioWarning)  # a worker has its own filters
    name, volatility, target = case
    scenario = simsc.load(name, volatility=volatility, service_level=target)
    return simsc.frontier(
        scenario, ["priced", *RULES], tuning_runs=300, flexibility=False, jobs=1
    ).summary


if __name__ == "__main__":
    print_machine()
    print_header(
        "line", "volatility", *(f"{t:.0%}: {x}" for t in TARGETS for x in ("met", "saves"))
    )
    misses, savings, over_plain, only = [], [], [], [0, 0]
    cases = list(itertools.product(LINES, VOLATILITIES, TARGETS))
    summaries = map_in_order(tuned, cases, worker_count(None))
    for name, volatility in itertools.product(LINES, VOLATILITIES):
        cells = []
        for target in TARGETS:
            summary = next(summaries)
            priced, rule = summary.iloc[0], summary["stock_at_target"][1:].min()
            service = priced["fifo_fill_rate"]
            plain = summary["stock_at_target"][summary["name"].str.contains("urgency=cost")].min()
            over_plain.append(1 - priced["stock_at_target"] / plain)
            if priced["reached"]:
                misses.append(abs(service - target))
            if priced["reached"] and not np.isnan(rule):
                savings.append(1 - priced["stock_at_target"] / rule)
                cells += [f"{service:.1%}", f"{savings[-1]:.0%}"]
            else:
                only[0] += priced["reached"]
                only[1] += not np.isnan(rule)
                met = f"{service:.1%}" if priced["reached"] else f"at best {service:.1%}"
                cells += [met, "-" if np.isnan(rule) else "only the rule"]
        print_row([name, volatility, *cells])

    print(f"\nReached {len(misses)} targets; the largest miss is {100 * max(misses):.2f} points.")
    print(f"Reached by priced alone: {only[0]}. By cover-size alone: {only[1]}.")
    print(f"Median saving over the {len(savings)} that both reach: {np.median(savings):.1%}.")
    print(f"Against the variants with urgency=cost alone: {np.nanmedian(over_plain):.1%}.")
