"""Tune each policy to the service level, and compare their stock on fresh paths."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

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
from simsc.experiments.frontier_tables import Entry, Frontier, tabulate
from simsc.experiments.progress import progress_bars
from simsc.experiments.workers import worker_count
from simsc.model.cores import allowed_cores, at_most_cores, map_in_threads
from simsc.model.errors import InputError, PolicyError, PolicyWarning, true_or_false, whole_number
from simsc.model.knob import Knob
from simsc.model.scenario import Scenario, require_scenario
from simsc.model.streams import Purpose, seed_for
from simsc.policies import tuning
from simsc.policies.lookup import Policies, Recipe, prepare_all, recipes_of
from simsc.sim.engines import is_slow
from simsc.solvers import check_solver, solver_chosen

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")
_TABLES = 3000  # about the numbers that a prepared policy holds for each cell of the forecast
_SMALL = 1000  # cells of a forecast whose loops are too short to share among many cores


def frontier(
    scenario: Scenario,
    policies: Policies | None = None,
    runs: int | None = None,
    seed: int = 0,
    *,
    tuning_runs: int | None = None,
    flexibility: bool = True,
    jobs: int | None = None,
    solver: str = "auto",
    progress: bool = False,
) -> Frontier:
    """Tune each policy until its FIFO fill rate is the service level, and compare their stock.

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
    jobs
        The number of cores to use, by default all. It never changes a result.
    solver
        "auto", "highs" or "gurobi". "auto" takes Gurobi only under a full licence.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Frontier
        Its `answer`, `summary`, `curves` and `flexibility`, and the tuned `policies`.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> result = simsc.frontier(line, ["cover-size"], flexibility=False)
    >>> round(float(result.summary["fifo_fill_rate"][0]), 2)
    0.95
    """
    require_scenario(scenario)
    seed, solver = whole_number("seed", seed), check_solver(solver)
    true_or_false("flexibility", flexibility)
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
            if knob is not None:
                for option in filter(recipe.leaves_open, knob.options):
                    recipe = recipe.with_option(option, knob.options[option])
            tuners[name] = _Tuner(
                recipe, knob, slow[name], count, runs, seed, workers, partial(advance, name)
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
    options = {
        "runs": runs,
        "seed": seed,
        "tuning_runs": tuning_runs,
        "solver": solver_chosen(solver),
    }
    return tabulate(scenario, entries, best, variants, failures, options)


def _knob_of(recipe: Recipe, policy: object) -> Knob | None:
    knob = getattr(policy, "knob", None)
    if knob is not None and not isinstance(knob, Knob):
        raise InputError(
            f'Policy "{recipe.name}": its knob is {knob!r:.60}. '
            'Write knob = simsc.Knob("option", low, high).'
        )
    # An option that the user has set is not tuned.
    return knob if knob and recipe.leaves_open(knob.name) else None


def _roomier(scenario: Scenario) -> dict[str, Scenario]:
    variants = {"10% more capacity": scenario.with_arrays(capacity=1.1 * scenario.capacity)}
    if (scenario.max_setups < scenario.assigned.sum(axis=1)).any():
        more = scenario.max_setups + (scenario.max_setups > 0)
        variants["one more setup a period"] = scenario.with_arrays(max_setups=more)
    return variants


@dataclass
class _Tuner:
    recipe: Recipe
    knob: Knob | None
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
        if worthwhile and suits_threads(self.recipe, scenario, self.slow):
            return map_in_threads(work, tasks, _TABLES * scenario.forecast.size)
        return list(map(work, tasks))

    def entry(self, scenario: Scenario, *, explain: bool) -> Entry:
        target, knob, drawn = scenario.settings.service_level, self.knob, Drawn()
        if knob is None:
            recipe, (service, stock) = self.recipe, self._measure(scenario, self.recipe)
            reached, slope, curve = service >= target, 0.0, [(np.nan, service, stock)]
        else:

            def at(value: float) -> tuple[float, float]:
                return self._measure(scenario, self.recipe.with_option(knob.name, value), drawn)

            each = partial(self._each, scenario)
            tuned = tuning.tune(
                at, knob, target, slow=self.slow, trace=explain, start=self.position, each=each
            )
            recipe = self.recipe.with_option(knob.name, tuned.value)
            reached, slope, self.position = tuned.reached, tuned.slope, tuned.position
            service = min(
                tuned.trials, key=lambda t: abs(knob.at(t.position) - tuned.value)
            ).service
            curve = [
                (knob.at(position), service, stock) for position, service, stock in tuned.trials
            ]
        fresh = self._run(scenario, recipe, self.runs, self.seed)
        binds = self._binds(scenario, recipe, service) if explain and not reached else ""
        return Entry(recipe, reached, fresh, slope, target, curve, binds)

    def _binds(self, scenario: Scenario, recipe: Recipe, service: float) -> str:
        """What stands in the way, by trying the same policy on a roomier line."""
        if self.knob is None:
            return "there is no knob to turn"
        gains = {
            change: self._measure(roomier, recipe)[0] - service
            for change, roomier in _roomier(scenario).items()
        }
        change = max(gains, key=gains.__getitem__)
        limit = "capacity binds" if "capacity" in change else "setups bind"
        if gains[change] < 0.05 * (scenario.settings.service_level - service):
            limit = f"the range of {self.knob.name} or the opening stock binds"
        return f"{limit} ({change} gives {100 * gains[change]:+.1f} points)"

    def _measure(
        self, scenario: Scenario, recipe: Recipe, drawn: Drawn | None = None
    ) -> tuple[float, float]:
        known, seed = scenario.without_actuals(), seed_for(self.seed, Purpose.TUNING)
        kpis = self._run(known, recipe, self.tuning_runs, seed, drawn).kpis
        return float(kpis["fifo_fill_rate"].mean()), float(kpis["inventory"].mean())

    def _run(
        self, scenario: Scenario, recipe: Recipe, runs: int, seed: int, drawn: Drawn | None = None
    ) -> Outcome:
        job = Job(scenario, recipe, seed, recorded=False)
        return run_job(
            job, recipe.make(scenario), runs, allowed_cores() or self.workers, self.advance, drawn
        )
