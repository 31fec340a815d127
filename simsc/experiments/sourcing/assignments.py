"""The assignments that a user names, and their descriptions."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simsc.io.results import shortening
from simsc.io.scenarios.loading import load_assignment
from simsc.plant.arrays import Bools
from simsc.plant.diagnosis import require_minimum_times_fit
from simsc.plant.errors import InputError
from simsc.plant.scenario import Scenario

Assignment = str | os.PathLike[str] | pd.DataFrame | NDArray[Any]
Assignments = Assignment | Iterable[Assignment] | Mapping[str, Assignment]


def assignments_of(
    given: Assignments | None, scenario: Scenario, **reading: Any
) -> dict[str, Bools]:
    """Each one's routes, (lines, items), by name. Files are read under the `reading` flags."""
    routes = {}
    for name, each in _by_name("own" if given is None else given).items():
        routes[name] = _routes(name, each, scenario, reading)
        require_minimum_times_fit(scenario, routes[name], f'Assignment "{name}"')
    if not routes:
        raise InputError('No assignment is given. Give "own", "full" or a table of item and line.')
    return routes


def _by_name(given: Any) -> dict[str, Any]:
    """Under names that differ. Files of one name are told apart as those of policies are."""
    if isinstance(given, Mapping):
        return {str(name): each for name, each in given.items()}
    alone = isinstance(given, str | pd.DataFrame | np.ndarray) or not isinstance(given, Iterable)
    several = [given] if alone else list(given)
    paths = [str(each) if isinstance(each, str | os.PathLike) else "" for each in several]
    stems, shorten = [_stem(Path(path)) for path in paths], shortening(paths)
    named: dict[str, Any] = {}
    for number, (each, path, stem) in enumerate(zip(several, paths, stems, strict=True), 1):
        name = stem if stems.count(stem) == 1 else shorten(path)
        named[name if name and name not in named else f"assignment {number}"] = each
    return named


def _stem(path: Path) -> str:
    """A file's name; for what `source` wrote, its folder's."""
    return (path.stem == "assignment" and path.parent.name) or path.stem


def _routes(name: str, given: object, scenario: Scenario, reading: dict[str, Any]) -> Bools:
    if isinstance(given, str) and given in ("own", "full"):
        return scenario.assigned if given == "own" else scenario.listed
    if isinstance(given, str | os.PathLike):
        return load_assignment(given, scenario, **reading)
    if isinstance(given, pd.DataFrame) and {"item", "line"} <= set(given.columns):
        try:
            return load_assignment(given[["item", "line"]].drop_duplicates(), scenario)
        except InputError as error:
            raise InputError(f'Assignment "{name}": {error}') from None
    if not (isinstance(given, np.ndarray) and given.shape == scenario.listed.shape):
        raise InputError(
            f'Assignment "{name}" is none of: "own", "full", a file, a DataFrame with the columns '
            f"item and line, or an array of (lines, items) = {scenario.listed.shape}."
        )
    routes: Bools = given != 0
    for line, item in np.argwhere(routes & ~scenario.listed)[:1]:
        raise InputError(
            f'Assignment "{name}": the scenario has no route for "{scenario.items[item]}" on line '
            f'"{scenario.lines[line]}". Add it to the routes, or leave it out.'
        )
    return routes


def fits(scenario: Scenario, routes: Bools) -> bool:
    """Whether the minimum times of `routes` (lines, items) break no limit."""
    try:
        require_minimum_times_fit(scenario, routes, "")
    except InputError:
        return False
    return True


def route_table(scenario: Scenario, routes: Bools) -> pd.DataFrame:
    item, line = np.nonzero(routes.T)
    labels = {"item": np.array(scenario.items)[item], "line": np.array(scenario.lines)[line]}
    return pd.DataFrame(labels)
