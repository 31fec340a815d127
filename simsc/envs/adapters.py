"""Entrances for libraries that are installed only as extras."""

from importlib.util import find_spec
from typing import Any

from simsc.envs.tasks import Generator, ScenarioSource
from simsc.envs.vector import make_item_vector_env, make_vector_env
from simsc.plant.errors import InputError, whole_number


def make_sb3_env(
    scenario: ScenarioSource | Generator | None = None,
    num_envs: int = 1,
    *,
    version: int = 0,
    **options: Any,
) -> Any:
    """The vector environment, for Stable-Baselines3.

    Parameters
    ----------
    scenario
        As in `gymnasium.make`: a name, a path or a loaded scenario. Version 1 also takes a
        generator of scenarios, and makes random lines by default.
    num_envs
        The number of copies.
    version
        0 for `simsc/Planning-v0`, or 1 for `simsc/Planning-v1`.
    **options
        Those of `gymnasium.make_vec`.

    Returns
    -------
    VecEnv
        When a copy's episode ends, its info holds `kpis`, and `episode` as from a `Monitor`.

    Examples
    --------
    >>> import simsc
    >>> len(simsc.make_sb3_env("line-3", 4).reset())
    4
    """
    if find_spec("stable_baselines3") is None:
        raise InputError('This needs Stable-Baselines3. Install the extra: pip install ".[rl]".')
    from simsc.envs.sb3 import Adapter

    make = make_item_vector_env if whole_number("version", version, 0, 1) else make_vector_env
    given: dict[str, Any] = {} if scenario is None else {"scenario": scenario}
    return Adapter(make(num_envs, **given, autoreset_mode="Disabled", **options))
