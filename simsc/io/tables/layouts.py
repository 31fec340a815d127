"""Which columns of a demand table name items, which name periods, and which hold quantities."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from simsc.io.tables.column_kinds import holds_numbers, sample_of
from simsc.io.tables.numbers import refuse_errors
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import columns_like, columns_matching
from simsc.plant.arrays import Ints
from simsc.plant.errors import InputError


class NoDemandTable(InputError):
    """The sheet as a whole does not look like demand."""


@dataclass(frozen=True)
class Layout:
    kind: str  # items in "rows", items in "columns", or one row for each of the "orders"
    item: list[int]  # the columns that name a row's item
    period: list[int]  # and its period; with items in rows, the year that the titles lack
    values: list[int]  # none where each order is of one unit

    def left_out(self, sheet: Sheet) -> list[int]:
        used = {*self.item, *self.period, *self.values}
        return [at for at in range(len(sheet.header)) if at not in used]


def item_names(sheet: Sheet, rows: Ints, columns: list[int]) -> tuple[Ints, list[str]]:
    """Each row's place among the names, and the names; several columns are joined by " / "."""
    places, names = sheet.distinct(rows, columns[0])
    refuse_errors(sheet, rows, columns[0], places, names)
    for column in columns[1:]:
        second, parts = sheet.distinct(rows, column)
        refuse_errors(sheet, rows, column, second, parts)
        places, pairs = pd.factorize(places * len(parts) + second)
        joined = ((names[pair // len(parts)], parts[pair % len(parts)]) for pair in pairs)
        names = [" / ".join(filter(None, pair)) for pair in joined]
    return places, names


def stock_columns(sheet: Sheet, reading: Reading) -> list[int]:
    """Those that the flag names, or else those titled as stock on hand."""
    named = [at for title in reading.stock_columns for at in columns_matching(sheet.header, title)]
    return named or [at for at in columns_like(sheet.header, "stock") if holds_numbers(sheet, at)]


def only_column(sheet: Sheet, role: str, columns: list[int]) -> int:
    if len(columns) != 1:
        raise no_single(sheet, role, columns)
    return columns[0]


def with_samples(sheet: Sheet, columns: Sequence[int]) -> str:
    """Their titles, each with one of its values."""
    shown = [
        f'"{sheet.header[at]:.40}" ({next(iter(sample_of(sheet, at)), "empty"):.20})'
        for at in columns[:20]
    ]
    return ", ".join(shown) + f" and {len(columns) - 20:,} more" * (len(columns) > 20)


def no_single(sheet: Sheet, role: str, columns: list[int], more: str = "") -> InputError:
    titles = with_samples(sheet, columns or range(len(sheet.header)))
    problem = f"{titles} could each be the {role}" if columns else f"none of {titles} is the {role}"
    error = sheet.error(0, min(columns, default=0), f"{problem}. Give --{role}-column{more}.")
    return error if columns else NoDemandTable(str(error))
