"""Tune each policy to the service level, and compare their stock on fresh paths."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from simsc.experiments.execution import (
    Drawn,
    Job,
    Outcome,
    fresh_runs,
    quick_runs,
    run_job,
    suits_threads,
)
from simsc.experiments.frontier_tables import Entry, Frontier, promised_service, tabulate
from simsc.experiments.progress import progress_bars
from simsc.experiments.workers import worker_count
from simsc.model.cores import allowed_cores, at_most_cores, map_in_threads
from simsc.model.errors import InputError, PolicyError, PolicyWarning, true_or_false, whole_number
from simsc.model.knob import Knob
from simsc.model.scenario import Scenario, require_scenario
from simsc.model.state import Policy
from simsc.model.streams import Purpose, seed_for
from simsc.policies import tuning
from simsc.policies.lookup import Policies, Recipe, prepare_all, recipes_of
from simsc.sim.engines import is_slow
from simsc.sim.item_service import NEAR_TARGET
from simsc.solvers import check_solver, solver_chosen

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")
_TABLES = 3000  # about the numbers that a prepared policy holds for each cell of the forecast
_OTHER_TARGETS = 2.0, 0.5  # times what may be late, for the curve of a policy that tunes itself
_SMALL = 1000  # cells of a forecast whose loops are too short to share among many cores


def frontier(
    scenario: Scenario,
    policies: Policies | None = None,
    runs: int | None = None,
    seed: int = 0,
    *,
    tuning_runs: int | None = None,
    flexibility: bool = True,
    pooled: bool = False,
    jobs: int | None = None,
    solver: str = "auto",
    progress: bool = False,
) -> Frontier:
    """Tune each policy until every item has its service level, and compare their stock.

    `priced` and the reorder rules are tuned item by item. Any other policy has one knob for all
    items, so the item that is hardest to serve sets it.

    Parameters
    ----------
    scenario
        What `load` returns.
    policies
        Specs such as "two-stage:scenarios=50", classes or prepared policies, or a dict from names
        to them. The default is the five usual ones.
    runs
        The fresh paths that all results come from, which are those of `compare`: 1,000, or fewer
        where runs are slow.
    seed
        Fixes the demand and every other draw.
    tuning_runs
        The paths to tune on, which are others.
    flexibility
        Whether to measure what one more setup, or 10% more capacity, is worth.
    pooled
        Whether the level is for all items together, as in the thesis's (6.2), and not for each.
    jobs
        The number of cores to use, by default all. It never changes a result.
    solver
        "auto", "highs" or "gurobi". "auto" takes Gurobi only under a full licence.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Frontier
        Its `answer`, `summary`, `by_item`, `curves` and `flexibility`, and the tuned `policies`.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> result = simsc.frontier(line, ["cover-size"], flexibility=False)
    >>> round(float(result.summary["lowest_fill_rate"][0]), 2)
    0.95
    """
    require_scenario(scenario)
    seed, solver = whole_number("seed", seed), check_solver(solver)
    true_or_false("flexibility", flexibility)
    true_or_false("pooled", pooled)
    runs = runs if runs is None else fresh_runs(scenario, "runs", runs, 0, 2)
    if tuning_runs is not None:
        tuning_runs = fresh_runs(scenario.without_actuals(), "tuning_runs", tuning_runs, 0, 2)
    workers, recipes = worker_count(jobs), recipes_of(policies, solver)

    names = [recipe.name for recipe in recipes]
    with at_most_cores(workers), progress_bars(names, None, progress) as advance:
        prepared, failures = prepare_all(recipes, scenario)
        slow = {recipe.name: is_slow(policy) for recipe, policy in prepared}
        knobs = {recipe.name: _knob_of(recipe, policy) for recipe, policy in prepared}
        usual = 100 if any(slow.values()) or scenario.needs_clock else quick_runs(scenario)
        runs = runs or fresh_runs(scenario, "runs", None, usual, 2)
        tuners, entries = {}, {}
        for recipe, _ in prepared:
            name, knob = recipe.name, knobs[recipe.name]
            count = tuning_runs or tuning.tuning_runs(scenario, slow[name])
            settings, knob = _settings(recipe, knob, scenario, pooled)
            tuners[name] = _Tuner(
                settings,
                knob,
                pooled,
                slow[name],
                count,
                runs,
                seed,
                workers,
                partial(advance, name),
            )
            try:
                entries[name] = tuners[name].entry(scenario, explain=True)
            except PolicyError as error:
                failures[name] = error
        best = min(entries, key=lambda name: entries[name].rank, default="")
        roomier, variants = _roomier(scenario) if flexibility and entries else {}, {}
        found = tuners[best].variants(list(roomier.values())) if roomier else []
        for change, outcome in zip(roomier, found, strict=True):
            if isinstance(outcome, PolicyError):
                failures[f"{best}, {change}"] = outcome
            else:
                variants[change] = outcome
    for failure in failures.values():
        warnings.warn(str(failure), PolicyWarning, stacklevel=2)
    asked = {
        "runs": runs,
        "seed": seed,
        "tuning_runs": tuning_runs,
        "pooled": pooled,
        "solver": solver_chosen(solver),
    }
    return tabulate(scenario, entries, best, variants, failures, asked)


def _knob_of(recipe: Recipe, policy: object) -> Knob | None:
    knob = getattr(policy, "knob", None)
    if knob is not None and not isinstance(knob, Knob):
        raise InputError(
            f'Policy "{recipe.name}": its knob is {knob!r:.60}. '
            'Write knob = simsc.Knob("option", low, high).'
        )
    # An option that the user has set is not tuned, and a policy with a target tunes itself.
    return knob if knob and recipe.leaves_open(knob.name) and not recipe.service else None


def _settings(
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


def _roomier(scenario: Scenario) -> dict[str, Scenario]:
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
class _Tuner:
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
            for change, roomier in _roomier(scenario).items()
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
