"""The spaces that a model was trained on, and whether they are a scenario's."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from simsc.envs.item_observations import lookahead_of
from simsc.envs.item_spaces import ItemSpaces
from simsc.envs.spaces import Spaces
from simsc.plant.errors import InputError


def item_options(agent: Any) -> dict[str, Any] | None:
    """The keywords of `ItemSpaces` that a model of `Planning-v1` shows; None for any other."""
    parts = _parts(getattr(agent, "observation_space", None))
    if "rows" in parts:
        rows, width = parts["rows"].shape
        lookahead = lookahead_of(width)
    elif "present" in parts and "demand" in parts:
        rows, lookahead = parts["demand"].shape
    else:
        return None
    actions = "discrete" if "action_mask" in parts else "continuous"
    with suppress(AttributeError, OSError, EOFError):  # its environment may be gone or closed
        sizes = agent.get_env().get_attr("spaces", 0)[0].lot_sizes
        actions = actions if sizes is None else sizes.tolist()
    return {"rows": rows, "lookahead": lookahead, "actions": actions}


def takes_named(agent: Any, spaces: Spaces | ItemSpaces, name: str) -> bool:
    """Whether it takes the parts by name. A model of other spaces than these is refused."""
    observations, actions = (
        getattr(agent, f"{own}_space", None) for own in ("observation", "action")
    )
    named_space = spaces._named_space
    named = _parts(observations).keys() == _parts(named_space).keys()
    seen = named_space if named else spaces.observation_space
    for kind, theirs, ours in (
        ("action", actions, spaces.action_space),
        ("observation", observations, seen),
    ):
        if theirs is None or _is_same(theirs, ours, unbounded=kind == "action"):
            continue
        if _size(theirs) != _size(ours):
            raise InputError(
                f"The model was trained on {kind}s of {_size(theirs)} numbers, and those of "
                f"{name} have {_size(ours)}. Train it on a scenario with these items, lines and "
                "routes, and give the lookahead and the actions of its training."
            )
        raise InputError(
            f"The model's {kind} space is {theirs!r:.80}, and the environment's is {ours!r:.80}. "
            f"If it was trained inside a wrapper, give a function that does to each {kind} what "
            "the wrapper did."
        )
    return named


def normaliser(agent: Any) -> Callable[[Any], Any] | None:
    """That of a Stable-Baselines3 model's `VecNormalize`. A model that has lost it is refused."""
    if (wrapper := getattr(agent, "get_vec_normalize_env", lambda: None)()) is not None:
        normalise: Callable[[Any], Any] = wrapper.normalize_obs
        return normalise
    mend = "Give it that wrapper again, with model.set_env(VecNormalize.load(path, env))."
    last, raw = getattr(agent, "_last_obs", None), getattr(agent, "_last_original_obs", None)
    if last is not None:
        if any(
            np.abs(own).max() > 1 for own in (last.values() if isinstance(last, dict) else [last])
        ):
            raise InputError(f"The model was trained on normalised observations. {mend}")
    elif raw is not None and not hasattr(agent, "replay_buffer"):
        warnings.warn(
            f"The model was trained under VecNormalize, and has none. {mend}", stacklevel=3
        )
    return None


def _parts(space: Any) -> dict[str, Any]:
    parts = getattr(space, "spaces", None)
    return parts if isinstance(parts, dict) else {}


def _size(space: Any) -> int:
    return sum(math.prod(part.shape or ()) for part in _parts(space).values() or [space])


def _is_same(theirs: Any, ours: Any, unbounded: bool = False) -> bool:
    """An `unbounded` box will do where the environment clips to its own."""
    if parts := _parts(ours):
        own = _parts(theirs)
        return own.keys() == parts.keys() and all(_is_same(own[key], parts[key]) for key in parts)
    if type(theirs).__name__ != type(ours).__name__ or theirs.shape != ours.shape:
        return False
    if unbounded and hasattr(ours, "low") and np.isinf([theirs.low, theirs.high]).all():
        return True
    limits = ("low", "high") if hasattr(ours, "low") else ("nvec", "start")
    return all(np.array_equal(getattr(theirs, own), getattr(ours, own)) for own in limits)
