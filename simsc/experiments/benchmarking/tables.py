"""The tables of a benchmark, and its answer."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simsc.experiments.benchmarking.published import RECORDS
from simsc.experiments.comparison_tables import notes_table
from simsc.experiments.statistics import interval, with_limits
from simsc.io.records import RESULT_FORMAT, library_versions
from simsc.io.results import Result
from simsc.plant.arrays import Floats
from simsc.plant.errors import PolicyError


class Trial(NamedTuple):
    """One policy on one case."""

    costs: Floats  # (runs,), in the unit of the reference
    prepare_seconds: float
    decision_seconds: float
    notes: Counter[str]


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark(Result):
    failures: dict[str, PolicyError]  # by policy, the first

    @property
    def cases(self) -> pd.DataFrame:
        """A row a case and policy: its cost and its gap to the reference, with 95% limits."""
        return self.tables["cases"]

    @property
    def summary(self) -> pd.DataFrame:
        """A row a policy: its mean gap with 95% limits, and its worst case."""
        return self.tables["summary"]

    @property
    def published(self) -> pd.DataFrame:
        """A row a case and published method, with its cost. A case's first is its reference."""
        return self.tables["published"]

    @property
    def notes(self) -> pd.DataFrame:
        """Early stops, fallbacks and rules left out, counted for each policy."""
        return self.tables["notes"]

    def __repr__(self) -> str:
        columns = ["case", "policy", "cost", "reference", "gap"]
        return "\n".join([self.answer, self.cases[columns].to_string(index=False)])


def tabulate(
    trials: dict[tuple[str, str], Trial],
    published: dict[str, dict[str, float]],
    failures: dict[str, PolicyError],
    options: dict[str, Any],
) -> Benchmark:
    rows, gaps, notes = [], dict[str, dict[str, Floats]](), dict[str, Counter[str]]()
    for (case, policy), trial in trials.items():
        reference = next(iter(published[case].values()))
        gaps.setdefault(policy, {})[case] = gap = trial.costs / reference - 1
        notes[policy] = notes.get(policy, Counter()) + trial.notes
        rows.append([case, policy, *interval(trial.costs), reference, *interval(gap), *trial[1:3]])
    columns = ["case", "policy", *with_limits("cost"), "reference", *with_limits("gap")]
    summary = _summary(gaps)
    tables = {
        "cases": pd.DataFrame(rows, columns=[*columns, "prepare_seconds", "decision_seconds"]),
        "summary": summary,
        "published": pd.DataFrame(
            [(case, *own) for case, costs in published.items() for own in costs.items()],
            columns=["case", "method", "cost"],
        ),
        "notes": notes_table(notes),
    }
    records = RECORDS[options["suite"]]
    record = {
        "format": RESULT_FORMAT,
        "command": "benchmark",
        "answer": _answer(summary, records.reference, len(published)),
        "options": options,
        "scenario": {"name": options["suite"], "fingerprint": "", "settings": {}, "warnings": []},
        "reference": records.reference,
        "source": records.source,
        "failures": {name: str(error) for name, error in failures.items()},
        "versions": dict(library_versions()),
    }
    return Benchmark(record, tables, failures)


def _summary(gaps: dict[str, dict[str, Floats]]) -> pd.DataFrame:
    """Run k of all cases shares a seed, so the cases are averaged within each run."""
    rows = []
    for policy, own in gaps.items():
        worst = max(own, key=lambda case: own[case].mean())
        mean = interval(np.mean(list(own.values()), axis=0))
        rows.append([policy, len(own), *mean, worst, own[worst].mean()])
    columns = ["policy", "cases", *with_limits("gap"), "worst_case", "worst_gap"]
    return pd.DataFrame(rows, columns=columns)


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
    return " ".join(sentences) or "Every policy failed."
