"""Common random numbers: streams that depend on seed, purpose and run alone."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from itertools import repeat
from typing import Any

import numpy as np

from simsc.plant.errors import whole_number


class Purpose(IntEnum):
    """The numbers fix every published result: add to them, never change them."""

    DEMAND = 0
    BREAKDOWNS = 1
    POLICY = 2
    TUNING = 3
    BOUNDS = 4
    SOURCING = 5
    CONFIRMING = 6
    TRAINING = 7
    OUTAGES = 8
    ESTIMATION = 9
    RESAMPLING = 10
    LINES = 11
    BRANCHING = 12


def seed_for(seed: int, purpose: Purpose) -> int:
    """A seed whose runs, with their demand and breakdowns, are unrelated to those of `seed`."""
    return int.from_bytes(
        _sequence(seed, purpose).generate_state(4).astype("<u4").tobytes(), "little"
    )


class Streams:
    """The streams of one purpose.

    `SeedSequence` turns seed and purpose into the key of a counter-based generator. Each run and
    part of a run owns a stretch of its counter, so none depends on how many others are drawn.
    """

    def __init__(self, seed: int, purpose: Purpose) -> None:
        self.key = _sequence(seed, purpose).generate_state(2, np.uint64)

    def of(self, run: int, part: int = 0) -> np.random.Generator:
        return np.random.Generator(np.random.Philox(key=self.key, counter=[0, 0, part, run]))

    def each(self, runs: Iterable[int]) -> Iterator[np.random.Generator]:
        return each_stream(zip(repeat(self.key), runs))


def each_stream(runs: Iterable[tuple[Any, int]], part: int = 0) -> Iterator[np.random.Generator]:
    """As `Streams.of` for each key and run, but faster. It moves one on, so use each at once."""
    generator = np.random.Generator(np.random.Philox(key=0, counter=[0, 0, part, 0]))
    position = dict(generator.bit_generator.state)
    for key, run in runs:
        position["state"]["key"], position["state"]["counter"][3] = key, run
        generator.bit_generator.state = position
        yield generator


def _sequence(seed: int, purpose: Purpose) -> np.random.SeedSequence:
    return np.random.SeedSequence(whole_number("seed", seed), spawn_key=(int(purpose),))
