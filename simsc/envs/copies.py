"""The copies behind a single or a vector environment. Those that began together are one batch."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from simsc.envs.draws import Draws, GivenDemand, Seeds, seeds_for
from simsc.envs.episodes import EpisodeBatch, Info
from simsc.envs.tasks import Task, Tasks
from simsc.plant.arrays import Floats, Ints
from simsc.plant.errors import InputError, one_of, real_number, require_memory
from simsc.plant.scenario import Scenario

Options = Sequence[Mapping[str, Any] | None]


class Copies:
    def __init__(self, count: int, tasks: Tasks, cost_unit: float | None, sharing: int = 1) -> None:
        """Groups of `sharing` copies that begin together meet the same random scenario."""
        self.count, self._tasks, self._sharing = count, tasks, sharing
        self.example = tasks.drawn(0)  # every task has its spaces
        scenario, self._is_fixed = self.example.scenario, isinstance(tasks.source, Scenario)
        numbers = 3 * count * (scenario.forecast.size + 30 * scenario.assigned.size + 3000)
        require_memory(f"{count:,} copies", numbers, "Ask for fewer")
        self._draws = Draws(count, scenario if self._is_fixed else None)
        self._chosen: dict[int, Task] = {}  # for the copies that were given a scenario
        given = np.nan if cost_unit is None else real_number("cost_unit", cost_unit, above=True)
        self._given_units = np.full(count, given)
        self.cost_units = np.full(count, cost_unit or self.example.cost_unit, dtype=float)
        self.returns = np.zeros(count)  # of each one's episode so far
        self.batches: list[EpisodeBatch] = []
        self._batch_of = np.full(count, None, dtype=object)

    def find(self, own: int) -> tuple[EpisodeBatch, int]:
        """A copy's batch, and its row there."""
        if (batch := self._batch_of[own]) is None:
            raise ResetNeeded("The episode has not begun. Call reset first.")
        return batch, 0 if len(batch.copies) == 1 else int(batch.copies.searchsorted(own))

    def alone(self, own: int) -> EpisodeBatch:
        """A copy in a batch of its own, so that it can step without the others."""
        batch, row = self.find(own)
        if len(batch.copies) > 1:
            batch = batch.take(np.array([row]), np.array([own]))
            self._replace(batch.copies, [batch])
        return batch

    def task_of(self, own: int) -> Task:
        """That of its episode, or before the first one that of the next."""
        batch: EpisodeBatch | None = self._batch_of[own]
        return (self._next_task(own) or self.example) if batch is None else batch.task

    def set_scenario(self, own: int, scenario: Scenario) -> None:
        """From its next episode on."""
        same = [task for task in self._chosen.values() if task.scenario.as_believed is scenario]
        task, usual = same[0] if same else self._tasks.of(scenario), self.example.spaces
        for space in ("observation_space", "action_space"):
            if getattr(task.spaces, space) != getattr(usual, space):
                raise InputError(
                    f"{scenario.name} needs another {space} than this environment has. Give a "
                    "scenario of the same size, or make the environment with enough rows."
                )
        self._chosen[own] = task

    def set_cost_unit(self, own: int, unit: float) -> None:
        self.cost_units[own] = self._given_units[own] = real_number("cost_unit", unit, above=True)

    def reset(self, copies: Ints, seeds: Seeds | None = None, options: Options = ()) -> Info:
        """The `copies` rise, and the others go on. There are no `options`, or one each."""
        given = {}
        for own, chosen in zip(copies.tolist(), options, strict=True) if options else ():
            task = self._next_task(own)
            given[own] = GivenDemand.in_options(chosen, task and task.scenario)
        draws, batches = self._draws, []
        draws.begin(copies, seeds)
        for task, recorded, alike in self._grouped(copies, given):
            demand = draws.demand(alike, task.scenario)
            for row, own in enumerate(alike.tolist() if given else ()):
                if (path := given[own].path) is not None:
                    demand[row] = path
            numbers = draws.seeds[alike], draws.runs[alike]
            batches.append(EpisodeBatch(task, alike, *numbers, demand, recorded))
            units = self._given_units[alike]
            self.cost_units[alike] = np.where(np.isnan(units), task.cost_unit, units)
        self._replace(copies, batches)
        self.returns[copies] = 0
        return {"seed": draws.seeds[copies], "run": draws.runs[copies]}

    def step(self, batch: EpisodeBatch, actions: Floats) -> tuple[Floats, Info]:
        """The rewards and the info of one batch."""
        info = batch.step(actions)
        rewards = -info["cost"] / self.cost_units[batch.where]
        self.returns[batch.where] += rewards
        return rewards, info

    def branch(self, copies: Ints, future: str, seed: int | Seeds | None) -> "Copies":
        """New ones, in the states of the `copies`, which may repeat."""
        found, seeds = [self.find(own) for own in copies.tolist()], None
        if one_of("future", future, ("same", "fresh")) == "fresh":
            given = seeds_for(seed, len(copies))
            seeds = [
                self._draws.branch_seed(own, batch.period)
                if given is None or (chosen := given[at]) is None
                else chosen
                for at, (own, (batch, _)) in enumerate(zip(copies.tolist(), found, strict=True))
            ]
        elif seed is not None:
            raise InputError('A seed changes nothing of the same future. Add future="fresh".')
        new = copy(self)
        new.count, new._draws = len(copies), self._draws.take(copies, seeds)
        places = enumerate(copies.tolist())
        new._chosen = {at: self._chosen[own] for at, own in places if own in self._chosen}
        new._given_units, new.cost_units = self._given_units[copies], self.cost_units[copies]
        new.returns, new.batches = self.returns[copies], []
        new._batch_of, by_batch = np.full(new.count, None, dtype=object), defaultdict(list)
        for at, (batch, row) in enumerate(found):
            by_batch[batch].append((row, at))
        for batch, pairs in by_batch.items():
            rows, own = np.array(pairs).T
            new._add(batch.take(rows, own, None if seeds is None else new._draws.seeds[own]))
        return new

    def _next_task(self, own: int) -> Task | None:
        """None where it will be drawn."""
        return self._chosen.get(own, self.example if self._is_fixed else None)

    def _grouped(
        self, copies: Ints, given: dict[int, GivenDemand]
    ) -> list[tuple[Task, bool, Ints]]:
        """By their task, and by whether their demand is recorded."""
        if self._is_fixed and not (given or self._chosen):
            return [(self.example, False, copies)] if len(copies) else []
        drawn, groups = dict[int, Task](), defaultdict(list)
        for own in copies.tolist():
            if (task := self._next_task(own) or drawn.get(own // self._sharing)) is None:
                task = self._tasks.drawn(self._draws.scenario_seed(own))
                drawn[own // self._sharing] = task
            groups[task, own in given and given[own].recorded].append(own)
        return [(task, recorded, np.array(own)) for (task, recorded), own in groups.items()]

    def _replace(self, copies: Ints, batches: list[EpisodeBatch]) -> None:
        """Take the `copies` out of their batches, and add the new ones that they are in."""
        earlier, self.batches = self.batches, []
        if len(copies) < self.count:
            stays = np.ones(self.count, dtype=bool)
            stays[copies] = False
            for batch in earlier:
                if len(rows := np.flatnonzero(stays[batch.copies])) == len(batch.copies):
                    self.batches.append(batch)
                elif len(rows):
                    self._add(batch.take(rows, batch.copies[rows]))
        for batch in batches:
            self._add(batch)

    def _add(self, batch: EpisodeBatch) -> None:
        self.batches.append(batch)
        self._batch_of[batch.copies] = batch
