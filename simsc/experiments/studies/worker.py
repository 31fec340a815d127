"""Do one piece. As a program, do those that arrive on standard input, until it is closed."""

import os
import pickle
import queue
import sys
import threading
import warnings
from contextlib import nullcontext
from time import perf_counter
from typing import IO, Any

import pandas as pd

from simsc.experiments.bounds import lower_bounds
from simsc.experiments.studies.grid import COMMANDS
from simsc.experiments.studies.plugin_files import package_digest, unpacked
from simsc.experiments.studies.store import Tables
from simsc.experiments.studies.tasks import Piece
from simsc.plant.errors import ScenarioWarning, SimscError

_KEPT = (
    "summary",
    "runs",
    "by_period",
    "notes",
    "assignment",
    "cases",
    "protection",
    "resilience",
    "budgets",
)
_FOUND = ("status", "cost", "bound", "verdict", "confirmed", "assignment_cost")


def work(piece: Piece) -> Tables:
    if piece.code != package_digest("simsc"):
        raise SimscError("This worker has another version of simsc. Install the same everywhere.")
    start, options = perf_counter(), dict(piece.options)
    if piece.command == "bounds":
        tables = {"bounds": lower_bounds(piece.scenario, **options)}
    else:
        if piece.policy is not None and piece.routes is not None:
            options |= {"assignments": {"": piece.routes}, "policy": piece.policy.spec}
        elif piece.policy is not None:
            options |= {"policies": {piece.name: piece.policy.spec}, "jobs": 1}
        if piece.command == "frontier":
            options["flexibility"] = False
        with nullcontext() if piece.policy is None else unpacked(piece.policy):
            result = COMMANDS[piece.command](piece.scenario, **options)
        for failure in getattr(result, "failures", {}).values():
            raise failure
        tables = {name: table for name, table in result.tables.items() if name in _KEPT}
        if piece.command == "source":
            found = pd.DataFrame([{key: result.record[key] for key in _FOUND}])
            tables["found"] = found.astype(
                dict.fromkeys(("cost", "bound", "assignment_cost"), float)
            )
    return tables | {"time": pd.DataFrame({"seconds": [perf_counter() - start]})}


def _serve() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a policy prints must stay out of the answers
    inbox: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    while True:
        answer: Any
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("default", ScenarioWarning)
                answer = work(pickle.loads(inbox.get()))
            if texts := list(dict.fromkeys(str(each.message) for each in caught)):
                answer["warnings"] = pd.DataFrame({"warning": texts})
        except Exception as error:
            named = "" if isinstance(error, SimscError) else f"{type(error).__name__}: "
            answer = f"{named}{error}"
        sys.stdout.flush()
        pickle.dump(answer, answers)
        answers.flush()


def _listen(requests: IO[bytes], inbox: "queue.Queue[bytes]") -> None:
    """The pipe closes when the parent dies, even by kill -9; a piece must not outlive it."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
