"""Numbers with a decimal point or comma, and with or without thousands separators."""

import math
import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Cell, Sheet, as_index, as_text, factorized
from simsc.model.arrays import Floats, Ints

_LARGEST = 1e15  # beyond it a double no longer holds whole units
# How accountants, spreadsheets, R, pandas and databases write nothing.
_NOTHING = {"-", "--", "\u2013", "\u2014", "n/a", "#n/a", "n.a.", "na", "<na>", "nan", "null"}
_ERROR = re.compile(r"#(N/[AD]|NV|[A-Z/0_]+[!?])")
_PLAIN = re.compile(r"-?[0-9]+|-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
_ALL_PLAIN = re.compile(rf"(?:(?:{_PLAIN.pattern})?\n)*+")


def _style(mark: str, separator: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}(?:[{separator} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?=\.|$)"
    number = rf"(?:{groups}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[+-]?(?:{number})(?:[eE][+-]?\d+)?", re.ASCII)


_POINT, _COMMA = _style(".", ","), _style(",", ".")


def readings_of(cell: Cell) -> tuple[float, float]:
    """The cell's value with a decimal point, and with a decimal comma; NaN where it has none."""
    if not isinstance(cell, str):
        return cell, cell
    if _PLAIN.fullmatch(cell):
        return float(cell), np.nan if "." in cell else float(cell)
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2019", "'")
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)
    point = float(re.sub("[, ']", "", text)) if _POINT.fullmatch(text) else np.nan
    if text.count(",") > 1 or not _COMMA.fullmatch(text):
        return point, np.nan
    return point, float(re.sub("[. ']", "", text).replace(",", "."))


def _readings(cells: list[Any]) -> tuple[Floats, Floats]:
    """Texts that are all plain numbers are converted at once."""
    with suppress(TypeError, ValueError):
        if _ALL_PLAIN.fullmatch("\n".join(cells) + "\n"):
            point = np.array([float(cell or "nan") for cell in cells])
            return point, np.where(["." in cell for cell in cells], np.nan, point)
    point, comma = np.array(list(map(readings_of, cells))).reshape(-1, 2).T
    return point, comma


def is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and (not cell or cell.casefold() in _NOTHING)


def names_in(sheet: Sheet, rows: Ints, column: int) -> tuple[Ints, list[str]]:
    """As `Sheet.distinct`, for a column in which a formula's error is refused."""
    places, texts = sheet.distinct(rows, column)
    for at, text in enumerate(texts):
        if _ERROR.fullmatch(text):
            raise sheet.blame(rows, column, places)(at, _why_no_number(text, ""))
    return places, texts


def is_number(cell: Cell) -> bool:
    point, comma = readings_of(cell)
    return not (math.isnan(point) and math.isnan(comma))


def read_numbers(sheet: Sheet, rows: ArrayLike, columns: ArrayLike, reading: Reading) -> Floats:
    """A block of cells, NaN where they are empty. One decimal mark holds for the whole block."""
    row_at, column_at = (np.asarray(at, dtype=np.int64) for at in (rows, columns))
    block = sheet.codes[as_index(row_at)][:, column_at]
    places, codes = factorized(block.ravel())
    cells = sheet.cells[codes]
    point, comma = _readings(cells.tolist())

    def where(chosen: ArrayLike) -> tuple[int, int]:
        row, column = divmod(int((places == np.argmax(chosen)).argmax()), len(column_at))
        return int(row_at[row]), int(column_at[column])

    only_point, only_comma = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
    unclear = (point < comma) | (point > comma)
    mark = reading.decimal or ("point" if only_point.any() else "comma" if only_comma.any() else "")
    if not mark and unclear.any() and sheet.delimiter not in ("", ","):
        mark = _mark_elsewhere(sheet, reading)
    if mark == "comma" and not reading.decimal:
        reading.note(f"{sheet.source}: numbers have decimal commas.")
    if not mark and unclear.any():
        at = where(unclear)
        choice = f'"{sheet.text(*at)}" may have decimals or thousands'
        if sheet.delimiter != ",":
            raise sheet.error(*at, f"{choice}. Give --decimal point or --decimal comma.")
        grouped = unclear & (abs(point) > abs(comma))
        if grouped.any():
            message = "commas in numbers were read as thousands. If not, give --decimal comma."
            reading.warn(sheet.error(*where(grouped), message))

    values: Floats = comma if mark == "comma" else point
    wrong = np.isnan(values)
    # Only a history can hold an unknown. Elsewhere a failed lookup would become 0 or a default.
    strict = sheet.role != "history"
    wrong[wrong] = [not is_empty(cell) or (strict and cell[:1] == "#") for cell in cells[wrong]]
    if wrong.any():
        at = where(wrong)
        raise sheet.error(*at, _why_no_number(sheet.text(*at), mark))
    if (abs(values) > _LARGEST).any():
        at = where(abs(values) > _LARGEST)
        raise sheet.error(*at, f"{sheet.text(*at):.30} is too large. Use a larger unit.")
    return values[places].reshape(block.shape)


def _mark_elsewhere(sheet: Sheet, reading: Reading) -> str:
    """The decimal mark of prices and the like near the top, if they agree on one."""
    texts = list(map(as_text, sheet.cells[np.unique(sheet.codes[1:200])]))
    shown = {
        mark: next((text for text in texts if re.fullmatch(price, text)), "")
        for mark, price in (("point", r"[\d,]*\d\.\d\d"), ("comma", r"[\d.]*\d,\d\d"))
    }
    if len(marks := [mark for mark, text in shown.items() if text]) != 1:
        return ""
    reading.warn(
        f'{sheet.source}: numbers are taken to have a decimal {marks[0]}, as "{shown[marks[0]]}" '
        "has. If not, give --decimal."
    )
    return marks[0]


def _why_no_number(text: str, mark: str) -> str:
    if is_number(text):
        return f'"{text}" does not fit the decimal {mark} of the other numbers. Write all alike.'
    if text.startswith("="):
        return "the formula has no stored value. Save the file from a spreadsheet program."
    if text.startswith("#"):
        return f"the formula gives {text:.40}. Mend it, or clear the cell."
    unit = re.fullmatch(r"[\d.,]+ ?[^\d\s.,]+|[^\d\s.,]{1,3} ?[\d.,]+", text[:60])
    mend = "Remove the unit." if unit else "Write a number such as 12.5."
    return f'"{text:.40}" is not a number. {mend}'
