"""What an infeasible verdict says about its causes, and which new routes would help."""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats
from simsc.solvers import Stop, solve_program
from simsc.sourcing.certificates import Certificate
from simsc.sourcing.network import Network
from simsc.sourcing.programs import Sourcing
from simsc.sourcing.requirements import Requirements

_TRIED = 30  # new routes, for all certificates together


class Bottleneck(NamedTuple):
    """Numbers of the scenario's items, periods and lines. With no line, max times bind."""

    items: list[int]  # the weightiest first
    periods: list[int]
    lines: list[int]
    shortfall: float


def bottleneck(proof: Certificate) -> Bottleneck:
    stake = proof.weight * np.abs(proof.need)
    by_item, by_line = stake.sum(axis=0), (proof.time_worth @ proof.chances).sum(axis=0)
    order = np.argsort(-by_item, kind="stable")
    return Bottleneck(
        proof.items[order[_matter(by_item)[order]]].tolist(),
        np.flatnonzero(_matter(stake.sum(axis=1))).tolist(),
        proof.lines[_matter(by_line)].tolist(),
        proof.shortfall,
    )


def _matter(values: Floats) -> Bools:
    return values > 1e-3 * float(values.max(initial=0.0))


def remedies(
    network: Network, assigned: Bools, needs: Requirements, proofs: list[Certificate], work: Floats
) -> list[tuple[int, float]]:
    """Routes to add, the best first, each with the share of the lacking `work` that it supplies.

    The certificates choose the routes to try. Each is tried on the demand that they found too much,
    which shows whether its line has the time to spare.
    """
    need, tried = needs.mean.copy(), set()
    for proof in proofs:
        asked = np.where(proof.weight > 0, proof.need, -np.inf)
        need[:, proof.items] = np.maximum(need[:, proof.items], asked)
        lines, gains = proof.supply(network)
        lacking = (proof.weight * proof.need).sum() - lines - gains @ assigned
        helpful = np.flatnonzero((gains > 0) & ~assigned)
        order = np.lexsort((network.cost[helpful], -np.minimum(gains[helpful], lacking)))
        tried.update(helpful[order[: max(_TRIED // len(proofs), 3)]].tolist())

    def lack(routes: Bools) -> float:
        if not network.only(routes).minimum_times_fit():
            return np.inf
        model = Sourcing(network.only(routes), needs.certain(need))
        model.price_shortage(np.broadcast_to(work, need.shape))
        return solve_program(model.program, "highs", Stop()).objective

    before, every = lack(assigned), np.arange(len(assigned))
    if not before > 0:
        return []
    relief = {route: round(1 - lack(assigned | (every == route)) / before, 3) for route in tried}
    ranked = sorted(relief, key=lambda route: (-relief[route], network.cost[route], route))
    return [(route, relief[route]) for route in ranked if relief[route] > 0]
