"""Why each lot of a plan is made now: what would happen without it, and what keeps it from waiting.

The reasons are read off the simulation, so they serve for any policy.
"""

import numpy as np
import pandas as pd

from simsc.experiments.detail_tables import limits_in_use
from simsc.io.formatting import amount, chance
from simsc.plant.arrays import Bools, Floats
from simsc.plant.ledger import MET
from simsc.plant.scenario import Scenario
from simsc.plant.step import serve

AT_RISK = 0.05  # the least chance of a shortage that is worth naming
NEARLY_FULL = 0.95  # of a limit, on average over the runs


def shortages_if_idle(scenario: Scenario, demand: Floats) -> Floats:
    """On how many of the paths (runs, periods, items) each item runs short, if nothing is made."""
    stock, counts = scenario.initial_stock, np.empty(scenario.forecast.shape)
    for period, wanted in enumerate(demand.swapaxes(0, 1)):
        stock = stock + scenario.receipts[period]
        counts[period] = (np.maximum(stock, 0) < MET * wanted).sum(axis=0)
        stock = serve(stock, wanted, scenario.settings.lost_sales)
    return counts


def reasons_table(
    scenario: Scenario, order: pd.DataFrame, idle_risk: Floats, line_periods: pd.DataFrame
) -> pd.DataFrame:
    """A row for each of the order's, from the most urgent. `idle_risk` is (periods, items)."""
    lines = pd.Index(scenario.lines).get_indexer(pd.Index(order["line"]))
    items = pd.Index(scenario.items).get_indexer(pd.Index(order["item"]))
    limits = limits_in_use(line_periods, NEARLY_FULL)[["time", "setups"]]
    in_use = limits.to_numpy().reshape(len(scenario.lines), -1, 2)
    serves = np.maximum(scenario.lead_time[lines, items], scenario.settings.demand_first)
    beyond = len(scenario.periods)
    rows = []
    for line, item, first, quantity in zip(lines, items, serves, order["quantity"], strict=True):
        risk = idle_risk[first:, item]
        if not quantity:
            reason = "The line changes over now, so that it starts the next period on this item."
        elif first >= beyond:
            reason = "It arrives after the last period of the outlook."
        else:
            reason = _reason(scenario, int(line), int(item), first, risk, in_use[line])
        known = bool(quantity) and first < beyond
        at_stake = risk[0] * scenario.forecast[first, item] if known else 0.0
        rows.append(
            (
                scenario.periods[first] if known else "",
                risk[0] if known else np.nan,
                reason,
                at_stake * scenario.backorder_cost[0, item],
            )
        )
    found = pd.DataFrame(rows, columns=["period", "idle_risk", "reason", "at_stake"])
    table = pd.concat([order[["line", "item"]], found], axis=1).astype({"idle_risk": float})
    table = table.sort_values(["idle_risk", "at_stake"], ascending=False, kind="stable")
    return table.drop(columns="at_stake").reset_index(drop=True)


def _reason(
    scenario: Scenario, line: int, item: int, first: int, risk: Floats, in_use: Bools
) -> str:
    """`risk` starts at `first`, the first period that the lot serves. `in_use` is (periods, 2)."""
    periods, stock, sentences = scenario.periods, scenario.initial_stock[item], []
    if stock < 0:
        sentences.append(f"There is a backlog of {amount(-stock)} units.")
    if scenario.min_time[0, line, item] > 0:
        sentences.append("The route owes a minimum time in this period.")
    if risk.max() < AT_RISK:
        return " ".join([*sentences, f"No shortage is in sight up to period {periods[-1]}."])
    wait = int((risk >= AT_RISK).argmax())
    odds = f"the chance of running short in period {periods[first + wait]} is {chance(risk[wait])}"
    if not wait:
        return " ".join([*sentences, f"Without it, {odds}."])
    sentences.append(f"It is made ahead of need: without it, {odds}.")
    later = slice(1, wait + 1)  # the periods in which a lot would still come in time
    no_time, no_setup = in_use[later].T
    stopped = (scenario.capacity[later, line] == 0) | (scenario.max_setups[later, line] == 0)
    for limited, words in (
        (stopped, "is stopped"),
        (no_time, "has little time to spare"),
        (no_setup, "seldom has a setup to spare"),
    ):
        if limited.any():
            sentences.append(f"The line {words} in period {periods[1 + limited.nonzero()[0][-1]]}.")
            break
    return " ".join(sentences)
