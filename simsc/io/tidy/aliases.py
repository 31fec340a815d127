"""Codes that stand for so many units of an item, as that of a case does for twelve pieces."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.io.read.cells import places_of
from simsc.io.read.reading import Alias, Reading
from simsc.io.read.sheets import Axis, Blame, Sheet
from simsc.io.read.vocabulary import squeezed, unit_in_title, unit_named
from simsc.io.tidy.names import loosely, match_items
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.errors import listing


class Items(NamedTuple):
    """Those of a table's rows or columns. An item has a label for each of its codes."""

    axis: Axis
    aliases: list[Alias | None]  # by label
    codes: Ints  # by label; equal where they mean the same code in the same unit

    @property
    def factors(self) -> Floats:
        """Shaped like the axis's places."""
        return np.array([own.factor if own else 1.0 for own in self.aliases])[self.axis.places]


def translated(codes: Axis, reading: Reading, units: list[str] | None = None) -> Items:
    each = list(zip(codes.labels, units or [""] * len(codes.labels), strict=True))
    aliases = [_alias(*own, at, codes.blame, reading) for at, own in enumerate(each)]
    pairs = list(zip(codes.labels, aliases, strict=True))
    names = [own.item if own else code for code, own in pairs]
    keys = (f"{loosely(code)}\n{own.unit}" if own else code for code, own in pairs)
    return Items(codes._replace(labels=names), aliases, places_of(keys)[0])


def _alias(code: str, unit: str, at: int, blame: Blame, reading: Reading) -> Alias | None:
    aliases = reading.codes.get(loosely(code), []) if reading.codes else []
    by_unit = {own.unit: own for own in aliases}
    if found := by_unit.get(unit_named(unit)) or by_unit.get(""):
        return found
    if all(loosely(own.item) == loosely(code) for own in aliases):
        return None  # it is the item itself, in its own unit
    if len(aliases) == 1 and not unit:
        return aliases[0]
    counted = f"is counted in {unit}" if unit else "has no unit"
    mend = "Add an alias for that unit." if unit else "Add a column of units."
    raise blame(at, f'"{code}" {counted}, and its aliases are for {listing(by_unit)}. {mend}')


def items_of(
    sheet: Sheet, rows: Ints, columns: list[int], reading: Reading, quantity: int | None = None
) -> Items:
    """Of the `rows`. The title of the `quantity` may tell their unit."""
    places, names = sheet.names(rows, *columns)
    units = None
    if reading.codes:
        titled = "" if quantity is None else unit_in_title(sheet.header[quantity])
        beside = [at for at in sheet.other_columns(*columns) if names_units(sheet, at)]
        units = [titled] * len(names)
        if beside and not titled:
            unit, texts = sheet.distinct(rows, beside[0])
            places, pairs = pd.factorize(places * len(texts) + unit)
            names = [names[own // len(texts)] for own in pairs]
            units = [texts[own % len(texts)] for own in pairs]
    return translated(Axis(places, names, sheet.blame(rows, columns[0], places)), reading, units)


def names_units(sheet: Sheet, column: int) -> bool:
    return sheet[column].holds_units or squeezed(sheet.header[column]) == "unit"


def item_places(items: Items, source: str, known: list[str], reading: Reading) -> Ints:
    """As `match_items`, for each row."""
    places, names = places_of(items.axis.labels)
    return match_items(source, names, known, reading).take(places).take(items.axis.places)


def unconverted(sheet: Sheet, columns: list[int], quantity: int, reading: Reading) -> Sheet:
    """Without the rows whose unit an alias converts, of which the others need not be."""
    if not (reading.codes and columns):
        return sheet
    items = items_of(sheet, sheet.body, columns, reading, quantity)
    by_unit: Bools = np.array([bool(own and own.unit) for own in items.aliases], dtype=bool)
    return sheet.where(~by_unit[items.axis.places])
