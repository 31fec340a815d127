"""What a policy is, and all that it is shown."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from simsc.model.arrays import Bools, Floats, frozen
from simsc.model.demand import Outlook, Unconditioned
from simsc.model.errors import whole_number
from simsc.model.scenario import Scenario
from simsc.model.streams import Purpose, Streams


@runtime_checkable
class Policy(Protocol):
    def decide(self, state: State) -> ArrayLike:
        """The units to make this period, (lines, items)."""


@runtime_checkable
class BatchPolicy(Policy, Protocol):
    def decide_batch(self, states: BatchState) -> ArrayLike:
        """What `decide` would order in each run, (runs, lines, items)."""


@runtime_checkable
class ContinuousPolicy(Protocol):
    def launch(self, now: Moment) -> tuple[ArrayLike, float]:
        """The lots to launch now, (lines, items), and the time by which to be asked again."""


def is_policy(candidate: object) -> bool:
    return not isinstance(candidate, type) and isinstance(candidate, Policy | ContinuousPolicy)


@dataclass(frozen=True, eq=False)
class _View:
    period: int  # from 0
    inventory: Floats  # (items,), net of backlog
    past_demand: Floats  # (period, items)
    demand_level: Floats  # (), the factor that the past puts on the remaining forecast
    lines_up: Bools  # (lines,), false during a breakdown or outage
    _law: Outlook = field(repr=False)
    _notes: Counter[str] = field(repr=False)

    @cached_property
    def expected_demand(self) -> Floats:
        """The mean demand given the past, (periods left, items), this period first."""
        return frozen(self.demand_level[..., None, None] * self._law.forecast[self.period :])

    @cached_property
    def demand_std(self) -> Floats:
        """The standard deviation of demand given the past, (periods left, items)."""
        return frozen(self.demand_level[..., None, None] * self._law.deviation(self.period))

    def outlook_at_level_one(self) -> tuple[Floats, Floats]:
        """The two arrays above before `demand_level` scales them, which all runs share."""
        return self._law.forecast[self.period :], self._law.deviation(self.period)

    def note(self, message: str, count: int = 1) -> None:
        """Count an early stop or a fallback; results show each message with its count."""
        self._notes[str(message)] += count


@dataclass(frozen=True, eq=False)
class BatchState(_View):
    """The states of many runs in one period: every array has a first axis of runs."""


@dataclass(frozen=True, eq=False)
class State(_View):
    """The start of a period, read-only."""

    _streams: Streams = field(repr=False)
    _run: int = field(repr=False)

    @cached_property
    def rng(self) -> np.random.Generator:
        """The policy's own random numbers for this run and period, unrelated to its demand."""
        return self._streams.of(self._run, self.period)

    def sample_demand(self, count: int) -> Floats:
        """Fresh draws of demand given the past, (count, periods left, items)."""
        count = whole_number("count", count, 1)
        return self.demand_level * self._law.sample(count, self.rng, self.period)


@dataclass(frozen=True, eq=False)
class Moment:
    """An instant on the shop floor. Its arrays are copies."""

    time: float  # in periods; period t lasts from t to t + 1
    start: State  # as the period began, with the outlook for it and the later ones
    inventory: Floats  # (items,), net of backlog, now
    demand_so_far: Floats  # (items,), in this period
    in_progress: Floats  # (lines, items), launched and not yet made
    lines_up: Bools  # (lines,)
    busy: Bools  # (lines,), with a batch under way or waiting
    setups_left: Floats  # (lines,), in this period


class Observer:
    """Keeps the demand revealed so far, and makes states from it. It never holds the future."""

    def __init__(self, scenario: Scenario, runs: range, seed: int, *, recorded: bool) -> None:
        self.law = Unconditioned(scenario.demand_model) if recorded else scenario.demand_model
        self._runs = runs
        self._seed = seed
        self._past = np.zeros((len(runs), *scenario.forecast.shape))
        self._work_seen = np.zeros(len(runs))
        self._all_up = frozen(np.ones((len(runs), len(scenario.lines)), dtype=bool))
        self._period = 0
        self.notes: Counter[str] = Counter()

    @cached_property
    def _streams(self) -> Streams:
        return Streams(self._seed, Purpose.POLICY)

    def reveal(self, demand: Floats) -> None:
        """Take one period's demand, (runs, items)."""
        self._past[:, self._period] = demand
        self._work_seen += self.law.work_in(demand)
        self._period += 1

    def level(self) -> Floats:
        return self.law.level(self._period, self._work_seen)

    def batch_state(self, inventory: Floats) -> BatchState:
        level = self.level()
        past = frozen(self._past[:, : self._period])
        stock = frozen(inventory.copy())
        return BatchState(self._period, stock, past, level, self._all_up, self.law, self.notes)

    def state(self, inventory: Floats, lines_up: Bools | None = None) -> State:
        """The state of the first run."""
        level = self.level().reshape(())
        lines_up = self._all_up[0] if lines_up is None else lines_up
        seen = frozen(inventory.copy()), frozen(self._past[0, : self._period]), level, lines_up
        return State(self._period, *seen, self.law, self.notes, self._streams, self._runs[0])
