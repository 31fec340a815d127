"""Set policies against the costs that others have published for the field's test beds."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.experiments.bounds import lower_bounds
from simsc.experiments.contest import ALL_FAILED, Contest, Experiment
from simsc.experiments.execution import Job, run_job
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

# Costs are for an item and a period.
# van Hezewijk, Dellaert and van Jaarsveld (2025), International Journal of Production Economics
# 284:109601, Table 3. Read in a public reproduction of the paper, not in the paper itself.
_CARRY_OVER_METHODS = "DCL", "PPO", "AMBS", "rollout"
_CARRY_OVER = {
    "5-U3-5-1.1": (33.22, 35.14, 36.63, 41.02),
    "5-U3-5-1.5": (32.15, 33.96, 36.07, 39.39),
    "5-U0-8-1.1": (35.60, 37.73, 39.06, 41.83),
    "5-U0-8-1.5": (33.89, 36.23, 36.84, 39.73),
    "10-U3-5-1.1": (36.63, 39.31, 37.63, 38.45),
    "10-U3-5-1.5": (35.33, 39.86, 37.31, 38.51),
    "10-U0-8-1.1": (36.57, 42.42, 39.44, 40.15),
    "10-U0-8-1.5": (35.91, 41.25, 38.23, 39.87),
    "15-U3-5-1.1": (37.09, None, 38.33, 39.95),
    "15-U3-5-1.5": (36.44, None, 37.66, 39.14),
    "15-U0-8-1.1": (37.70, None, 40.53, 40.98),
    "15-U0-8-1.5": (36.83, None, 38.65, 39.62),
}
# Zipkin (2008), as the later literature quotes it. For lead times of 1 to 4: the optimum, and the
# best base-stock policy.
_LOST_SALES = {
    "poisson-p4": ((4.04, 4.16), (4.40, 4.64), (4.60, 4.98), (4.73, 5.20)),
    "poisson-p9": ((5.44, 5.55), (6.09, 6.32), (6.53, 6.86), (6.84, 7.27)),
    "poisson-p19": ((6.68, 6.73), (7.66, 7.84), (8.36, 8.60), (8.89, 9.23)),
    "poisson-p39": ((7.84, 7.86), (9.11, 9.19), (10.04, 10.22), (10.79, 11.06)),
    "geometric-p4": ((9.82, 10.04), (10.24, 10.70), (10.47, 11.13), (10.61, 11.44)),
    "geometric-p9": ((14.51, 14.73), (15.50, 15.99), (16.14, 16.87), (16.58, 17.54)),
    "geometric-p19": ((19.22, 19.40), (20.89, 21.31), (22.06, 22.73), (22.95, 23.85)),
    "geometric-p39": ((23.87, 24.00), (26.21, 26.55), (27.96, 28.51), (29.36, 30.12)),
}
# Temizöz and others, Deep Controlled Learning, from the authors' log in tarkantemizoz/DynaPlex. An
# optimum is derived from the gap that they state.
_SHELF_LIFE_METHODS = "optimum", "DCL", "best base-stock"
_SHELF_LIFE = {
    "m3-L0-sd2": (13.2096, 13.2096, 13.7918),
    "m3-L0-sd3": (50.9060, 50.9064, 51.7841),
    "m3-L0-sd4": (99.4022, 99.4022, 101.555),
    "m3-L1-sd2": (23.2582, 23.2586, 24.6034),
    "m3-L1-sd3": (65.5500, 65.5582, 71.6861),
    "m3-L1-sd4": (114.3293, 114.341, 126.001),
    "m3-L2-sd2": (29.0163, 29.0217, 32.3381),
    "m3-L2-sd3": (71.5617, 71.5714, 82.7007),
    "m3-L2-sd4": (119.1369, 119.151, 138.515),
    "m5-L0-sd2": (0.9646, 0.965426, 0.971515),
    "m5-L0-sd3": (13.5754, 13.5873, 13.8348),
    "m5-L0-sd4": (40.6895, 40.7006, 42.1588),
    "m5-L1-sd2": (None, 3.32802, 3.40756),
    "m5-L1-sd3": (None, 22.8507, 24.6148),
    "m5-L1-sd4": (None, 54.7842, 59.5228),
    "m5-L2-sd2": (None, 5.88808, 6.25796),
    "m5-L2-sd3": (None, 29.0916, 32.2807),
    "m5-L2-sd4": (None, 62.3806, 70.7177),
}
# Zheng and Federgruen (1991), as the later literature quotes it. By mean demand: the optimum, and
# its s and S.
OPTIMAL_S_S = {
    10: (35.022, 6, 40),
    15: (42.698, 10, 49),
    20: (49.173, 14, 62),
    21: (50.406, 15, 65),
    22: (51.632, 16, 68),
    23: (52.757, 17, 52),
    24: (53.518, 18, 54),
    25: (54.262, 19, 56),
    30: (57.819, 23, 66),
    35: (61.215, 28, 77),
    40: (64.512, 33, 87),
    45: (67.776, 37, 97),
    50: (70.975, 42, 108),
    51: (71.611, 43, 110),
    52: (72.246, 44, 112),
    55: (74.149, 47, 118),
    59: (76.679, 51, 126),
    60: (77.306, 52, 129),
    61: (77.929, 52, 131),
    63: (78.287, 54, 73),
    64: (78.402, 55, 74),
    65: (78.518, 56, 75),
    70: (79.037, 62, 81),
    75: (79.554, 67, 86),
}


class Records(NamedTuple):
    """Of one suite, with the rival and the number of runs that are usual there."""

    baseline: str
    runs: int
    reference: str  # what the gaps are taken to
    source: str
    costs: dict[str, dict[str, float]]  # by case and method, the reference first


def _by_method(
    suite: str, methods: Sequence[str], costs: Mapping[str, Sequence[float | None]]
) -> dict[str, dict[str, float]]:
    return {
        f"{suite}-{case}": {name: cost for name, cost in zip(methods, own, strict=True) if cost}
        for case, own in costs.items()
    }


RECORDS = {
    "thesis": Records(
        "cover-size",
        1000,
        "the lower bound",
        "simsc's lower bound, at its 95% confidence limit",
        {},
    ),
    "carry-over": Records(
        "cover-size",
        100,
        "DCL",
        "van Hezewijk, Dellaert and van Jaarsveld (2025), Table 3, as read in a public "
        "reproduction of it",
        _by_method("carry-over", _CARRY_OVER_METHODS, _CARRY_OVER),
    ),
    "lost-sales": Records(
        "base-stock",
        400,
        "the optimum",
        "Zipkin (2008), as the later literature quotes it",
        {
            f"lost-sales-{case}-L{lead}": {"optimum": optimum, "best base-stock": base_stock}
            for case, costs in _LOST_SALES.items()
            for lead, (optimum, base_stock) in enumerate(costs, 1)
        },
    ),
    "shelf-life": Records(
        "base-stock",
        400,
        "the optimum or DCL",
        "Temizöz and others, Deep Controlled Learning, from the authors' log of results",
        _by_method("shelf-life", _SHELF_LIFE_METHODS, _SHELF_LIFE),
    ),
    "s-S": Records(
        "s-S",
        100,
        "the optimum",
        "Zheng and Federgruen (1991), as the later literature quotes it",
        {f"s-S-{mean}": {"optimum": cost} for mean, (cost, _, _) in OPTIMAL_S_S.items()},
    ),
}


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
