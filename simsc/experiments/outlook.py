"""What is likely to follow today's order. Each run starts with it, and then follows the policy."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import chain
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simsc.experiments.execution import (
    QUICK_SECONDS,
    Block,
    Job,
    blocks_of,
    fresh_policy,
    map_blocks,
    suits_threads,
)
from simsc.experiments.tables import item_kpis, whole_line_use
from simsc.experiments.workers import worker_count
from simsc.planning.service import ItemService
from simsc.plant.arrays import Floats
from simsc.plant.cores import map_in_threads, thread_count
from simsc.plant.ledger import MET, rule_kpis
from simsc.plant.policy import Policy
from simsc.plant.progress import task
from simsc.plant.rules.shelf_life import aged
from simsc.plant.scenario import Scenario
from simsc.plant.state import PlantState
from simsc.plant.step import serve
from simsc.plant.streams import Purpose, Streams
from simsc.policies.relay import BatchRelay, Relay
from simsc.sim.engines import batch_size, can_batch, is_slow

Order = tuple[NDArray[Any], ...]  # its lots, each line's last item, and any sequence

_BLOCK, _BLOCK_BY_RUN = 125, 20  # runs at once at most; the second where each is decided alone
_SHARES = 16  # into which runs that cannot be batched are cut


class Outlook(NamedTuple):
    """Of some runs."""

    stock: Floats  # (runs, periods, items)
    fill_rates: Floats  # (runs,)
    service: ItemService
    by_line: Floats  # `whole_line_use`
    # Sums over the runs, (periods, items): what is `made`, the rules' KPIs, and the counts behind
    # the `shortage_risk`, the `idle_risk` of running short with no lot, and any `waste_risk`.
    by_item: dict[str, Floats]
    notes: Counter[str]


def simulate_outlook(
    job: Job, policy: Policy, order: Order, runs: int, preparing: float
) -> Outlook:
    """`preparing` is the seconds that the `policy` took, which each worker would take again."""
    scenario, forecast, demand = job.scenario, job.scenario.forecast, None
    if scenario.settings.demand_known:  # the first forecast is then the orders in hand
        rng = Streams(job.seed, Purpose.DEMAND).of(0)
        demand = scenario.demand_model.sample_after(forecast[:0], forecast[0], runs, rng)
        if scenario.demand_model.revises:  # its forecasts go with each run's own path
            demand[:, 1:] = scenario.sample_demand(runs, job.seed)[:, 1:]

    together = scenario.demand_model.by_level and not searches(job, policy)
    blocks = ceil(runs / (_BLOCK if together else _BLOCK_BY_RUN))
    most = ceil(runs / blocks)  # so that they are of one size
    size = min(batch_size(scenario), most) if can_batch(scenario, policy) else -(-runs // _SHARES)
    parts = _parts(order, job, policy, blocks_of(runs, size, demand), preparing)
    stock, fill_rates, services, done = np.empty((runs, *forecast.shape)), np.empty(runs), [], 0
    by_line = np.zeros((3 + len(rule_kpis(scenario, "line")), *scenario.capacity.shape))
    by_item, notes = dict[str, Floats](), Counter[str]()
    with task("Simulating the outlook", runs) as advance:
        for part in chain.from_iterable(parts):  # in order, so that no sum depends on the cores
            own = slice(done, done + len(part.stock))
            stock[own], fill_rates[own], done = part.stock, part.fill_rates, own.stop
            services.append(part.service)
            by_line += part.by_line
            by_item = {key: by_item.get(key, 0) + sums for key, sums in part.by_item.items()}
            notes += part.notes
            advance(len(part.stock))
    return Outlook(stock, fill_rates, ItemService.joined(services), by_line, by_item, notes)


def searches(job: Job, policy: Policy) -> bool:
    """Whether it is slow only as `priced` is on shared lines: by a compiled search in each run."""
    scenario = job.scenario
    uncertain = scenario.demand_model.deviation().any() or scenario.breaks_down
    return bool(job.recipe.is_priced and is_slow(policy) and uncertain)


def _parts(
    order: Order, job: Job, policy: Policy, blocks: list[Block], preparing: float
) -> Iterator[list[Outlook]]:
    """Compiled policies share the blocks among threads, and slow ones among workers."""
    scenario, work, cores = job.scenario, partial(_following, order), thread_count()
    if suits_threads(job.recipe, scenario, is_slow(policy) and not searches(job, policy)):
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
        by_item = {name: own.sum(axis=0) for name, own in item_kpis(scenario, history).items()}
        by_item |= {"made": made.sum(axis=1), "shortage_risk": runs.shortages()}
        by_item["idle_risk"] = shortages_if_idle(scenario, history.demand)
        if history.waste.size:
            by_item["waste_risk"] = (history.waste > 0).sum(axis=0)
        parts.append(Outlook(*by_run, by_line, by_item, runs.notes))
    return parts


def shortages_if_idle(scenario: Scenario, demand: Floats) -> Floats:
    """On how many of the paths (runs, periods, items) each item runs short, if nothing is made."""
    stock, counts = scenario.initial_stock, np.empty(scenario.forecast.shape)
    plant, nothing = PlantState.opening(scenario, len(demand)), np.zeros(len(scenario.items))
    for period, wanted in enumerate(demand.swapaxes(0, 1)):
        stock = stock + scenario.receipts[period]
        counts[period] = (np.maximum(stock, 0) < MET * wanted).sum(axis=0)
        stock = serve(stock, wanted, scenario.settings.lost_sales)
        if plant.expiring.size:
            expiring, waste = aged(scenario, plant, nothing, stock)
            stock = stock - waste
            plant = plant._replace(period=period + 1, inventory=stock, expiring=expiring)
    return counts
