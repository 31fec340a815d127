"""The filled cells of a table in any layout, each with its place among the items and periods."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Axis, Sheet
from simsc.io.tidy.demand_table import Block, DemandTable
from simsc.io.tidy.names import match_names, period_places
from simsc.io.tidy.period_columns import period_names
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.errors import InputError, listing

EVERY = 2**40  # the place of an empty item or period, where such a row holds for all


class Entries(NamedTuple):
    sheet: Sheet
    rows: Ints
    columns: Ints
    values: Floats
    items: Axis
    periods: Axis

    @staticmethod
    def of(block: Block, values: Floats | None = None) -> "Entries":
        """Of its quantities, or of other `values` in their place."""
        values = block.values if values is None else values
        filled = ~np.isnan(values)
        places = block.rows[:, None], block.columns, block.items.places, block.periods.places
        rows, columns, items, periods = (np.broadcast_to(at, filled.shape)[filled] for at in places)
        axes = block.items._replace(places=items), block.periods._replace(places=periods)
        return Entries(block.sheet, rows, columns, values[filled], *axes)

    def where(self, kept: Bools) -> "Entries":
        items, periods = (own._replace(places=own.places[kept]) for own in self[4:])
        cells = self.rows[kept], self.columns[kept], self.values[kept]
        return Entries(self.sheet, *cells, items, periods)

    def error(self, at: int, cause: str) -> InputError:
        return self.sheet.error(self.rows[at], self.columns[at], cause)


class Grid(NamedTuple):
    """A scenario's items and periods."""

    forecast: DemandTable
    past: DemandTable | None
    reading: Reading

    @property
    def before(self) -> int:
        return 0 if self.past is None else len(self.past.demand)

    def periods(self, source: str, periods: Axis, coming: bool = False) -> Ints:
        """Each entry's, from the forecast's first.

        In a table of what is `coming`, a label that the history has too means the period ahead,
        unless the table begins with the one that has just passed.
        """
        named, places = _named(periods)
        past, ahead = self.past and self.past.timeline, self.forecast.timeline
        ours = self.forecast.is_to_be_made  # its labels may repeat the history's
        found = period_places(source, named, past, ahead, self.reading, ours and not coming)
        if coming and ours and past and named.labels[:1] == past.labels[-1:]:
            found[0] = -1
        return np.append(found, EVERY)[places]

    def items(self, source: str, items: Axis, strict: bool = True) -> Ints:
        """Each entry's. If the table need not be `strict`, one that the scenario lacks has -1."""
        (_, names, blame), places = _named(items)
        known = source, "item", names, self.forecast.items, self.reading
        found = match_names(*known, blame if strict and not self.reading.where else None)
        if others := [name for name, at in zip(names, found, strict=True) if at < 0]:
            self.reading.note(f"{source}: left out {listing(others)}, as in the forecast.")
        return np.array([*found, EVERY], dtype=np.int64)[places]


def _named(axis: Axis) -> tuple[Axis, Ints]:
    """With only the labels that are in use and not empty; and each entry's place, or -1."""
    used = [at for at in pd.unique(axis.places).tolist() if axis.labels[at]]
    places = np.full(len(axis.labels), -1)
    places[used] = range(len(used))
    labels = [axis.labels[at] for at in used]
    named = Axis(np.arange(len(used)), labels, lambda at, cause: axis.blame(used[at], cause))
    return named, places[axis.places]


def periods_in(sheet: Sheet, rows: Ints, columns: list[int], reading: Reading) -> Axis:
    """All are empty if there is no column for them."""
    if not columns:
        return for_all(sheet, rows)
    places, labels = period_names(sheet, rows, columns, reading)
    return Axis(places, labels, sheet.blame(rows, columns[0], places))


def for_all(sheet: Sheet, rows: Ints) -> Axis:
    return Axis(0 * rows, [""], sheet.blame(rows, 0, 0 * rows))
