"""Today's stock, from a table of its own."""

from pathlib import Path

import numpy as np

from simsc.io.attribute_table import Column, read_attributes
from simsc.io.sheets import read_csv, read_workbook
from simsc.model.arrays import Floats, frozen
from simsc.model.errors import InputError
from simsc.model.scenario import Scenario


def read_stock(path: Path, scenario: Scenario) -> Floats:
    """A value for every item; negative is a backlog."""
    is_workbook = path.suffix.lower() in (".xlsx", ".xlsm")
    sheets = list(read_workbook(path).values()) if is_workbook else [read_csv(path)]
    if len(sheets) != 1:
        raise InputError(f"{path} has {len(sheets)} sheets in use. Give the stock's sheet alone.")
    columns = {"stock": Column("amount" if scenario.settings.lost_sales else "any")}
    table = read_attributes(sheets[0], {"item": scenario.items}, scenario.periods, columns)
    stock = table.values("stock", np.nan)
    for item in np.flatnonzero(np.isnan(stock))[:1]:
        raise InputError(
            f'{sheets[0].source}: "{scenario.items[item]}" has no stock. Add it, with 0 for none.'
        )
    return frozen(stock)
