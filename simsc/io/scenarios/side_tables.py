"""Tables that may be given beside a scenario: an assignment, and paths of demand."""

from collections.abc import Sequence

import numpy as np

from simsc.io.tables.attribute_table import Column, find_columns, read_attributes
from simsc.io.tables.demand_table import DemandTable
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.timeline import Timeline
from simsc.plant.arrays import Bools, Floats
from simsc.plant.errors import InputError, require_memory


def read_assignment(
    sheet: Sheet,
    keys: dict[str, list[str]],
    listed: Bools,
    item_titles: Sequence[str],
    reading: Reading,
) -> Bools:
    """The routes that the table names, (lines, items). Each must be among the `listed`."""
    table = find_columns(sheet, ["item", "line"], [], reading, item_titles)
    assigned = read_attributes(table, keys, Timeline([], []), {}, reading).listed
    for line, item in np.argwhere(assigned & ~listed)[:1]:
        raise InputError(
            f'{sheet.source}: the scenario has no route for "{keys["item"][item]}" on line '
            f'"{keys["line"][line]}". Add it to the routes, or remove this row.'
        )
    return assigned


def read_paths(sheet: Sheet, forecast: DemandTable, reading: Reading) -> Floats:
    """(paths, periods, items), with the paths in the order in which they first appear."""
    required = ["path", "item", "period", "quantity"]
    table = find_columns(sheet, required, [], reading, forecast.item_titles)
    sheet = table.sheet
    for key in ("path", "period"):
        column = table.at[key][0]
        for row in sheet.body[sheet.codes[1:, column] == 0][:1]:
            raise sheet.error(row, column, f"this row has no {key}. Give it one.")
    _, names = sheet.distinct(sheet.body, table.at["path"][0])
    if not names:
        raise InputError(f"{sheet.source}: there is nothing below the header. Add the paths.")
    require_memory(f"{len(names):,} paths", 5 * len(names) * forecast.demand.size, "Give fewer")
    keys, columns = {"path": names, "item": forecast.items}, {"quantity": Column("amount", True)}
    found = read_attributes(table, keys, forecast.timeline, columns, reading)
    paths = found.values("quantity", np.nan).swapaxes(0, 1)
    for path, period, item in np.argwhere(np.isnan(paths))[:1]:
        reading.warnings.append(
            f'{sheet.source}: path "{names[path]}" has nothing for "{forecast.items[item]}" in '
            f"period {forecast.timeline.labels[period]}. That counts as no demand "
            f"({np.isnan(paths).sum():,} in all)."
        )
    return np.nan_to_num(paths)
