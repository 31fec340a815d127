"""Set policies against the costs that others have published for the field's test beds."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.experiments.bounds import lower_bounds
from simsc.experiments.contest import ALL_FAILED, Contest, Experiment
from simsc.experiments.execution import Job, run_job
from simsc.experiments.published import RECORDS
from simsc.experiments.statistics import interval, with_limits
from simsc.experiments.tables import Tables, notes_table
from simsc.io.results import RESULT_FORMAT, library_versions
from simsc.io.scenarios.loading import load
from simsc.io.scenarios.test_beds import SUITES
from simsc.plant.arrays import Floats
from simsc.plant.errors import (
    InputError,
    PolicyError,
    ScenarioWarning,
    one_of,
    suggest,
    whole_number,
)
from simsc.plant.progress import progress_bars
from simsc.plant.scenario import Scenario
from simsc.policies.lookup import Policies, Recipe
from simsc.sim.engines import is_slow

_FEWER = 10  # times the usual runs, for a policy that decides one run at a time
_BOUND = "lower bound"


class Benchmark(Experiment):
    """Its `summary` has each policy's mean gap and worst case, and its `failures` the first."""

    @property
    def cases(self) -> pd.DataFrame:
        """A row a case and policy: its cost and its gap to the reference, with 95% limits."""
        return self.tables["cases"]

    @property
    def published(self) -> pd.DataFrame:
        """A row a case and published method, with its cost. A case's first is its reference."""
        return self.tables["published"]

    def __repr__(self) -> str:
        columns = ["case", "policy", "cost", "reference", "gap"]
        return "\n".join([self.answer, self.cases[columns].to_string(index=False)])


class _Trial(NamedTuple):
    """One policy on one case."""

    costs: Floats  # (runs,), in the unit of the reference
    prepare_seconds: float
    decision_seconds: float
    notes: Counter[str]


def benchmark(
    suite: str,
    policies: Policies | None = None,
    cases: str | Iterable[str] | None = None,
    runs: int | None = None,
    seed: int = 0,
    *,
    jobs: int | None = None,
    solver: str = "auto",
    progress: bool = False,
) -> Benchmark:
    """Set policies against the published records of a test bed.

    Each policy is prepared anew for each case. It is told neither the case's name nor which periods
    count. A policy that fails on a case is left out there, named in `failures` and warned of.

    Parameters
    ----------
    suite
        "thesis", "carry-over", "lost-sales", "shelf-life" or "s-S".
    policies
        Specs such as "mine.py:Policy", or classes, or a dict from names to them. The default is
        `priced` and the suite's usual baseline.
    cases
        Names, parts of names, or patterns such as "*-U0-8-*". The default is all.
    runs
        Paths of demand for each case. The default depends on the suite, and is a tenth of that if a
        policy is slow.
    seed
        Fixes the demand and every other draw.
    jobs
        The number of cores to use, by default all. It never changes a cost.
    solver
        "auto", "highs" or "gurobi". "auto" takes Gurobi only under a full licence.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Benchmark
        Its `answer`, `cases`, `summary`, `published`, `notes` and `failures`.

    Examples
    --------
    >>> import simsc
    >>> result = simsc.benchmark("s-S", ["s-S:s=6,S=40"], "s-S-10", runs=20)
    >>> float(result.cases["reference"][0]), bool(abs(result.cases["gap"][0]) < 0.01)
    (35.022, True)
    """
    names, records = _chosen(one_of("The suite", suite, SUITES), cases), RECORDS[suite]
    usual = ["priced", records.baseline]
    contest = Contest(usual if policies is None else policies, seed, jobs, solver)
    if runs is None:
        slow = any(_is_slow(recipe, names[0]) for recipe in contest.recipes)
        runs = records.runs // _FEWER if slow else records.runs
    runs = whole_number("runs", runs, 1)
    published = {name: records.costs.get(name, {}) for name in names}
    tasks: list[tuple[str, Recipe | None]] = [(n, own) for n in names for own in contest.recipes]
    tasks += [(name, None) for name in names if not published[name]]

    trials, bars = {}, [*contest.names, _BOUND]
    with contest.running(), progress_bars(bars, len(names), progress, "cases") as advance:
        outcomes = contest.attempts(partial(_outcome, runs, contest.seed), tasks, contest.workers)
        for (name, recipe), outcome in zip(tasks, outcomes, strict=True):
            policy = _BOUND if recipe is None else recipe.name
            advance(policy, 1)
            if isinstance(outcome, PolicyError):
                first = contest.failures.setdefault(policy, PolicyError(f"{name}: {outcome}"))
                first.__cause__ = outcome
            elif isinstance(outcome, _Trial):
                trials[name, policy] = outcome
            else:
                published[name] = {_BOUND: outcome}
    tables = _tables(trials, published)
    record = {
        "format": RESULT_FORMAT,
        "command": "benchmark",
        "answer": _answer(tables["summary"], records.reference, len(names)),
        "options": {"suite": suite, "runs": runs, **contest.options},
        "scenario": {"name": suite, "fingerprint": "", "settings": {}, "warnings": []},
        "reference": records.reference,
        "source": records.source,
        "versions": dict(library_versions()),
    }
    return Benchmark(record, tables, contest.failures)


def _chosen(suite: str, cases: str | Iterable[str] | None) -> list[str]:
    known, chosen = list(SUITES[suite]), set()
    if cases is None:
        return known
    for wanted in map(str, [cases] if isinstance(cases, str) else cases):
        # The strictest reading that fits any case counts: the whole name, whole parts, any text.
        readings = (
            [wanted],
            [f"{suite}-{wanted}"],
            [f"*-{wanted}-*", f"*-{wanted}"],
            [f"*{wanted}*"],
        )
        for patterns in readings:
            if found := [name for name in known if any(fnmatchcase(name, own) for own in patterns)]:
                chosen.update(found)
                break
        else:
            raise InputError(f'The suite {suite} has no case "{wanted}". {suggest(wanted, known)}')
    if not chosen:
        raise InputError(f"No case is given. Give one such as {known[0]}, or leave cases out.")
    return [name for name in known if name in chosen]


def _scenarios(case: str) -> tuple[Scenario, Scenario]:
    """The case as it is run, and as a policy is shown it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScenarioWarning)
        scenario = load(case)._with(name="case", remarks=[])
    return scenario, scenario.with_settings(warm_up=0, cool_down=0)


def _is_slow(recipe: Recipe, case: str) -> bool:
    try:
        return not recipe.is_priced and is_slow(recipe.make(_scenarios(case)[1]))
    except PolicyError:
        return False  # its runs will tell


def _outcome(runs: int, seed: int, task: tuple[str, Recipe | None]) -> _Trial | float:
    """With no recipe, the case's lower bound."""
    case, recipe = task
    scenario, shown = _scenarios(case)
    if recipe is None:
        return float(lower_bounds(scenario, seed)["limit"].max())
    start = perf_counter()
    policy, seconds = recipe.make(shown), perf_counter() - start
    outcome = run_job(Job(scenario, recipe, seed, shown=shown), policy, runs)
    per = 1 if case in SUITES["thesis"] else scenario.forecast[scenario.scored].size
    deciding = float(outcome.kpis["decision_seconds"].mean())
    return _Trial(outcome.kpis["cost"] / per, seconds, deciding, outcome.notes)


def _tables(
    trials: dict[tuple[str, str], _Trial], published: dict[str, dict[str, float]]
) -> Tables:
    cases, summary = [], []
    gaps, notes = defaultdict[str, dict[str, Floats]](dict), defaultdict[str, Counter[str]](Counter)
    for (case, policy), trial in trials.items():
        reference = next(iter(published[case].values()))
        gaps[policy][case] = gap = trial.costs / reference - 1
        notes[policy] += trial.notes
        seconds = trial.prepare_seconds, trial.decision_seconds
        cases.append([case, policy, *interval(trial.costs), reference, *interval(gap), *seconds])
    for policy, own in gaps.items():
        worst = max(own, key=lambda case: own[case].mean())
        # Run k of all cases shares a seed, so the cases are averaged within each run.
        mean = interval(np.mean(list(own.values()), axis=0))
        summary.append([policy, len(own), *mean, worst, own[worst].mean()])
    by_case = ["case", "policy", *with_limits("cost"), "reference", *with_limits("gap")]
    by_policy = ["policy", "cases", *with_limits("gap"), "worst_case", "worst_gap"]
    methods = [(case, *own) for case, costs in published.items() for own in costs.items()]
    return {
        "cases": pd.DataFrame(cases, columns=[*by_case, "prepare_seconds", "decision_seconds"]),
        "summary": pd.DataFrame(summary, columns=by_policy),
        "published": pd.DataFrame(methods, columns=["case", "method", "cost"]),
        "notes": notes_table(notes),
    }


def _answer(summary: pd.DataFrame, reference: str, cases: int) -> str:
    sentences = []
    for row in summary.sort_values("gap", kind="stable").to_dict("records"):
        gap = row["gap"]
        sentence = (
            f"{row['policy']} costs {abs(gap):.2%} {'less' if gap < 0 else 'more'} than {reference}"
        )
        if row["cases"] < cases:
            sentence += f" on the {row['cases']} of {cases} cases that it finished"
        elif cases > 1:
            sentence += f" on average over {cases} cases"
        if row["gap_low"] <= 0 <= row["gap_high"]:
            sentence += ", which is within sampling error"
        sentences.append(f"{sentence}.")
    return " ".join(sentences) or ALL_FAILED
