"""The tables in a file, an archive or a DataFrame, and the choice of one."""

import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simsc.io.read.cells import as_text, cell_of
from simsc.io.read.periods import any_moment
from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Sheet, column_of, sheet_of
from simsc.io.read.text import read_csv
from simsc.io.read.vocabulary import columns_titled, squeezed
from simsc.io.read.workbooks import read_workbook
from simsc.plant.arrays import Ints
from simsc.plant.errors import MOST, InputError, listing, one_of, require_size

WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_PARQUET_ENDINGS = (".parquet", ".pq")
_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".tab", ".dat", ".prn")
TABLE_ENDINGS = (*_TEXT_ENDINGS, *WORKBOOK_ENDINGS, *_PARQUET_ENDINGS, ".zip")
_SHEET_FLAGS = {"forecast": "--sheet", "history": "--history-sheet", "stock": "--stock-sheet"}
Fits = Callable[[Sheet], bool]
File = Path | zipfile.Path
_LESS = "Export less at a time."
_NO_TABLE = re.compile(r"(^|/)(__MACOSX/|[.~]|readme|licen[cs]e|copying)", re.IGNORECASE)


def table_of(
    given: object, role: str, reading: Reading, sheet: str | None = None, fits: Fits | None = None
) -> Sheet:
    """Of several, the `sheet`; or else the one named after the `role`, or the only that `fits`."""
    if isinstance(given, pd.Series):
        given = given.rename("quantity" if role != "stock" else role).to_frame()
        given = given.rename_axis("item") if role == "stock" and not given.index.name else given
    if isinstance(given, pd.DataFrame):
        return _read_frame(given, f"The {role} frame")
    if not isinstance(given, str | os.PathLike | zipfile.Path):
        raise InputError(f"{role} is {given!r:.60}. Give a DataFrame, or a file's path.")
    path = given if isinstance(given, zipfile.Path) else Path(given).expanduser()
    sheets = read_sheets(path, reading)
    if sheet is not None:
        return sheets[sheet_title(path, sheet, sheets)]
    named = [title for title in sheets if squeezed(title) == role]
    return sheets[named[0] if named else only_fit(path, sheets, role, reading, fits)]


def read_sheets(path: File, reading: Reading) -> dict[str, Sheet]:
    """By title, which is empty for a file that has none. A zip archive's files are its sheets."""
    ending, place = stem_and_ending(path)[1], str(path)
    if ending not in TABLE_ENDINGS:
        raise InputError(
            f"{path}: simsc reads .csv, .tsv, .txt, .xlsx, .xls, .xlsb, .ods and .parquet, also in "
            ".gz or .zip. Save it as one of those."
        )
    if ending == ".zip":
        return _archived_sheets(path, reading)
    data = read_bytes(path)
    if ending in _PARQUET_ENDINGS:
        return {"": _read_parquet(place, data)}
    text = ending in (*_TEXT_ENDINGS, ".xls")  # some programs give that ending to plain text
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) or not text:
        if not (sheets := read_workbook(place, data)):
            raise InputError(f"{path}: the workbook is empty. Put the table in it.")
        return sheets
    return {"": read_csv(place, data, reading)}


def _archived_sheets(path: File, reading: Reading) -> dict[str, Sheet]:
    sheets: dict[str, Sheet] = {}
    for member in members_of(path):
        stem, ending = stem_and_ending(member)
        if ending in TABLE_ENDINGS and ending != ".zip":
            for title, sheet in read_sheets(member, reading).items():
                sheets[sheet.source if (title or stem) in sheets else title or stem] = sheet
    if not sheets:
        raise InputError(f"{path} holds no table. Put a .csv or .xlsx file in it.")
    return sheets


def sheet_title(path: File, wanted: str, sheets: dict[str, Sheet]) -> str:
    if "" in sheets:
        raise InputError(f'{path} is no workbook, so it has no sheet "{wanted}". Leave that out.')
    near = {title.strip().casefold(): title for title in sheets}
    title = wanted if wanted in sheets else near.get(str(wanted).strip().casefold(), wanted)
    return one_of(f"{path}: the sheet", title, sheets)


def only_fit(
    path: File,
    sheets: dict[str, Sheet],
    role: str,
    reading: Reading,
    fits: Fits | None,
    taken: Container[str] = (),
) -> str:
    """The title of the one sheet that can be the `role`. A hidden one is no candidate."""
    free = [title for title in sheets if title not in taken] or list(sheets)
    shown = [title for title in free if not sheets[title].hidden] or free
    if len(shown) == 1:
        return shown[0]
    fitting = [title for title in shown if fits is None or fits(sheets[title])]
    named = reading.stock_columns if role == "stock" else chain(*reading.named_columns.values())
    wanted = set(map(squeezed, named))
    fitting = [title for title in fitting if wanted <= sheets[title].possible_titles()] or fitting
    if len(fitting) != 1:
        titles = listing(fitting or shown, 50)
        flag = _SHEET_FLAGS.get(role)
        raise InputError(
            f'{path}: no sheet is named "{role}", and {len(fitting)} could be it. '
            + (f"Choose among {titles} with {flag}." if flag else f"Name one of {titles} so.")
        )
    reading.note(f"{sheets[fitting[0]].source} is the only one that fits the {role}.")
    return fitting[0]


def stem_and_ending(path: File) -> tuple[str, str]:
    """Those of sales.csv.gz are "sales" and ".csv"."""
    name = PurePath(re.sub(r"(?i)\.gz$", "", path.name))
    if not name.suffix and name.name != path.name:
        return name.stem, ".csv"
    return name.stem, name.suffix.lower()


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


def _read_parquet(place: str, data: bytes) -> Sheet:
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(io.BytesIO(data))
        about, mend = file.metadata, "Export fewer columns or rows."
        require_size(place, "cells in a table", about.num_rows * about.num_columns, mend)
        size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        require_size(f"{place}, unpacked", "bytes in a file", size, mend)
        return _read_frame(file.read(use_threads=False).to_pandas(use_threads=False), place)
    except InputError:
        raise
    except Exception as error:  # its metadata may fail in pandas as well as in Arrow
        raise InputError(
            f"{place}: this is not a Parquet table that can be read ({error}). Save it as CSV."
        ) from error


def _read_frame(frame: pd.DataFrame, source: str) -> Sheet:
    """The index is read as the first columns, unless it only counts the rows."""
    require_size(source, "cells in a table", frame.size, "Give fewer rows.")
    if frame.empty:
        raise InputError(f"{source} is empty. Give it rows and columns.")
    titles = _titles(frame, source)
    names = ["" if name is None else str(name) for name in frame.index.names]
    if names == [""] and pd.api.types.is_integer_dtype(frame.index):
        names = _index_names(frame, titles, source)
    levels = map(frame.index.get_level_values, range(len(names)))
    columns = [*levels, *(column for _, column in frame.items())]
    cells = list(map(_frame_column, [*names, *titles], columns))
    if (sheet := sheet_of(source, cells)) is None:
        raise InputError(f"{source} has only empty cells. Fill it in.")
    across = [*(name or "index" for name in names), *titles]
    return replace(sheet, labels=(list(frame.index), across))


def label_text(value: object) -> str:
    """A name, a number or a date, as a file would spell it."""
    return as_text(cell_of(value))


def _titles(frame: pd.DataFrame, source: str) -> list[str]:
    """A pivot table's outer titles are dropped where they are all the same."""
    levels = [frame.columns.get_level_values(at) for at in range(frame.columns.nlevels)]
    telling = [level for level in levels if level.nunique() > 1] or levels[-1:]
    if len(telling) > 1:
        raise InputError(f"{source} has several rows of column titles. Join them, or stack one.")
    return list(map(label_text, telling[0]))


def _index_names(frame: pd.DataFrame, titles: list[str], source: str) -> list[str]:
    """Whole numbers with no name are items or periods only if no column can be."""
    all_numbers = all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    if not all_numbers or any(columns_titled(titles, key) for key in ("item", "period", "line")):
        return []
    if isinstance(frame.columns, pd.RangeIndex) and isinstance(frame.index, pd.RangeIndex):
        raise InputError(
            f"{source} has no labels, so its rows could be items or periods. Name its index "
            '"item" or "period", as with frame.rename_axis("period").'
        )
    return ["item" if all(map(any_moment, titles)) else "period"]


def _frame_column(title: str, column: Any) -> tuple[Ints, NDArray[Any]]:
    try:
        places, distinct = pd.factorize(column)
    except TypeError:  # lists or the like, in a column that may well be left out
        places, distinct = pd.factorize(column.map(str))
    merged, cells = column_of([title, "", *map(cell_of, distinct)])
    return merged[np.append(0, places + 2)], cells  # a missing value has the place -1
