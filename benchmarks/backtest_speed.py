"""A replayed period against preparing `priced` afresh, and a backtest's growth with its size."""

import argparse
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_header, print_machine, print_row, replayed_histories, timed

import simsc
from simsc.model.plant_state import PlantState
from simsc.sim.replay import Replay


def against_fresh(scenario, periods):
    """The whole backtest, with its forecasts and tables, over preparing on some of its windows."""
    replay, plant = Replay(scenario, periods), PlantState.opening(scenario)
    windows = [replay.window(plant._replace(period=at)) for at in range(0, periods, periods // 5)]
    fresh = np.median([timed(simsc.make_policy, "priced", own)[1] for own in windows])
    replayed = timed(simsc.backtest, scenario, ["priced"], periods)[1] / periods
    return f"{fresh:.2f} s", f"{replayed:.3f} s", f"1/{fresh / replayed:.1f}"


def random_history(items, periods):
    rng = np.random.default_rng(items + periods)
    season = 1 + 0.3 * np.sin(np.arange(periods) * 2 * np.pi / 52.18)
    demand = rng.lognormal(5, 0.9, (items, 1)) * season * rng.gamma(9, 1 / 9, (items, periods))
    weeks = pd.date_range("1990-01-01", periods=periods, freq="7D").strftime("%Y-%m-%d")
    return pd.DataFrame(demand, pd.Index([f"item-{at}" for at in range(items)], name="item"), weeks)


def load_and_backtest(history):
    limits = {"capacity": 1.6 * history.sum().mean(), "max_setups": len(history) // 3}
    simsc.backtest(simsc.load(history=history, **limits), ["priced"], 26)


def time_and_memory(items, periods):
    seconds = timed(load_and_backtest, random_history(items, periods))[1]
    tracemalloc.start()
    load_and_backtest(random_history(items, periods + 1))  # another, so that nothing is reused
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds a scenario with a history in each folder")
    histories = replayed_histories(parser.parse_args().folder)
    print_machine()
    simsc.plan(simsc.load(history=random_history(6, 30), capacity=2000), runs=1)  # compile
    load_and_backtest(random_history(6, 40))
    print_header("history", "preparing afresh", "a replayed period", "share")
    for name, replay in histories.items():
        print_row([name, *against_fresh(*replay)])
    print()
    print_header("items", "periods of history", "seconds", "MB", "time", "memory")
    first = None
    for size in ((21, 156), (210, 156), (21, 1560)):
        used = time_and_memory(*size)
        first = used if first is None else first
        print_row(
            [*size, *(f"{own:.1f}" for own in used), *(f"x {own:.1f}" for own in used / first)]
        )
