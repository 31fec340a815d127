"""The simulation against Theorems 1 and 5, and Bomberger's line with one item at a time.

Give the path of bomberger.csv as the argument for the second table.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from common import print_header, print_machine, print_row

import simsc
from simsc.experiments.statistics import interval
from simsc.io.scenarios.building import build_scenario
from simsc.plant.settings import Settings

THESIS = Settings(volatility=0, demand_timing="continuous", production="overlapping")
DAYS = 20  # in a period of Bomberger's line


def holding(scenario, spec="epq", demand=None):
    policy = simsc.make_policy(spec, scenario)
    run = simsc.simulate(scenario, policy, demand, recorded=demand is not None)
    return run.kpis["holding_cost"] / len(scenario.periods), run.kpis["volume_fill_rate"]


def theorems():
    rates, costs, periods, spread = np.array([30, 8, 20, 12, 5]), [1, 2, 5, 1, 3], 400, 0.4
    line = build_scenario(
        [rates] * periods, capacity=150, max_setups=3, holding_cost=costs, settings=THESIS
    )
    formula = simsc.cycles(line).cost
    print(f"Theorem 1: {formula:.2f}; simulated {holding(line)[0] / formula - 1:+.2%}")
    # Cells of this deviation give the mean over the horizon that of the rates below.
    noise = replace(THESIS, demand="independent", volatility=spread * periods**0.5)
    line = line.with_settings(**vars(noise))
    swings = spread * 3**0.5 * np.random.default_rng(0).uniform(-1, 1, (50, 1, 1, 5))
    pairs = rates * (1 + swings * np.array([1, -1])[:, None, None])  # each with its mirror image
    spec = "epq:stochastic=true,rates=seen"
    costs = [[holding(line, spec, path.repeat(periods, 0))[0] for path in pair] for pair in pairs]
    mean, low, high = interval(np.mean(costs, axis=1))
    formula = simsc.cycles(line, stochastic=True).cost
    print(f"Theorem 5: {formula:.2f}; simulated {mean:.2f}, from {low:.2f} to {high:.2f}\n")


def without_shortage(line, formula):
    """The cost over the formula's, with the shortest covers that serve 99.9% of demand in time."""
    for scale in (1, 1.05, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5):
        cost, fill_rate = holding(line, f"epq:scale={scale}")
        if fill_rate >= 0.999:
            break
    return f"{cost / formula - 1:+.1%} (covers x {scale}, fill rate {fill_rate:.1%})"


def bomberger(table):
    print_header("setups in 20 days", "formula", "overlapping", "one at a time", "with changeovers")
    for setups in (2, 3, 4, 5):
        line = build_scenario(
            [DAYS * table["demand_rate"]] * 300,
            capacity=DAYS,
            max_setups=setups,
            unit_time=1 / table["production_rate"],
            setup_time=table["setup_time"],
            holding_cost=DAYS * table["holding_cost_times_1e5"] / 1e5,
            settings=THESIS,
        )
        best = simsc.cycles(line)
        line = line.with_arrays(initial_stock=best.routes["lot"].to_numpy())
        serial = line.with_settings(**vars(THESIS) | {"production": "serial"})
        lines = line, serial.with_arrays(setup_time=0 * line.setup_time), serial
        print_row(
            [setups, f"{best.cost:.1f}", *(without_shortage(each, best.cost) for each in lines)]
        )


print_machine()
theorems()
for path in sys.argv[1:]:
    bomberger(pd.read_csv(path))
