"""Entrances for libraries that are installed only as extras."""

from importlib.util import find_spec
from typing import Any

from simsc.envs.episodes import ScenarioSource
from simsc.envs.vector import make_vector_env
from simsc.model.errors import InputError


def make_sb3_env(scenario: ScenarioSource, num_envs: int = 1, **options: Any) -> Any:
    """The vector environment, for Stable-Baselines3.

    Parameters
    ----------
    scenario
        A name, a path or a loaded scenario.
    num_envs
        The number of copies.
    **options
        Those of `gymnasium.make`.

    Returns
    -------
    VecEnv
        A copy's info holds `kpis` when its episode ends.

    Examples
    --------
    >>> import simsc
    >>> len(simsc.make_sb3_env("line-3", 4).reset())
    4
    """
    if find_spec("stable_baselines3") is None:
        raise InputError('This needs Stable-Baselines3. Install the extra: pip install ".[rl]".')
    from simsc.envs.sb3 import Adapter

    return Adapter(make_vector_env(num_envs, scenario, autoreset_mode="SameStep", **options))
