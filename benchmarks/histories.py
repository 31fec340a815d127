"""Backtests on real histories: the service obtained, the cost, and the stock at equal service."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_header, print_machine, print_row, replayed_histories

import simsc
from simsc.experiments.statistics import Bootstrap

PROMISE = "priced:service=95%"
OTHER_PROMISES = ("priced:service=90%", "priced:service=98%")
RULES = ("cover-size", "lot-size")
SAFETY = (-9, -6, -4, -2.5, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 9)


def backtest(scenario, periods):
    policies = ["priced", PROMISE, *OTHER_PROMISES, *RULES]
    policies += [f"{rule}:z={z},urgency=service" for rule in RULES for z in SAFETY]
    result = simsc.backtest(scenario, policies, periods)
    return result.summary.set_index("policy"), result


def rule_at(summary, service):
    """The stock and the worst item of the leaner rule, with its `z` set in hindsight."""
    found = []
    for rule in RULES:
        curve = summary[summary.index.str.startswith(f"{rule}:z=")].sort_values("inventory")
        reached = np.maximum.accumulate(curve["fifo_fill_rate"])
        stock = np.interp(service, reached, curve["inventory"], left=np.nan, right=np.nan)
        found.append((stock, np.interp(stock, curve["inventory"], curve["lowest_fill_rate"])))
    return min(found, key=lambda own: np.nan_to_num(own[0], nan=np.inf))


def print_promise(histories, results):
    print_header(
        *("history", "units on time", "worst item", "worst that sells in most periods"),
        *("stock over the rule's", "the rule's worst item", "asked 90%", "asked 98%"),
    )
    extra = []
    for name, (summary, result) in results.items():
        own, items = summary.loc[PROMISE], result.by_item.query("policy == @PROMISE")
        scenario, periods = histories[name]
        regular = items["fifo_fill_rate"][(scenario.history[-periods:] > 0).mean(axis=0) > 0.5]
        stock, worst = rule_at(summary, own["fifo_fill_rate"])
        extra.append(own["inventory"] / stock - 1)
        service = f"{own['fifo_fill_rate']:.1%}", f"{own['lowest_fill_rate']:.1%}"
        rule = ("-", "-") if np.isnan(stock) else (f"{extra[-1]:+.0%}", f"{worst:.0%}")
        others = (f"{summary.loc[spec, 'fifo_fill_rate']:.1%}" for spec in OTHER_PROMISES)
        print_row([name, *service, f"{regular.min():.1%}", *rule, *others])
    print_row(["median", *[""] * 3, f"{np.nanmedian(extra):+.0%}", *[""] * 3])


def print_cost(histories, results):
    print_header(
        *("history", "priced", "units on time", "worst item"),
        *("better rule", "priced saves", "95% interval"),
    )
    savings = []
    for name, (summary, result) in results.items():
        own, rule = summary.loc["priced"], summary.loc[list(RULES), "cost"]
        savings.append(1 - own["cost"] / rule.min())
        service = f"{own['fifo_fill_rate']:.1%}", f"{own['lowest_fill_rate']:.1%}"
        by_period = result.tables["by_period"].groupby("policy")["cost"]
        bootstrap = Bootstrap(result.record["options"]["periods"], 0)
        ours, theirs = (
            by_period.get_group(each).to_numpy()[bootstrap.picks].sum(axis=1)
            for each in ("priced", rule.idxmin())
        )
        limits = " to ".join(f"{end:.0%}" for end in bootstrap.interval(1 - ours / theirs)[1:])
        costs = f"{own['cost']:,.0f}", *service, f"{rule.min():,.0f}"
        print_row([name, *costs, f"{savings[-1]:.1%}", limits])
    print_row(["median", *[""] * 4, f"{np.median(savings):.1%}", ""])


def planned(scenario, known, stock, policy):
    """Each item's lot from `plan`, given the first `known` periods of the history and a stock."""
    sales = pd.DataFrame(scenario.history[:known].T, columns=scenario.history_periods[:known])
    sales.insert(0, "item", scenario.items)
    items = pd.DataFrame({"item": scenario.items, "initial_stock": stock})
    items["holding_cost"], items["backorder_cost"] = (
        scenario.holding_cost[0],
        scenario.backorder_cost[0],
    )
    line = {"capacity": scenario.capacity[0, 0], "max_setups": int(scenario.max_setups[0, 0])}
    order = simsc.plan(simsc.load({"history": sales, "items": items}, **line), policy, runs=2).order
    return order.groupby("item")["quantity"].sum().reindex(scenario.items, fill_value=0).to_numpy()


def print_agreement(histories, results):
    """The units by which `plan` differs from the replay, item by item, in every tenth period."""
    print_header("history", *(f"largest difference, {spec}" for spec in ("priced", PROMISE)))
    for name, (scenario, periods) in histories.items():
        result, first, cells = results[name][1], len(scenario.history) - periods, []
        for spec in ("priced", PROMISE):
            gaps = []
            for period in range(1, periods, 10):
                made = result.production[spec][period].sum(axis=0)
                lots = planned(scenario, first + period, result.inventory[spec][period - 1], spec)
                gaps.append(np.abs(lots - made).sum() / max(made.sum(), 1))
            cells.append(f"{max(gaps):.2%}")
        print_row([name, *cells])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds a scenario with a history in each folder")
    histories = replayed_histories(parser.parse_args().folder)
    print_machine()
    results = {name: backtest(*replay) for name, replay in histories.items()}
    for table in (print_promise, print_cost, print_agreement):
        table(histories, results)
        print()
