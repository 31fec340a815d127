"""Tune each policy to the service level, and compare their stock on fresh paths."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from simsc.experiments.execution import Job, Outcome, run_job
from simsc.experiments.frontier_tables import Entry, Frontier, tabulate
from simsc.experiments.progress import progress_bars
from simsc.experiments.workers import worker_count
from simsc.model.arrays import frozen
from simsc.model.errors import InputError, PolicyError, PolicyWarning, true_or_false, whole_number
from simsc.model.knob import Knob
from simsc.model.scenario import Scenario, require_scenario
from simsc.model.streams import Purpose, seed_for
from simsc.policies import tuning
from simsc.policies.lookup import Policies, Recipe, prepare_all, recipes_of
from simsc.sim.engines import is_slow
from simsc.solvers import check_solver, solver_chosen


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
    """Tune each policy's knob until its FIFO fill rate is the scenario's service level.

    Tuning uses `tuning_runs` paths of its own. All results come from `runs` fresh paths, those of
    `compare` with this seed: 1,000, or 100 where runs are slow. `flexibility` also measures what
    one more setup, or 10% more capacity, is worth to the best policy.
    """
    require_scenario(scenario)
    seed, solver = whole_number("seed", seed), check_solver(solver)
    true_or_false("flexibility", flexibility)
    for name, count in (("runs", runs), ("tuning_runs", tuning_runs)):
        whole_number(name, 2 if count is None else count, 2)
    workers, recipes = worker_count(jobs), recipes_of(policies, solver)

    with progress_bars([recipe.name for recipe in recipes], None, progress) as advance:
        prepared, failures = prepare_all(recipes, scenario)
        slow = {recipe.name: is_slow(policy) for recipe, policy in prepared}
        knobs = {recipe.name: _knob_of(recipe, policy) for recipe, policy in prepared}
        runs = runs or (100 if any(slow.values()) or scenario.needs_clock else 1000)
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
        variants = {}
        for change, roomier in _roomier(scenario).items() if flexibility and entries else ():
            try:
                variants[change] = tuners[best].entry(roomier, explain=False)
            except PolicyError as error:
                failures[f"{best}, {change}"] = error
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
    variants = {"10% more capacity": replace(scenario, capacity=frozen(1.1 * scenario.capacity))}
    if (scenario.max_setups < scenario.assigned.sum(axis=1)).any():
        more = frozen(scenario.max_setups + (scenario.max_setups > 0))
        variants["one more setup a period"] = replace(scenario, max_setups=more)
    return variants


@dataclass(frozen=True)
class _Tuner:
    recipe: Recipe
    knob: Knob | None
    slow: bool
    tuning_runs: int
    runs: int
    seed: int
    workers: int
    advance: Callable[[int], None]

    def entry(self, scenario: Scenario, *, explain: bool) -> Entry:
        target, knob = scenario.settings.service_level, self.knob
        if knob is None:
            recipe, (service, stock) = self.recipe, self._measure(scenario, self.recipe)
            reached, slope, curve = service >= target, 0.0, [(np.nan, service, stock)]
        else:

            def at(value: float) -> tuple[float, float]:
                return self._measure(scenario, self.recipe.with_option(knob.name, value))

            tuned = tuning.tune(at, knob, target, slow=self.slow, trace=explain)
            recipe = self.recipe.with_option(knob.name, tuned.value)
            reached, slope = tuned.reached, tuned.slope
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

    def _measure(self, scenario: Scenario, recipe: Recipe) -> tuple[float, float]:
        kpis = self._run(
            scenario, recipe, self.tuning_runs, seed_for(self.seed, Purpose.TUNING)
        ).kpis
        return float(kpis["fifo_fill_rate"].mean()), float(kpis["inventory"].mean())

    def _run(self, scenario: Scenario, recipe: Recipe, runs: int, seed: int) -> Outcome:
        job = Job(scenario, recipe, seed, recorded=False)
        return run_job(job, recipe.make(scenario), runs, self.workers, self.advance)
