"""Run a study file: do the pieces that are not yet on disk, and gather all into tables."""

import hashlib
import os
import warnings
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from simsc.experiments.progress import progress_bars
from simsc.experiments.studies.executors import as_finished, submitting
from simsc.experiments.studies.grid import COMMANDS, read_grid
from simsc.experiments.studies.store import Store, Tables
from simsc.experiments.studies.tables import assemble
from simsc.experiments.studies.tasks import pieces_of
from simsc.experiments.workers import worker_count
from simsc.io.records import RESULT_FORMAT, library_versions
from simsc.io.results import Result, check_result_folder
from simsc.plant.diagnosis import warnings_of
from simsc.plant.errors import InputError, ScenarioWarning, real_number
from simsc.policies.lookup import SOLVING


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    folder: Path

    @property
    def pieces(self) -> pd.DataFrame:
        """A row a piece: its cell, whether it is done, and why not."""
        return self.tables["pieces"]

    @property
    def failures(self) -> dict[str, str]:
        failures: dict[str, str] = self.record["failures"]
        return failures

    def __repr__(self) -> str:
        return self.answer


def run_study(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str] | None,
    jobs: int | None,
    scheduler: str | None,
    executor: Executor | None,
    timeout: float | None,
    progress: bool,
) -> Study:
    if sum(way is not None for way in (jobs, scheduler, executor)) > 1:
        raise InputError("Give only one of jobs, a scheduler and an executor.")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(f"{executor!r:.60} is no executor. Of a Dask client, give get_executor().")
    worker_count(jobs)
    path = Path(file)
    grid, folder = read_grid(path), Path("results", path.stem) if out is None else Path(out)
    timeout = grid.timeout if timeout is None else real_number("timeout", timeout, above=True)
    check_result_folder(folder, "study")
    by_cell, store = pieces_of(grid.cells, path.parent), Store(folder / "pieces")
    pieces = {piece.key: piece for own in by_cell for piece in own}
    to_do = [piece for key, piece in pieces.items() if store.read(key) is None]

    to_do.sort(key=lambda piece: piece.name.partition(":")[0] not in SOLVING)  # longest first

    failures = {}
    if to_do:
        with (
            submitting(jobs, scheduler, executor) as submit,
            progress_bars([path.stem], len(to_do), progress, "pieces", each=True) as advance,
            closing(as_finished(submit, to_do, timeout)) as finished,
        ):
            for piece, answer in finished:
                if isinstance(answer, str):
                    failures[piece.key] = answer
                else:
                    store.write(piece.key, answer)
                advance(path.stem, 1)

    tables = assemble(grid.cells, by_cell, store.read, failures)
    failed = tables["pieces"][tables["pieces"]["status"] == "failed"].to_dict("records")
    scenarios = {id(piece.scenario): piece.scenario for piece in pieces.values()}.values()
    cautions = [
        f"{each.name}: {text}" for each in scenarios for text in each.remarks + warnings_of(each)
    ]
    if "warnings" in tables:
        cautions += list(tables.pop("warnings")["warning"])
    cautions = list(dict.fromkeys(cautions))
    for caution in cautions:
        warnings.warn(caution, ScenarioWarning, stacklevel=3)
    record = {
        "format": RESULT_FORMAT,
        "command": "study",
        "answer": _answer(tables, len(pieces), len(failures)),
        "options": {"file": path.name, "timeout": timeout},
        "scenario": {
            "name": path.stem,
            "fingerprint": hashlib.sha256("".join(pieces).encode()).hexdigest(),
            "settings": {},
            "warnings": cautions,
        },
        "versions": library_versions(),
        "computed": len(to_do) - len(failures),
        "reused": len(pieces) - len(to_do),
        "failures": {
            f"{row['cell']} {row['name']}": f"Cell {row['cell']} ({row['scenario']}), "
            f"{row['name'] or row['command']}: {row['error']}"
            for row in failed
        },
    }
    return Study(record, tables, folder)


def _answer(tables: Tables, total: int, failed: int) -> str:
    findings = []
    for command in filter(tables.__contains__, COMMANDS):
        table = tables[command]
        if command in ("stress", "source"):
            passed = (table["verdict"] == "feasible").sum()
            findings.append(
                f"The verdict of {command} is feasible in {passed} of {len(table)} cases."
            )
            if command == "source":
                findings.append(f"Its choice is confirmed in {table['confirmed'].sum()}.")
            continue
        column, words = {
            "compare": ("cost", "costs least in {} of {} comparisons"),
            "backtest": ("cost", "costs least in {} of {} backtests"),
            "frontier": (
                "stock_at_target",
                "holds least stock at the service level in {} of {} cases",
            ),
        }[command]
        winners = (
            table.dropna(subset=column).sort_values(column, kind="stable").drop_duplicates("cell")
        )
        if len(wins := winners["policy"].value_counts()):
            findings.append(
                f"{wins.index[0]} {words.format(wins.iloc[0], table['cell'].nunique())}."
            )
    done = (
        f"{failed:,} of {total:,} pieces failed." if failed else f"All {total:,} pieces are done."
    )
    return " ".join([*findings, done])
