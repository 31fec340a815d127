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
from simsc.model.scenario import build_scenario
from simsc.model.settings import Settings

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
    line = replace(line, settings=noise)
    drawn = rates * (1 + spread * 3**0.5 * np.random.default_rng(0).uniform(-1, 1, (100, 5)))
    spec = "epq:z=0,stochastic=true,rates=seen"
    mean, low, high = interval(np.array([holding(line, spec, [d] * periods)[0] for d in drawn]))
    formula = simsc.cycles(line, stochastic=True).cost
    print(f"Theorem 5: {formula:.2f}; simulated {mean:.2f}, from {low:.2f} to {high:.2f}\n")


def bomberger(table):
    print_header(
        "setups in 20 days",
        "formula",
        "overlapping",
        "one at a time",
        "with changeovers",
        "fill rate",
    )
    for setups in (3, 4, 5, 6):
        line = build_scenario(
            [DAYS * table["demand_rate"]] * 300,
            capacity=DAYS,
            max_setups=setups,
            unit_time=1 / table["production_rate"],
            holding_cost=DAYS * table["holding_cost_times_1e5"] / 1e5,
            initial_stock=DAYS * table["demand_rate"],
            settings=THESIS,
        )
        serial = replace(line, settings=replace(THESIS, production="serial"))
        changeovers = np.broadcast_to(table["setup_time"].to_numpy(), line.setup_time.shape)
        results = [
            holding(each) for each in (line, serial, serial.with_arrays(setup_time=changeovers))
        ]
        formula = simsc.cycles(line).cost
        extra = (f"{cost / formula - 1:+.1%}" for cost, _ in results)
        print_row([setups, f"{formula:.1f}", *extra, f"{results[-1][1]:.2%}"])


print_machine()
theorems()
for path in sys.argv[1:]:
    bomberger(pd.read_csv(path))
