"""From a study file to its cells, one for each combination of a block's lists, and their pieces."""

import hashlib
import inspect
import itertools
import json
import math
import tomllib
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import pandas as pd

from simsc.experiments.backtest import backtest, replayed_periods, usual_policies
from simsc.experiments.bounds import lower_bounds
from simsc.experiments.comparison import compare
from simsc.experiments.frontier import frontier
from simsc.experiments.sourcing.assignments import assignments_of
from simsc.experiments.sourcing.choosing import steps_of
from simsc.experiments.sourcing.simulation import DEFAULT_POLICY
from simsc.experiments.sourcing.source import source
from simsc.experiments.sourcing.stress import stress
from simsc.experiments.studies.plugin_files import (
    PluginFiles,
    pack,
    package_digest,
    unpacked,
    working_in,
)
from simsc.experiments.tables import Tables
from simsc.io.read.reading import READING_NAMES
from simsc.io.results import Result, fingerprint, library_versions
from simsc.io.scenarios.loading import SIDE_TABLES, read_scenario
from simsc.io.scenarios.truth import under_truth
from simsc.plant.arrays import Bools
from simsc.plant.errors import (
    InputError,
    ScenarioWarning,
    SimscError,
    one_of,
    real_number,
    suggest,
    true_or_false,
    whole_number,
)
from simsc.plant.scenario import Scenario
from simsc.plant.schema import FOR_ALL_LINES
from simsc.plant.settings import SETTING_NAMES
from simsc.policies.lookup import USUAL, recipe_of
from simsc.sim.breakdowns import parse_outages
from simsc.solvers import check_solver, choose_solver

STUDY_FORMAT = 1
COMMANDS: dict[str, Callable[..., Result]] = {
    "compare": compare,
    "frontier": frontier,
    "backtest": backtest,
    "stress": stress,
    "source": source,
}
_LOADING = (*FOR_ALL_LINES, *SIDE_TABLES, *SETTING_NAMES, *READING_NAMES)
# What a cell sets side by side, each in a piece of its own.
SIDE_BY_SIDE = {
    "compare": "policy",
    "frontier": "policy",
    "backtest": "policy",
    "stress": "assignment",
}
_TAKE_LISTS = (
    *("outages", "volatilities", "revisions", "files"),
    *("where", "item_column", "period_column", "stock_column", "driver_column"),
)
_NOT_OPTIONS = ("scenario", "policies", "assignments", "jobs", "progress", "flexibility")
_MOST_CELLS = 100_000
_COUNTS = ("seed", "runs", "paths", "tuning_runs", "scenarios")
# What is kept of a piece's tables, and of the record of `source`.
OF_SOURCE = ("assignment", "protection", "resilience", "budgets", "notes")
_KEPT = ("summary", "runs", "by_period", "cases", *OF_SOURCE)
_FOUND = ("status", "cost", "bound", "verdict", "confirmed", "assignment_cost")


class Cell(NamedTuple):
    place: str  # for messages
    command: str
    values: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Piece:
    """One policy or assignment in one cell. It holds all that it needs to be done anywhere."""

    command: str  # or "bounds"
    name: str  # of its policy or assignment
    scenario: Scenario
    options: dict[str, Any]
    policy: PluginFiles | None
    routes: Bools | None
    code: str  # the digest of simsc

    @cached_property
    def key(self) -> str:
        """A digest of all that its results depend on."""
        scenario, policy = self.scenario, self.policy
        names = scenario.items, scenario.lines, scenario.plants
        periods = scenario.periods, scenario.history_periods
        routes = None if self.routes is None else self.routes.tolist()
        inputs: list[object] = [self.command, self.options, routes, self.code, library_versions()]
        inputs += [fingerprint(scenario), asdict(scenario.settings), names, periods]
        if (believed := scenario.believed) is not None:
            inputs += [fingerprint(believed), asdict(believed.settings)]
        if policy is not None:
            files = {name: hashlib.sha256(data).hexdigest() for name, data in policy.files.items()}
            inputs += [policy.spec, policy.installed, files]
        return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:32]

    def do(self) -> Tables:
        """Its tables, with those of its `time` and of any `warnings`."""
        if self.code != package_digest("simsc"):
            raise SimscError(
                "This worker has another version of simsc. Install the same everywhere."
            )
        start = perf_counter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default", ScenarioWarning)
            tables = self._tables()
        if texts := list(dict.fromkeys(str(each.message) for each in caught)):
            tables["warnings"] = pd.DataFrame({"warning": texts})
        return tables | {"time": pd.DataFrame({"seconds": [perf_counter() - start]})}

    def _tables(self) -> Tables:
        options = dict(self.options)
        if self.command == "bounds":
            return {"bounds": lower_bounds(self.scenario, **options)}
        if self.policy is not None and self.routes is not None:
            options |= {"assignments": {"": self.routes}, "policy": self.policy.spec}
        elif self.policy is not None:
            options |= {"policies": {self.name: self.policy.spec}, "jobs": 1}
        with nullcontext() if self.policy is None else unpacked(self.policy):
            result = COMMANDS[self.command](self.scenario, **options)
        for failure in getattr(result, "failures", {}).values():
            raise failure
        tables = {name: table for name, table in result.tables.items() if name in _KEPT}
        if self.command == "source":
            found = pd.DataFrame([{key: result.record[key] for key in _FOUND}])
            costs = dict.fromkeys(("cost", "bound", "assignment_cost"), float)  # each may be None
            tables["found"] = found.astype(costs)
        return tables


def read_grid(path: Path) -> tuple[list[Cell], float]:
    """The cells of a study file, and the seconds that it allows a piece."""
    try:
        study = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a study file.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}. Mend it there.") from error
    if (version := study.pop("format", STUDY_FORMAT)) != STUDY_FORMAT:
        raise InputError(f"{path} has format {version!r}, not {STUDY_FORMAT}. Upgrade simsc.")
    timeout = real_number(f"{path}: timeout", study.pop("timeout", 3600), above=True)
    cells: list[Cell] = []
    for command, blocks in study.items():
        one_of(f"{path}: a block", command, [*COMMANDS, "format", "timeout"])
        for number, block in enumerate(blocks if isinstance(blocks, list) else [blocks], 1):
            cells += _cells(f"{path}, [[{command}]] {number}", command, block)
    if not cells:
        raise InputError(f"{path} asks for nothing. Add a block such as [[compare]].")
    return cells, timeout


def _cells(place: str, command: str, block: object) -> list[Cell]:
    if not isinstance(block, dict) or "scenario" not in block:
        raise InputError(f'{place} has no scenario. Add one, as in scenario = "line-3".')
    together = (SIDE_BY_SIDE.get(command), *_TAKE_LISTS)
    known = ["scenario", "files", *filter(None, together[:1]), *_defaults(command), *_LOADING]
    axes = {}
    for key, value in block.items():
        if key not in known:
            raise InputError(f'{place}: there is no key "{key}". {suggest(key, known)}')
        values = value if isinstance(value, list) else [value]
        if key == "truth":
            values = [_as_text(each) if isinstance(each, dict) else each for each in values]
        if not all(isinstance(each, str | int | float) for each in values):
            raise InputError(f"{place}: {key} is {value!r:.60}. Give a text, a number or a list.")
        if not values and key not in _TAKE_LISTS:
            raise InputError(f"{place}: {key} is an empty list. Give a value, or leave it out.")
        values = values if key == "revisions" else list(dict.fromkeys(values))
        axes[key] = [values] if key in together else values
    if (count := math.prod(map(len, axes.values()))) > _MOST_CELLS:
        raise InputError(f"{place} has {count:,} combinations, over {_MOST_CELLS:,}. Give fewer.")
    return [
        Cell(place, command, dict(zip(axes, values, strict=True)))
        for values in itertools.product(*axes.values())
    ]


def _as_text(changes: dict[str, Any]) -> str:
    return ",".join(f"{key}={value}" for key, value in changes.items()) or "none"


def pieces_of(cells: list[Cell], folder: Path) -> list[list[Piece]]:
    """Each cell's pieces. Paths are from `folder`. Bad input is refused here, before any work."""
    package_digest.cache_clear()
    cutter, pieces = _Cutter(folder.resolve()), []
    with working_in(folder):
        for cell in cells:
            try:
                pieces.append(cutter.cut(cell))
            except InputError as error:
                raise InputError(f"{cell.place}: {error}") from error
    return pieces


class _Cutter:
    """Reads each scenario and plug-in once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._scenarios: dict[str, Scenario] = {}
        self._policies: dict[str, PluginFiles] = {}

    def cut(self, cell: Cell) -> list[Piece]:
        command, values = cell.command, dict(cell.values)
        given = values.pop(SIDE_BY_SIDE.get(command, ""), None)
        files = [str(name) for name in values.pop("files", [])]
        loading = {key: values.pop(key) for key in ("scenario", *_LOADING) if key in values}
        scenario, options = self._scenario(command, loading), _options(command, values)
        if (truth := options.pop("truth", None)) not in (None, "none"):
            if options.get("actuals"):
                raise InputError("The actuals take no truth. Give one of them.")
            scenario = under_truth(scenario, truth)

        def piece(name: str, spec: str | None, routes: Bools | None = None) -> Piece:
            policy = None if spec is None else self._policy(spec, files)
            solves = spec is None or recipe_of(spec).leaves_open("solver")
            own = options | {"solver": choose_solver(options["solver"]) if solves else "highs"}
            return Piece(command, name, scenario, own, policy, routes, package_digest("simsc"))

        if command == "source":
            steps_of(scenario, parse_outages(options["outages"], scenario), options["survive"])
            return [piece("", None)]
        if command == "stress":
            parse_outages(options["outages"], scenario)
            spec = str(options.pop("policy") or DEFAULT_POLICY)
            return [piece(name, spec, own) for name, own in assignments_of(given, scenario).items()]
        bounded = true_or_false("bounds", options.pop("bounds", False))
        if command == "backtest":
            options["periods"] = replayed_periods(scenario, options["periods"])
            given = given or usual_policies(scenario)
        pieces = [piece(spec, spec) for spec in map(str, given or USUAL)]
        if bounded:
            few = {key: options[key] for key in ("seed", "actuals")}
            pieces.append(Piece("bounds", "lower bound", scenario, few, None, None, pieces[0].code))
        return pieces

    def _scenario(self, command: str, loading: dict[str, Any]) -> Scenario:
        choosing, replaying = command in ("source", "stress"), command == "backtest"
        if (key := repr((choosing, replaying, loading))) not in self._scenarios:
            paths: dict[str, Any] = {
                name: str(loading[name]) for name in SIDE_TABLES if name in loading
            }
            flags = loading | paths
            name = str(flags.pop("scenario"))
            with warnings.catch_warnings(action="ignore"):  # the study gives them itself
                read = read_scenario(name, choosing_routes=choosing, replaying=replaying, **flags)
            self._scenarios[key] = read
        return self._scenarios[key]

    def _policy(self, spec: str, files: list[str]) -> PluginFiles:
        if (key := repr((spec, files))) not in self._policies:
            recipe_of(spec)
            self._policies[key] = pack(spec, self._folder, files)
        return self._policies[key]


def _defaults(command: str) -> dict[str, Any]:
    """The options that a block may set."""
    parameters = inspect.signature(COMMANDS[command]).parameters.values()
    return {own.name: own.default for own in parameters if own.name not in _NOT_OPTIONS}


def _options(command: str, given: dict[str, Any]) -> dict[str, Any]:
    """With the defaults written out, so that stating one does not change a key."""
    options = _defaults(command)
    if command == "frontier":  # the same runs for all policies, so that they pair up
        options |= {"runs": 100, "flexibility": False}
    options |= given
    for key in _COUNTS & given.keys():
        whole_number(key, given[key], 0 if key == "seed" else 1)
    check_solver(options["solver"])
    return options
