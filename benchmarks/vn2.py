"""`priced` against the benchmark of the VN2 inventory contest, on stretches of its history."""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_header, print_machine, print_row

import simsc
from simsc.experiments.statistics import saving
from simsc.experiments.workers import map_in_order, worker_count

WEEKS, LEAD_TIME = 8, 2


def organisers_forecast(history, weeks, ahead):
    """The mean of the last 13 weeks, adjusted by weekly seasonal factors pooled over all items."""
    mean = pd.Series(np.nanmean(history, axis=1)).groupby(weeks[: len(history)]).mean()
    factors = (mean / mean.mean()).reindex(weeks[: len(history) + ahead]).fillna(1.0).to_numpy()
    adjusted = pd.DataFrame(history[-13:] / factors[: len(history), None][-13:])
    return factors[len(history) :, None] * adjusted.mean().fillna(0).to_numpy()


class Organiser:
    """Orders up to the next four weeks' forecast, to the nearest unit."""

    def __init__(self, scenario):
        first, count = scenario.history_periods[0], len(scenario.history) + 4
        weeks = pd.date_range(first, periods=count, freq="7D").isocalendar()["week"].to_numpy(int)
        self.level = organisers_forecast(scenario.history, weeks, 4).sum(axis=0)

    def decide(self, state):
        return np.rint(np.maximum(self.level - state.inventory - state.on_order.sum(0), 0))[None]


def opening(folder, history):
    """The stock and orders that the organiser's policy leaves at the end of this history."""
    scenario = simsc.load(folder, history=history).replace(initial_stock=0, receipts=0)
    result = simsc.backtest(scenario, [Organiser], WEEKS, jobs=1)
    orders = result.production["Organiser"][-LEAD_TIME:, 0]
    return result.inventory["Organiser"][-1], orders


def stretch(folder, policies, before_end):
    """Each policy's cost in the last six of eight weeks, from the same stock and orders."""
    warnings.simplefilter("ignore", simsc.ScenarioWarning)
    history = pd.read_csv(folder / "history.csv", index_col="item")
    history = history.iloc[:, : history.shape[1] - before_end]
    stock, orders = opening(folder, history.iloc[:, :-WEEKS])
    scenario = simsc.load(folder, history=history, warm_up=LEAD_TIME)
    receipts = np.pad(orders, ((0, len(scenario.periods) - LEAD_TIME), (0, 0)))
    scenario = scenario.replace(initial_stock=stock, receipts=receipts)
    result = simsc.backtest(scenario, [Organiser, *policies], WEEKS, jobs=1)
    return history.columns[-WEEKS], result.summary["cost"].to_numpy()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the contest's data, as a scenario")
    parser.add_argument("--stretches", type=int, default=6)
    parser.add_argument("--skip", type=int, default=0, help="leave out the latest so many")
    arguments = parser.parse_args()
    policies = ["priced", "cover-size"]
    ends = WEEKS * (arguments.skip + np.arange(arguments.stretches))[::-1]
    print_machine()
    print_header("first week", "organiser", *(word for own in policies for word in (own, "saves")))
    costs, work = [], partial(stretch, arguments.folder, policies)
    for week, (theirs, *ours) in map_in_order(work, ends.tolist(), worker_count(None)):
        cells = (word for own in ours for word in (f"{own:,.0f}", f"{1 - own / theirs:.1%}"))
        print_row([week, f"{theirs:,.0f}", *cells])
        costs.append([theirs, *ours])
    theirs, *ours = np.transpose(costs)
    cells = []
    for own in ours:
        mean, _, high = saving(own, theirs)
        cells += [f"{own.sum():,.0f}", f"{mean:.1%} ± {100 * (high - mean):.1f}"]
    print_row(["all", f"{theirs.sum():,.0f}", *cells])
