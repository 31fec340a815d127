"""Register the environments without importing Gymnasium, which would slow every command."""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_ENTRY_POINTS = {
    "simsc/Planning-v0": ("PlanningEnv", "make_vector_env"),
    "simsc/Planning-v1": ("ItemPlanningEnv", "make_item_vector_env"),
}


def register() -> None:
    """Now, if Gymnasium is imported; or else as soon as it is."""
    if "gymnasium" in sys.modules:
        _register(sys.modules["gymnasium"])
    else:
        sys.meta_path.insert(0, _AfterImport())


def _register(gymnasium: ModuleType) -> None:
    for name, (single, vector) in _ENTRY_POINTS.items():
        if name not in gymnasium.registry:
            gymnasium.register(
                name,
                entry_point=f"simsc.envs.single:{single}",
                vector_entry_point=f"simsc.envs.vector:{vector}",
            )
    # Under one name, Gymnasium would call v0 out of date, and give v1 for "simsc/Planning".
    gymnasium.registry["simsc/Planning-v1"].name = "ItemPlanning"


class _AfterImport:
    _looking = False

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if name != "gymnasium" or self._looking:
            return None
        self._looking = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._looking = False
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: ModuleType) -> None:
                execute(module)
                _register(module)

            spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec
