"""The forecast and the actuals: one row an item, one column a period."""

from typing import NamedTuple

import numpy as np

from simsc.io.sheets import Sheet
from simsc.model.arrays import Floats
from simsc.model.errors import InputError, suggest

_TOTALS = {"total", "totals", "grand total", "sum"}


class DemandTable(NamedTuple):
    items: list[str]
    periods: list[str]
    demand: Floats  # (periods, items)


def read_demand(sheet: Sheet) -> DemandTable:
    header = sheet.header
    if header[0].casefold() != "item" or len(header) < 2:
        raise sheet.error(
            0,
            0,
            f'the table starts with "{header[0]}". Its first row must be "item", then one '
            "column a period, such as: item,1,2,3",
        )
    if not sheet.body:
        raise InputError(f"{sheet.source}: there are no items. Add a row for each.")
    columns = range(1, len(header))
    periods = _labels(sheet, "period", [(0, column) for column in columns])
    items = _labels(sheet, "item", [(row, 0) for row in sheet.body])
    demand = np.array([[sheet.number(row, column) for column in columns] for row in sheet.body])
    if (demand < 0).any():
        row, column = np.argwhere(demand < 0)[0]
        raise sheet.error(
            row + 1,
            column + 1,
            f"demand is {demand[row, column]:g}. Write 0 or more; net returns out beforehand.",
        )
    return DemandTable(items, periods, demand.T)


def read_actuals(sheet: Sheet, forecast: DemandTable) -> Floats:
    """The actuals in the forecast's order of periods and items."""
    actuals = read_demand(sheet)
    order = []
    for noun, found, wanted in (
        ("period", actuals.periods, forecast.periods),
        ("item", actuals.items, forecast.items),
    ):
        known, place = set(wanted), {label: at for at, label in enumerate(found)}
        for label, at in place.items():
            if label not in known:
                raise sheet.error(
                    *((0, at + 1) if noun == "period" else (at + 1, 0)),
                    f'the forecast has no {noun} "{label}". {suggest(label, wanted)}',
                )
        for label in wanted:
            if label not in place:
                raise InputError(
                    f'{sheet.source}: the forecast\'s {noun} "{label}" is missing. Add it.'
                )
        order.append([place[label] for label in wanted])
    return actuals.demand[np.ix_(*order)]


def _labels(sheet: Sheet, noun: str, cells: list[tuple[int, int]]) -> list[str]:
    seen: dict[str, tuple[int, int]] = {}
    for cell in cells:
        label = sheet.text(*cell)
        if not label:
            raise sheet.error(*cell, f"this {noun} has no name. Give it one.")
        if label.casefold() in _TOTALS:
            raise sheet.error(*cell, f'"{label}" looks like a total. Remove it, or rename it.')
        if label in seen:
            raise sheet.error(
                *cell,
                f'the {noun} "{label}" is also in cell {sheet.cell_name(*seen[label])}. '
                "Add the two up, or rename one.",
            )
        seen[label] = cell
    return list(seen)
