"""An assignment without foresight: runs of a policy, with plants down or not."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from simsc.experiments.execution import Job, fresh_policy, quick_runs
from simsc.plant.arrays import Floats, ratio
from simsc.plant.policy import BatchPolicy, Policy
from simsc.plant.resources import line_time
from simsc.plant.scenario import Scenario
from simsc.policies.lookup import Recipe
from simsc.policies.relay import BatchRelay, Relay
from simsc.sim.breakdowns import Outage, Stoppages, with_outages
from simsc.sim.engines import Runs, batch_size, decides_in_batches, is_slow, run_batch, run_paths

DEFAULT_POLICY = "balanced"


@dataclass(frozen=True)
class Simulated:
    kpis: dict[str, Floats]  # a value a run; `in_stock` is (10.2)
    stock: Floats  # (runs, periods, items)
    demand: Floats  # (runs, items), over the scored periods
    served: Floats  # (runs, items), of that demand on time
    load: Floats  # (runs, plants), the share of the plant's time in use
    notes: Counter[str]
    made: Floats  # (periods, lines, items), the mean over the runs
    setups: Floats  # likewise
    shortage_risk: Floats  # (periods, items)


def usual_runs(scenario: Scenario, recipe: Recipe) -> int:
    policy = recipe.make(scenario)
    return 30 if is_slow(policy) else quick_runs(scenario) if _batched(scenario, policy) else 100


def simulate_assignment(
    scenario: Scenario,
    recipe: Recipe,
    demand: Floats,
    seed: int,
    outages: Sequence[Outage] = (),
    feared: Sequence[Outage] = (),
) -> Simulated:
    known = with_outages(scenario, outages)
    in_plant = np.array(known.plants)[:, None] == list(dict.fromkeys(known.plants))
    kpis, stock, totals, time = [], [], [], []
    notes: Counter[str] = Counter()
    (made, setups), short = np.zeros((2, *known.unit_time.shape)), np.zeros(known.forecast.shape)
    for runs in runs_of(scenario, recipe, demand, seed, outages, feared):
        history, served = runs.history, runs.ledger.totals.served
        rounding = 1e-9 * known.forecast.mean(axis=0)
        lost = (history.demand - runs.ledger.served) * known.settings.lost_sales
        stock.append(history.inventory - lost)
        in_stock = (stock[-1] >= -rounding).mean(axis=(1, 2))
        kpis.append(runs.kpis | {"in_stock": in_stock, "units_served": served.sum(axis=1)})
        totals.append([runs.ledger.totals.demand, served])
        used = line_time(known.unit_time, known.setup_time, history.production, history.setups)
        time.append(used.sum(axis=1) @ in_plant)
        notes += runs.notes
        made += history.production.sum(axis=0)
        setups += history.setups.sum(axis=0)
        short += runs.shortages()
    wanted, served = np.concatenate(totals, axis=1)
    return Simulated(
        {name: np.concatenate([part[name] for part in kpis]) for name in kpis[0]},
        np.concatenate(stock),
        wanted,
        served,
        ratio(np.concatenate(time), known.capacity.sum(axis=0) @ in_plant),
        notes,
        *(total / len(demand) for total in (made, setups, short)),
    )


def runs_of(
    scenario: Scenario,
    recipe: Recipe,
    demand: Floats,
    seed: int,
    outages: Sequence[Outage],
    feared: Sequence[Outage] = (),
    *,
    first_run: int = 0,
    stoppages: Stoppages | None = None,
) -> Iterator[Runs]:
    """The policy learns of an outage, and of its length, in the period in which it begins.

    Until then it holds a reserve for one as long, as it does for those that are only `feared`.
    """
    scenario, stages = scenario.with_settings(service_weights="time"), {}
    for start in sorted({0, *(outage.first for outage in outages)}):
        known = with_outages(scenario, [outage for outage in outages if outage.first <= start])
        lengths = [own.last + 1 - own.first for own in (*outages, *feared) if own.first > start]
        wary = recipe
        if (
            lengths
            and recipe.spec.partition(":")[0] == DEFAULT_POLICY
            and recipe.leaves_open("reserve")
        ):
            wary = recipe.with_option("reserve", max(lengths))
        stages[start] = Job(known, wary, seed, recorded=False), wary.make_by_period(known)
    batched = _batched(known, stages[0][1])

    def fresh() -> Policy:
        kind = BatchRelay if batched else Relay
        return kind({start: fresh_policy(*stage) for start, stage in stages.items()})

    if not (batched and known.breaks_down):
        yield from run_paths(known, fresh, demand, name=recipe.name, seed=seed, first_run=first_run)
        return
    stoppages = stoppages or Stoppages.drawn(known, seed, range(first_run, first_run + len(demand)))
    for first in range(0, len(demand), size := batch_size(known)):
        block = slice(first, first + size)
        yield run_batch(
            known,
            cast(BatchPolicy, fresh()),
            demand[block],
            name=recipe.name,
            seed=seed,
            first_run=first_run + first,
            stoppages=stoppages.of(block),
        )


def _batched(scenario: Scenario, policy: object) -> bool:
    return decides_in_batches(policy) and not scenario.settings.continuous
