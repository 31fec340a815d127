"""The one table in a file or a DataFrame."""

import os
from pathlib import Path

import pandas as pd

from simsc.io.tables.frames import read_frame
from simsc.io.tables.headers import squeezed
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.text_files import read_csv
from simsc.io.tables.workbooks import read_workbook
from simsc.model.errors import InputError, one_of

TEXT_ENDINGS, WORKBOOK_ENDINGS = (".csv", ".tsv", ".txt", ".tab"), (".xlsx", ".xlsm")


def table_of(given: object, role: str, reading: Reading, sheet: str | None = None) -> Sheet:
    if isinstance(given, pd.Series):
        given = given.rename("quantity" if role != "stock" else role).to_frame()
        given = given.rename_axis("item") if role == "stock" and not given.index.name else given
    if isinstance(given, pd.DataFrame):
        return read_frame(given, f"The {role} frame")
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{role} is {given!r:.60}. Give a DataFrame, or a file's path.")
    return read_table(Path(given), reading, sheet, role)


def read_table(path: Path, reading: Reading, sheet: str | None = None, role: str = "") -> Sheet:
    """Of several sheets, the one named `sheet`, or else after the table's `role`."""
    if path.suffix.lower() in WORKBOOK_ENDINGS:
        sheets = read_workbook(path)
        sheet = sheet or next((title for title in sheets if squeezed(title) == role), None)
        if sheet is None and len(sheets) != 1:
            raise InputError(f"{path} has {len(sheets)} sheets in use. Keep the table's alone.")
        return sheets[next(iter(sheets)) if sheet is None else sheet_title(path, sheet, sheets)]
    if path.suffix.lower() not in TEXT_ENDINGS:
        raise InputError(f"{path}: simsc reads .csv, .tsv and .xlsx. Save it as one of those.")
    if sheet is not None:
        raise InputError(f"{path} is no workbook, so it has no sheets. Leave --sheet out.")
    return read_csv(path, reading)


def sheet_title(path: Path, wanted: str, sheets: dict[str, Sheet]) -> str:
    near = {title.strip().casefold(): title for title in sheets}
    title = wanted if wanted in sheets else near.get(str(wanted).strip().casefold(), wanted)
    return one_of(f"{path}: the sheet", title, sheets)
