"""Distributions as tables of equally likely outcomes, for models that have no formula."""

from typing import Any

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.demand import Marginals

OUTCOMES = 256


def strata(draws: Floats) -> Floats:
    """The means of equally likely slices of `draws` along its first axis, rising along a last."""
    ordered = np.sort(np.moveaxis(draws, 0, -1), axis=-1)
    if len(draws) % OUTCOMES == 0:
        means: Floats = ordered.reshape(*ordered.shape[:-1], OUTCOMES, -1).mean(axis=-1)
        return means
    edges = np.linspace(0, len(draws), OUTCOMES + 1)
    last = np.minimum(edges.astype(int), len(draws) - 1)
    below = np.cumsum(ordered, axis=-1)[..., last] - (last + 1 - edges) * ordered[..., last]
    return np.maximum.accumulate(np.maximum(np.diff(below) * OUTCOMES / len(draws), 0), axis=-1)


class TabulatedDemand(Marginals):
    """Independent cells, from `outcomes` (periods, items, outcomes) that rise."""

    def __init__(self, outcomes: Floats, work: Floats) -> None:
        super().__init__(outcomes.mean(axis=-1), work)
        self._outcomes, self._deviation = outcomes, outcomes.std(axis=-1)

    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> Floats:
        left = self._outcomes[None, len(past) :]
        picks = rng.integers(left.shape[-1], size=(count, *left.shape[1:3], 1))
        return np.take_along_axis(left, picks, axis=-1)[..., 0]

    def deviation(self, period: int = 0) -> Floats:
        deviation: Floats = self._deviation[period:]
        return deviation

    def tail(self, period: int, item: Any, stock: Floats) -> tuple[Floats, Floats]:
        beyond, chance = np.empty((2, len(stock)))
        for own, outcomes in enumerate(self._outcomes[period]):
            at = np.flatnonzero(item == own)
            above = len(outcomes) - np.searchsorted(outcomes, stock[at], side="right")
            total = np.append(0, np.cumsum(outcomes[::-1]))[above]
            beyond[at], chance[at] = total - above * stock[at], above
        return beyond / self._outcomes.shape[-1], chance / self._outcomes.shape[-1]

    def in_units(self, quantity: Floats, forecast: Floats, work: Floats, cover: int) -> Marginals:
        return TabulatedDemand(self._outcomes / quantity[:, None], work)
