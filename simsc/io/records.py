"""The record of what made a result: options, scenario and versions."""

import hashlib
import platform
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from simsc._version import __version__
from simsc.io.migrate import FIRST_ARRAYS, SECOND_ARRAYS
from simsc.plant.diagnosis import warnings_of
from simsc.plant.scenario import Scenario
from simsc.plant.schema import COLUMNS, is_default

RESULT_FORMAT = 1


@cache
def library_versions() -> dict[str, str]:
    versions = {"simsc": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "numba", "simpy", "highspy", "gurobipy"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def new_record(
    command: str, scenario: Scenario, options: dict[str, Any], answer: str
) -> dict[str, Any]:
    return {
        "format": RESULT_FORMAT,
        "command": command,
        "answer": answer,
        "options": options,
        "scenario": {
            "name": scenario.name,
            "fingerprint": fingerprint(scenario),
            "settings": asdict(scenario.settings),
            "capacity": scenario.capacity.mean(axis=0).tolist(),
            "max_setups": [
                float(limit) if np.isfinite(limit) else None
                for limit in scenario.max_setups.mean(axis=0)
            ],
            "periods": list(scenario.periods),
            "lines": list(scenario.lines),
            "items": list(scenario.items),
            "warnings": scenario.remarks + warnings_of(scenario),
        },
        "versions": dict(library_versions()),
    }


def fingerprint(scenario: Scenario) -> str:
    digest = hashlib.sha256()
    arrays = dict.fromkeys([*FIRST_ARRAYS, *SECOND_ARRAYS, *COLUMNS])
    pasts = "history", "past_forecasts", "past_receipts"
    for name in ("forecast", "actuals", *arrays, "paths", *pasts):
        values = getattr(scenario, name)
        # A scenario that uses nothing of a later format keeps the fingerprint that it had.
        later = name in COLUMNS and name not in FIRST_ARRAYS
        if values is not None and not (later and is_default(name, values).all()):
            digest.update(f"{name}{values.shape}".encode() + values.astype("<f8").tobytes())
    if scenario.history is not None:
        digest.update(repr(scenario.season_length).encode())
    if (given := scenario.given_demand) is not None:
        # A plug-in's module is named by the digest of its file.
        digest.update(str(getattr(given, "__module__", "")).encode())
        digest.update(scenario.sample_demand(4).astype("<f8").tobytes())
    return digest.hexdigest()
