"""The way back: from an agent that maps observations to actions, to a policy."""

import inspect
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from simsc.envs.item_spaces import ItemSpaces
from simsc.envs.observations import item_units
from simsc.envs.spaces import Spaces
from simsc.envs.trained_on import item_options, normaliser, takes_named
from simsc.plant.arrays import Floats
from simsc.plant.errors import InputError, real_number, true_or_false, whole_number
from simsc.plant.knob import Knob
from simsc.plant.plant_rules import PLANT_RULES
from simsc.plant.scenario import Scenario
from simsc.plant.state import BatchState, Policy, State, forecast_of, plant_of
from simsc.policies.batched import Batched


def as_policy(
    agent: Any,
    *,
    batched: bool = False,
    lookahead: int | None = None,
    version: int | None = None,
    rows: int | None = None,
    actions: str | Iterable[float] | None = None,
) -> Callable[..., Policy]:
    """Turn a trained agent into what `compare`, `frontier` and `make_policy` take.

    Parameters
    ----------
    agent
        A function from an observation to an action, or a model with `predict`, as those of Stable-
        Baselines3. A model acts through its `VecNormalize`, and one of other spaces is refused.
    batched
        Whether the function takes and returns a first axis of runs.
    lookahead, rows, actions
        Those of the environment in which it was trained. A model of `simsc/Planning-v1` shows them.
    version
        1 for a function of the observations of `simsc/Planning-v1`.

    Returns
    -------
    callable
        It takes a scenario and returns the policy.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> agent = simsc.as_policy(lambda observation: 0.4 - observation[:13])
    >>> len(simsc.compare(line, [agent], runs=5).runs)
    5
    """
    if not (hasattr(agent, "predict") or callable(agent)):
        raise InputError(f"{agent!r:.60} is no agent. Give a function, or a model with predict.")
    true_or_false("batched", batched)
    shown = item_options(agent)
    given = {"lookahead": lookahead, "rows": rows, "actions": actions}
    given = {name: value for name, value in given.items() if value is not None}
    if version is None:
        version = int(shown is not None or bool(given.keys() - {"lookahead"}))
    if not whole_number("version", version, 0, 1) and given.keys() - {"lookahead"}:
        raise InputError("rows and actions belong to simsc/Planning-v1. Give version=1.")
    kind: Callable[..., Spaces | ItemSpaces] = ItemSpaces if version else Spaces
    spaces_of = partial(kind, **(shown | given if version and shown else given))

    def make(scenario: Scenario, *, safety: float = 0.0) -> Policy:
        return AgentPolicy(scenario, agent, batched, spaces_of(scenario), safety)

    make.__name__ = getattr(agent, "__name__", type(agent).__name__)
    return make


class AgentPolicy(Batched):
    """`safety` hides that many periods of mean demand from the stock that the agent sees."""

    knob = Knob("safety", -6, 6)

    def __init__(
        self,
        scenario: Scenario,
        agent: Any,
        batched: bool,
        spaces: Spaces | ItemSpaces,
        safety: float,
    ) -> None:
        self._agent, self._batched, self._spaces = agent, batched, spaces
        self._hidden = real_number("safety", safety, -math.inf) * item_units(scenario)
        self._named = takes_named(agent, spaces, scenario.name)
        self._normalise = normaliser(agent)
        self._takes_masks = hasattr(agent, "predict") and _has_keyword(
            agent.predict, "action_masks"
        )
        if isinstance(spaces, ItemSpaces):
            self.plant_rules = frozenset(PLANT_RULES)

    def __deepcopy__(self, memo: dict[int, Any]) -> "AgentPolicy":
        return self  # a run changes nothing, and a model is large

    def _orders(self, state: State | BatchState) -> Floats:
        spaces, plant = self._spaces, plant_of(state)
        shown = plant._replace(inventory=np.atleast_2d(state.inventory - self._hidden))
        seen = spaces._observed(forecast_of(state), shown, np.atleast_2d(state.lines_up))
        runs = len(shown.inventory)
        _, orders, repaired = spaces._decoded(spaces._checked(self._act(seen, runs), runs), plant)
        if repaired.any():
            state.note("an action asked for more than the limits allow", int(repaired.sum()))
        return orders

    def _act(self, seen: Any, runs: int) -> object:
        agent, is_dict = self._agent, isinstance(seen, dict)
        if hasattr(agent, "predict"):
            options: dict[str, Any] = {"deterministic": True}
            if self._takes_masks and is_dict and "action_mask" in seen:
                options["action_masks"] = seen["action_mask"].reshape(runs, -1) > 0
            seen = self._spaces.named(seen) if self._named else seen
            return agent.predict(self._normalise(seen) if self._normalise else seen, **options)[0]
        if self._batched:
            return agent(seen)
        if is_dict:
            return [agent({key: own[run] for key, own in seen.items()}) for run in range(runs)]
        return [agent(each) for each in seen]


def _has_keyword(function: Callable[..., Any], name: str) -> bool:
    try:
        return name in inspect.signature(function).parameters
    except ValueError:  # a compiled one may not say
        return False
