"""Which files of a folder simsc may replace: those that it wrote, and that are unchanged."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from simsc.io.tables.files import TABLE_ENDINGS
from simsc.io.tables.formats.archives import stem_and_ending
from simsc.plant.errors import InputError

RECORD = "record.json"
_COMMENTS = {".mps": "*", ".lp": "\\"}
_SCENARIO_PARTS = {"items", "lines", "routes", "scenario"}


def write_record(folder: Path, record: dict[str, Any]) -> None:
    """With a digest of itself and of each file beside it, added to any that it has."""
    beside = {path.name: _digest(path.read_bytes()) for path in folder.iterdir()}
    digests = dict(sorted((record.get("digests", {}) | beside).items()))
    digests |= {RECORD: _own_digest(record)}
    text = json.dumps(record | {"digests": digests}, indent=2)
    (folder / RECORD).write_text(text + "\n", encoding="utf-8")


def replaceable(folder: Path, wanted: Iterable[str]) -> list[Path]:
    """The files of the result in `folder`. It refuses if those or the `wanted` hold other work."""
    record = _record_in(folder)
    own = record["digests"]
    present = {path.name: path for path in folder.iterdir()} if folder.is_dir() else {}
    for name in sorted(present.keys() & {*wanted, *own}, key=lambda name: (name != RECORD, name)):
        if name not in own:
            cause = "is not a result of simsc and could be overwritten. Give another folder."
            if "versions" in record and not own:
                cause = "is of an earlier release, which cannot tell if its files were edited. "
                cause += "Give another folder, or delete that result."
            raise InputError(f"{present[name]} {cause}")
        _require_as_recorded(present[name], record)
    return [folder / name for name in own if name in present]


def require_unchanged(path: Path) -> None:
    _require_as_recorded(path, _record_in(path.parent))


def _require_as_recorded(path: Path, record: dict[str, Any]) -> None:
    own = record["digests"]
    if path.name in own and path.exists():
        now = _own_digest(record) if path.name == RECORD else _digest(path.read_bytes())
        if now != own[path.name]:
            raise InputError(
                f"{path} has been edited since simsc wrote it, and would be lost. Move or delete "
                "it, or give another folder."
            )


def sign_program(path: Path) -> None:
    """A file that stands alone vouches for itself, in a comment on its first line."""
    program = path.read_bytes()
    path.write_bytes(_signature(path, program) + b"\n" + program)


def require_own_program(path: Path) -> None:
    if path.exists():
        first, _, program = path.read_bytes().partition(b"\n")
        if first.rstrip() != _signature(path, program):
            raise InputError(f"{path} holds other work, which would be lost. Give another name.")


def _signature(path: Path, program: bytes) -> bytes:
    return f"{_COMMENTS[path.suffix]} simsc {_digest(program)}".encode()


def require_no_scenario(folder: Path, wanted: Iterable[str]) -> None:
    """A lone table of demand may lie beside a result that could not be taken for its tables."""
    parts = map(stem_and_ending, folder.iterdir() if folder.is_dir() else ())
    stems = {stem.lower() for stem, ending in parts if ending in (*TABLE_ENDINGS, ".toml")}
    if stems & {"forecast", "history"} and (stems & _SCENARIO_PARTS or "forecasts.csv" in wanted):
        raise InputError(f"{folder} holds a scenario. Give the results a folder of their own.")


def _record_in(folder: Path) -> dict[str, Any]:
    """With `digests` by file name. A damaged record has none."""
    with suppress(OSError, ValueError, TypeError):
        record = dict(json.loads((folder / RECORD).read_text(encoding="utf-8")))
        return record | {"digests": dict(record.get("digests", {}))}
    return {"digests": {}}


def _digest(content: bytes) -> str:
    """Line ends do not count, since Git and some editors change them unasked."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _own_digest(record: dict[str, Any]) -> str:
    rest = {key: value for key, value in record.items() if key != "digests"}
    return hashlib.sha256(json.dumps(rest).encode()).hexdigest()
