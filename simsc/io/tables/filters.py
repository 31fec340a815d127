"""Keep the rows that `--where` asks for."""

from collections.abc import Sequence

import numpy as np

from simsc.io.tables.headers import from_header
from simsc.io.tables.names import loosely
from simsc.io.tables.overlaps import without_copies
from simsc.io.tables.period_labels import without_time
from simsc.io.tables.pivots import with_labels_filled
from simsc.io.tables.reading import Condition, Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import columns_matching
from simsc.plant.arrays import Bools
from simsc.plant.errors import InputError, listing, suggest

DEMAND_COLUMNS = ("item", "period", "quantity")


def wanted_rows(sheet: Sheet, names: Sequence[str], reading: Reading) -> Sheet:
    """The table, with every row labelled, under the conditions on those columns that it has.

    A row must have one of the values that are asked for in a column, and none that is ruled out.
    """
    sheet = with_labels_filled(from_header(sheet, names, reading), reading)
    if reading.duplicates == "drop":
        sheet = without_copies(sheet, reading)
    by_column: dict[int, list[Condition]] = {}
    for condition in reading.conditions:
        for column in columns_matching(sheet.header, condition.title)[:1]:
            by_column.setdefault(column, []).append(condition)
    if not by_column or not len(sheet.body):
        return sheet
    kept = np.logical_and.reduce([_meeting(sheet, *each, reading) for each in by_column.items()])
    if not kept.any():
        raise InputError(f"{sheet.source}: no row meets every --where. Leave one out.")
    reading.notes.append(f"{sheet.source}: --where keeps {kept.sum():,} of {len(kept):,} rows.")
    return sheet.keep(np.append(0, sheet.body[kept]))


def _meeting(sheet: Sheet, column: int, conditions: list[Condition], reading: Reading) -> Bools:
    places, texts = sheet.distinct(sheet.body, column)
    kept = np.full(len(texts), not any(each.keep for each in conditions))
    for _, value, keep in sorted(conditions, key=lambda each: not each.keep):
        same = [loosely(value) in (loosely(text), loosely(without_time(text))) for text in texts]
        kept[same] = keep
        if not any(same):
            cause = f'no row has "{value}" for --where. {suggest(value, texts[:1000])}'
            if keep and sum(each.keep for each in conditions) == 1:
                raise sheet.error(0, column, cause)
            reading.warnings.append(str(sheet.error(0, column, cause)))
    meeting: Bools = kept[places]
    return meeting


def require_where_columns(sheets: Sequence[Sheet], reading: Reading) -> None:
    """A condition that no table could meet would otherwise be passed over."""
    if not reading.conditions:
        return
    headers = (from_header(sheet, DEMAND_COLUMNS, reading.unrecorded()).header for sheet in sheets)
    titles = list(dict.fromkeys(title for header in headers for title in header if title))
    for title, *_ in reading.conditions:
        if not columns_matching(titles, title):
            sources = listing((sheet.source for sheet in sheets), quoted=False)
            raise InputError(
                f'{sources}: there is no column "{title}" for --where. {suggest(title, titles)}'
            )
