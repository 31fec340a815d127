"""An assignment without foresight: runs of a policy, with plants down or not."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simsc.experiments.execution import Job, fresh_policy
from simsc.model.arrays import Floats, ratio
from simsc.model.constraints import line_time
from simsc.model.outages import Outage, with_outages
from simsc.model.scenario import Scenario
from simsc.model.state import Policy
from simsc.policies.lookup import Recipe
from simsc.policies.relay import BatchRelay, Relay
from simsc.sim.engines import can_batch, run_paths


@dataclass(frozen=True)
class Simulated:
    kpis: dict[str, Floats]  # a value a run; `in_stock` is (10.2)
    stock: Floats  # (runs, periods, items)
    load: Floats  # (runs, plants), the share of the plant's time in use
    notes: Counter[str]


def default_policy(scenario: Scenario) -> str:
    """`balanced` shares time best, and `cover-size` makes lots where setups matter."""
    limited = (scenario.max_setups < scenario.listed.sum(axis=1)).any()
    dear = scenario.setup_time.any() or scenario.setup_cost.any()
    return "cover-size:urgency=service" if limited or dear else "balanced"


def simulate_assignment(
    scenario: Scenario, recipe: Recipe, demand: Floats, seed: int, outages: Sequence[Outage] = ()
) -> Simulated:
    """The policy learns of an outage, and of its length, in the period in which it begins."""
    scenario = scenario.with_settings(service_weights="time")
    stages = {}
    for start in sorted({0, *(outage.first for outage in outages)}):
        known = with_outages(scenario, [outage for outage in outages if outage.first <= start])
        stages[start] = Job(known, recipe, seed, recorded=False), recipe.make_by_period(known)
    kind = BatchRelay if can_batch(known, stages[0][1]) else Relay

    def fresh() -> Policy:
        return kind({start: fresh_policy(*stage) for start, stage in stages.items()})

    in_plant = np.array(known.plants)[:, None] == list(dict.fromkeys(known.plants))
    kpis, stock, time = [], [], []
    notes: Counter[str] = Counter()
    for runs in run_paths(known, fresh, demand, name=recipe.name, seed=seed):
        history = runs.history
        rounding = 1e-9 * known.forecast.mean(axis=0)
        lost = (history.demand - runs.ledger.served) * known.settings.lost_sales
        stock.append(history.inventory - lost)
        kpis.append(runs.kpis | {"in_stock": (stock[-1] >= -rounding).mean(axis=(1, 2))})
        used = line_time(known.unit_time, known.setup_time, history.production, history.setups)
        time.append(used.sum(axis=1) @ in_plant)
        notes += runs.notes
    return Simulated(
        {name: np.concatenate([part[name] for part in kpis]) for name in kpis[0]},
        np.concatenate(stock),
        ratio(np.concatenate(time), known.capacity.sum(axis=0) @ in_plant),
        notes,
    )
