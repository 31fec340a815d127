"""What compare, frontier, backtest and benchmark share: several policies, side by side."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from simsc.experiments.execution import Outcome
from simsc.experiments.statistics import Columns, Interval, interval_columns
from simsc.experiments.tables import (
    ITEM_COLUMNS,
    Course,
    Tables,
    detail_tables,
    notes_table,
    service_table,
    stacked,
    worst_items,
)
from simsc.experiments.workers import WorkerDied, map_in_order, travels, worker_count
from simsc.io.results import Result
from simsc.planning.service import promised_levels
from simsc.plant.arrays import Floats
from simsc.plant.cores import at_most_cores
from simsc.plant.errors import PolicyError, PolicyWarning, listing, whole_number
from simsc.plant.kpis import KPI_NAMES
from simsc.plant.scenario import Scenario
from simsc.policies.lookup import Policies, recipes_of
from simsc.solvers import check_solver, solver_chosen

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")

ALL_FAILED = "Every policy failed."


class Contest:
    """The checked arguments of an experiment on policies, and the policies that have failed."""

    def __init__(self, policies: Policies | None, seed: int, jobs: int | None, solver: str) -> None:
        self.seed, self._solver = whole_number("seed", seed), check_solver(solver)
        self.workers, self.recipes = worker_count(jobs), recipes_of(policies, self._solver)
        self.names = [recipe.name for recipe in self.recipes]
        self.targets = {recipe.name: recipe.service for recipe in self.recipes if recipe.service}
        self.failures: dict[str, PolicyError] = {}

    @property
    def options(self) -> dict[str, Any]:
        """For the record, once the work is done."""
        return {"seed": self.seed, "solver": solver_chosen(self._solver)}

    @contextmanager
    def running(self) -> Iterator[None]:
        """On the cores that were asked for. Afterwards, each failure is warned of."""
        with at_most_cores(self.workers):
            yield
        for failure in self.failures.values():
            warnings.warn(str(failure), PolicyWarning, stacklevel=4)

    def survivors(
        self, attempts: Mapping[str, _Answer | PolicyError], prefix: str = ""
    ) -> dict[str, _Answer]:
        """The answers among the `attempts`. A failure is noted under its name, after a `prefix`."""
        answers = {}
        for name, own in attempts.items():
            if isinstance(own, PolicyError):
                self.failures[prefix + name] = own
            else:
                answers[name] = own
        return answers

    def attempts(
        self, work: Callable[[_Task], _Answer], tasks: Sequence[_Task], fewest: int
    ) -> Iterator[_Answer | PolicyError]:
        """An `attempt` at each task, in order. Workers take them if there are `fewest` or more."""
        if self.workers == 1 or len(tasks) < fewest or not travels(tasks):
            yield from map(partial(attempt, work), tasks)
            return
        try:
            yield from map_in_order(partial(attempt, work), tasks, self.workers)
        except WorkerDied as error:
            raise PolicyError(
                "A worker process died while running a policy. Run with one job to see where."
            ) from error


def attempt(work: Callable[..., _Answer], *arguments: Any) -> _Answer | PolicyError:
    """What `work` gives, or its policy's failure."""
    try:
        return work(*arguments)
    except PolicyError as error:
        return error


@dataclass(frozen=True, eq=False, repr=False)
class Experiment(Result):
    failures: dict[str, PolicyError]  # by policy
    _SHOWN: ClassVar[str]  # the columns of the summary that are printed

    def __post_init__(self) -> None:
        self.record["failures"] = {name: str(error) for name, error in self.failures.items()}

    @property
    def summary(self) -> pd.DataFrame:
        """A row a policy: its figures with their 95% limits, and how it stands to the best."""
        return self.tables["summary"]

    @property
    def notes(self) -> pd.DataFrame:
        """Early stops, fallbacks, unfinished batches and the like, counted for each policy."""
        return self.tables["notes"]

    def __repr__(self) -> str:
        return "\n".join([self.answer, self.summary[self._SHOWN.split()].to_string(index=False)])


class RunsExperiment(Experiment):
    """One in which each policy has many runs of one scenario."""

    @property
    def by_item(self) -> pd.DataFrame:
        """A row a policy and item: its fill rate over all runs, and what binds if it is short."""
        return self.tables["by_item"]

    @property
    def runs(self) -> pd.DataFrame:
        """A row a policy and run, with each KPI."""
        return self.tables["runs"]


def kpi_columns(kpis: list[dict[str, Floats]], estimate: Callable[[Floats], Interval]) -> Columns:
    """The `estimate` of every KPI, with a row for each policy."""
    columns: Columns = {}
    for name in KPI_NAMES:
        columns |= interval_columns(name, (estimate(own[name]) for own in kpis))
    return columns


def run_tables(outcomes: dict[str, Outcome]) -> Tables:
    runs = {
        name: pd.DataFrame({"run": np.arange(len(outcome.stock_value)), **outcome.kpis})
        for name, outcome in outcomes.items()
    }
    return {
        "runs": stacked(runs, columns=["run", *KPI_NAMES]),
        "notes": notes_table({name: outcome.notes for name, outcome in outcomes.items()}),
    }


def item_tables(
    scenario: Scenario, outcomes: dict[str, Outcome], targets: dict[str, float], independent: bool
) -> tuple[Tables, Columns]:
    """Each item's service and each policy's first run, and a summary's columns for the worst item.

    `targets` has the service of each policy that was asked for one of its own.
    """
    by_item, courses = {}, {}
    for name, outcome in outcomes.items():
        levels = promised_levels(scenario, targets.get(name))
        by_item[name] = service_table(scenario, outcome.service, levels, independent)
        run, risk = outcome.first, outcome.shortages / len(outcome.stock_value)
        assert run is not None and run.setups is not None and run.line_time is not None
        columns = {"demand": run.demand, "stock": run.inventory, "shortage_risk": risk}
        columns |= {} if run.waste is None else {"waste": run.waste}
        courses[name] = Course(run.production, run.line_time, run.setups, columns)
    tables = {"by_item": stacked(by_item, columns=ITEM_COLUMNS), **detail_tables(scenario, courses)}
    return tables, worst_items(by_item.values())


def ties_among(rows: list[dict[Any, Any]]) -> str:
    """The clause that names the policies of a summary that tie with the best, if any do."""
    tied = [row["policy"] for row in rows if row["verdict"] == "tied"]
    return f", but cannot be told apart from {listing(tied, 5, quoted=False)}" if tied else ""
