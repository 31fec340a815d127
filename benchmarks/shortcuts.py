"""What two short cuts of `priced` cost, against the slow ways that they stand for.

    python benchmarks/shortcuts.py [FOLDER_OF_HISTORIES]

One is the search on lines that share items, against a MIP in each of the same decisions. The
other is deciding all runs at once under fitted demand, against deciding them run by run.
"""

import sys
from functools import partial
from pathlib import Path
from time import process_time
from unittest.mock import patch

import numpy as np
from common import print_header, print_machine, print_row

import simsc
from simsc.demand.fitted import FittedDemand
from simsc.io.scenarios.building import build_scenario
from simsc.planning.mip import lots
from simsc.planning.priced import choosers, planner
from simsc.planning.priced.parameters import TUNED
from simsc.plant.settings import Settings
from simsc.sim.engines import run_paths
from simsc.sim.replay import window

DECISIONS, MIP_SECONDS = 10, 3  # on each plant; and for one, since a few would take minutes


def shared_plant(seed):
    """The search was tuned on the seeds under 100."""
    rng = np.random.default_rng(seed)
    items, lines = int(rng.integers(8, 40)), int(rng.integers(2, 12))
    size, routes = rng.lognormal(5, 0.9, items), np.ones((lines, items))
    forecast = size * rng.gamma(8, 1 / 8, (10, items))
    assigned = rng.random(routes.shape) < rng.uniform(0.2, 0.7)
    assigned[rng.integers(0, lines, items), np.arange(items)] = True
    assigned[np.arange(lines), rng.integers(0, items, lines)] = True
    capacity = forecast.sum() / 10 / lines / rng.uniform(0.6, 0.95)
    rules = {
        "setup_cost": rng.uniform(0.5, 1.5, routes.shape) * size.mean() * rng.uniform(0.1, 2),
        "setup_time": routes * capacity * lines / items * 0.08,
        "max_setups": max(2, round(0.6 * items / lines)),
        "lot_multiple": routes * size / 5,
        "min_lot": routes * np.minimum(size, capacity / 3),
        "unit_cost": rng.uniform(0, 1, routes.shape),
        "overtime": 0.2 * capacity,
    }
    chosen = {name: own for name, own in rules.items() if rng.random() < 0.4}
    return build_scenario(
        forecast,
        lines=[f"line-{number}" for number in range(lines)],
        assigned=assigned,
        capacity=capacity,
        unit_time=rng.uniform(0.8, 1.25, routes.shape),
        holding_cost=rng.uniform(1, 3, items),
        initial_stock=size * rng.uniform(0.5, 2, items),
        settings=Settings(volatility=rng.uniform(0.2, 0.5), carry_over=bool(seed % 2)),
        **chosen | ({"overtime_cost": 2.0} if "overtime" in chosen else {}),
    )


def by_program(residual, stage, now, shift, tolerance):
    """The MIP's lots take the place of the search's, and are refined in the same way."""

    def solved(limits, points, costs, *_):
        return lots.lots_by_program(limits, points, costs, "highs")

    with (
        patch.object(choosers, "share_lots", solved),
        patch.object(lots, "Stop", partial(lots.Stop, seconds=MIP_SECONDS)),
    ):
        return choosers.by_search(residual, stage, now, shift, tolerance)


def decisions_in(scenario):
    policy, met = simsc.make_policy("priced", scenario), []

    def noted(chooser, residual, stage, now, tolerance):
        met.append((residual, stage, now, np.zeros((1, *stage.next_prices.price.shape)), tolerance))
        return choosers.priced_lots(chooser, residual, stage, now, tolerance)

    with patch.object(planner, "priced_lots", noted):
        list(run_paths(scenario, lambda: policy, scenario.sample_demand(1, 1)))
    return met[:DECISIONS]


def cost_and_seconds(chooser, decisions):
    """The first as a share of a period's cost."""
    start, costs = process_time(), []
    for decision in decisions:
        cost, _ = choosers._appraise(*decision[:3], chooser(*decision))
        costs.append(cost[0] * TUNED.tolerance / decision[4])
    return np.mean(costs), process_time() - start


def search_against_program():
    print_header("items and lines", "later periods", "first period", "the MIP's time over theirs")
    searches, gaps = [partial(choosers.by_search, thorough=own) for own in (False, True)], []
    for scenario in map(shared_plant, range(100, 112)):
        decisions = decisions_in(scenario)
        (cost, seconds), *ours = (
            cost_and_seconds(own, decisions) for own in (by_program, *searches)
        )
        gaps.append([own - cost for own, _ in ours])
        times = " and ".join(f"{seconds / own:.1f}" for _, own in ours)
        size = f"{len(scenario.items)} on {len(scenario.lines)}"
        print_row([size, *(f"{own:+.2%}" for own in gaps[-1]), times])
    for name, summary in {"mean": np.mean, "median": np.median, "worst": np.max}.items():
        print_row([name, *(f"{own:+.2%}" for own in summary(gaps, axis=0)), ""])


def together_against_each(sources):
    print_header("history", "cost", "fill rate", "risk, mean gap", "largest", "times as quick")
    for source in sources:
        scenario, found = simsc.load(source), []
        for by_level in (False, True):
            with patch.object(FittedDemand, "by_level", by_level):
                runs = simsc.compare(window(scenario), ["priced"], 200, jobs=1).runs
                start = process_time()
                risk = simsc.plan(scenario).outlook["shortage_risk"]
                found.append((runs, risk, process_time() - start))
        (each, its_risk, slow), (ours, risk, quick) = found
        rise = (ours["cost"] - each["cost"]) / each["cost"].mean()
        served = 100 * (ours["fifo_fill_rate"] - each["fifo_fill_rate"]).mean()
        gaps = 100 * (risk - its_risk).abs()
        points = f"{served:+.2f}", f"{gaps.mean():.1f}", f"{gaps.max():.1f}"
        cost = f"{rise.mean():+.2%} ± {196 * rise.sem():.2f}"
        print_row([Path(source).name, cost, *points, f"{slow / quick:.1f}"])


if __name__ == "__main__":
    print_machine()
    folders = (own for folder in sys.argv[1:] for own in sorted(Path(folder).iterdir()))
    together_against_each(["sales-history", *(own for own in folders if own.is_dir())])
    print()
    search_against_program()
