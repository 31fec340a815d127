"""Tune one policy of a frontier on paths of its own, and run it on the fresh ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from simsc.experiments.execution import (
    Drawn,
    Job,
    Outcome,
    run_job,
    suits_threads,
)
from simsc.experiments.frontier_tables import Entry, promised_service
from simsc.planning import tuning
from simsc.planning.service import NEAR_TARGET
from simsc.plant.cores import allowed_cores, map_in_threads
from simsc.plant.errors import PolicyError
from simsc.plant.policy import Knob, Policy
from simsc.plant.scenario import Scenario
from simsc.plant.streams import Purpose, seed_for
from simsc.policies.lookup import Recipe

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")
_TABLES = 3000  # about the numbers that a prepared policy holds for each cell of the forecast
_OTHER_TARGETS = 2.0, 0.5  # times what may be late, for the curve of a policy that tunes itself
_SMALL = 1000  # cells of a forecast whose loops are too short to share among many cores


def settings_to_try(
    recipe: Recipe, knob: Knob | None, scenario: Scenario, pooled: bool
) -> tuple[list[Recipe], Knob | None]:
    """The recipe with options that suit the target, and the knob that is still to be turned.

    One that tunes each item itself has no knob left, and may come in several ways to choose from.
    """
    if knob is None:
        return [recipe], None

    def with_open(options: Mapping[str, object]) -> Recipe:
        opened = {name: options[name] for name in filter(recipe.leaves_open, options)}
        return replace(recipe, options=recipe.options | opened)

    if pooled or len(scenario.items) == 1:
        return [with_open(knob.options)], knob
    if not (recipe.is_built_in and recipe.leaves_open("service")):
        return [with_open(knob.options_by_item or knob.options)], knob
    target = {"service": scenario.settings.service_level}
    ways = (with_open({**own, **target}) for own in (knob.options_by_item, knob.options))
    return list({own.spec: own for own in ways}.values()), None


def roomier_lines(scenario: Scenario) -> dict[str, Scenario]:
    variants = {"10% more capacity": scenario.with_arrays(capacity=1.1 * scenario.capacity)}
    if (scenario.max_setups < scenario.assigned.sum(axis=1)).any():
        more = scenario.max_setups + (scenario.max_setups > 0)
        variants["one more setup a period"] = scenario.with_arrays(max_setups=more)
    return variants


class _Point(NamedTuple):
    """One setting of a policy, on the tuning paths."""

    fill_rate: float
    stock: float
    promised: float  # the service that the target is for
    kept: bool

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.kept, self.stock if self.kept else -self.promised


@dataclass
class Tuner:
    recipes: list[Recipe]  # several only where there is no knob
    knob: Knob | None
    pooled: bool
    slow: bool
    tuning_runs: int
    runs: int
    seed: int
    workers: int
    advance: Callable[[int], None]
    position: float = 0.5  # of the knob, where the next tuning starts

    def variants(self, scenarios: list[Scenario]) -> list[Entry | PolicyError]:
        def one(scenario: Scenario) -> Entry | PolicyError:
            try:
                return replace(self).entry(scenario, explain=False)
            except PolicyError as error:
                return error

        return self._each(scenarios[0], one, scenarios)

    def _each(
        self, scenario: Scenario, work: Callable[[_Task], _Answer], tasks: list[_Task]
    ) -> list[_Answer]:
        """Side by side in threads, where that is quicker."""
        worthwhile = self.workers <= len(tasks) or scenario.forecast.size <= _SMALL
        if worthwhile and suits_threads(self.recipes[0], scenario, self.slow):
            return map_in_threads(work, tasks, _TABLES * scenario.forecast.size)
        return list(map(work, tasks))

    def entry(self, scenario: Scenario, *, explain: bool) -> Entry:
        target, knob, drawn = scenario.settings.service_level, self.knob, Drawn()
        recipe = self.recipes[0]
        measured: dict[float, _Point] = {}  # by the value of the knob

        def at(option: str, value: float) -> tuple[float, float]:
            measured[value] = point = self._measure(
                scenario, recipe.with_option(option, value), drawn
            )
            return point.promised, point.stock

        each = partial(self._each, scenario)
        if knob is not None:
            tuned = tuning.tune(
                partial(at, knob.name),
                knob,
                target,
                slow=self.slow,
                trace=explain,
                start=self.position,
                each=each,
            )
            recipe, policy = recipe.with_option(knob.name, tuned.value), None
            reached, slope, self.position = tuned.reached, tuned.slope, tuned.position
            point = measured[min(measured, key=lambda value: abs(value - tuned.value))]
        else:
            made = [(own, own.make(scenario)) for own in self.recipes]
            points = [self._measure(scenario, own, drawn, policy) for own, policy in made]
            point = min(points, key=lambda own: own.rank)
            (recipe, policy), reached, slope = made[points.index(point)], point.kept, 0.0
            measured[recipe.service or np.nan] = point
            if recipe.service and explain and reached and not self.slow:
                missed = (1 - recipe.service) * np.array(_OTHER_TARGETS)
                each(partial(at, "service"), np.round(1 - missed[missed < 1], 6).tolist())
        fresh = self._run(scenario, recipe, self.runs, self.seed, policy=policy)
        service = promised_service(scenario, fresh, self.pooled)
        reached = reached or bool(service.mean() >= target)
        binds = self._binds(scenario, recipe, point.promised) if explain and not reached else ""
        curve = [(value, *point[:3]) for value, point in sorted(measured.items())]
        return Entry(recipe, reached, fresh, service, slope, target, curve, binds)

    def _binds(self, scenario: Scenario, recipe: Recipe, service: float) -> str:
        """What stands in the way, by trying the same policy on a roomier line."""
        if self.knob is None and not recipe.service:
            return "there is no knob to turn"
        gains = {
            change: self._measure(roomier, recipe).promised - service
            for change, roomier in roomier_lines(scenario).items()
        }
        change = max(gains, key=gains.__getitem__)
        limit = "capacity binds" if "capacity" in change else "setups bind"
        if gains[change] < 0.05 * (scenario.settings.service_level - service):
            option = f"the range of {self.knob.name}" if self.knob else "its own target"
            limit = f"{option} or the opening stock binds"
        return f"{limit} ({change} gives {100 * gains[change]:+.1f} points)"

    def _measure(
        self,
        scenario: Scenario,
        recipe: Recipe,
        drawn: Drawn | None = None,
        policy: Policy | None = None,
    ) -> _Point:
        known, seed = scenario.without_actuals(), seed_for(self.seed, Purpose.TUNING)
        outcome = self._run(known, recipe, self.tuning_runs, seed, drawn, policy)
        service = promised_service(scenario, outcome, self.pooled)
        promised = float(service.mean())
        if self.slow and not self.pooled and len(scenario.items) > 1:
            # On few paths, the worst of many items owes about a standard error to bad luck.
            promised += float(service.std() / np.sqrt(len(service)))
        fill_rate, stock = (
            float(outcome.kpis[own].mean()) for own in ("fifo_fill_rate", "inventory")
        )
        kept = promised >= scenario.settings.service_level - NEAR_TARGET
        if not self.pooled:
            kept = not outcome.service.short_of(scenario.service_levels).any()
        return _Point(fill_rate, stock, promised, kept)

    def _run(
        self,
        scenario: Scenario,
        recipe: Recipe,
        runs: int,
        seed: int,
        drawn: Drawn | None = None,
        policy: Policy | None = None,
    ) -> Outcome:
        job = Job(scenario, recipe, seed, recorded=False)
        policy = policy or recipe.make(scenario)
        return run_job(job, policy, runs, allowed_cores() or self.workers, self.advance, drawn)
