"""Whether an assignment can keep every AV@R at zero or under, when production knows all demand.

An assignment's *shortfall* is the least, over all production plans, of the largest AV@R of an item
and period as a share of the mean demand so far. Plans bound it from above, and weights from below.
Both proofs are checked in plain arithmetic, whatever found them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints, any_along, ratio
from simsc.plant.errors import require_memory
from simsc.solvers import Stop, solve_program
from simsc.sourcing.network import Network, Requirements
from simsc.sourcing.programs import Sourcing, least_shortfall
from simsc.sourcing.projected_gradient import Descent
from simsc.sourcing.risk import tail_mean, tail_weights

TOLERANCE = 1e-9  # a shortfall this small is rounding
_SMALL = 6000  # variables of a linear program that is quick to solve
_FIRST_MARGIN = 0.02
_CONFIRMING_MARGIN = 2.5  # standard errors
_TRIED = 30  # new routes that may be remedies, for all certificates together


@dataclass
class Verdict:
    """Checked bounds on the shortfall, and a certificate for each group that fails."""

    low: float
    high: float
    certificates: list[Certificate]
    seconds: float = 0.0  # that it took

    @property
    def word(self) -> str:
        if self.low > TOLERANCE:
            return "infeasible"
        return "feasible" if self.high <= TOLERANCE else "undecided"

    @staticmethod
    def joined(parts: list[Verdict]) -> Verdict:
        proofs = [proof for part in parts for proof in part.certificates]
        return Verdict(max(part.low for part in parts), max(part.high for part in parts), proofs)

    def take(self, proof: Certificate) -> None:
        if proof.shortfall > self.low:
            self.low = proof.shortfall
            self.certificates = [proof] if self.low > TOLERANCE else []


def judge(
    network: Network,
    needs: Requirements,
    steps: int = 3000,
    over: Callable[[], bool] = lambda: False,
) -> Verdict:
    """Cheap tests on every group first, then descent. It is undecided if `over` or out of steps."""
    start = perf_counter()
    groups = [Trial(group, needs) for group in network.groups()]
    verdict = Verdict.joined([group.finish(steps, over) for group in groups])
    return replace(verdict, seconds=perf_counter() - start)


def confirm(network: Network, needs: Requirements, certain: bool) -> tuple[Verdict, bool]:
    """The verdict on fresh paths, and whether it holds with a margin for the luck of the draw.

    One path is enough if demand is `certain`.
    """
    wary = needs.with_margin(_CONFIRMING_MARGIN)
    strict = judge(network, wary, steps=500)
    if strict.word == "feasible":
        enough = (1 - wary.service_level) * len(needs.chances) >= 2 or certain
        return replace(strict, low=-np.inf), enough
    verdict = judge(network, needs)
    return replace(verdict, seconds=strict.seconds + verdict.seconds), False


class Trial:
    """The verdict on one connected group. Making it runs the cheap tests."""

    def __init__(self, network: Network, needs: Requirements) -> None:
        self._network, self._all_needs = network, needs
        self.verdict = verdict = Verdict(-np.inf, np.inf, [])
        needs = needs.of_items(network.items)
        self._start, weight = least_shortfall(network, needs.certain(needs.tail))
        verdict.high = shortfall_of_plans(network, needs, self._start)
        for _ in range(4):  # the worst paths for the items that bind, then what binds on those
            if verdict.word == "feasible":
                return
            load = np.einsum("ti,tiw->w", weight[:, :, 0], needs.amount)
            worst = needs.certain(needs.amount @ tail_weights(load, needs.share, needs.chances))
            before, (_, weight) = verdict.low, least_shortfall(network, worst)
            verdict.take(certify(network, worst, weight))
            if verdict.low <= before + 1e-6:
                return

    def finish(self, steps: int, over: Callable[[], bool]) -> Verdict:
        verdict, network = self.verdict, self._network
        if verdict.word != "undecided":
            return verdict
        needs = self._all_needs.of_items(network.items)
        size = len(needs.chances) * self._start.size
        require_memory(f"A verdict on {len(needs.chances):,} paths", 2 * size, "Ask for fewer")
        descent, margin, done = Descent(network, needs, self._start), _FIRST_MARGIN, 0
        while verdict.word == "undecided" and done < steps and not over():
            margin = min(margin, max(-verdict.low, 0.0) / 2)
            stride = min(10 + done // 3, 100)
            descent.advance(stride, margin)
            done += stride
            verdict.high = min(verdict.high, shortfall_of_plans(network, needs, descent.time))
            if verdict.word == "undecided":
                verdict.take(certify(network, needs, descent.weights))
        if verdict.word == "undecided" and size + 2 * needs.amount.size <= _SMALL and not over():
            time, weights = least_shortfall(network, needs)
            verdict.high = min(verdict.high, shortfall_of_plans(network, needs, time))
            verdict.take(certify(network, needs, weights))
        return verdict


def shortfall_of_plans(network: Network, needs: Requirements, time: Floats) -> float:
    """The shortfall of `time` (periods, routes, paths or 1), once it is held within the limits."""
    made, worst = np.zeros((len(network.items), time.shape[2])), -np.inf
    for period, least in enumerate(network.least):
        residual = (network.most[period] - least)[:, None]
        extra = np.clip(time[period] - least[:, None], 0, residual)
        free = np.maximum(network.capacity[period] - network.by_line(least[None])[0], 0)
        fit = np.minimum(ratio(free[:, None], network.by_line(extra[None])[0], empty=1.0), 1)
        units = (least[:, None] + extra * fit[network.line]) * network.rate[period, :, None]
        made += network.by_item(units[None])[0]
        if time.shape[2] == 1:
            risk = needs.tail[period] - made[:, 0]
        else:
            risk = tail_mean(needs.amount[period] - made, needs.share, needs.chances)
        worst = max(worst, (risk / needs.scale[period])[needs.open[period]].max(initial=-np.inf))
    return float(worst)


@dataclass(frozen=True, eq=False)
class Certificate:
    """Weights on paths, periods and items. Any plans that pass have a weighted stock of 0 or more.

    It proves infeasibility when the lines cannot supply the weighted need even at their best.
    """

    lines: Ints  # the scenario's numbers
    items: Ints
    chances: Floats  # (paths,)
    weight: Floats  # (periods, items), in all
    need: Floats  # (periods, items), the mean under the weights
    unit_worth: Floats  # (periods, items, paths), of a unit made
    time_worth: Floats  # (periods, lines, paths), of a unit of a line's time
    shortfall: float

    def cut(self, network: Network) -> tuple[Floats, float]:
        """The most that each route adds to the weighted stock, and what all must add together.

        By weak duality this holds for any time worth of 0 or more.
        """
        line, item = _places(network.lines, self.lines), _places(network.items, self.items)
        time_worth = self.time_worth @ self.chances
        lines = float((network.capacity[:, line >= 0] * time_worth[:, line[line >= 0]]).sum())
        line, item = line[network.line], item[network.item]
        gains = np.zeros(len(line))
        for route in np.flatnonzero((line >= 0) | (item >= 0)):
            if item[route] < 0:
                gains[route] = -network.least[:, route] @ time_worth[:, line[route]]
                continue
            gain = self.unit_worth[:, item[route]] * network.rate[:, route, None]
            if line[route] >= 0:
                gain -= self.time_worth[:, line[route]]
            least, most = network.least[:, route], network.most[:, route]
            gains[route] = (least @ gain + (most - least) @ np.maximum(gain, 0)) @ self.chances
        return gains, float((self.weight * self.need).sum()) - lines

    def raise_need(self, need: Floats) -> None:
        """Lift the cells of `need` (periods, all items) that bind to what it asked of them."""
        asked = np.where(self.weight > 0, self.need, -np.inf)
        need[:, self.items] = np.maximum(need[:, self.items], asked)

    def summary(self) -> Certificate:
        """Without the arrays over paths, which are large."""
        return replace(self, unit_worth=np.empty(0), time_worth=np.empty(0))


def certify(network: Network, needs: Requirements, weights: Floats) -> Certificate:
    """The bound that `weights` (periods, items, paths), as multiples of the chances, prove."""
    chances, share = needs.chances, needs.share
    weights = np.maximum(weights, 0) * needs.open[:, :, None]
    # AV@R allows no weight above 1 / share of the mean one. Lift all until that holds.
    if share < 1:
        excess = share * weights.max(axis=2) - weights @ chances
        weights += np.maximum(excess, 0)[:, :, None] / (1 - share)
    else:
        weights[:] = (weights @ chances)[:, :, None]
    weight = weights @ chances
    need = ratio(np.einsum("tiw,tiw,w->ti", weights, needs.amount, chances), weight)
    for period in range(len(weights) - 2, -1, -1):
        weights[period] += weights[period + 1]
    worth = weights, _time_worth(network, weights)
    proof = Certificate(network.lines, network.items, chances, weight, need, *worth, -np.inf)
    gains, least = proof.cut(network)
    shortfall = ratio(least - gains.sum(), (weight * needs.scale).sum(), empty=-np.inf)
    return replace(proof, shortfall=float(shortfall))


def _time_worth(network: Network, unit_worth: Floats) -> Floats:
    """Fill each line with its worthiest routes; its time is worth what the first left out is."""
    periods, _, paths = unit_worth.shape
    worth, first = np.zeros((periods, len(network.lines), paths)), network.first_route
    free = network.capacity * (1 - 1e-12) - network.by_line(network.least)
    weighted = any_along(unit_worth, 2)[:, network.item]
    for period, line in np.ndindex(free.shape):
        routes = first[line] + np.flatnonzero(weighted[period, first[line] : first[line + 1]])
        residual = network.most[period, routes] - network.least[period, routes]
        if residual.sum() >= free[period, line] and len(routes):
            offers = unit_worth[period, network.item[routes]].T * network.rate[period, routes]
            order = np.argsort(-offers, axis=1)
            last = np.argmax(np.cumsum(residual[order], axis=1) >= free[period, line], axis=1)
            every = np.arange(paths)
            worth[period, line] = offers[every, order[every, last]]
    return worth


def _places(numbers: Ints, among: Ints) -> Ints:
    """Each number's place in the sorted `among`, or -1."""
    return np.where(np.isin(numbers, among), np.searchsorted(among, numbers), -1)


def remedies(
    network: Network, assigned: Bools, needs: Requirements, proofs: list[Certificate], work: Floats
) -> list[tuple[int, float]]:
    """Routes to add, the best first, each with the share of the lacking `work` that it supplies.

    The certificates choose the routes to try. Each is tried on the demand that they found too much,
    which shows whether its line has the time to spare.
    """
    need, tried = needs.mean.copy(), set()
    for proof in proofs:
        proof.raise_need(need)
        gains, least = proof.cut(network)
        helpful = np.flatnonzero((gains > 0) & ~assigned)
        help_given = np.minimum(gains[helpful], least - gains @ assigned)
        order = np.lexsort((network.cost[helpful], -help_given))
        tried.update(helpful[order[: max(_TRIED // len(proofs), 3)]].tolist())

    def lack(routes: Bools) -> float:
        if not network.only(routes).minimum_times_fit():
            return np.inf
        model = Sourcing(network.only(routes), needs.certain(need))
        model.price_shortage(np.broadcast_to(work, need.shape))
        return solve_program(model.program, "highs", Stop()).objective

    if not tried or not (before := lack(assigned)) > 0:
        return []
    every = np.arange(len(assigned))
    relief = {route: round(1 - lack(assigned | (every == route)) / before, 3) for route in tried}
    ranked = sorted(relief, key=lambda route: (-relief[route], network.cost[route], route))
    return [(route, relief[route]) for route in ranked if relief[route] > 0]
