"""The demand of one scenario's episodes. It is drawn in rounds of several, to spare calls."""

from copy import deepcopy
from typing import Any

import numpy as np

from simsc.demand.dirichlet import DirichletDemand
from simsc.demand.episode_draws import Words, draw_episodes
from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import compiled
from simsc.plant.demand import Demand
from simsc.plant.second_core import Board, SpareWork, is_wanted

_WORTH_A_THREAD = 128  # copies


class DemandPaths:
    """Each copy has a generator of a kind that `compare` never draws on."""

    def __init__(self, copies: int, model: Demand) -> None:
        self._model, (periods, items) = model, model.forecast.shape
        self._count = min(max(2**12 // (periods * items), 1), 16)  # episodes in a round
        self._paths = np.empty((self._count, periods, copies, items))
        self._rounds = np.full(copies, -1)  # that each copy has drawn
        self._bits: dict[int, np.random.SFC64] = {}
        self._words = np.zeros((copies, 4), np.uint64)  # in their place, for Dirichlet demand
        self._law = model.episode_law() if isinstance(model, DirichletDemand) else None
        self._ahead: _NextRound | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ahead": None}

    def restart(self, own: int, seed: int) -> None:
        self._rounds[own], bits = -1, np.random.SFC64(seed)
        if self._law:
            self._words[own] = bits.state["state"]["state"]
        else:
            self._bits[own] = bits

    def of(self, copies: Ints, runs: Ints) -> Floats:
        """(copies, periods, items). It may be a view, which holds until those copies ask again."""
        rounds, slots = np.divmod(runs, self._count)
        while len(behind := copies[self._rounds[copies] < rounds]):
            self._draw(behind)
            self._rounds[behind] += 1
        if len(copies) == len(self._rounds) and (slots == slots[0]).all():
            return self._paths[int(slots[0]), ...].swapaxes(0, 1)
        return self._paths[slots, :, copies]

    def take(self, copies: Ints) -> "DemandPaths":
        taken = DemandPaths(len(copies), self._model)
        taken._paths, taken._words = self._paths[:, :, copies], self._words[copies]
        taken._rounds = self._rounds[copies]
        if not self._law:
            taken._bits = {at: deepcopy(self._bits[own]) for at, own in enumerate(copies.tolist())}
        return taken

    def _draw(self, copies: Ints) -> None:
        model, count, law = self._model, self._count, self._law
        if law is None:
            for own in copies.tolist():
                rng = np.random.Generator(self._bits[own])
                self._paths[:, :, own] = model.sample(model.forecast[:0], count, rng)
        elif len(copies) < max(len(self._rounds), _WORTH_A_THREAD):
            words = self._words[copies]
            paths = np.empty((count, len(model.forecast), len(copies), self._paths.shape[3]))
            self._paths[:, :, copies] = draw_episodes(paths, *law, words, 0)
            self._words[copies] = words
        else:
            spare = np.ascontiguousarray(self._paths)  # new memory is slow when first written
            ahead, self._ahead = self._ahead, None  # Ctrl-C may leave it half drawn
            if drawn := ahead and ahead.after(self._words):
                self._paths, self._words = drawn
            else:
                self._paths = draw_episodes(np.empty(spare.shape), *law, self._words, 0)
            self._ahead = _NextRound(law, spare, self._words)


class _NextRound:
    """It is drawn on another core while the present round is played."""

    def __init__(self, law: tuple[Floats, Floats], paths: Floats, words: Words) -> None:
        self._before, self._drawn = words.copy(), (paths, words.copy())
        self._work = SpareWork(_draw_until_wanted, len(words), *self._drawn, *law)

    def after(self, words: Words) -> tuple[Floats, Words] | None:
        """The paths and the states after them; None if a copy has moved, or a fork lost them."""
        return self._drawn if self._work.finish() and np.array_equal(words, self._before) else None


@compiled
def _draw_until_wanted(
    board: Board, own: int, stop: int, paths: Floats, words: Words, alpha: Floats, units: Floats
) -> int:
    while not is_wanted(board) and own < stop:
        draw_episodes(paths, alpha, units, words[own : own + 1], own)
        own += 1
    return own
