"""From a name, a plug-in's address or a class to a policy."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import entry_points
from itertools import count
from pathlib import Path
from typing import Any, cast

from simsc.plant.errors import (
    DemandError,
    InputError,
    PolicyError,
    one_of,
    share_below_one,
    suggest,
)
from simsc.plant.plugins import load_plugin
from simsc.plant.policy import Knob, Policy, is_policy
from simsc.plant.progress import task
from simsc.plant.rules import declared_by
from simsc.plant.scenario import Scenario, require_scenario
from simsc.solvers import choose_solver

BUILT_IN = {
    "lot-size": "simsc.policies.reorder_rule:LotSize",
    "cover-size": "simsc.policies.reorder_rule:CoverSize",
    "mip-cover-size": "simsc.policies.mip_cover_size:MipCoverSize",
    "epq": "simsc.policies.epq:Epq",
    "rolling-mip": "simsc.policies.rolling_mip:RollingMip",
    "two-stage": "simsc.policies.two_stage:TwoStage",
    "priced": "simsc.policies.priced:Priced",
    "learned": "simsc.policies.learned:Learned",
    "balanced": "simsc.policies.balanced:Balanced",
    "base-stock": "simsc.policies.order_up_to:BaseStock",
    "s-S": "simsc.policies.order_up_to:ReorderPoint",
}
USUAL = ("lot-size", "cover-size", "rolling-mip", "two-stage", "priced")
SOLVING = ("rolling-mip", "two-stage")  # these solve a program each period, so their runs are long
# Comparisons tune the safety stock of these. `base-stock` and `s-S` tune their own, item by item.
RIVALS = ("lot-size", "cover-size", "mip-cover-size", "epq", "rolling-mip", "two-stage", "balanced")
ENTRY_POINTS = "simsc.policies"

_Target = str | Callable[..., Policy]
PolicySpec = _Target | Policy
Policies = Iterable[PolicySpec] | Mapping[str, PolicySpec]
_WORDS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True)
class Recipe:
    """How to make a policy, in a form that another process can follow."""

    name: str
    target: _Target
    options: dict[str, object]
    folder: Path  # where relative plug-in addresses start
    solver: dict[str, str]  # the command's choice, for a policy that takes one and has none
    already_made: bool = False  # the target hands out one object, whatever the scenario

    @property
    def is_priced(self) -> bool:
        return replace(self, options={}).spec in ("priced", BUILT_IN["priced"])

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.target, str) and self.target in (*BUILT_IN, *BUILT_IN.values())

    @property
    def service(self) -> float | None:
        """The fill rate that its option `service` asks for."""
        with suppress(InputError):
            return share_below_one("service", self.options.get("service"))
        return None

    @property
    def spec(self) -> str:
        """The recipe as text."""
        target = self.target
        if not isinstance(target, str):
            named = hasattr(target, "__qualname__") and "<" not in target.__qualname__
            target = f"{target.__module__}:{target.__qualname__}" if named else self.name
        return format_spec(target, self.options)

    @property
    def reusable(self) -> PolicySpec:
        """Its spec, where that says it all."""
        with suppress(InputError):
            if parse_spec(self.spec) == (self.target, self.options):
                return self.spec
        return partial(_maker(self.target, self.folder), **self.options)

    def leaves_open(self, option: str) -> bool:
        """Whether the policy takes `option`, and it has not been set."""
        parameters = inspect.signature(_maker(self.target, self.folder)).parameters
        takes = option in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        return takes and option not in self.options

    def parameter(self, option: str) -> inspect.Parameter:
        """With the option's annotation and default, where the policy declares them."""
        parameters = inspect.signature(_maker(self.target, self.folder)).parameters
        return parameters.get(option) or inspect.Parameter("other", inspect.Parameter.KEYWORD_ONLY)

    def with_options(self, /, **options: object) -> "Recipe":
        return replace(self, options=self.options | options)

    def with_open(self, options: Mapping[str, object]) -> "Recipe":
        """With those of the `options` that it leaves open."""
        return self.with_options(
            **{name: options[name] for name in filter(self.leaves_open, options)}
        )

    def make_by_period(self, scenario: Scenario) -> Policy:
        """For a use that needs one order a period."""
        policy = self.make(scenario)
        if not hasattr(policy, "decide"):
            raise InputError(
                f'Policy "{self.name}" only launches lots in continuous time, and this needs an '
                "order for each period. Give it a decide method too."
            )
        return policy

    def make(self, scenario: Scenario) -> Policy:
        maker = _maker(self.target, self.folder)
        solver = dict(self.solver)
        if solver and not getattr(maker, "__module__", "").startswith("simsc.policies."):
            solver["solver"] = choose_solver(solver["solver"])  # ours choose if they must solve
        with self.named_in_errors(), task(f"Preparing {self.name}"):
            policy = maker(scenario.without_actuals(), **solver | self.options)
        if not is_policy(policy):
            raise InputError(f'Policy "{self.name}" has no decide method. Add decide(self, state).')
        declared_by(policy)
        return policy

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except DemandError:
            raise
        except InputError as error:
            raise type(error)(f'Policy "{self.name}": {error}') from error
        except (Exception, SystemExit) as error:
            raise PolicyError(
                f'Policy "{self.name}", while being prepared: '
                f"raised {type(error).__name__}: {error}"
            ) from error


def make_policy(spec: PolicySpec, scenario: Scenario, **options: Any) -> Policy:
    """Prepare a policy for a scenario.

    Parameters
    ----------
    spec
        A name with any options, as in "two-stage:scenarios=20"; an address such as "file.py:Class";
        or a class.
    scenario
        The policy gets a copy without the actuals, or any path that it is to be judged on.
    **options
        More options.

    Returns
    -------
    Policy
        Ready for `simulate`.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> isinstance(simsc.make_policy("cover-size", line, z=2), simsc.Policy)
    True
    """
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
    elif is_policy(spec):
        target, given = (lambda _: cast(Policy, spec)), {}
    elif isinstance(spec, partial) and not spec.args:
        target, given = spec.func, dict(spec.keywords)
    elif callable(spec):
        target, given = spec, {}
    else:
        raise InputError(
            f"{spec!r:.60} is not a way to make a policy. Pass a name, a class, or a function "
            "that takes the scenario and returns the policy. For a trained agent, pass "
            "simsc.as_policy(agent)."
        )
    name = name or _name(spec)
    given |= options or {}
    signature = inspect.signature(_maker(target, Path.cwd()))
    parameters = list(signature.parameters.values())
    known = [parameter.name for parameter in parameters[1:]]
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
    chosen = {"solver": solver} if solver and "solver" in known else {}
    return Recipe(name, target, given, Path.cwd(), chosen, is_policy(spec))


def recipes_of(policies: Policies | None, solver: str) -> list[Recipe]:
    """A recipe for each policy, under names that differ. None means the usual five."""
    if isinstance(policies, Mapping):
        recipes = [recipe_of(spec, str(name), solver=solver) for name, spec in policies.items()]
    else:
        specs: Any = USUAL if policies is None else policies
        alone = isinstance(specs, str) or not isinstance(specs, Iterable)
        recipes = [recipe_of(spec, solver=solver) for spec in ([specs] if alone else specs)]
    if not recipes:
        raise InputError(f"No policy is given. Give any of: {', '.join(BUILT_IN)}.")
    named: dict[str, Recipe] = {}
    for recipe in recipes:
        names = (recipe.name if copy == 1 else f"{recipe.name} ({copy})" for copy in count(1))
        name = next(name for name in names if name not in named)
        named[name] = replace(recipe, name=name)
    return list(named.values())


def prepare_all(
    recipes: list[Recipe], scenario: Scenario
) -> tuple[list[tuple[Recipe, Policy]], dict[str, PolicyError]]:
    """The policies, and the failures by name. Do it first, so a bad option wastes no runs."""
    prepared, failures = [], {}
    for recipe in recipes:
        try:
            prepared.append((recipe, recipe.make(scenario)))
        except PolicyError as error:
            failures[recipe.name] = error
    return prepared, failures


def knob_of(recipe: Recipe, policy: Policy) -> Knob | None:
    knob = getattr(policy, "knob", None)
    if knob is not None and not isinstance(knob, Knob):
        raise InputError(
            f'Policy "{recipe.name}": its knob is {knob!r:.60}. '
            'Write knob = simsc.Knob("option", low, high).'
        )
    return knob


def _name(spec: PolicySpec) -> str:
    if isinstance(spec, partial):
        return format_spec(_name(spec.func), spec.keywords)
    return spec if isinstance(spec, str) else getattr(spec, "__name__", type(spec).__name__)


def address_of(target: str) -> str:
    """A policy's name as `module:Class`; an address stays as it is."""
    if target.endswith(".py"):
        raise InputError(f'Policy "{target}" names no class. Write {target}:ClassName.')
    if ":" not in target:
        installed = {} if target in BUILT_IN else entry_points(group=ENTRY_POINTS)
        known = {point.name: point.value for point in installed} | BUILT_IN
        target = known[one_of("A policy", target, known)]
    return target


def _maker(target: _Target, folder: Path) -> Callable[..., Policy]:
    if not isinstance(target, str):
        return target
    target = address_of(target)
    place, _, attribute = target.rpartition(":")
    if place in BUILT_IN:
        raise InputError(f'Policy "{target}": "{attribute}" is no option. Write {place}:key=value.')
    maker: Callable[..., Policy] = load_plugin("Policy", target, folder, ("decide", "launch"))
    if not callable(maker):
        raise InputError(f'Policy "{target}" is already made. Name its class.')
    return maker


def parse_spec(spec: str) -> tuple[str, dict[str, object]]:
    """The policy's target, and its options with numbers, true, false and none converted."""
    start = re.search(r":\s*[\w-]+\s*=", spec)
    if start is None:
        return spec.strip(), {}
    options: dict[str, object] = {}
    for part in re.split(r"[,:](?=\s*[\w-]+\s*=)|,", spec[start.start() + 1 :]):
        key, _, value = (word.strip() for word in part.partition("="))
        key = key.replace("-", "_")
        if not value or not key.isidentifier() or key in options:
            raise InputError(
                f'Policy "{spec}": "{part}" is no option, or repeats one. '
                "Write name:key=value,key=value."
            )
        options[key] = value_of(value)
    return spec[: start.start()].strip(), options


def format_spec(target: str, options: dict[str, object]) -> str:
    return f"{target}:{','.join(f'{key}={value}' for key, value in options.items())}".rstrip(":")


def value_of(text: str) -> object:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text)
