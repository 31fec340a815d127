"""Run a study file: do the pieces that are not yet on disk, and gather all into tables."""

import hashlib
import os
import sys
import time
import uuid
import warnings
import zipfile
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simsc.experiments.studies.pieces import Piece, pieces_of, read_grid
from simsc.experiments.studies.tables import answer_of, assemble
from simsc.experiments.tables import Tables
from simsc.experiments.workers import map_with_timeout, worker_count
from simsc.io.results import RESULT_FORMAT, Result, check_result_folder, library_versions
from simsc.io.writing import check_folder
from simsc.plant.diagnosis import warnings_of
from simsc.plant.errors import InputError, ScenarioWarning, SimscError, real_number
from simsc.plant.progress import progress_bars
from simsc.policies.lookup import SOLVING

PIECE_FORMAT = 1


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
    workers, path = worker_count(jobs), Path(file)
    folder = Path("results", path.stem) if out is None else Path(out)
    cells, usual_timeout = read_grid(path)
    timeout = usual_timeout if timeout is None else real_number("timeout", timeout, above=True)
    check_result_folder(folder, "study")
    by_cell, store = pieces_of(cells, path.parent), _Store(folder / "pieces")
    pieces = {piece.key: piece for own in by_cell for piece in own}
    to_do = [piece for key, piece in pieces.items() if store.read(key) is None]
    to_do.sort(key=lambda piece: piece.name.partition(":")[0] not in SOLVING)  # longest first

    failures = {}
    if to_do:
        with (
            _executor(workers, scheduler, executor) as executor,
            progress_bars([path.stem], len(to_do), progress, "pieces", each=True) as advance,
            closing(map_with_timeout(Piece.do, to_do, executor, timeout)) as finished,
        ):
            for piece, answer in finished:
                if isinstance(answer, str):
                    failures[piece.key] = answer
                else:
                    store.write(piece.key, answer)
                advance(path.stem, 1)

    tables = assemble(cells, by_cell, store.read, failures)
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
        "answer": answer_of(tables, len(pieces), len(failures)),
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


@contextmanager
def _executor(workers: int, address: str | None, given: Executor | None) -> Iterator[Executor]:
    if given is not None:
        yield given
    elif address is None:
        with ThreadPoolExecutor(workers) as threads:
            yield threads
    else:
        with _cluster(address) as client:
            if not client.nthreads():
                print(f"The scheduler at {address} has no workers yet. Waiting.", file=sys.stderr)
            yield client.get_executor(pure=False)


def _cluster(address: str) -> Any:
    if find_spec("distributed") is None:
        raise InputError('--scheduler needs Dask. Install the extra: pip install ".[cluster]".')
    from distributed import Client

    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from error


class _Store:
    """Finished pieces, one .npz file of plain arrays each. A file is whole, or it is absent."""

    def __init__(self, folder: Path) -> None:
        check_folder(folder)
        self._folder = folder
        for leftover in folder.glob("*.writing"):  # of a study that was killed
            with suppress(OSError):
                if leftover.stat().st_mtime < time.time() - 3600:
                    leftover.unlink()

    def read(self, key: str) -> Tables | None:
        """None for a piece that is missing or damaged, which is then done again."""
        columns: dict[str, dict[str, object]] = {}
        try:
            with (self._folder / f"{key}.npz").open("rb") as file, np.load(file) as arrays:
                if arrays["format"] != PIECE_FORMAT or arrays["key"] != key:
                    return None
                for name in arrays.files[2:]:
                    table, _, column = name.partition(".")
                    columns.setdefault(table, {})[column] = arrays[name]
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            return None
        tables = {name: pd.DataFrame(own) for name, own in columns.items()}
        return tables if "time" in tables else None

    def write(self, key: str, tables: Tables) -> None:
        arrays = {"format": np.array(PIECE_FORMAT), "key": np.array(key)}
        for name, table in tables.items():
            for column in table:
                own = table[column].to_numpy()
                arrays[f"{name}.{column}"] = own.astype(str) if own.dtype == object else own
        scratch = self._folder / f"{key}.{uuid.uuid4().hex}.writing"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with scratch.open("wb") as file:
                np.savez(file, **arrays)  # type: ignore[arg-type]
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(self._folder / f"{key}.npz")
        except OSError as error:
            raise SimscError(
                f"{self._folder}: {error.strerror}. The finished pieces are kept. Make room, and "
                "run the same command again."
            ) from error
        finally:
            with suppress(OSError):
                scratch.unlink()
