"""Benders decomposition: a master program, and the cuts that tell it what cannot pass."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from simsc.plant.arrays import Bools, Floats
from simsc.sourcing.network import Network, Requirements
from simsc.sourcing.programs import Sourcing
from simsc.sourcing.risk import tail_weights
from simsc.sourcing.task import Choice, Task
from simsc.sourcing.verdict import Certificate, Trial, Verdict

_STEPS = 120  # of descent on a candidate; one that needs more is too near the edge to keep
_MOST_WORK = 2e9  # for a count of routes: the square of the items, times the paths
_ROUNDING = 1e-9  # of the capacity
_ROUGH_GAP = 3e-3  # a large master spends most of its time on closing less than this


class CutPool:
    """Judges many assignments on the same paths. One that passes has `cuts @ routes >= least`."""

    def __init__(self, task: Task, needs: Requirements) -> None:
        self.task, self.needs = task, needs
        self.cuts, self.least = np.empty((0, len(task.kept))), np.empty(0)
        self.most_routes = np.full(len(task.network.lines), np.inf)  # that a program gives a line
        self.proved = True  # whether a certificate stands behind every cut
        self._passed: list[Bools] = []
        self._trials: dict[bytes, Trial] = {}  # by the routes of a group
        self._settled: set[bytes] = set()

    def add_cut(self, weights: Floats | Bools, least: float) -> None:
        self.cuts, self.least = np.vstack([self.cuts, weights]), np.append(self.least, least)

    def lacking(self, routes: Bools) -> Floats:
        """By how much `routes` miss each cut, where they do."""
        return np.maximum(self.least - self.cuts @ routes - 1e-12 * np.abs(self.least), 0)

    def may_pass(self, routes: Bools) -> bool:
        """Whether the known cuts and the cheap tests let `routes` through."""
        if self._widens_one_that_passed(routes):
            return True
        if self.lacking(routes).any():
            return False
        for key, group in self._groups(routes).items():
            if key not in self._trials:
                self._trials[key] = trial = Trial(group, self.needs)
                if trial.verdict.word != "undecided":
                    self._settle(key, group, routes)
        return not any(self.failures(routes))

    def passes(self, routes: Bools) -> bool:
        if self._widens_one_that_passed(routes):
            return True
        if not self.may_pass(routes):
            return False
        for key, group in sorted(self._groups(routes).items(), key=lambda pair: len(pair[0])):
            if key not in self._settled:
                verdict = self._trials[key].finish(_STEPS, self.task.clock.over)
                if verdict.word == "undecided" and self.task.clock.over():
                    return False  # for now: an unfinished test is no reason for a cut
                self._settle(key, group, routes)
                if verdict.word != "feasible":
                    return False
        self._passed.append(routes & self.task.network.most.any(axis=0))
        return True

    def surely_passes(self, routes: Bools) -> bool:
        """Whether the cheap tests alone prove it."""
        if self._widens_one_that_passed(routes):
            return True
        return self.may_pass(routes) and self._groups(routes).keys() <= self._settled

    def failures(self, routes: Bools) -> Iterator[tuple[Network, Verdict]]:
        """The groups that are known not to pass."""
        for key, group in self._groups(routes).items():
            if key in self._settled and self._trials[key].verdict.word != "feasible":
                yield group, self._trials[key].verdict

    def _widens_one_that_passed(self, routes: Bools) -> bool:
        owing = self.task.network.least.any(axis=0)  # any other route can only help
        return any(
            (own <= routes).all() and not (routes & ~own & owing).any() for own in self._passed
        )

    def _groups(self, routes: Bools) -> dict[bytes, Network]:
        """Each under a key that stands for its items and routes."""
        return {
            np.concatenate([own.items, [-1], own.lines[own.line], own.item]).tobytes(): own
            for own in self.task.network.only(routes).groups()
        }

    def _settle(self, key: bytes, group: Network, routes: Bools) -> None:
        verdict = self._trials[key].verdict
        for proof in verdict.certificates:
            self._cut(proof, routes)
        if verdict.word == "undecided":  # ask for another route for one of its items
            self.add_cut(np.isin(self.task.network.item, group.items) & ~routes, 1.0)
            self.proved = False
        verdict.certificates = [proof.summary() for proof in verdict.certificates]
        self._settled.add(key)

    def _cut(self, proof: Certificate, routes: Bools) -> None:
        """Benders' cut, and a rounded form of it that a solver's tolerance cannot slip through."""
        gains, least = proof.cut(self.task.network)
        self.add_cut(gains, least)
        # The changes that help must close the gap, and none counts for more than all of it.
        helps = np.clip(gains / (least - gains @ routes), -1, 1) * ((gains > 0) != routes)
        self.add_cut(helps, 1 + helps @ routes)


def solve_master(
    pools: Sequence[CutPool],
    seconds: float,
    under: float = np.inf,
    watched: Iterable[int] = (),
    *,
    need: Floats | None = None,
    fixed: Bools | None = None,
    free: Bools | bool = True,
    nodes: int | None = None,
    core: int | None = None,
    rough: bool = False,
) -> Choice:
    """The cheapest assignment `under` that cost that meets the first pool's mean need.

    Stock is looked at in the `watched` periods and the last, which keeps the program small. That
    is a relaxation of (9.8), unless another `need` is given, or only some routes are `free`.
    Every pool adds its cuts, and each item's routes must reach its tail in all of them.
    A `rough` solve stops at a wider gap, as does one on a `core` of the routes.
    """
    first, task, needs = pools[0], pools[0].task, pools[0].needs
    fixed = task.kept if fixed is None else fixed
    allowed = fixed | free
    network, ends = task.network.only(allowed), np.unique([*watched, len(needs.scale) - 1])
    path = needs.certain((needs.mean if need is None else need)[ends])
    model = Sourcing(network.merged(ends), replace(path, scale=needs.scale[ends]), fixed[allowed])
    model.protect("robust")
    for pool in pools:
        model.require_reach(pool.task.network.only(allowed), pool.needs.tail)
        model.require_of_routes("cut", pool.cuts[:, allowed], pool.least)
    on_line = np.eye(len(network.lines))[:, network.line]
    model.require_of_routes("routes", -on_line, -first.most_routes)
    if network.least.any():
        owed = np.concatenate(network.least[:, None] * on_line)
        model.require_of_routes("minimum times", -owed, -network.capacity.ravel())
    paid = task.costs.charge(model.program, model.added, fixed[allowed], allowed)
    if np.isfinite(under):
        model.program.require("cheaper", paid <= under - model.program.fixed_cost)
    gap = max(task.gap, _ROUGH_GAP if rough or core else 0.0)
    solution = replace(task, gap=gap).solve(model.program, seconds, nodes, core)
    routes = None
    if solution.values is not None:
        routes = np.zeros_like(allowed)
        routes[allowed] = model.chosen(solution)
    return Choice(solution.status, routes, min(solution.bound, under))


def fewest_routes(network: Network, needs: Requirements) -> int:
    """The fewest that can pass on the whole horizon's demand: a cut for routes that cost alike.

    Items and lines that fall into k unconnected groups need at least (items + lines - k) routes.
    Each group must keep spare capacity for its own risk, so the network's spare capacity limits k.
    """
    items = np.flatnonzero(needs.mean[-1] > 0)
    fastest = network.grid(network.rate.max(axis=0)).max(axis=0)[items]
    if not (len(items) and fastest.all()) or len(items) ** 2 * len(needs.chances) > _MOST_WORK:
        return len(items)
    work = needs.amount[-1, items] / fastest[:, None]
    capacity = np.sort(network.capacity.sum(axis=0))
    mean = work @ needs.chances
    # Row j: each item's mean work on the paths that are worst for item j.
    stressed = np.maximum(tail_weights(work, needs.share, needs.chances) @ work.T, 0)
    idle = _LeastIdle(mean, stressed)
    # A group of one line idles by that line's capacity, and a larger group by its size.
    alone = np.sort([min(idle.between(own, own), own) for own in capacity])
    lines, smallest, largest = len(capacity), np.cumsum(capacity), np.cumsum(capacity[::-1])
    by_size = [idle.between(smallest[size], largest[size]) for size in range(1, lines)]
    # The least idle time of the larger groups, by the number of their lines and their own number.
    least = np.full((lines + 1, lines + 1), np.inf)
    least[0, 0] = 0
    for used in range(2, lines + 1):
        for size in range(2, used + 1):
            with_one_more = least[used - size, :-1] + by_size[size - 2]
            least[used, 1:] = np.minimum(least[used, 1:], with_one_more)
    single, spare = lines - np.arange(lines + 1), capacity.sum() * (1 + _ROUNDING) - mean.sum()
    fits = least + np.append(0, np.cumsum(alone))[single, None] <= spare
    groups = (single[:, None] + np.arange(lines + 1))[fits].max(initial=1)
    return len(items) + lines - int(groups)


class _LeastIdle:
    """The least by which a group's capacity exceeds its mean work, if it passes the verdict.

    The group must cover its work on the worst paths of its riskiest item. For each item in that
    role, a fractional knapsack of the safer ones gives the most mean work that a capacity carries.
    """

    def __init__(self, mean: Floats, stressed: Floats) -> None:
        self._curves, order = [], np.argsort(np.diag(stressed) - mean, kind="stable")
        for place, item in enumerate(order):
            safer = order[:place]
            packed = np.append(item, safer[np.argsort(stressed[item, safer] / mean[safer])])
            self._curves.append((np.cumsum(stressed[item, packed]), np.cumsum(mean[packed])))

    def between(self, low: float, high: float) -> float:
        """Over capacities from `low` to `high`. A group with no item idles all of its own."""
        least = low
        for needed, carried in self._curves:
            if needed[0] <= high * (1 + _ROUNDING):
                corners = np.clip(needed, max(low, needed[0]), high)
                least = min(least, float((corners - np.interp(corners, needed, carried)).min()))
        return max(least, 0.0)
