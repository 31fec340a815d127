"""The files that a plug-in needs. They go into a piece's key, and travel with it to its worker."""

import ast
import hashlib
import importlib
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path, PurePosixPath

from simsc.plant.errors import InputError
from simsc.policies.lookup import address_of, format_spec, parse_spec


@dataclass(frozen=True)
class PluginFiles:
    spec: str  # with paths into `files`
    files: dict[str, bytes]
    installed: str  # the digest of the package with the policy, if it does not travel


def pack(spec: str, folder: Path, named: Iterable[str]) -> PluginFiles:
    """The plug-in, what it imports or names in its folder, its options' files and the `named`."""
    target, options = parse_spec(spec)
    files = {}
    for name in named:
        if not _is_under(folder, name):
            raise InputError(f'files has "{name}". Give the path of a file under {folder}.')
        files[Path(name).as_posix()] = (folder / name).read_bytes()
    for key, value in options.items():
        if isinstance(value, str) and _is_file(folder / value):
            options[key] = inside = f".options/{key}/{Path(value).name}"
            files[inside] = (folder / value).read_bytes()
    place, _, attribute = address_of(target).rpartition(":")
    installed = ""
    if place.endswith(".py"):
        files |= _with_neighbours([folder / place], (folder / place).parent)
        target = f"{Path(place).name}:{attribute}"
    elif not place.startswith("simsc.") and (local := _module_files(place, folder)):
        files |= _with_neighbours(local, folder)
    else:
        installed = package_digest(place.partition(".")[0])
    return PluginFiles(format_spec(target, options), files, installed)


@contextmanager
def unpacked(plugin: PluginFiles) -> Iterator[None]:
    """In a scratch folder that holds the files."""
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in plugin.files.items():
            path = Path(scratch, *PurePosixPath(name).parts)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        with working_in(Path(scratch)):
            yield


@contextmanager
def working_in(folder: Path) -> Iterator[None]:
    """Afterwards, forget the places that plug-ins were imported from, and what was found there."""
    search_path, earlier = list(sys.path), set(sys.modules)
    importlib.invalidate_caches()
    try:
        with chdir(folder):
            yield
    finally:
        added = tuple(str(Path(place)) for place in sys.path if place not in search_path)
        for name in sys.modules.keys() - earlier:
            top = name.partition(".")[0]
            homes = tuple(str(Path(place, top)) for place in added)
            if str(getattr(sys.modules[name], "__dict__", {}).get("__file__")).startswith(homes):
                del sys.modules[name]
        sys.path[:] = search_path


@cache
def package_digest(name: str) -> str:
    """Of an installed module's source; of simsc's, what can change a number."""
    spec, digest = find_spec(name), hashlib.sha256()
    assert spec is not None
    for root in map(Path, spec.submodule_search_locations or [str(spec.origin)]):
        for path in sorted(root.rglob("*.py")) if root.is_dir() else [root]:
            if name != "simsc" or path.parent.name not in ("cli", "report"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _with_neighbours(paths: list[Path], folder: Path) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    while paths:
        path = paths.pop()
        if (name := path.relative_to(folder).as_posix()) in files:
            continue
        files[name] = path.read_bytes()
        with suppress(SyntaxError, ValueError):  # importing it will say so, if it is imported
            for node in ast.walk(ast.parse(files[name])) if path.suffix == ".py" else ():
                paths += _files_named(node, path.parent, folder)
    return files


def _files_named(node: ast.AST, beside: Path, folder: Path) -> list[Path]:
    if isinstance(node, ast.Import):
        return [path for alias in node.names for path in _module_files(alias.name, folder)]
    if isinstance(node, ast.ImportFrom):
        return _module_files(node.module or "", folder)
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return [beside / node.value] if _is_under(beside, node.value) else []
    return []


def _module_files(module: str, folder: Path) -> list[Path]:
    top = module.partition(".")[0]
    if not top or top == "simsc":
        return []
    single = folder / f"{top}.py"
    return [single] if _is_file(single) else list((folder / top).rglob("*.py"))


def _is_under(folder: Path, name: str) -> bool:
    """Whether `name` is the path of a file from the `folder` down."""
    return not Path(name).is_absolute() and ".." not in Path(name).parts and _is_file(folder / name)


def _is_file(path: Path) -> bool:
    with suppress(OSError, ValueError):  # any text may be asked about
        return path.is_file()
    return False
