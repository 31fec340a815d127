"""The SimPy model's time and memory as the events of a run grow, over the same 30 periods."""

import tracemalloc

import numpy as np
from common import print_header, print_machine, print_row, timed

import simsc
from simsc.io.scenarios.building import build_scenario
from simsc.model.settings import Settings


def peak_memory(*arguments, log):
    tracemalloc.start()
    simsc.simulate(*arguments, log=log)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


print_machine()
print_header("events", "seconds", "microseconds an event", "MB, log off", "MB, log on")
for pace in (2, 20, 200):  # setups, and breakdowns, a period
    scenario = build_scenario(
        np.tile(np.arange(1.0, 6), (30, 1)),
        capacity=30,
        max_setups=pace,
        setup_time=1 / pace,
        mtbf=1 / pace,
        mttr=0.05 / pace,
        settings=Settings(demand_timing="continuous"),
    )
    arguments = scenario, simsc.make_policy("epq", scenario)
    events, seconds = (
        len(simsc.simulate(*arguments, log=True).events),
        timed(simsc.simulate, *arguments)[1],
    )
    memory = (f"{peak_memory(*arguments, log=log):.2f}" for log in (False, True))
    print_row([f"{events:,}", f"{seconds:.2f}", f"{1e6 * seconds / events:.0f}", *memory])
