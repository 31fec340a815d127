"""Run one policy many times, here or on workers, with the same result."""

import copy
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import NamedTuple, TypeVar

import numpy as np

from simsc.experiments.workers import WorkerDied, map_in_order, travels
from simsc.planning.service import ItemService
from simsc.plant.arrays import Floats, Ints
from simsc.plant.cores import allowed_cores
from simsc.plant.errors import (
    InputError,
    PolicyError,
    ScenarioWarning,
    require_memory,
    whole_number,
)
from simsc.plant.policy import Policy
from simsc.plant.scenario import Scenario
from simsc.plant.state import Orders
from simsc.policies.lookup import Recipe
from simsc.sim.engines import Run, Runs, batch_size, can_batch, run_paths
from simsc.sim.freezing import freezing

_Answer = TypeVar("_Answer")

QUICK_SECONDS = 5.0  # of work that does not repay starting workers
_prepared: dict[uuid.UUID, Policy] = {}  # in a worker: the policy of its current job


class Block(NamedTuple):
    """Runs that are done in one go."""

    runs: range
    demand: Floats | None  # (runs, periods, items), or None to draw it where they are done


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    recipe: Recipe
    seed: int
    recorded: bool = False  # its demand is the actuals
    shown: Scenario | None = None  # to the policy, in the scenario's place
    frozen: tuple[Orders, ...] = ()  # those of the first periods, under a freeze of as many
    key: uuid.UUID = field(default_factory=uuid.uuid4)

    def new_policy(self) -> Policy:
        if self.frozen:
            return freezing(self.scenario, self.recipe, self.frozen)
        return self.recipe.make(self.shown or self.scenario)

    def run(self, fresh: Callable[[], Policy], block: Block) -> Iterator[Runs]:
        """A batch or a run at a time, each under a `fresh` policy."""
        scenario, name, seed, first = self.scenario, self.recipe.name, self.seed, block.runs.start
        if block.demand is None:
            demand = scenario.sample_demand(len(block.runs), seed, first_run=first)
        else:
            demand = block.demand.copy()
        return run_paths(
            scenario, fresh, demand, name=name, seed=seed, first_run=first, recorded=self.recorded
        )


@dataclass(frozen=True)
class Outcome:
    """What is kept of some runs."""

    kpis: dict[str, Floats]
    stock_value: Floats  # (runs, periods), stock times holding cost
    notes: Counter[str]
    first: Run | None  # run 0, whole
    shortages: Ints  # (periods, items), the number of runs that were short
    service: ItemService

    @staticmethod
    def joined(parts: "list[Outcome]") -> "Outcome":
        return Outcome(
            {name: np.concatenate([part.kpis[name] for part in parts]) for name in parts[0].kpis},
            np.concatenate([part.stock_value for part in parts]),
            sum((part.notes for part in parts), Counter()),
            parts[0].first,
            np.sum([part.shortages for part in parts], axis=0),
            ItemService.joined([part.service for part in parts]),
        )


def quick_runs(scenario: Scenario) -> int:
    """The usual number for a fast policy. Demand that must be worked out run by run gets fewer."""
    return 200 if scenario.demand_model.follows_items else 1000


def fresh_runs(scenario: Scenario, name: str, asked: int | None, usual: int, least: int = 1) -> int:
    """As many as `asked`, or else `usual`; but never a path of the user's twice."""
    count = usual if asked is None else whole_number(name, asked, least)
    there = scenario.demand_model.distinct_paths
    if there < least:
        raise InputError(f"{scenario.name} has too few paths of demand. Give at least {2 * least}.")
    if asked is not None and count > there:
        warnings.warn(
            f"{name} is {count:,}, but only {there:,} of the scenario's paths are for this use, so "
            "that many are taken. Policies plan on one half, and are judged on the other.",
            ScenarioWarning,
            stacklevel=3,
        )
    return int(min(count, there))


def suits_threads(recipe: Recipe, scenario: Scenario, slow: bool) -> bool:
    """Whether runs are mostly compiled loops, and call no plug-in, which may not bear threads."""
    ours = recipe.is_built_in and scenario.given_demand is None
    return ours and scenario.demand_model.by_level and not (slow or scenario.needs_clock)


def run_job(
    job: Job,
    policy: Policy,
    runs: int,
    advance: Callable[[int], None] = lambda _: None,
    demand: Floats | None = None,
) -> Outcome:
    """On the cores that `at_most_cores` allows, and on the `demand` of each run if it is at hand.

    Raises the failure of the first run that fails.
    """
    scenario, workers, parts = job.scenario, allowed_cores() or 1, []
    each = 60 + 2 * len(scenario.periods) + 10 * len(scenario.items)
    require_memory(f"{runs:,} runs", runs * each, "Ask for fewer")
    if job.recorded and scenario.actuals is not None:
        demand = np.broadcast_to(scenario.actuals, (runs, *scenario.actuals.shape))
    if can_batch(scenario, policy):  # these often end before workers would have started
        size, patience = batch_size(scenario), QUICK_SECONDS
    else:
        size, patience = min(1 + runs // (50 * workers), 50), None
    blocks = blocks_of(runs, size, demand)
    advance(0)
    with closing(map_blocks(_outcome, job, policy, blocks, workers, patience)) as outcomes:
        for part in outcomes:
            parts.append(part)
            advance(len(part.stock_value))
    return Outcome.joined(parts)


def _outcome(job: Job, policy: Policy, block: Block) -> Outcome:
    parts: list[Outcome] = []
    for runs in job.run(partial(fresh_policy, job, policy), block):
        first = runs.one(0) if block.runs.start == 0 and not parts else None
        by_item = runs.shortages(), ItemService.of(job.scenario, runs)
        parts.append(Outcome(runs.kpis, runs.ledger["holding_cost"], runs.notes, first, *by_item))
    return Outcome.joined(parts)


def blocks_of(runs: int, size: int, demand: Floats | None) -> list[Block]:
    parts = (slice(first, first + size) for first in range(0, runs, size))
    return [Block(range(runs)[part], None if demand is None else demand[part]) for part in parts]


def map_blocks(
    work: Callable[[Job, Policy, Block], _Answer],
    job: Job,
    policy: Policy,
    blocks: list[Block],
    workers: int,
    patience: float | None,
) -> Generator[_Answer, None, None]:
    """The `work` on each block, in order.

    With some seconds of `patience`, the first block is done here, and workers join in only if it
    shows that the rest would take longer.
    """
    here, done = partial(work, job, policy), 0
    if patience is not None:
        start, done = perf_counter(), 1
        yield here(blocks[0])
        if (perf_counter() - start) * (len(blocks) - 1) < patience:
            workers = 1
    plugins = job.recipe, job.scenario.given_demand, job.scenario.as_believed.given_demand
    if min(workers, len(blocks) - done) > 1 and travels(plugins):
        # A plug-in may crash or leak, so it stays out of this process.
        there, ours = partial(_on_worker, work, job), job.recipe.is_built_in
        try:
            for answer in map_in_order(there, blocks[done:], workers, here if ours else None):
                done += 1
                yield answer
        except WorkerDied as error:  # as when memory is short; ours are then finished here
            if not ours:
                raise PolicyError(
                    f'Policy "{job.recipe.name}": a worker process died while running it. '
                    "Run with one job to see where."
                ) from error
    yield from map(here, blocks[done:])


def _on_worker(work: Callable[[Job, Policy, Block], _Answer], job: Job, block: Block) -> _Answer:
    if job.key not in _prepared:
        _prepared.clear()
        _prepared[job.key] = job.new_policy()
    return work(job, _prepared[job.key], block)


def fresh_policy(job: Job, policy: Policy) -> Policy:
    """The policy as it was prepared, so that no run depends on those before it."""
    try:
        return copy.deepcopy(policy)
    except Exception:  # it holds a lock, a file or the like
        return job.new_policy()
