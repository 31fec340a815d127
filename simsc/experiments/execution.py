"""Run one policy many times, here or on workers, with the same result."""

import copy
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter

import numpy as np

from simsc.experiments.workers import WorkerDied, map_in_order, travels
from simsc.planning.service import ItemService
from simsc.plant.arrays import Floats, Ints
from simsc.plant.cores import at_most_cores
from simsc.plant.errors import (
    InputError,
    PolicyError,
    ScenarioWarning,
    require_memory,
    whole_number,
)
from simsc.plant.policy import Policy
from simsc.plant.scenario import Scenario
from simsc.policies.lookup import Recipe
from simsc.sim.engines import Run, batch_size, can_batch, run_paths

Drawn = dict[range, Floats]  # the demand of blocks of runs

QUICK_SECONDS = 5.0  # of work that does not repay starting workers
_MOST_KEPT = 10_000_000  # cells of demand
_prepared: dict[uuid.UUID, Policy] = {}  # in a worker: the policy of its current job


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    recipe: Recipe
    seed: int
    recorded: bool  # replay the actuals
    shown: Scenario | None = None  # to the policy, in the scenario's place
    key: uuid.UUID = field(default_factory=uuid.uuid4)

    def new_policy(self) -> Policy:
        return self.recipe.make(self.shown or self.scenario)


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
    return ours and not (slow or scenario.needs_clock or scenario.demand_model.follows_items)


def run_job(
    job: Job,
    policy: Policy,
    runs: int,
    workers: int,
    advance: Callable[[int], None],
    drawn: Drawn | None = None,
) -> Outcome:
    """Raises the failure of the first run that fails. Jobs on the same demand may share `drawn`."""
    each = 60 + 2 * len(job.scenario.periods) + 10 * len(job.scenario.items)
    require_memory(f"{runs:,} runs", runs * each, "Ask for fewer")
    parts = []
    advance(0)
    with at_most_cores(workers), closing(_outcomes(job, policy, runs, workers, drawn)) as outcomes:
        for part in outcomes:
            parts.append(part)
            advance(len(part.stock_value))
    return Outcome.joined(parts)


def _outcomes(
    job: Job, policy: Policy, runs: int, workers: int, drawn: Drawn | None
) -> Generator[Outcome, None, None]:
    batched = can_batch(job.scenario, policy)
    size = batch_size(job.scenario) if batched else min(1 + runs // (50 * workers), 50)
    blocks = [range(first, min(first + size, runs)) for first in range(0, runs, size)]
    run_here = partial(_run_block, job, policy, drawn=drawn)
    here = workers == 1 or not travels((job.recipe, job.scenario.given_demand))
    if batched:  # these often end before workers would have started
        start = perf_counter()
        yield run_here(blocks.pop(0))
        here |= (perf_counter() - start) * len(blocks) < QUICK_SECONDS
    if here or len(blocks) < 2:
        yield from map(run_here, blocks)
        return
    try:
        # A plug-in may crash or leak, so it stays out of this process.
        own = run_here if job.recipe.is_built_in else None
        yield from map_in_order(partial(_run_on_worker, job), blocks, workers, own)
    except WorkerDied as error:
        raise PolicyError(
            f'Policy "{job.recipe.name}": a worker process died while running it. '
            "Run with one job to see where."
        ) from error


def _run_on_worker(job: Job, block: range) -> Outcome:
    return _run_block(job, policy_on_worker(job), block)


def policy_on_worker(job: Job) -> Policy:
    """It is prepared once, for all of a job's tasks."""
    if job.key not in _prepared:
        _prepared.clear()
        _prepared[job.key] = job.new_policy()
    return _prepared[job.key]


def _run_block(job: Job, policy: Policy, block: range, drawn: Drawn | None = None) -> Outcome:
    scenario, name, seed, recorded = job.scenario, job.recipe.name, job.seed, job.recorded
    if recorded and scenario.actuals is not None:
        demand = np.repeat(scenario.actuals[None], len(block), axis=0)
    elif drawn and block in drawn:
        demand = drawn[block].copy()
    else:
        demand = scenario.sample_demand(len(block), seed, first_run=block.start)
        if drawn is not None and block.stop * scenario.forecast.size <= _MOST_KEPT:
            drawn[block] = demand.copy()

    fresh = partial(fresh_policy, job, policy)
    parts: list[Outcome] = []
    for runs in run_paths(
        scenario, fresh, demand, name=name, seed=seed, first_run=block.start, recorded=recorded
    ):
        first = runs.one(0) if block.start == 0 and not parts else None
        by_item = runs.shortages(), ItemService.of(scenario, runs)
        parts.append(Outcome(runs.kpis, runs.ledger["holding_cost"], runs.notes, first, *by_item))
    return Outcome.joined(parts)


def fresh_policy(job: Job, policy: Policy) -> Policy:
    """The policy as it was prepared, so that no run depends on those before it."""
    try:
        return copy.deepcopy(policy)
    except Exception:  # it holds a lock, a file or the like
        return job.new_policy()
