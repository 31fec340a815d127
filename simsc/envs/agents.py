"""The way back: from an agent that maps observations to actions, to a policy."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from simsc.envs.observations import item_units
from simsc.envs.spaces import Spaces
from simsc.model.arrays import Floats
from simsc.model.errors import InputError, real_number, true_or_false
from simsc.model.knob import Knob
from simsc.model.scenario import Scenario
from simsc.model.state import BatchState, Policy, State


def as_policy(
    agent: Any, *, batched: bool = False, lookahead: int | None = None
) -> Callable[..., Policy]:
    """Turn a trained agent into what `compare`, `frontier` and `make_policy` take.

    Parameters
    ----------
    agent
        A function from an observation to an action, or a model with `predict`, as those of Stable-
        Baselines3.
    batched
        Whether the function takes and returns a first axis of runs.
    lookahead
        That of the environment in which it was trained.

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

    def make(scenario: Scenario, *, safety: float = 0.0) -> Policy:
        return AgentPolicy(scenario, agent, batched, lookahead, safety)

    make.__name__ = getattr(agent, "__name__", type(agent).__name__)
    return make


class AgentPolicy:
    """`safety` hides that many periods of mean demand from the stock that the agent sees."""

    knob = Knob("safety", -6, 6)

    def __init__(
        self, scenario: Scenario, agent: Any, batched: bool, lookahead: int | None, safety: float
    ) -> None:
        self._agent, self._batched, self._spaces = agent, batched, Spaces(scenario, lookahead)
        self._hidden = real_number("safety", safety, -math.inf) * item_units(scenario)
        for kind in ("action", "observation"):
            theirs, ours = (getattr(of, f"{kind}_space", None) for of in (agent, self._spaces))
            self._named = isinstance(getattr(theirs, "spaces", None), dict)
            if theirs is not None and _size(theirs) != _size(ours):
                raise InputError(
                    f"The model was trained on {kind}s of {_size(theirs)} numbers, and those of "
                    f"{scenario.name} have {_size(ours)}. Train it on a scenario with these items, "
                    "lines and routes, and give the lookahead of its training."
                )

    def __deepcopy__(self, memo: dict[int, Any]) -> "AgentPolicy":
        return self  # a run changes nothing, and a model is large

    def decide(self, state: State) -> Floats:
        order: Floats = self._orders(state)[0]
        return order

    def decide_batch(self, states: BatchState) -> Floats:
        return self._orders(states)

    def _orders(self, state: State | BatchState) -> Floats:
        agent, spaces = self._agent, self._spaces
        seen = np.atleast_2d(
            spaces.observe(replace(state, inventory=state.inventory - self._hidden))
        )
        if hasattr(agent, "predict"):
            actions = agent.predict(
                spaces.named(seen) if self._named else seen, deterministic=True
            )[0]
        else:
            actions = agent(seen) if self._batched else [agent(each) for each in seen]
        _, orders, repaired = spaces._decode(actions, state.period, len(seen))
        if repaired.any():
            state.note("an action asked for more than the limits allow", int(repaired.sum()))
        return orders


def _size(space: Any) -> int:
    parts = space.spaces.values() if hasattr(space, "spaces") else [space]
    return sum(math.prod(part.shape) for part in parts)
