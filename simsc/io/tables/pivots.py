"""Pivot tables, which leave a label blank where it would repeat the one above."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simsc.io.tables.column_kinds import holds_amounts, holds_dates
from simsc.io.tables.numbers import readings_of
from simsc.io.tables.period_labels import any_moment
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet, as_text
from simsc.io.tables.titles import columns_matching, columns_titled, is_titled
from simsc.io.tables.totals import mentions_total
from simsc.plant.arrays import Bools, Ints
from simsc.plant.errors import listing


def with_labels_filled(sheet: Sheet, reading: Reading) -> Sheet:
    """Only where each label stands once, as in a pivot table. Elsewhere a blank is a fault."""
    if len(sheet.codes) < 3 or sheet.codes[1:, 0].all() or not sheet.codes[1, 0]:
        return sheet
    count, header = _label_count(sheet, reading), sheet.header
    telling = [at for at in range(count) if not is_titled(header[at], "description", "unit")]
    if not (inner := max(telling, default=0)):
        return sheet
    codes = sheet.codes.copy()
    labels = codes[1:, :count]
    distinct = pd.unique(labels.ravel())
    named_total = [mentions_total(as_text(cell)) for cell in sheet.cells[distinct]]
    ordinary = ~np.isin(labels, distinct[named_total]).any(axis=1)
    blanks = (labels > 0).argmax(axis=1)  # at the start of each row
    continued = ordinary & (blanks > 0) & (labels[:, inner] > 0)
    if not continued.any():
        return sheet
    for column in range(blanks[continued].max()):
        given = blanks <= column
        if _repeats(labels[given & ordinary & labels.any(axis=1), : column + 1]):
            return sheet
        above = np.maximum.accumulate(np.where(given, np.arange(len(labels)), 0))
        blank = ordinary & ~given & labels.any(axis=1)
        labels[blank, column] = labels[above[blank], column]
    if not is_titled(header[0], "document") and _repeats(labels[ordinary & (labels[:, inner] > 0)]):
        return sheet

    titles = listing(header[: blanks[continued].max()])
    reading.warnings.append(
        f"{sheet.source}: as in a pivot table, an empty {titles} repeats the one above "
        f"({continued.sum():,} in all)."
    )
    heads = _group_heads(sheet, count, continued, ordinary & (labels[:, inner] == 0))
    if heads:
        reading.notes.append(f"{sheet.source}: left out {len(heads):,} rows that head a group.")
    return replace(sheet, codes=codes).keep(np.delete(np.arange(len(codes)), heads))


def _label_count(sheet: Sheet, reading: Reading) -> int:
    """The columns before the first that holds quantities."""
    header = sheet.header
    flagged = (*reading.item_columns, *reading.period_columns)
    keys = [at for title in flagged for at in columns_matching(header, title)]
    first = min(keys or columns_titled(header, "item"), default=0)
    for at in range(first + 1, len(header)):
        amounts = at not in keys and holds_amounts(sheet, at) and not holds_dates(sheet, at)
        if amounts or any_moment(header[at]):
            return at
    return 0


def _repeats(labels: Ints) -> bool:
    return bool(pd.DataFrame(labels).duplicated().any())


def _group_heads(sheet: Sheet, column: int, continued: Bools, outer: Bools) -> list[int]:
    """The rows above their group that hold nothing or its subtotal, as far as a column shows."""
    starts = np.flatnonzero(outer[:-1] & continued[1:])
    if not len(starts):
        return []
    values = np.nan_to_num([readings_of(cell) for cell in sheet.cells[sheet.codes[1:, column]]])
    stops = np.append(np.flatnonzero(~continued), len(continued))
    heads = []
    for start, end in zip(starts, stops[np.searchsorted(stops, starts + 1)], strict=True):
        agrees = abs(values[start + 1 : end].sum(axis=0) - values[start]) <= (end - start) / 2
        if agrees.any() or not sheet.codes[start + 1, column:].any():
            heads.append(int(start) + 1)
    return heads
