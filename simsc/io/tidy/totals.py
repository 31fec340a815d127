"""Rows and columns of totals, and the pivot tables that have them."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from simsc.io.read.cells import as_text, readings_of
from simsc.io.read.periods import any_moment, year_of
from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Blame, Sheet
from simsc.io.read.vocabulary import (
    TOTAL_WITHIN,
    columns_named,
    is_titled,
    is_total,
    mentions_total,
)
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.errors import listing

_NESTED = 200  # the subtotals that a total of a higher level may span


def longer_periods(source: str, labels: list[str], reading: Reading) -> Bools:
    """The years, and quarters, that stand among shorter periods as their totals."""
    moments = [any_moment(label) for label in labels]
    kinds = [own and own.kind.split()[0] for own in moments]
    short = sum(kind in ("day", "week", "month") for kind in kinds)
    bare = (TOTAL_WITHIN.sub("", label).strip() for label in labels)
    longer = np.array([len(label) > 3 and bool(year_of(label)) for label in bare], dtype=bool)
    if short > kinds.count("quarter"):
        longer |= np.array(kinds) == "quarter"
    if reading.totals == "keep" or max(short, kinds.count("quarter")) <= longer.sum():
        return np.zeros(len(labels), dtype=bool)
    if longer.any():
        names = listing(labels[at] for at in np.flatnonzero(longer))
        reading.note(f"{source}: left out {names}, as totals of shorter periods.")
    return longer


def find_totals(
    source: str, labels: list[str], values: Floats, reading: Reading, blame: Blame
) -> Bools:
    """Which rows of `values` add up others: all of them, or those since an earlier such row.

    A name such as "Total Care" or an empty one makes a total only if the numbers agree.
    """
    totals = np.zeros(len(labels), dtype=bool)
    suspects = {label for label in set(labels) if not label or mentions_total(label)}
    if reading.totals == "keep" or not suspects:
        return totals
    values, rows = np.nan_to_num(values), [at for at, name in enumerate(labels) if name in suspects]
    firm = {row: is_total(labels[row]) for row in rows}
    above = np.cumsum(values, axis=0) - values
    data = values.sum(axis=0) - values[[row for row in rows if firm[row]]].sum(axis=0)
    dropped = np.zeros(values.shape[1])
    starts = [dropped]  # the sum of the data above each earlier total
    for row in rows:
        others, so_far = data - values[row] * (not firm[row]), above[row] - dropped
        # A total that is shown may be off by the rounding of its parts.
        slack = 0.5 * len(values) * firm[row] + 1e-6 * abs(values[row])
        sums = chain([others], (so_far - start for start in starts[: -_NESTED - 1 : -1]))
        agrees = any((abs(total - values[row]) <= slack).all() for total in sums)
        if firm[row] and not agrees and reading.totals is None:
            raise blame(
                row,
                f'"{labels[row]}" looks like a total, but is not the sum of the others. '
                "Give --totals drop, or --totals keep to read it as data.",
            )
        namesake = labels[row] and labels[row] in labels[max(row - 1, 0) : row]
        if firm[row] or (agrees and values[row].any() and not namesake):
            totals[row], data, dropped = True, others, dropped + values[row]
            starts.append(so_far)
    if totals.any():
        names = listing(labels[row] or "(no name)" for row in np.flatnonzero(totals))
        reading.note(f"{source}: left out the totals {names}.")
    return totals


def counted_twice(
    source: str, labels: list[str], values: Floats, reading: Reading, blame: Blame
) -> list[int]:
    """The rows to drop where unmarked subtotals stand above their parts, as in a pivot table."""
    rows = np.nan_to_num(values[: len(values) - is_total(labels[-1])])
    if reading.totals == "keep" or rows.shape[1] < 2 or (rows < 0).any():
        return []
    sizes, heads, head = np.cumsum(rows.sum(axis=1)), [], 0
    while head < len(rows):
        reach = sizes[head] + rows[head].sum() * (1 + 1e-9)
        end = int(np.searchsorted(sizes, reach, side="right"))
        if end < head + 2 or not np.allclose(rows[head + 1 : end].sum(axis=0), rows[head]):
            return []
        heads.append(head)
        head = end
    # Steady demands such as 10, 5 and 5 may add up by chance.
    parts = np.count_nonzero(rows.any(axis=1)) - len(heads)
    if not 2 <= len(heads) < parts or np.linalg.matrix_rank(rows) < 2:
        return []
    names, below = listing(labels[at] for at in heads), sorted(set(range(len(rows))) - set(heads))
    # Parts that recur under several heads are places or the like, and the heads are the items.
    recur = len({labels[at] for at in below}) < len(below)
    kept = "the sums alone" if recur else "those rows alone"
    if reading.totals is None:
        raise blame(
            0,
            f"{names} are each the sum of the rows below them. Give --totals drop to read {kept}, "
            "or --totals keep if all are items.",
        )
    reading.note(f"{source}: {names} add up the rows below them, and {kept} are read.")
    return below if recur else heads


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
    reading.warn(
        f"{sheet.source}: as in a pivot table, an empty {titles} repeats the one above "
        f"({continued.sum():,} in all)."
    )
    heads = _group_heads(sheet, count, continued, ordinary & (labels[:, inner] == 0))
    if heads:
        reading.note(f"{sheet.source}: left out {len(heads):,} rows that head a group.")
    return replace(sheet, codes=codes).without(heads).trimmed()


def _label_count(sheet: Sheet, reading: Reading) -> int:
    """The columns before the first that holds quantities."""
    header = sheet.header
    keys = columns_named(header, [*reading.item_columns, *reading.period_columns])
    first = min(keys or sheet.titled("item"), default=0)
    for at in range(first + 1, len(header)):
        amounts = at not in keys and sheet[at].holds_amounts and not sheet[at].holds_dates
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
