"""The entrance for Stable-Baselines3, which is installed only as an extra."""

from importlib.util import find_spec
from typing import Any

from simsc.envs.spaces import require_version
from simsc.envs.tasks import Generator
from simsc.envs.vector import make_vector_env
from simsc.io.scenarios.loading import ScenarioSource
from simsc.plant.errors import InputError


def make_sb3_env(
    scenario: ScenarioSource | Generator | None = None,
    num_envs: int = 1,
    *,
    version: int = 1,
    **options: Any,
) -> Any:
    """The vector environment, for Stable-Baselines3.

    Parameters
    ----------
    scenario
        As in `gymnasium.make`: a name, a path, a loaded scenario or a generator of scenarios. The
        default is random lines.
    num_envs
        The number of copies.
    version
        That of `simsc/Planning-v1`.
    **options
        Those of `gymnasium.make_vec`.

    Returns
    -------
    VecEnv
        When a copy's episode ends, its info holds `kpis`, and `episode` as from a `Monitor`.

    Examples
    --------
    >>> import simsc
    >>> simsc.make_sb3_env("line-3", 4).reset()["rows"].shape
    (4, 13, 60)
    """
    if find_spec("stable_baselines3") is None:
        raise InputError('This needs Stable-Baselines3. Install the extra: pip install ".[rl]".')
    from simsc.envs.sb3 import Adapter

    require_version(version)
    return Adapter(make_vector_env(num_envs, scenario, autoreset_mode="Disabled", **options))
