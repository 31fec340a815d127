"""Judges many assignments on the same paths, and keeps the cuts that their certificates give."""

from collections.abc import Iterator

import numpy as np

from simsc.plant.arrays import Bools, Floats
from simsc.sourcing.certificates import Certificate
from simsc.sourcing.choice import Task
from simsc.sourcing.network import Network
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.verdict import Trial, Verdict

_STEPS = 120  # of descent on a candidate; one that needs more is too near the edge to keep


class Cuts:
    """An assignment that passes has `weights @ routes >= least`."""

    def __init__(self, routes: int) -> None:
        self.weights, self.least = np.empty((0, routes)), np.empty(0)

    def add(self, weights: Floats, least: float) -> None:
        self.weights, self.least = np.vstack([self.weights, weights]), np.append(self.least, least)

    def lacking(self, routes: Bools) -> Floats:
        """By how much `routes` miss each cut, where they do."""
        return np.maximum(self.least - self.weights @ routes - 1e-12 * np.abs(self.least), 0)


class CutPool:
    def __init__(self, task: Task, needs: Requirements) -> None:
        self.task, self.needs = task, needs
        self.cuts = Cuts(len(task.kept))
        self.most_routes = np.full(len(task.network.lines), np.inf)  # that a program gives a line
        self.proved = True  # whether a certificate stands behind every cut
        self._passed: list[Bools] = []
        self._trials: dict[bytes, Trial] = {}  # by the routes of a group
        self._settled: set[bytes] = set()

    def may_pass(self, routes: Bools) -> bool:
        """Whether the known cuts and the cheap tests let `routes` through."""
        if self._widens_one_that_passed(routes):
            return True
        if self.cuts.lacking(routes).any():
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
        return {
            np.concatenate(
                [group.items, [-1], group.lines[group.line], group.item]
            ).tobytes(): group
            for group in self.task.network.only(routes).groups()
        }

    def _settle(self, key: bytes, group: Network, routes: Bools) -> None:
        verdict = self._trials[key].verdict
        for proof in verdict.certificates:
            self._cut(proof, routes)
        if verdict.word == "undecided":  # ask for another route for one of its items
            others = np.isin(self.task.network.item, group.items) & ~routes
            self.cuts.add(others.astype(float), 1.0)
            self.proved = False
        verdict.certificates = [proof.summary() for proof in verdict.certificates]
        self._settled.add(key)

    def _cut(self, proof: Certificate, routes: Bools) -> None:
        """Benders' cut, and a rounded form of it that a solver's tolerance cannot slip through."""
        lines, gains = proof.supply(self.task.network)
        least = float((proof.weight * proof.need).sum()) - lines
        self.cuts.add(gains, least)
        # The changes that help must close the gap, and none counts for more than all of it.
        helps = np.clip(gains / (least - gains @ routes), -1, 1) * ((gains > 0) != routes)
        self.cuts.add(helps, 1 + helps @ routes)
