"""The tables in a file or a DataFrame, and the choice of one."""

import os
from collections.abc import Callable, Container
from itertools import chain
from pathlib import Path

import pandas as pd

from simsc.io.tables.formats.archives import File, members_of, read_bytes, stem_and_ending
from simsc.io.tables.formats.frames import read_frame
from simsc.io.tables.formats.parquet import read_parquet
from simsc.io.tables.formats.text_files import read_csv
from simsc.io.tables.formats.workbooks import read_workbook
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import squeezed, titles_in
from simsc.plant.errors import InputError, listing, one_of

WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_PARQUET_ENDINGS = (".parquet", ".pq")
_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".tab", ".dat", ".prn")
TABLE_ENDINGS = (*_TEXT_ENDINGS, *WORKBOOK_ENDINGS, *_PARQUET_ENDINGS, ".zip")
_SHEET_FLAGS = {"forecast": "--sheet", "history": "--history-sheet", "stock": "--stock-sheet"}
Fits = Callable[[Sheet], bool]


def table_of(
    given: object, role: str, reading: Reading, sheet: str | None = None, fits: Fits | None = None
) -> Sheet:
    if isinstance(given, pd.Series):
        given = given.rename("quantity" if role != "stock" else role).to_frame()
        given = given.rename_axis("item") if role == "stock" and not given.index.name else given
    if isinstance(given, pd.DataFrame):
        return read_frame(given, f"The {role} frame")
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{role} is {given!r:.60}. Give a DataFrame, or a file's path.")
    return read_table(Path(given).expanduser(), role, reading, sheet, fits)


def read_table(
    path: File, role: str, reading: Reading, sheet: str | None = None, fits: Fits | None = None
) -> Sheet:
    """Of several, the `sheet`; or else the one named after the `role`, or the only that `fits`."""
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
        return {"": read_parquet(place, data)}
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
    fitting = [title for title in fitting if wanted <= titles_in(sheets[title])] or fitting
    if len(fitting) != 1:
        titles = listing(fitting or shown, 50)
        flag = _SHEET_FLAGS.get(role)
        raise InputError(
            f'{path}: no sheet is named "{role}", and {len(fitting)} could be it. '
            + (f"Choose among {titles} with {flag}." if flag else f"Name one of {titles} so.")
        )
    reading.notes.append(f"{sheets[fitting[0]].source} is the only one that fits the {role}.")
    return fitting[0]
