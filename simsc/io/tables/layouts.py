"""Which columns of a demand table name items, which name periods, and which hold quantities."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from simsc.io.tables.headers import column_named, columns_titled, require_titles
from simsc.io.tables.numbers import is_number
from simsc.io.tables.period_labels import moment_of
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.timeline import usual_kind
from simsc.io.tables.totals import mentions_total
from simsc.model.arrays import Ints
from simsc.model.errors import InputError
from simsc.model.names import listing


class NoDemandTable(InputError):
    """The sheet as a whole does not look like demand."""


@dataclass(frozen=True)
class Layout:
    kind: str  # items in "rows", items in "columns", or one row for each of the "orders"
    item: list[int]  # the columns that name a row's item
    period: int  # the column that names a row's period, or -1
    values: list[int]


def find_layout(sheet: Sheet, reading: Reading) -> Layout:
    header = sheet.header

    def role(name: str, given: list[str]) -> list[int]:
        named = [column_named(sheet, title, f"--{name}-column") for title in given if title]
        return named or columns_titled(header, name)

    items = role("item", reading.item_columns)
    periods = role("period", [reading.period_column or ""])
    quantities = role("quantity", [reading.quantity_column or ""])
    dated = [at for at, title in enumerate(header) if _means_period(title)]
    orders = reading.quantity_column or (items and periods and len(dated) < 2)
    kind = reading.layout or ("orders" if orders else "rows" if items else "")
    if not kind:
        in_columns = _are_periods([sheet.text(row, 0) for row in sheet.body[:200]])
        kind = "columns" if periods or (in_columns and not _are_periods(header[1:])) else "rows"

    if kind == "orders":
        if not reading.item_columns:
            items = [_only(sheet, "item", items)]
        layout = Layout(
            kind, items, _only(sheet, "period", periods), [_only(sheet, "quantity", quantities)]
        )
    elif kind == "columns":
        period = _only(sheet, "period", periods) if reading.period_column else min(periods or [0])
        beside = [*columns_titled(header, "description"), *_all_titled(header, "period")]
        values = [
            at for at in range(len(header)) if at not in (period, *beside) and _numeric(sheet, at)
        ]
        layout = Layout(kind, [], period, values)
    else:
        layout = _items_in_rows(sheet, items, dated, reading)
    _explain(sheet, layout, reading)
    return layout


def item_names(sheet: Sheet, rows: Ints, columns: list[int]) -> tuple[Ints, list[str]]:
    """Each row's place among the names, and the names; several columns are joined by " / "."""
    places, names = sheet.distinct(rows, columns[0])
    for column in columns[1:]:
        second, parts = sheet.distinct(rows, column)
        places, pairs = pd.factorize(places * len(parts) + second)
        joined = ((names[pair // len(parts)], parts[pair % len(parts)]) for pair in pairs)
        names = [" / ".join(filter(None, pair)) for pair in joined]
    return places, names


def _items_in_rows(sheet: Sheet, items: list[int], dated: list[int], reading: Reading) -> Layout:
    header = sheet.header
    if (
        not items
        and not reading.layout
        and header[0]
        and not _are_periods(header[1:])
        and _numeric(sheet, len(header) - 1)
    ):
        labels = [title for at, title in enumerate(header) if at and _numeric(sheet, at)]
        if not _are_periods([title for title in labels if not mentions_total(title)]):
            raise NoDemandTable(
                f"{sheet.source}: no column is known to name the items or the periods. Start the "
                "table with a header such as item,1,2,3, or give --item-column or --period-column."
            )
    if not items and 0 in dated and _numeric(sheet, 0):
        raise NoDemandTable(
            f"{sheet.source}: no column names the items. Add one, or --item-column."
        )
    key = items[0] if items else 0
    others = [
        at for at in range(len(header)) if at not in (items if reading.item_columns else [key])
    ]
    numeric = [at for at in others if at in dated or (at > key and _numeric(sheet, at))]
    numeric = [at for at in numeric if at not in columns_titled(header, "description")]
    if dated := [at for at in numeric if at in dated]:
        # What lies among the periods must be one; what lies beside them is another kind of column.
        numeric = [
            at
            for at in numeric
            if dated[0] <= at <= dated[-1] or mentions_total(header[at]) or not header[at]
        ]
    if reading.item_columns:
        return Layout("rows", items, -1, numeric)

    def repeats(columns: list[int]) -> bool:
        places, names = item_names(sheet, sheet.body, columns)
        counts = zip(np.bincount(places), names, strict=True)
        return any(count > 1 and name and not mentions_total(name) for count, name in counts)

    for at in (at for at in others if at not in numeric and not _numeric(sheet, at)):
        if not reading.duplicates and repeats([key]) and not repeats(pair := sorted([key, at])):
            reading.warnings.append(
                f'{sheet.source}: "{header[key]}" repeats, so items are named by '
                f"{listing(header[c] for c in pair)} together. "
                "To add them up, give --duplicates sum."
            )
            return Layout("rows", pair, -1, numeric)
    return Layout("rows", [key], -1, numeric)


def _explain(sheet: Sheet, layout: Layout, reading: Reading) -> None:
    header = sheet.header
    if not layout.values:
        raise NoDemandTable(f"{sheet.source}: no column holds quantities. Write it as item,1,2,3.")
    if layout.kind == "orders":
        item, quantity = listing(header[at] for at in layout.item), header[layout.values[0]]
        reading.notes.append(
            f'{sheet.source}: each row is an order; "{quantity}" is added up by {item} and '
            f'"{header[layout.period]}".'
        )
    elif layout.kind == "columns":
        reading.notes.append(f"{sheet.source}: items are in columns, and periods in rows.")
    elif not reading.item_columns and not columns_titled(header, "item"):
        reading.notes.append(f"{sheet.source}: the first column names the items.")
    used = {*layout.item, layout.period, *layout.values}
    if unused := [at for at in range(len(header)) if at not in used]:
        require_titles(sheet, unused)
        doubt = layout.kind != "orders" and any(_numeric(sheet, at) for at in unused)
        names = listing(header[at] or sheet.cell_name(0, at) for at in unused)
        (reading.warnings if doubt else reading.notes).append(
            f"{sheet.source}: left out the columns {names}."
        )


def _only(sheet: Sheet, role: str, columns: list[int]) -> int:
    if len(columns) == 1:
        return columns[0]
    titles = listing(sheet.header[at] for at in columns or range(len(sheet.header)))
    problem = f"{titles} could each be the {role}" if columns else f"none of {titles} is the {role}"
    raise sheet.error(0, min(columns, default=0), f"{problem}. Give --{role}-column.")


def _all_titled(header: list[str], name: str) -> list[int]:
    return [at for at, title in enumerate(header) if columns_titled([title], name)]


def _numeric(sheet: Sheet, column: int) -> bool:
    """Whether a column is meant for numbers: it is empty, or mostly has them near the top."""
    cells = sheet.cells[sheet.codes[1:200, column]]
    filled = [cell for cell in cells if cell != ""]
    numbers = sum(is_number(cell) or str(cell)[0] in "=#" for cell in filled)
    return 2 * numbers >= len(filled)


def _means_period(label: str) -> bool:
    return bool(moment_of(label) or moment_of(label, month_first=True))


def _are_periods(labels: list[str]) -> bool:
    """Bare numbers could be quantities or codes, so they count only when they count up by one."""
    moments = [moment_of(label) or moment_of(label, month_first=True) for label in labels]
    if not any(map(is_number, labels)):
        return usual_kind(moments) is not None
    counts = sorted(moment.ordinal for moment in moments if moment)
    steps = {b - a for a, b in pairwise(counts)}
    return usual_kind(moments) is not None and steps in ({1}, {7})
