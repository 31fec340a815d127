"""Tune one policy of a frontier on paths of its own, and run it on the fresh ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from simsc.experiments.contest import attempt
from simsc.experiments.execution import Job, Outcome, run_job, suits_threads
from simsc.experiments.trials import OnPaths, Point, promised_service
from simsc.planning.tuning import meet_target
from simsc.plant.arrays import Floats
from simsc.plant.cores import allowed_cores, map_in_threads
from simsc.plant.errors import PolicyError
from simsc.plant.policy import Knob, Policy
from simsc.plant.rules import in_force
from simsc.plant.scenario import Scenario
from simsc.policies.lookup import Recipe, knob_of

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")
_TABLES = 3000  # about the numbers that a prepared policy holds for each cell of the forecast
_OTHER_TARGETS = 2.0, 0.5  # times what may be late, for the curve of a policy that tunes itself
_SMALL = 1000  # cells of a forecast whose loops are too short to share among many cores


class Entry(NamedTuple):
    """One policy, tuned."""

    recipe: Recipe
    reached: bool
    fresh: Outcome
    service: Floats  # of each fresh run: its part in the fill rate that the target is for
    stock: Floats  # of each fresh run, at the target; NaN if that is not reached
    curve: list[tuple[float, float, float, float]]  # in tuning: knob, fill rate, stock, service
    binds: str

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.reached, float(self.stock.mean() if self.reached else -self.service.mean())


def settings_to_try(
    recipe: Recipe, policy: Policy, scenario: Scenario, pooled: bool
) -> tuple[list[Recipe], Knob | None]:
    """The recipe with options that suit the target, and the knob that is still to be turned.

    One that tunes each item itself has no knob left, and may come in several ways to choose from.
    """
    knob = knob_of(recipe, policy)
    # An option that the user has set is not tuned, and a policy with a target tunes itself.
    if knob is None or not recipe.leaves_open(knob.name) or recipe.service:
        return [recipe], None
    if pooled or len(scenario.items) == 1:
        return [recipe.with_open(knob.options)], knob
    if not (recipe.is_built_in and recipe.leaves_open("service")):
        return [recipe.with_open(knob.options_by_item or knob.options)], knob
    target = {"service": scenario.settings.service_level}
    ways = (recipe.with_open({**own, **target}) for own in (knob.options_by_item, knob.options))
    return list({own.spec: own for own in ways}.values()), None


@dataclass
class Tuner:
    trials: OnPaths
    recipes: list[Recipe]  # several only where there is no knob
    knob: Knob | None
    runs: int
    explains: bool = True  # it also traces the curve, and looks for what binds
    position: float = 0.5  # of the knob, where the next tuning starts

    def entry(self) -> Entry:
        scenario, recipe, knob = self.trials.scenario, self.recipes[0], self.knob
        target, measured = scenario.settings.service_level, dict[float, Point]()  # by knob value

        def at(option: str, value: float) -> tuple[float, float]:
            measured[value] = point = self.trials.measure(recipe.with_options(**{option: value}))
            return point.promised, point.stock

        if knob is not None:
            tuned = meet_target(
                partial(at, knob.name),
                knob,
                target,
                slow=self.trials.slow,
                trace=self.explains,
                start=self.position,
                each=self._each,
            )
            recipe = recipe.with_options(**{knob.name: tuned.value})
            policy = recipe.make(scenario)
            reached, slope, self.position = tuned.reached, tuned.slope, tuned.position
            point = measured[min(measured, key=lambda value: abs(value - tuned.value))]
        else:
            made = [(own, own.make(scenario)) for own in self.recipes]
            points = [self.trials.measure(own, policy) for own, policy in made]
            point, (recipe, policy) = min(
                zip(points, made, strict=True), key=lambda own: own[0].rank
            )
            reached, slope = point.kept, 0.0
            measured[recipe.service or np.nan] = point
            if recipe.service and self.explains and reached and not self.trials.slow:
                missed = (1 - recipe.service) * np.array(_OTHER_TARGETS)
                self._each(partial(at, "service"), np.round(1 - missed[missed < 1], 6).tolist())
        fresh = run_job(Job(scenario, recipe, self.trials.seed), policy, self.runs)
        service = promised_service(scenario, fresh.kpis, fresh.service, self.trials.pooled)
        reached = reached or bool(service.mean() >= target)
        # Tuning always misses a little, and a tenth of a point can be worth 1% of the stock. So
        # the stock is moved along the curve, until the mean service is the target exactly.
        stock = fresh.kpis["inventory"] + (slope * (target - service) if reached else np.nan)
        binds = self._binds(recipe, point.promised) if self.explains and not reached else ""
        curve = [
            (value, own.fill_rate, own.stock, own.promised)
            for value, own in sorted(measured.items())
        ]
        return Entry(recipe, reached, fresh, service, stock, curve, binds)

    def on_roomier_lines(self) -> dict[str, Entry | PolicyError]:
        """The policy tuned anew after each change to the lines."""
        tuners = self._roomier()
        entries = self._each(partial(attempt, Tuner.entry), list(tuners.values()))
        return dict(zip(tuners, entries, strict=True))

    def _roomier(self) -> "dict[str, Tuner]":
        scenario = self.trials.scenario
        changes = {"10% more capacity": {"capacity": 1.1 * scenario.capacity}}
        if "max_setups" in in_force(scenario):
            more = scenario.max_setups + (scenario.max_setups > 0)
            changes["one more setup a period"] = {"max_setups": more}
        return {
            change: replace(
                self,
                trials=replace(self.trials, scenario=scenario.with_arrays(**arrays)),
                explains=False,
            )
            for change, arrays in changes.items()
        }

    def _each(self, work: Callable[[_Task], _Answer], tasks: list[_Task]) -> list[_Answer]:
        """Side by side in threads, where that is quicker."""
        cells = self.trials.scenario.forecast.size
        worthwhile = (allowed_cores() or 1) <= len(tasks) or cells <= _SMALL
        if worthwhile and suits_threads(self.recipes[0], self.trials.scenario, self.trials.slow):
            return map_in_threads(work, tasks, _TABLES * cells)
        return list(map(work, tasks))

    def _binds(self, recipe: Recipe, service: float) -> str:
        """What stands in the way, by trying the same policy on a roomier line."""
        if self.knob is None and not recipe.service:
            return "there is no knob to turn"
        roomier = self._roomier().items()
        gains = {change: own.trials.measure(recipe).promised - service for change, own in roomier}
        change = max(gains, key=gains.__getitem__)
        limit = "capacity binds" if "capacity" in change else "setups bind"
        if gains[change] < 0.05 * (self.trials.scenario.settings.service_level - service):
            option = f"the range of {self.knob.name}" if self.knob else "its own target"
            limit = f"{option} or the opening stock binds"
        return f"{limit} ({change} gives {100 * gains[change]:+.1f} points)"
