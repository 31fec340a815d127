"""The pieces of a study: each holds all that it needs, and is named by a digest of that."""

import hashlib
import inspect
import json
import warnings
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simsc.experiments.backtests.backtest import replayed_periods, usual_policies
from simsc.experiments.sourcing.assignments import assignments_of
from simsc.experiments.sourcing.choosing import steps_of
from simsc.experiments.sourcing.simulation import DEFAULT_POLICY
from simsc.experiments.studies.grid import COMMANDS, FILES, LOADING, NOT_OPTIONS, SIDE_BY_SIDE, Cell
from simsc.experiments.studies.plugin_files import PluginFiles, pack, package_digest, working_in
from simsc.io.records import fingerprint, library_versions
from simsc.io.scenarios.loading import read_scenario
from simsc.plant.arrays import Bools
from simsc.plant.errors import InputError, true_or_false, whole_number
from simsc.plant.scenario import Scenario
from simsc.policies.lookup import USUAL, recipe_of
from simsc.sim.breakdowns import parse_outages
from simsc.solvers import check_solver, choose_solver

_COUNTS = ("seed", "runs", "paths", "tuning_runs", "scenarios")


@dataclass(frozen=True, eq=False)
class Piece:
    command: str  # or "bounds"
    name: str  # of its policy or assignment
    scenario: Scenario
    options: dict[str, Any]
    policy: PluginFiles | None
    routes: Bools | None
    code: str  # the digest of simsc

    @cached_property
    def key(self) -> str:
        scenario, policy = self.scenario, self.policy
        labels = (
            scenario.items,
            scenario.lines,
            scenario.periods,
            scenario.plants,
            scenario.history_periods,
        )
        inputs: list[object] = [
            self.command,
            self.options,
            fingerprint(scenario),
            asdict(scenario.settings),
            labels,
        ]
        inputs += [
            self.code,
            library_versions(),
            None if self.routes is None else self.routes.tolist(),
        ]
        if policy is not None:
            files = {name: hashlib.sha256(data).hexdigest() for name, data in policy.files.items()}
            inputs += [policy.spec, policy.installed, files]
        return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:32]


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
        loading = {key: values.pop(key) for key in ("scenario", *LOADING) if key in values}
        scenario, options = self._scenario(command, loading), _options(command, values)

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
            flags: dict[str, Any] = loading | {
                name: str(loading[name]) for name in FILES if name in loading
            }
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the study gives them itself
                self._scenarios[key] = read_scenario(
                    str(flags.pop("scenario")),
                    choosing_routes=choosing,
                    replaying=replaying,
                    **flags,
                )
        return self._scenarios[key]

    def _policy(self, spec: str, files: list[str]) -> PluginFiles:
        if (key := repr((spec, files))) not in self._policies:
            recipe_of(spec)
            self._policies[key] = pack(spec, self._folder, files)
        return self._policies[key]


def _options(command: str, given: dict[str, Any]) -> dict[str, Any]:
    """With the defaults written out, so that stating one does not change a key."""
    parameters = inspect.signature(COMMANDS[command]).parameters.values()
    options = {
        p.name: p.default
        for p in parameters
        if p.default is not p.empty and p.name not in NOT_OPTIONS
    }
    if command == "frontier":
        options["runs"] = 100  # the same for all policies, so that runs pair up
    options |= given
    for key in _COUNTS & given.keys():
        whole_number(key, given[key], int(key != "seed"))
    check_solver(options["solver"])
    return options
