"""The four simple policies under shelf life, limits on stock and changeovers.

Each meets itself when it is not told of the rule. Its orders are then sequenced and made to fit.
"""

import sys

import numpy as np
from common import print_header, print_machine, print_row, random_line

import simsc

SEEDS = range(21, 25)  # the method was chosen on seeds under 10
POLICIES = ["lot-size", "cover-size", "base-stock", "s-S"]


def cases(seed):
    """For each rule, a line without it and the changes that bring it in."""
    line, rng = random_line(seed, items=20, periods=26), np.random.default_rng(seed)
    mean = line.forecast.mean(axis=0)
    line = line.replace(initial_stock=1.5 * mean, demand="independent")
    if seed % 2:
        line = line.replace(max_setups=None, setup_cost=8 * mean * line.holding_cost[0])
    rules = {
        "shelf life": {"shelf_life": rng.integers(2, 6, 20)},
        "minimum stocks": {"min_stock": rng.uniform(0, 2, 20) * mean},
        "maximum stocks": {"max_stock": rng.uniform(1, 3, 20) * mean},
        "storage": {"storage": 1.2 * mean.sum()},
    }
    found = {rule: (line, line.replace(**changes)) for rule, changes in rules.items()}
    return found | {"changeovers": with_families(line.replace(max_setups=None), rng, seed % 4 < 2)}


def with_families(line, rng, carry_over):
    """Five families. A changeover within one takes a tenth of a setup, and others about a whole."""
    capacity = line.forecast.sum(axis=1).mean() / 0.65
    time, cost = 0.04 * capacity, 8 * (line.forecast * line.holding_cost).mean()
    line = line.replace(capacity=capacity, setup_time=time, setup_cost=cost, carry_over=carry_over)
    length = np.where(np.eye(5), 0.1, rng.uniform(0.6, 1.4, (5, 5)))
    rows = [(f"f{a}", f"f{b}", time * own, cost * own) for (a, b), own in np.ndenumerate(length)]
    return line, line.replace(family=[f"f{item % 5}" for item in range(20)], changeovers=rows)


def figures(spec, plain, ruled):
    """Told and not told: the cost, the worst item's fill rate, and the units beyond the rule."""
    policies = {"told": spec, "blind": simsc.make_policy(spec, plain)}
    policies["blind"].plant_rules -= {"changeovers"}
    result = simsc.compare(ruled, policies, 100, tune=False, jobs=1)
    summary = result.summary.set_index("policy").loc[list(policies)]
    beyond = summary.filter(items=["waste", "understock", "overflow"]).sum(axis=1)
    return summary["cost"], summary["lowest_fill_rate"], beyond / ruled.forecast.sum()


if __name__ == "__main__":
    print_machine()
    print_header(
        "rule", "policy", "saving", "worst item: told, not", "beyond, of demand: told, not"
    )
    lines = [cases(seed) for seed in map(int, sys.argv[1:] or SEEDS)]
    for rule in lines[0]:
        for spec in POLICIES:
            cost, *others = np.stack([figures(spec, *own[rule]) for own in lines], axis=1)
            saving = 1 - cost[:, 0] / cost[:, 1]
            cells = ["{:.1%}, {:.1%}".format(*own.mean(axis=0)) for own in others]
            ends = f"({saving.min():.0%} to {saving.max():.0%})"
            print_row([rule, spec, f"{saving.mean():.0%} {ends}", *cells])
