"""The bytes of a file, which may be packed by gzip or lie in a zip archive."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath

from simsc.plant.errors import MOST, InputError, require_size

File = Path | zipfile.Path
_LESS = "Export less at a time."
_NO_TABLE = re.compile(r"(^|/)(__MACOSX/|[.~]|readme|licen[cs]e|copying)", re.IGNORECASE)


def stem_and_ending(path: File) -> tuple[str, str]:
    """Those of sales.csv.gz are "sales" and ".csv"."""
    name = PurePath(re.sub(r"(?i)\.gz$", "", path.name))
    return name.stem, name.suffix.lower() or ".csv" * (name.name != path.name)


def read_bytes(path: File) -> bytes:
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give one that exists.")
    with _explained(path):
        if isinstance(path, Path):
            require_size(path, "bytes in a file", path.stat().st_size, _LESS)
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST["bytes in a file"] + 1)
            require_size(f"{path}, unpacked", "bytes in a file", len(data), _LESS)
    return data


def members_of(path: File) -> list[File]:
    """The files in a zip archive, at any depth, without hidden ones and those about the data."""
    with _explained(path):
        archive = zipfile.ZipFile(io.BytesIO(read_bytes(path)))
    archive.filename, parts = str(path), archive.infolist()
    unpacked = sum(part.file_size for part in parts)
    require_size(f"{path}, unpacked", "bytes in a file", unpacked, _LESS)
    names = sorted(part.filename for part in parts if not part.is_dir())
    return [zipfile.Path(archive, name) for name in names if not _NO_TABLE.search(name)]


@contextmanager
def _explained(path: File) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        *(zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError),
        *(EOFError, RuntimeError, ValueError),  # cut short, under a password, wrongly indexed
    ) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Give the file itself.") from error
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: {cause}. Give a file that can be read.") from error
