"""Simulate and compare production planning policies under uncertain demand.

The names in __init__.pyi are the public interface. Each is imported when it is first used.
"""

import gymnasium
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

gymnasium.register(
    "simsc/Planning-v1",
    entry_point="simsc.envs.single:PlanningEnv",
    vector_entry_point="simsc.envs.vector:make_vector_env",
)
