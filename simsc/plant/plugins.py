"""Load what a user names as `file.py:Name` or `module:Name`."""

import hashlib
import importlib
import sys
import types
from pathlib import Path
from typing import Any

from simsc.plant.errors import InputError, suggest


def load_plugin(kind: str, address: str, folder: Path, methods: tuple[str, ...]) -> Any:
    """The callable at `address`, from `folder`. One of its kind has any of these `methods`."""
    place, _, attribute = address.rpartition(":")
    try:
        module = _load_file(folder / place) if place.endswith(".py") else _import(place, folder)
    except (Exception, SystemExit) as error:
        raise InputError(
            f'{kind} "{address}": {place} could not be loaded ({type(error).__name__}: {error}). '
            "Check its name and its code."
        ) from error
    fitting = [key for key, own in vars(module).items() if _has_any(own, methods)]
    found = vars(module).get(attribute)
    if not (callable(found) or attribute in fitting):
        mend = suggest(attribute, fitting) if fitting else "Define it there."
        raise InputError(f'{kind} "{address}": {place} has no class "{attribute}". {mend}')
    return found


def demand_named(given: object) -> object:
    """What an address names; anything else as it is."""
    if not (isinstance(given, str) and ":" in given):
        return given
    found = load_plugin("Demand model", given, Path.cwd(), ("sample", "revise", "ppf"))
    if (module := sys.modules.get(getattr(found, "__module__", ""))) and ".py:" in given:
        import cloudpickle

        if module.__name__.startswith("simsc_plugin_"):  # a worker cannot import it
            cloudpickle.register_pickle_by_value(module)
    return found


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


def _has_any(candidate: object, methods: tuple[str, ...]) -> bool:
    is_module = isinstance(candidate, types.ModuleType)
    return not is_module and any(hasattr(candidate, method) for method in methods)
