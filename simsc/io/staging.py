"""Replace files in a folder all together, or not at all."""

import filecmp
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simsc.plant.errors import WriteError

_LOCK = ".simsc-lock"
_JOURNAL = ".simsc-undo"  # exists while files are replaced, and holds the earlier ones
_SCRATCH, _HEX = ".writing-", "[0-9a-f]" * 32
_PATIENCE_SECONDS = 60


def scratch_in(folder: Path) -> Path:
    """A new, hidden folder. On Windows, `tempfile` tries for hours where access is denied."""
    scratch = folder / f"{_SCRATCH}{uuid.uuid4().hex}"
    scratch.mkdir()
    return scratch


def is_litter(path: Path) -> bool:
    return path.name == _LOCK or path.match(_SCRATCH + _HEX)


def is_being_replaced(folder: Path) -> bool:
    return (folder / _JOURNAL).is_dir()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other writers out, and first clear up after one that was killed halfway.

    The system holds the lock, so it ends with its process, on whichever host that ran.
    """
    from filelock import FileLock, Timeout

    try:
        with FileLock(folder / _LOCK, timeout=_PATIENCE_SECONDS):
            try:
                if is_being_replaced(folder):
                    _undo(folder)
                for litter in folder.glob(_SCRATCH + _HEX):
                    shutil.rmtree(litter, ignore_errors=True)
                yield
            finally:
                with suppress(OSError):  # Windows deletes it on release
                    (folder / _LOCK).unlink()
    except Timeout as error:
        raise WriteError(f"{folder}: another program is writing there. Wait for it.") from error
    except WriteError:
        raise
    except OSError as error:
        raise not_written(folder, error) from error


def not_written(folder: Path, error: OSError) -> WriteError:
    name = Path(error.filename2 or error.filename or "").name
    mend = "Make room"
    if isinstance(error, PermissionError):
        mend = "Close the file if another program has it open"
    cause = f"{folder / name}: {error.strerror or error}"
    return WriteError(f"{cause}. Nothing was replaced. {mend}, and try again.")


def replace_files(folder: Path, scratch: Path, outdated: Iterable[Path] = ()) -> None:
    """Move the files of `scratch` into the `locked` folder, and delete the `outdated` ones."""
    new = sorted(scratch.iterdir())
    for path in new:
        with path.open("r+b") as file:
            os.fsync(file.fileno())  # a full disk may show only now
    names = {path.name for path in new}
    gone = [path for path in outdated if path.name not in names and path.exists()]

    journal = scratch / _JOURNAL
    for part in ("earlier", "added"):
        (journal / part).mkdir(parents=True)
    for path in (*gone, *(folder / name for name in names)):
        if not path.exists():
            (journal / "added" / path.name).touch()
            continue
        try:
            os.link(path, journal / "earlier" / path.name)
        except OSError:  # not every file system has links
            shutil.copy2(path, journal / "earlier" / path.name)

    journal.rename(folder / _JOURNAL)
    try:
        for path in new:
            path.replace(folder / path.name)
        for path in gone:
            path.unlink()
        (folder / _JOURNAL).rename(journal)
    except BaseException:
        with suppress(OSError):  # the journal then stays, for the next reader or writer
            _undo(folder)
        raise


def _undo(folder: Path) -> None:
    journal = folder / _JOURNAL
    for earlier in journal.glob("earlier/*"):
        path = folder / earlier.name
        if not (path.exists() and filecmp.cmp(earlier, path, shallow=False)):
            earlier.replace(path)
    for added in journal.glob("added/*"):
        (folder / added.name).unlink(missing_ok=True)
    shutil.rmtree(journal, ignore_errors=True)
