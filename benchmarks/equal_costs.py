"""The search by the verdict where every route costs 1, with and without its two aids for that case.

The aids are the count of routes in the bound, and the long chain as a start.
"""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from common import print_header, print_machine, print_row

import simsc
from simsc.io.scenarios.building import build_scenario

SECONDS = 15
NETWORKS = [(10, 10, 1.04), (8, 16, 1.04), (8, 16, 1.15), (5, 20, 1.04), (12, 24, 1.04)]
WITHOUT = {"fewest_routes": lambda *_: 0, "long_chain": lambda _: None}


def searched(scenario, aided):
    with nullcontext() if aided else patch.multiple("simsc.sourcing.search", **WITHOUT):
        found = simsc.source(scenario, require="verdict", time_limit=SECONDS, paths=1000)
    return found.cost, np.ceil(found.bound - 1e-6)


print_machine()
print_header("plants", "items", "capacity over demand", "cost", "without", "bound", "without")
gaps = []
for number, (plants, items, room) in enumerate(NETWORKS):
    demand = np.random.default_rng([1995, number]).integers(50, 150, items)
    scenario = build_scenario(
        [demand],
        lines=[f"plant-{plant + 1}" for plant in range(plants)],
        capacity=room * demand.sum() / plants,
        assignment_cost=1,
    )
    (cost, bound), (other_cost, other_bound) = searched(scenario, True), searched(scenario, False)
    gaps.append([cost / bound - 1, other_cost / other_bound - 1])
    figures = (f"{own:.0f}" for own in (cost, other_cost, bound, other_bound))
    print_row([plants, items, room, *figures])
print("\nThe mean gap is {:.0%} with the aids, and {:.0%} without.".format(*np.mean(gaps, axis=0)))
