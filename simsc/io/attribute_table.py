"""The items, lines and routes tables: a key, named columns, and values by period."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from simsc.io.sheets import Sheet
from simsc.model.arrays import Bools, Floats
from simsc.model.errors import InputError, suggest

Kind = Literal["any", "amount", "positive", "count", "yes/no", "text"]

_YES_NO = {"true": 1.0, "yes": 1.0, "1": 1.0, "false": 0.0, "no": 0.0, "0": 0.0}


@dataclass(frozen=True)
class Column:
    kind: Kind
    by_period: bool = False


@dataclass
class Attributes:
    """Arrays over the table's keys, NaN where no cell gives a value."""

    listed: Bools  # (*keys)
    standing: dict[str, Floats] = field(default_factory=dict)  # (*keys)
    dated: dict[str, Floats] = field(default_factory=dict)  # (periods, *keys)
    text: dict[tuple[str, tuple[int, ...]], str] = field(default_factory=dict)

    def values(self, name: str, default: float) -> Floats:
        """A column's values: the period's own row, else the standing row, else `default`."""
        values = np.where(np.isnan(self.standing[name]), default, self.standing[name])
        if name in self.dated:
            values = np.where(np.isnan(self.dated[name]), values, self.dated[name])
        return values


def empty_attributes(
    shape: tuple[int, ...], periods: int, columns: dict[str, Column]
) -> Attributes:
    table = Attributes(np.zeros(shape, dtype=bool))
    for name, column in columns.items():
        table.standing[name] = np.full(shape, np.nan)
        if column.by_period:
            table.dated[name] = np.full((periods, *shape), np.nan)
    return table


def find_columns(sheet: Sheet, required: list[str], optional: list[str]) -> dict[str, int]:
    """Where each column stands."""
    found: dict[str, int] = {}
    for at, title in enumerate(sheet.header):
        name = "_".join(title.casefold().replace("-", " ").split())
        if name not in required + optional:
            raise sheet.error(
                0, at, f'there is no column "{title}". {suggest(name, required + optional)}'
            )
        if name in found:
            raise sheet.error(0, at, f'the column "{title}" stands twice. Keep one.')
        found[name] = at
    for name in required:
        if name not in found:
            raise InputError(f'{sheet.source}: the column "{name}" is missing. Add it.')
    return found


def read_attributes(
    sheet: Sheet, keys: dict[str, list[str]], periods: list[str], columns: dict[str, Column]
) -> Attributes:
    at = find_columns(sheet, list(keys), [*columns, "period"])
    places = {
        noun: {label: place for place, label in enumerate(labels)}
        for noun, labels in (keys | {"period": periods}).items()
    }

    def place_of(row: int, noun: str) -> int:
        label = sheet.text(row, at[noun])
        if label not in places[noun]:
            raise sheet.error(
                row, at[noun], f'there is no {noun} "{label}". {suggest(label, places[noun])}'
            )
        return places[noun][label]

    table = empty_attributes(tuple(map(len, keys.values())), len(periods), columns)
    seen: dict[tuple[int, ...], int] = {}
    for row in sheet.body:
        key = tuple(place_of(row, noun) for noun in keys)
        dated = "period" in at and sheet.text(row, at["period"]) != ""
        index = (place_of(row, "period"), *key) if dated else key
        if index in seen:
            raise sheet.error(
                row, 0, f"this row repeats row {sheet.row_numbers[seen[index]]}. Keep one."
            )
        seen[index] = row
        table.listed[key] = True
        for name, column in columns.items():
            if name not in at or sheet.text(row, at[name]) == "":
                continue
            # A value that cannot vary may be repeated in the rows of periods.
            if column.kind == "text":
                text = sheet.text(row, at[name])
                agrees = table.text.setdefault((name, key), text) == text
            else:
                value = _value(sheet, row, at[name], name, column.kind)
                varies = dated and column.by_period
                target, place = (table.dated, index) if varies else (table.standing, key)
                agrees = np.isnan(target[name][place]) or target[name][place] == value
                target[name][place] = value
            if not agrees:
                raise sheet.error(row, at[name], f"{name} cannot vary by period. Give it once.")
    return table


def _value(sheet: Sheet, row: int, column: int, name: str, kind: Kind) -> float:
    text = sheet.text(row, column)
    if kind == "yes/no":
        if text.casefold() not in _YES_NO:
            raise sheet.error(row, column, f'{name} is "{text}". Write true or false.')
        return _YES_NO[text.casefold()]
    value = sheet.number(row, column)
    for wrong, mend in (
        (kind == "positive" and value <= 0, "a number above 0"),
        (kind == "amount" and value < 0, "0 or more"),
        (kind == "count" and (value < 0 or value % 1 != 0), "a whole number, 0 or more"),
    ):
        if wrong:
            raise sheet.error(row, column, f"{name} is {text}. Write {mend}.")
    return value
