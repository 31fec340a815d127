"""The runs behind a plan's outlook. Each starts with today's order, and then follows the policy."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from time import perf_counter
from typing import NamedTuple

import numpy as np

from simsc.experiments.detail_tables import line_use
from simsc.experiments.execution import (
    QUICK_SECONDS,
    Job,
    fresh_policy,
    policy_on_worker,
    suits_threads,
)
from simsc.experiments.lot_reasons import shortages_if_idle
from simsc.experiments.workers import WorkerDied, map_in_order, worker_count
from simsc.planning.service import ItemService
from simsc.plant.arrays import Floats, Ints
from simsc.plant.cores import map_in_threads, thread_count
from simsc.plant.policy import Policy
from simsc.plant.progress import task
from simsc.plant.scenario import Scenario
from simsc.plant.streams import Purpose, Streams
from simsc.policies.relay import BatchRelay, Relay
from simsc.sim.engines import batch_size, can_batch, is_slow, run_paths, run_simpy

_BLOCK, _BLOCK_BY_ITEM = 125, 20  # runs at once at most; the second where each is decided alone
_SHARES = 16  # of the blocks. Each is summed apart, so that no sum depends on the cores.
_Futures = Callable[[range], Floats]
_Sums = tuple[Floats, Floats, Counter[str]]  # by line, by item, and of the notes


class OutlookRuns(NamedTuple):
    order: tuple[Floats, Ints]  # its lots, and each line's last item
    stock: Floats  # (runs, periods, items)
    fill_rate: float
    service: ItemService
    by_line: Floats  # the mean of `line_use`
    by_item: Floats  # (3, periods, items): the mean made, and the risk with and without any lot
    notes: Counter[str]


class _Share(NamedTuple):
    first_run: int
    stock: Floats
    fill_rates: Floats
    service: ItemService
    sums: _Sums


@dataclass(frozen=True)
class _Following:
    """What a worker needs to simulate some of the runs."""

    job: Job
    order: tuple[Floats, Ints]
    runs: int
    size: int  # of a block

    def on_worker(self, starts: range) -> _Share:
        futures = _futures(self.job.scenario, self.runs, self.job.seed)
        return self.share(policy_on_worker(self.job), futures, lambda _: None, starts)

    def share(
        self, policy: Policy, futures: _Futures, advance: Callable[[int], None], starts: range
    ) -> _Share:
        """Of the blocks that begin at these `starts`."""
        job, scenario, name = self.job, self.job.scenario, self.job.recipe.name
        follow = BatchRelay if can_batch(scenario, policy) else Relay
        by_line, stock, fill_rates = np.zeros((3, *scenario.capacity.shape)), [], []
        by_item, notes = np.zeros((3, *scenario.forecast.shape)), Counter[str]()
        service = []

        def fresh() -> Relay:
            return follow({0: fresh_policy(job, policy)}, self.order)

        for start in starts:
            paths = futures(range(start, min(start + self.size, self.runs)))
            (done,) = run_paths(scenario, fresh, paths, name=name, seed=job.seed, first_run=start)
            stock.append(done.history.inventory)
            fill_rates.append(done.kpis["fifo_fill_rate"])
            service.append(ItemService.of(scenario, done))
            made = done.history.production.sum(axis=0)
            by_line += line_use(scenario, made, done.history.setups.sum(axis=0))
            by_item += made.sum(axis=1), done.shortages(), shortages_if_idle(scenario, paths)
            notes += done.notes
            advance(len(paths))
        sums = by_line, by_item, notes
        by_run = np.concatenate(stock), np.concatenate(fill_rates), ItemService.joined(service)
        return _Share(starts[0], *by_run, sums)


def simulate_outlook(job: Job, policy: Policy, runs: int, preparing: float) -> OutlookRuns:
    """`preparing` is the seconds that the `policy` took, which each worker would take again."""
    scenario, futures = job.scenario, _futures(job.scenario, runs, job.seed)
    opening = Relay({0: fresh_policy(job, policy)})
    first = run_simpy(scenario, opening, futures(range(1))[0], name=job.recipe.name, seed=job.seed)
    assert first.last is not None
    most = _BLOCK_BY_ITEM if scenario.demand_model.follows_items else _BLOCK
    size = min(batch_size(scenario), most) if can_batch(scenario, policy) else 1
    following = _Following(job, (first.orders[0, 0], first.last[0, 0]), runs, size)
    starts = range(0, runs, size)
    each = -(-len(starts) // _SHARES)
    shares = [starts[at : at + each] for at in range(0, len(starts), each)]
    stock, fill_rates = np.empty((runs, *scenario.forecast.shape)), np.empty(runs)
    services: dict[int, ItemService] = {}

    def keep(share: _Share) -> _Sums:
        own = slice(share.first_run, share.first_run + len(share.stock))
        stock[own], fill_rates[own] = share.stock, share.fill_rates
        services[share.first_run] = share.service
        return share.sums

    with task("Simulating the outlook", runs) as advance:
        here = partial(following.share, policy, futures, advance)
        if suits_threads(job.recipe, scenario, is_slow(policy)):
            numbers = size * (3 * scenario.unit_time.size + 6 * scenario.forecast.size)
            sums = map_in_threads(lambda own: keep(here(own)), shares, numbers)
        else:
            sums = list(map(keep, _with_workers(following, here, shares, advance, preparing)))
    by_line, by_item, notes = (reduce(add, own) for own in zip(*sums, strict=True))
    service = ItemService.joined([services[first] for first in sorted(services)])
    means = by_line / runs, by_item / runs
    return OutlookRuns(following.order, stock, float(fill_rates.mean()), service, *means, notes)


def _with_workers(
    following: _Following,
    here: Callable[[range], _Share],
    shares: list[range],
    advance: Callable[[int], None],
    preparing: float,
) -> Iterator[_Share]:
    """Workers join in if the first share shows that they are worth starting. Plug-ins stay here."""
    job, (first, *rest), start = following.job, shares, perf_counter()
    yield here(first)
    worthwhile = (perf_counter() - start) * len(rest) > QUICK_SECONDS + 2 * preparing
    ours = job.recipe.is_built_in and job.scenario.given_demand is None
    workers = min(worker_count(thread_count()), len(rest))
    done, counted = 0, set[int]()

    def counting(starts: range) -> _Share:
        counted.add(starts[0])
        return here(starts)

    if worthwhile and ours and workers > 1:
        with suppress(WorkerDied):  # as when memory is short; the rest is then done here
            for share in map_in_order(following.on_worker, rest, workers, counting):
                advance(len(share.stock) * (share.first_run not in counted))
                done += 1
                yield share
    yield from map(here, rest[done:])


def _futures(scenario: Scenario, runs: int, seed: int) -> _Futures:
    """The demand of some runs. Under make to order, the first forecast is the orders in hand."""
    if not scenario.settings.demand_known:
        return lambda some: scenario.sample_demand(len(some), seed, first_run=some.start)
    forecast, rng = scenario.forecast, Streams(seed, Purpose.DEMAND).of(0)
    paths = scenario.demand_model.sample_after(forecast[:0], forecast[0], runs, rng)
    return lambda some: paths[some.start : some.stop]
