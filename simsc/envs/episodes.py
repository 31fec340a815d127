"""Episodes of one task that are in the same period, as arrays that can be copied at any step."""

import copy
from typing import Any

import numpy as np

from simsc.demand.evolving import Revisions
from simsc.envs.tasks import Task
from simsc.plant.arrays import Floats, Ints
from simsc.plant.changeovers import sequenced
from simsc.plant.kpis import compute_kpis
from simsc.plant.ledger import Ledger
from simsc.plant.policy import State
from simsc.plant.state import PlantState
from simsc.plant.streams import Purpose, Streams
from simsc.sim.breakdowns import Downtime, Stoppages, StoppingLines, downtime_from, draw_downtime
from simsc.sim.episodes import Episodes
from simsc.sim.factory import Factories

_BRANCH = 2**63  # the number of a fresh branch's run, which no episode of its seed has
Info = dict[str, Any]  # of arrays with a first axis of episodes, or of such dictionaries


def _place_of(copies: Ints) -> slice | Ints:
    """As a slice where that is possible, since it gives views."""
    first, last = copies.item(0), copies.item(-1)
    return slice(first, last + 1) if last - first + 1 == len(copies) else copies


class EpisodeBatch:
    def __init__(
        self, task: Task, copies: Ints, seeds: Ints, runs: Ints, demand: Floats, recorded: bool
    ) -> None:
        """The environment's `copies` rise. Each meets the breakdowns of its seed and run."""
        self.task, self.copies, self._recorded = task, copies, recorded
        self.where = _place_of(copies)
        self._seeds, self._runs, scenario = seeds, runs, task.scenario
        self._downtimes: list[Downtime] = []
        if scenario.needs_clock or scenario.has_other_times:
            pairs = zip(seeds.tolist(), runs.tolist(), strict=True)
            self._downtimes = [draw_downtime(scenario, *pair).since(0) for pair in pairs]
        self._ledger = Ledger(scenario, len(copies))
        revisions = None
        if scenario.demand_model.revises and not recorded:
            revisions = Revisions.of(scenario.demand_model, seeds.tolist(), runs.tolist())
        self._episodes = self._begun(demand, None, revisions)
        self._made = np.zeros((len(copies), 0, len(scenario.items)))  # in the last period, by line

    @property
    def period(self) -> int:
        return self._episodes.plant.period

    @property
    def ended(self) -> bool:
        return self._episodes.plant.period == self.task.length

    @property
    def terminated(self) -> bool:
        return self._episodes.plant.period == len(self.task.scenario.periods)

    @property
    def plant(self) -> PlantState:
        return self._episodes.plant

    def made(self, row: int) -> Floats:
        """Of each item, in the last period."""
        made: Floats = self._made[row].sum(axis=0)
        return made

    def observe(self, into: Any = None) -> Any:
        """In new arrays, or else in those that it is written `into`."""
        episodes = self._episodes
        forecast = episodes.observer.forecast(episodes.known_demand)
        return self.task.spaces._observed(forecast, episodes.plant, episodes.lines_up, into)

    def step(self, actions: Floats) -> Info:
        """`actions` have been checked."""
        task, episodes, ledger = self.task, self._episodes, self._ledger
        decoded = task.spaces._actions.decode(actions, episodes.plant)
        history = episodes.step(sequenced(task.scenario, episodes.plant, *decoded.orders))
        self._made = made = history.production[:, 0]
        info = task.spaces._shown(
            decoded.asked, decoded.orders.lots, made.copy(), history.demand[:, 0]
        )
        info["repaired"], info["cost"] = decoded.repaired, ledger.book(history)
        # As from `reset`: TorchRL's vector environment needs those entries at every step.
        info["seed"], info["run"] = self._seeds.copy(), self._runs.copy()
        if self.ended:
            info["kpis"] = compute_kpis(task.scenario, ledger, 0.0)
        return info

    def state(self, row: int) -> State:
        rows, seed, run = np.array([row]), self._seeds.item(row), self._runs.item(row)
        demand, plant = self._episodes.demand[rows], self.plant.take(rows)
        same = self.task.scenario, demand, range(run, run + 1), seed, self._recorded, plant
        alone = Episodes(*same, revisions=self._revisions(rows))
        return alone.observer.state(plant, self._episodes.lines_up[row], alone.known_demand)

    def take(self, rows: Ints, copies: Ints, seeds: Ints | None = None) -> "EpisodeBatch":
        """These `rows`, for other `copies`. With `seeds`, what they have not seen is drawn anew."""
        taken, demand = copy.copy(self), self._episodes.demand[rows]
        taken.copies, taken._seeds, taken._runs = copies, self._seeds[rows], self._runs[rows]
        taken.where = _place_of(copies)
        taken._downtimes = [self._downtimes[row] for row in rows] if self._downtimes else []
        taken._made, revisions = self._made[rows], self._revisions(rows)
        if seeds is not None:
            taken._seeds, taken._runs = seeds, np.zeros_like(seeds)
            revisions = self._draw_rest(demand, seeds.tolist(), revisions)
            if self._downtimes:
                taken._downtimes = list(map(self._fresh_downtime, rows.tolist(), seeds.tolist()))
        taken._ledger = self._ledger.take(rows)
        taken._episodes = taken._begun(demand, self.plant.take(rows), revisions)
        return taken

    def _revisions(self, rows: Ints) -> Revisions | None:
        return self._episodes.revisions and self._episodes.revisions.take(rows)

    def _draw_rest(
        self, paths: Floats, seeds: list[int], revisions: Revisions | None
    ) -> Revisions | None:
        """In place. Returns the revisions that go with the new `paths`."""
        scenario = self.task.scenario
        seen = self.period + scenario.settings.demand_known
        model = scenario.demand_model.for_planning()
        model = model.for_recorded() if self._recorded else model
        if revisions is not None:
            revisions = Revisions.of(model, seeds, [_BRANCH] * len(seeds), revisions.latest)
            paths[:, seen:] = revisions.paths(paths[:, : self.period])[:, seen:]
        elif seen < paths.shape[1]:
            for path, seed in zip(paths, seeds, strict=True):
                rng = Streams(seed, Purpose.BRANCHING).of(0)
                path[seen:] = model.sample(path[:seen], 1, rng)[0]
        return revisions

    def _fresh_downtime(self, row: int, seed: int) -> Downtime:
        up = self._episodes.lines_up[row]
        return downtime_from(self.task.scenario, seed, _BRANCH, self.period, up)

    def _begun(
        self, demand: Floats, start: PlantState | None, revisions: Revisions | None
    ) -> Episodes:
        scenario, settings = self.task.scenario, self.task.scenario.settings
        runs, known = range(len(demand)), settings.demand_known
        episodes = Episodes(scenario, demand, runs, 0, self._recorded, start, known, revisions)
        if self._downtimes:
            stoppages = Stoppages.during(scenario, self._downtimes)
            episodes.floor = StoppingLines(scenario, stoppages)
            if settings.continuous:
                episodes.floor = Factories(scenario, self._downtimes, stoppages)
        return episodes
