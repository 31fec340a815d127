"""Backtests on real histories: the service obtained, the cost, and the stock at equal service."""

import argparse
from pathlib import Path

import numpy as np
from common import print_header, print_machine, print_row, replayed_histories

import simsc
from simsc.experiments.backtests.bootstrap import Bootstrap

TARGETS = (0.90, 0.95, 0.98)
RULES = ("cover-size", "lot-size")
LATE = (1.5, 3, 6, 12, 25, 60, 200)
SAFETY = (-9, -6, -4, -2.5, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 9)


def backtest(scenario, periods):
    policies = ["priced", *(f"priced:service={target}" for target in TARGETS), *RULES]
    policies += [f"{rule}:z={z},urgency=service" for rule in RULES for z in SAFETY]
    policies += [f"priced:late={late}" for late in LATE]
    result = simsc.backtest(scenario, policies, periods)
    return result.summary.set_index("policy"), result


def stock_at(summary, service, *specs):
    """The least stock at this service among the `specs`, each with its knob set in hindsight."""
    stocks = []
    for spec in specs:
        curve = summary[summary.index.str.startswith(spec)].sort_values("inventory")
        reached = np.maximum.accumulate(curve["fifo_fill_rate"])
        stocks.append(np.interp(service, reached, curve["inventory"], left=np.nan, right=np.nan))
    return np.fmin.reduce(stocks)


def print_service(results):
    print_header("history", *(f"asked {target:.0%}" for target in TARGETS), "most possible")
    misses = []
    for name, (summary, result) in results.items():
        bound = result.record["best_service"]
        obtained = [summary.loc[f"priced:service={own}", "fifo_fill_rate"] for own in TARGETS]
        misses.append(100 * np.abs(np.subtract(obtained, TARGETS)))
        print_row([name, *(f"{own:.1%}" for own in obtained), f"{bound:.1%}" if bound else "-"])
    print_row(["median miss, points", *(f"{own:.2f}" for own in np.median(misses, axis=0)), ""])


def print_cost(results):
    print_header("history", "priced", "its service", "better rule", "priced saves", "95% interval")
    savings = []
    for name, (summary, result) in results.items():
        own, rule = summary.loc["priced"], summary.loc[list(RULES), "cost"]
        savings.append(1 - own["cost"] / rule.min())
        costs = f"{own['cost']:,.0f}", f"{own['fifo_fill_rate']:.1%}", f"{rule.min():,.0f}"
        by_period = result.tables["by_period"].groupby("policy")["cost"]
        bootstrap = Bootstrap(result.record["options"]["periods"], 0)
        ours, theirs = (
            by_period.get_group(each).to_numpy()[bootstrap.picks].sum(axis=1)
            for each in ("priced", rule.idxmin())
        )
        limits = " to ".join(f"{end:.0%}" for end in bootstrap.interval(1 - ours / theirs)[1:])
        print_row([name, *costs, f"{savings[-1]:.1%}", limits])
    print_row(["median", "", "", "", f"{np.median(savings):.1%}", ""])


def print_stock(results):
    """The stock of `priced`, over that of the better rule with its `z` set in hindsight."""
    steered = (f"asked {target:.0%}" for target in TARGETS)
    print_header("history", *(f"in hindsight, at {target:.0%}" for target in TARGETS), *steered)
    shares, rules = [], [f"{rule}:z=" for rule in RULES]
    for name, (summary, _) in results.items():
        points = [(own, stock_at(summary, own, "priced:late=")) for own in TARGETS]
        asked = summary.loc[[f"priced:service={target}" for target in TARGETS]]
        points += zip(asked["fifo_fill_rate"], asked["inventory"], strict=True)
        shares.append([stock / stock_at(summary, service, *rules) - 1 for service, stock in points])
        print_row([name, *("-" if np.isnan(own) else f"{own:+.0%}" for own in shares[-1])])
    print_row(["median", *(f"{own:+.0%}" for own in np.nanmedian(shares, axis=0))])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds a scenario with a history in each folder")
    histories = replayed_histories(parser.parse_args().folder)
    print_machine()
    results = {name: backtest(*replay) for name, replay in histories.items()}
    for table in (print_service, print_cost, print_stock):
        table(results)
        print()
