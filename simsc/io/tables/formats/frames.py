"""A DataFrame as a sheet of cells, so that it is read like a file."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simsc.io.tables.period_labels import moment_of
from simsc.io.tables.sheets import Cell, Sheet, as_text, sheet_of
from simsc.io.tables.titles import columns_titled
from simsc.plant.errors import InputError, require_size


def read_frame(frame: pd.DataFrame, source: str) -> Sheet:
    """The index is read as the first columns, unless it only counts the rows."""
    require_size(source, "cells in a table", frame.size, "Give fewer rows.")
    if frame.empty:
        raise InputError(f"{source} is empty. Give it rows and columns.")
    titles = _titles(frame, source)
    columns = [frame.iloc[:, at] for at in range(len(titles))]
    index = frame.index.to_frame()
    levels = [index.iloc[:, at] for at in range(index.shape[1])]
    names = ["" if name is None else str(name) for name in frame.index.names]
    if names == [""] and pd.api.types.is_integer_dtype(frame.index):
        names, levels = _bare_index(frame, titles, source)
    cells = [
        np.concatenate([np.array([title], dtype=object), _cells(column)])
        for title, column in zip([*names, *titles], [*levels, *columns], strict=True)
    ]
    if (sheet := sheet_of(source, cells)) is None:
        raise InputError(f"{source} has only empty cells. Fill it in.")
    return replace(
        sheet, labels=(list(frame.index), [*(name or "index" for name in names), *titles])
    )


def label_text(value: object) -> str:
    """A name, a number or a date, as a file would spell it."""
    return as_text(_cell(value))


def _titles(frame: pd.DataFrame, source: str) -> list[str]:
    """A pivot table's outer titles are dropped where they are all the same."""
    levels = [frame.columns.get_level_values(at) for at in range(frame.columns.nlevels)]
    telling = [level for level in levels if level.nunique() > 1] or levels[-1:]
    if len(telling) > 1:
        raise InputError(f"{source} has several rows of column titles. Join them, or stack one.")
    return list(map(label_text, telling[0]))


def _bare_index(
    frame: pd.DataFrame, titles: list[str], source: str
) -> tuple[list[str], list["pd.Series[Any]"]]:
    """Whole numbers with no name are items or periods only if no column can be."""
    all_numbers = all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    if not all_numbers or any(columns_titled(titles, key) for key in ("item", "period", "line")):
        return [], []
    if isinstance(frame.columns, pd.RangeIndex) and isinstance(frame.index, pd.RangeIndex):
        raise InputError(
            f"{source} has no labels, so its rows could be items or periods. Name its index "
            '"item" or "period", as with frame.rename_axis("period").'
        )
    by_period = not all(moment_of(title) or moment_of(title, True) for title in titles)
    return ["period" if by_period else "item"], [frame.index.to_series()]


def _cells(column: "pd.Series[Any]") -> NDArray[Any]:
    try:
        places, distinct = pd.factorize(column)
    except TypeError:  # lists or the like, in a column that may well be left out
        places, distinct = pd.factorize(column.map(str))
    cells: NDArray[Any] = np.array([*map(_cell, distinct), ""], dtype=object)[places]
    return cells


def _cell(value: object) -> Cell:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Integral) and abs(int(value)) >= 10**15:
        return str(value)  # a code, which a float would round
    if isinstance(value, Real | Decimal):
        return float(value)
    if isinstance(value, pd.Period) and value.freqstr.startswith("W"):
        value = value.start_time
    return value.isoformat()[:10] if isinstance(value, date) else str(value)
