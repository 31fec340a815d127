"""What is likely to follow today's order, and why each of its lots is made now.

Each run starts with the order, and then follows the policy. The reasons are read off those runs,
so they serve for any policy.
"""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.experiments.execution import (
    QUICK_SECONDS,
    Block,
    Job,
    blocks_of,
    fresh_policy,
    map_blocks,
    suits_threads,
)
from simsc.experiments.tables import limits_in_use, whole_line_use
from simsc.experiments.workers import worker_count
from simsc.io.formatting import amount, chance
from simsc.planning.service import ItemService
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.cores import map_in_threads, thread_count
from simsc.plant.ledger import MET, rule_kpis
from simsc.plant.policy import Policy
from simsc.plant.progress import task
from simsc.plant.scenario import Scenario
from simsc.plant.step import serve
from simsc.plant.streams import Purpose, Streams
from simsc.policies.relay import BatchRelay, Relay
from simsc.sim.engines import batch_size, can_batch, is_slow, run_simpy

Order = tuple[Floats, Ints]  # its lots, and each line's last item

AT_RISK = 0.05  # the least chance of a shortage that is worth naming
NEARLY_FULL = 0.95  # of a limit, on average over the runs
_BLOCK, _BLOCK_BY_ITEM = 125, 20  # runs at once at most; the second where each is decided alone
_SHARES = 16  # into which runs that cannot be batched are cut


class Outlook(NamedTuple):
    """Of some runs."""

    stock: Floats  # (runs, periods, items)
    fill_rates: Floats  # (runs,)
    service: ItemService
    by_line: Floats  # `whole_line_use`
    by_item: (
        Floats  # (3, periods, items): the sum made, and the runs short with and without any lot
    )
    notes: Counter[str]


def simulate_outlook(
    job: Job, policy: Policy, runs: int, preparing: float
) -> tuple[Order, Outlook]:
    """`preparing` is the seconds that the `policy` took, which each worker would take again."""
    scenario, forecast, demand = job.scenario, job.scenario.forecast, None
    if scenario.settings.demand_known:  # the first forecast is then the orders in hand
        rng = Streams(job.seed, Purpose.DEMAND).of(0)
        demand = scenario.demand_model.sample_after(forecast[:0], forecast[0], runs, rng)
        if scenario.demand_model.revises:  # its forecasts go with each run's own path
            demand[:, 1:] = scenario.sample_demand(runs, job.seed)[:, 1:]
    path = (scenario.sample_demand(1, job.seed) if demand is None else demand)[0]
    opening = Relay({0: fresh_policy(job, policy)})
    first = run_simpy(scenario, opening, path, name=job.recipe.name, seed=job.seed)
    assert first.last is not None
    order = first.orders[0, 0], first.last[0, 0]

    most = _BLOCK_BY_ITEM if scenario.demand_model.follows_items else _BLOCK
    size = min(batch_size(scenario), most) if can_batch(scenario, policy) else -(-runs // _SHARES)
    parts = _parts(order, job, policy, blocks_of(runs, size, demand), preparing)
    stock, fill_rates, services, done = np.empty((runs, *forecast.shape)), np.empty(runs), [], 0
    by_line = np.zeros((3 + len(rule_kpis(scenario)), *scenario.capacity.shape))
    by_item, notes = np.zeros((3, *forecast.shape)), Counter[str]()
    with task("Simulating the outlook", runs) as advance:
        for part in chain.from_iterable(parts):  # in order, so that no sum depends on the cores
            own = slice(done, done + len(part.stock))
            stock[own], fill_rates[own], done = part.stock, part.fill_rates, own.stop
            services.append(part.service)
            by_line += part.by_line
            by_item += part.by_item
            notes += part.notes
            advance(len(part.stock))
    return order, Outlook(stock, fill_rates, ItemService.joined(services), by_line, by_item, notes)


def _parts(
    order: Order, job: Job, policy: Policy, blocks: list[Block], preparing: float
) -> Iterator[list[Outlook]]:
    """Compiled policies share the blocks among threads, and slow ones among workers."""
    scenario, work, cores = job.scenario, partial(_following, order), thread_count()
    if suits_threads(job.recipe, scenario, is_slow(policy)):
        numbers = len(blocks[0].runs) * (3 * scenario.unit_time.size + 6 * scenario.forecast.size)
        for at in range(0, len(blocks), 2 * cores):  # few at a time, to spare the memory
            yield from map_in_threads(
                partial(work, job, policy), blocks[at : at + 2 * cores], numbers
            )
    else:
        ours = job.recipe.is_built_in and scenario.given_demand is None  # plug-ins stay here
        workers = min(worker_count(cores), len(blocks) - 1) if ours else 1
        yield from map_blocks(work, job, policy, blocks, workers, QUICK_SECONDS + 2 * preparing)


def _following(order: Order, job: Job, policy: Policy, block: Block) -> list[Outlook]:
    scenario, parts = job.scenario, []
    follow = BatchRelay if can_batch(scenario, policy) else Relay
    for runs in job.run(lambda: follow({0: fresh_policy(job, policy)}, order), block):
        history, made = runs.history, runs.history.production.sum(axis=0)
        by_run = history.inventory, runs.kpis["fifo_fill_rate"], ItemService.of(scenario, runs)
        by_line = whole_line_use(scenario, history)
        by_item = made.sum(axis=1), runs.shortages(), shortages_if_idle(scenario, history.demand)
        parts.append(Outlook(*by_run, by_line, np.stack(by_item), runs.notes))
    return parts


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
    rows = []
    for line, item, first, quantity in zip(lines, items, serves, order["quantity"], strict=True):
        period, risk, at_stake = "", np.nan, 0.0
        if not quantity:
            reason = "The line changes over now, so that it starts the next period on this item."
        elif first >= len(scenario.periods):
            reason = "It arrives after the last period of the outlook."
        else:
            risks = idle_risk[first:, item]
            reason = _reason(scenario, int(line), int(item), first, risks, in_use[line])
            period, risk = scenario.periods[first], risks[0]
            at_stake = risk * scenario.forecast[first, item] * scenario.backorder_cost[0, item]
        rows.append((period, risk, reason, at_stake))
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
    for period in np.flatnonzero(scenario.orders[:, item])[:1]:
        booked = amount(scenario.orders[period, item])
        sentences.append(f"Customers have ordered {booked} units for period {periods[period]}.")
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
