"""How the ranking of all policies moves when the line is down 5% and 10% of the time."""

import numpy as np
from common import UNTRAINED, print_header, print_machine, print_row

import simsc

REPAIR = 0.25  # periods

print_machine()
for timing in ("end", "continuous"):
    line, columns = simsc.load("line-3", demand_timing=timing), []
    for down in (0, 0.05, 0.1):
        mtbf = REPAIR * (1 - down) / down if down else np.inf
        scenario = line.with_arrays(mtbf=np.array([mtbf]), mttr=np.array([REPAIR * (down > 0)]))
        summary = simsc.compare(scenario, UNTRAINED, runs=30, tune=False, solver="highs").summary
        least = summary["cost"].min()
        columns.append(
            {
                row.policy: f"{rank}. {row.cost / 1e6:.2f} million"
                if rank == 1
                else f"{rank}. +{row.extra_cost / least:.0%} ± "
                f"{100 * (row.extra_cost_high - row.extra_cost) / least:.0f}"
                for rank, row in enumerate(summary.sort_values("cost").itertuples(), 1)
            }
        )
    print_header(f"demand: {timing}", "never down", "down 5%", "down 10%")
    for policy in columns[0]:
        print_row([policy, *(column[policy] for column in columns)])
    print()
