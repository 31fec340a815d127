"""Search on one set of paths, then confirm on others, with a margin for the luck of the draw."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from simsc.model.arrays import Bools
from simsc.model.scenario import Scenario
from simsc.model.streams import Purpose, Streams, seed_for
from simsc.sourcing.choice import Choice, Task
from simsc.sourcing.network import Network
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.search import Search
from simsc.sourcing.verdict import Verdict, judge

_SEARCH_MARGIN = 5.0  # standard errors
_CONFIRMING_MARGIN = 2.5
_ATTEMPTS = 3


@dataclass(frozen=True)
class Confirmation:
    confirmed: bool  # it passed with the margin
    verdict: Verdict  # without the margin
    needs: Requirements
    seconds: float


def with_margin(needs: Requirements, errors: float) -> Requirements:
    """At a service level that raises every AV@R by about that many standard errors.

    For tails from the normal to the exponential, one error is what AV@R gains when its share of
    n paths shrinks by 1.3 to 1.4 over the root of n. Unlike a margin on each item, this pools.
    """
    share = 1 - needs.service_level
    share *= np.exp(-1.4 * errors / np.sqrt(share * len(needs.chances)))
    return replace(needs, service_level=1 - share)


def confirm(
    scenario: Scenario, routes: Bools, paths: int, seed: int, attempt: int = 0
) -> Confirmation:
    """Judge `routes` (lines, items) on paths that no search, and no other attempt, has seen."""
    needs = Requirements.drawn(scenario, paths, seed_for(seed, Purpose.CONFIRMING) + attempt)
    start, network = perf_counter(), Network.of(scenario, routes)
    wary = with_margin(needs, _CONFIRMING_MARGIN)
    verdict = judge(network, wary, steps=500)
    if verdict.word != "feasible":
        return Confirmation(False, judge(network, needs), needs, perf_counter() - start)
    enough = (1 - wary.service_level) * paths >= 2 or not scenario.demand_model.deviation().any()
    return Confirmation(
        bool(enough), Verdict(-np.inf, verdict.high, []), needs, perf_counter() - start
    )


def search_and_confirm(
    task: Task,
    scenario: Scenario,
    needs: Requirements,
    seed: int,
    report: Callable[[float, float], None],
) -> tuple[Choice, Confirmation | None]:
    """The cheapest assignment found that is confirmed; failing that, one that passes."""
    rng, bound = Streams(seed, Purpose.POLICY).of(0), 0.0
    unlimited = replace(task.network, least=0 * task.network.least)
    for wary in (with_margin(needs, _SEARCH_MARGIN), needs):
        if judge(unlimited, wary, steps=0).word == "infeasible":
            choice, candidates = Choice("infeasible", None, None), []
            continue
        search = Search(task, needs, wary, rng, report)
        choice, candidates, bound = search.run(), search.found[::-1], max(bound, search.bound)
        if candidates or choice.status == "time_limit":
            break
    if not candidates:
        return Choice(choice.status, None, None if choice.status == "infeasible" else bound), None
    results = []
    for attempt, routes in enumerate(candidates[:_ATTEMPTS]):
        result = confirm(scenario, task.network.grid(routes), len(needs.chances), seed, attempt)
        results.append((routes, result))
        if result.confirmed or (wary is needs and result.verdict.word == "feasible"):
            break
        task.notes["an assignment that the search found was not confirmed on fresh paths"] += 1
    routes, result = max(results, key=lambda r: (r[1].confirmed, r[1].verdict.word == "feasible"))
    return Choice(choice.status, routes, bound), result
