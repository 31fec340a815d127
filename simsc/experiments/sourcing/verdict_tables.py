"""The verdict on an assignment, in the scenario's names."""

from dataclasses import dataclass
from functools import partial
from time import perf_counter

import numpy as np
import pandas as pd

from simsc.io.formatting import amount
from simsc.plant.arrays import Bools
from simsc.plant.errors import listing
from simsc.plant.scenario import Scenario
from simsc.sourcing.bottlenecks import Bottleneck, bottleneck, remedies
from simsc.sourcing.certificates import TOLERANCE
from simsc.sourcing.network import Network
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.verdict import MOST_STEPS, Verdict, judge

_REMEDIES = 10


@dataclass(frozen=True)
class Judged:
    row: dict[str, object]
    binding: pd.DataFrame  # a row for each item, period and plant that binds
    remedies: pd.DataFrame
    reason: str  # why it is not feasible


def judge_assignment(
    scenario: Scenario, routes: Bools, needs: Requirements, steps: int = MOST_STEPS
) -> Judged:
    start = perf_counter()
    verdict = judge(Network.of(scenario, routes), needs, steps)
    return explained(scenario, routes, needs, verdict, perf_counter() - start)


def explained(
    scenario: Scenario, routes: Bools, needs: Requirements, verdict: Verdict, seconds: float
) -> Judged:
    low, high = (bound if bound > TOLERANCE else 0.0 for bound in (verdict.low, verdict.high))
    row = {
        "verdict": verdict.word,
        "shortfall_at_least": low,
        "shortfall_at_most": max(low, high),
        "verdict_seconds": seconds,
    }
    proofs = sorted(verdict.certificates, key=lambda proof: -proof.shortfall)
    causes = [bottleneck(proof) for proof in proofs]
    binding = [
        (number, cause.shortfall, kind, name)
        for number, cause in enumerate(causes, 1)
        for kind, names in zip(("item", "period", "plant"), _names(scenario, cause), strict=True)
        for name in names
    ]
    every = Network.of(scenario, scenario.listed)
    best = (
        remedies(every, routes[scenario.listed], needs, proofs, scenario.unit_work)
        if proofs
        else []
    )
    helpful = [
        (scenario.items[every.item[at]], scenario.lines[every.line[at]], every.cost[at], relief)
        for at, relief in best[:_REMEDIES]
    ]
    reason = ""
    if causes:
        reason = _plain_obstacle(scenario, routes, needs) or _sentence(scenario, causes)
    elif verdict.word == "undecided":
        reason = f"It is at the edge: its shortfall lies between 0 and {high:.2%} of demand."
    if helpful:
        reason += ' Adding "{}" on "{}" helps most.'.format(*helpful[0])
    return Judged(
        row,
        pd.DataFrame(binding, columns=["group", "shortfall", "kind", "name"]),
        pd.DataFrame(helpful, columns=["item", "line", "assignment_cost", "relief"]),
        reason,
    )


def _names(scenario: Scenario, cause: Bottleneck) -> tuple[list[str], list[str], list[str]]:
    return (
        [scenario.items[item] for item in cause.items],
        [scenario.periods[period] for period in cause.periods],
        list(dict.fromkeys(scenario.plants[line] for line in cause.lines)),
    )


def _sentence(scenario: Scenario, causes: list[Bottleneck]) -> str:
    items, periods, plants = _names(scenario, causes[0])
    some = partial(listing, most=3, quoted=False)
    limit = f"the capacity of {some(plants)}" if plants else "the max_time of the routes"
    others = len(causes) - 1
    return (
        f"For {some(items)}, {limit} falls short by period {some(periods)}, "
        f"by {100 * causes[0].shortfall:.2g}% of demand or more."
        + (others > 0)
        * f" So do{'es' * (others == 1)} {others} more of the groups of plants."
    )


def _plain_obstacle(scenario: Scenario, routes: Bools, needs: Requirements) -> str:
    """A cause that needs no certificate to be understood."""
    orphans = np.flatnonzero(needs.open.any(axis=0) & ~routes.any(axis=0))
    if len(orphans):
        names = listing((scenario.items[item] for item in orphans), 3, quoted=False)
        return f"No plant can make {names}."
    fastest = np.where(routes, scenario.unit_time.min(axis=0), np.inf).min(axis=0)
    work = np.maximum(needs.mean, 0) @ np.where(routes.any(axis=0), fastest, 0)
    capacity = np.cumsum(scenario.capacity.sum(axis=1))
    for period in np.flatnonzero(work > capacity * (1 + 1e-9))[:1]:
        return (
            f"Demand is above all capacity: by period {scenario.periods[period]} it needs a time "
            f"of {amount(work[period])}, and all plants together have {amount(capacity[period])}."
        )
    return ""
