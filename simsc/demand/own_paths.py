"""The user's own paths of demand. Policies plan on one half, and are judged on the other."""

import copy

import numpy as np

from simsc.demand.sampled import SampledDemand
from simsc.plant.arrays import Floats, ratio
from simsc.plant.demand import Demand

_SIGNIFICANT = 15.0  # the F ratio above which the past is taken to tell something of the future


class PathDemand(SampledDemand):
    """Runs take the 1st, 3rd, 5th... path in turn. All that a policy is told comes from the rest.

    Where an item's errors persist in those, its future is moved by a regression on its latest and
    its mean error so far.
    """

    def __init__(self, paths: Floats, work: Floats) -> None:
        self._judged, self.shown = paths[::2].copy(), paths[1::2].copy()
        self.distinct_paths = len(self._judged)
        self._mean, self._std = self.shown.mean(axis=0), self.shown.std(axis=0)
        self._slopes = _persistence(self._errors(self.shown))
        self.follows_items = bool(self._slopes.any())
        self.by_level = not self.follows_items
        super().__init__(paths.shape[1:], work)

    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> Floats:
        return self._continuing(past, self.shown[rng.integers(len(self.shown), size=count)])

    def pool(self, past: Floats) -> Floats:
        return self._continuing(past, self.shown)

    def sample_runs(self, runs: range, seed: int) -> Floats:
        paths: Floats = self._judged[np.array(runs) % len(self._judged)]
        return paths

    def judged_future(self, past: Floats, rng: np.random.Generator) -> Floats:
        future: Floats = self._continuing(past, rng.choice(self._judged, 1))[0]
        return future

    def for_planning(self) -> Demand:
        other = copy.copy(self)
        other._judged, other.distinct_paths = self.shown, len(self.shown)
        return other

    def _continuing(self, past: Floats, paths: Floats) -> Floats:
        """The rest of each path, had it begun with this `past`."""
        period, rest = len(past), paths[:, len(past) :].copy()
        if period and self.follows_items:
            apart = _regressors(self._errors(past[None]) - self._errors(paths[:, :period]))[:, -1]
            moves = np.einsum("nik,lik->nli", apart, self._slopes[: rest.shape[1]])
            rest = np.maximum(rest + self._std[period:] * moves, 0)
        return rest

    def _errors(self, paths: Floats) -> Floats:
        """Of their first periods, in standard deviations."""
        periods = paths.shape[1]
        return ratio(paths - self._mean[:periods], self._std[:periods])


def _regressors(errors: Floats) -> Floats:
    """After each period, the latest error and the mean one: (paths, periods, items, 2)."""
    so_far = np.cumsum(errors, axis=1) / np.arange(1, errors.shape[1] + 1)[:, None]
    return np.stack([errors, so_far], axis=-1)


def _persistence(errors: Floats) -> Floats:
    """The slopes on the regressors, (periods ahead, items, 2), or 0 where they may be chance."""
    paths, periods, items = errors.shape
    slopes, regressors = np.zeros((periods, items, 2)), _regressors(errors)
    for ahead in range(periods - 1 if paths >= 5 else 0):
        known, later = regressors[:, : periods - 1 - ahead], errors[:, ahead + 1 :]
        cross = np.einsum("npik,npi->ik", known, later)
        square = np.einsum("npik,npil->ikl", known, known)
        fitted = np.einsum("ikl,il->ik", np.linalg.pinv(square, 1e-9), cross)
        explained = (fitted * cross).sum(axis=1)
        noise = ((later**2).sum(axis=(0, 1)) - explained) / ((paths - 1) * later.shape[1] - 2)
        slopes[ahead] = fitted * (explained / 2 > _SIGNIFICANT * noise)[:, None]
    return slopes
