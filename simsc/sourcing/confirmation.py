"""The verdict with a margin for the luck of the draw."""

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from simsc.sourcing.network import Network
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.verdict import Verdict, judge

_CONFIRMING_MARGIN = 2.5  # standard errors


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


def confirm(network: Network, needs: Requirements, certain: bool) -> Confirmation:
    """Judge a network on paths that it was not chosen on. One is enough if demand is `certain`."""
    start, wary = perf_counter(), with_margin(needs, _CONFIRMING_MARGIN)
    verdict = judge(network, wary, steps=500)
    if verdict.word != "feasible":
        return Confirmation(False, judge(network, needs), needs, perf_counter() - start)
    enough = (1 - wary.service_level) * len(needs.chances) >= 2 or certain
    return Confirmation(enough, Verdict(-np.inf, verdict.high, []), needs, perf_counter() - start)
