"""Tables that are given beside a scenario: today's stock, and an assignment."""

from pathlib import Path

import numpy as np

from simsc.io.tables.attribute_table import Column, find_columns, read_attributes
from simsc.io.tables.files import read_table
from simsc.io.tables.reading import Reading
from simsc.io.tables.timeline import Timeline
from simsc.model.arrays import Bools, Floats
from simsc.model.errors import InputError


def read_stock(path: Path, items: list[str], item_titles: list[str], reading: Reading) -> Floats:
    """A value for every item; negative is a backlog."""
    table = find_columns(read_table(path, reading), ["item", "stock"], [], reading, item_titles)
    columns = {"stock": Column("any")}
    found = read_attributes(table, {"item": items}, Timeline([], []), columns, reading)
    stock = found.values("stock", np.nan)
    for item in np.flatnonzero(np.isnan(stock))[:1]:
        raise InputError(f'{path}: "{items[item]}" has no stock. Add it, with 0 for none.')
    return stock


def read_assignment(
    path: Path, keys: dict[str, list[str]], listed: Bools, item_titles: list[str], reading: Reading
) -> Bools:
    """The routes that the table names, (lines, items). Each must be among the `listed`."""
    table = find_columns(read_table(path, reading), ["item", "line"], [], reading, item_titles)
    assigned = read_attributes(table, keys, Timeline([], []), {}, reading).listed
    for line, item in np.argwhere(assigned & ~listed)[:1]:
        raise InputError(
            f'{path}: the scenario has no route for "{keys["item"][item]}" on line '
            f'"{keys["line"][line]}". Add it to the routes, or remove this row.'
        )
    return assigned
