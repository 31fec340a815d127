"""From a name, a plug-in's address or a class to a policy."""

import hashlib
import importlib
import inspect
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from simsc.model.errors import InputError, PolicyError, one_of, suggest
from simsc.model.scenario import Scenario, require_scenario
from simsc.model.state import Policy
from simsc.policies.specs import parse_spec

BUILT_IN = {
    "lot-size": "simsc.policies.lot_size:LotSize",
    "cover-size": "simsc.policies.cover_size:CoverSize",
    "rolling-mip": "simsc.policies.rolling_mip:RollingMip",
    "two-stage": "simsc.policies.two_stage:TwoStage",
}
ENTRY_POINTS = "simsc.policies"

_Target = str | Callable[..., Policy]
PolicySpec = _Target | Policy


@dataclass(frozen=True)
class Recipe:
    """How to make a policy, in a form that another process can follow."""

    name: str
    target: _Target
    options: dict[str, object]
    folder: Path  # where relative plug-in addresses start

    def make(self, scenario: Scenario) -> Policy:
        maker = _maker(self.target, self.folder)
        try:
            policy = maker(scenario.without_actuals(), **self.options)
        except InputError as error:
            raise type(error)(f'Policy "{self.name}": {error}') from error
        except (Exception, SystemExit) as error:
            raise PolicyError(
                f'Policy "{self.name}", while being prepared: '
                f"raised {type(error).__name__}: {error}"
            ) from error
        if not isinstance(policy, Policy):
            raise InputError(f'Policy "{self.name}" has no decide method. Add decide(self, state).')
        return policy


def make_policy(spec: PolicySpec, scenario: Scenario, **options: Any) -> Policy:
    """Prepare a policy from a spec such as "two-stage:scenarios=20", or from a class."""
    require_scenario(scenario)
    return recipe_of(spec, options=options).make(scenario)


def recipe_of(
    spec: PolicySpec,
    name: str | None = None,
    options: dict[str, object] | None = None,
    solver: str | None = None,
) -> Recipe:
    """Check that the policy exists and takes its options. `solver` goes to those that take one."""
    target: _Target
    if isinstance(spec, str):
        target, given = parse_spec(spec)
    elif isinstance(spec, Policy) and not isinstance(spec, type):
        target, given = (lambda _: spec), {}
    elif callable(spec):
        target, given = spec, {}
    else:
        raise InputError(
            f"{spec!r:.60} is not a way to make a policy. Pass a name, a class, or a function "
            "that takes the scenario and returns the policy."
        )
    name = name or _name(spec)
    given |= options or {}
    signature = inspect.signature(_maker(target, Path.cwd()))
    parameters = list(signature.parameters.values())
    known = [parameter.name for parameter in parameters[1:]]
    if solver is not None and "solver" in known and "solver" not in getattr(spec, "keywords", {}):
        given.setdefault("solver", solver)
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        for key in (key for key in given if key not in known):
            mend = suggest(key, known) if known else "It takes none."
            raise InputError(f'Policy "{name}" has no option "{key}". {mend}')
    try:
        signature.bind(None, **given)
    except TypeError as error:
        raise InputError(
            f'Policy "{name}": {error}. It must take the scenario, then its options as keywords.'
        ) from error
    return Recipe(name, target, given, Path.cwd())


def _name(spec: PolicySpec) -> str:
    if isinstance(spec, partial):
        options = ",".join(f"{key}={value}" for key, value in spec.keywords.items())
        return f"{_name(spec.func)}:{options}".rstrip(":")
    return spec if isinstance(spec, str) else getattr(spec, "__name__", type(spec).__name__)


def _maker(target: _Target, folder: Path) -> Callable[..., Policy]:
    if not isinstance(target, str):
        return target
    if target.endswith(".py"):
        raise InputError(f'Policy "{target}" names no class. Write {target}:ClassName.')
    if ":" not in target:
        installed = {} if target in BUILT_IN else entry_points(group=ENTRY_POINTS)
        known = {point.name: point.value for point in installed} | BUILT_IN
        target = known[one_of("A policy", target, known)]
    place, _, attribute = target.rpartition(":")
    if place in BUILT_IN:
        raise InputError(f'Policy "{target}": "{attribute}" is no option. Write {place}:key=value.')
    try:
        module = _load_file(folder / place) if place.endswith(".py") else _import(place, folder)
    except (Exception, SystemExit) as error:
        raise InputError(
            f'Policy "{target}": {place} could not be loaded ({type(error).__name__}: {error}). '
            "Check its name and its code."
        ) from error
    makers = {key: value for key, value in vars(module).items() if callable(value)}
    if attribute not in makers:
        policies = [key for key, value in makers.items() if hasattr(value, "decide")]
        mend = suggest(attribute, policies) if policies else "Define it there."
        raise InputError(f'Policy "{target}": {place} has no class "{attribute}". {mend}')
    maker: Callable[..., Policy] = makers[attribute]
    return maker


def _import(name: str, folder: Path) -> types.ModuleType:
    if not name.startswith("simsc.") and str(folder) not in sys.path:
        sys.path.append(str(folder))
    return importlib.import_module(name)


def _load_file(path: Path) -> types.ModuleType:
    """Run a file as a module, once for each content: an edit is seen, even by a live worker."""
    path, source = path.resolve(), path.read_bytes()
    name = f"simsc_plugin_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
