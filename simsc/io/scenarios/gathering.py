"""A scenario's own tables, with those that are given beside it in their place."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from simsc.io.migrate import answers_of
from simsc.io.scenarios.receipts import lists_receipts
from simsc.io.scenarios.sources import Source, fits_role, has_origins, name_of, read_source
from simsc.io.scenarios.stock_list import is_stock_list
from simsc.io.tables.demand_rows import demand_rows
from simsc.io.tables.demand_table import is_demand
from simsc.io.tables.files import sheet_title, table_of
from simsc.io.tables.filters import require_where_columns
from simsc.io.tables.reading import STORED_ANSWERS, Reading
from simsc.io.tables.sheets import Sheet
from simsc.plant.errors import InputError

_FILTERED = ("forecast", "history", "actuals", "forecasts", "stock", "receipts")


def gather_tables(
    source: object,
    history: object,
    forecasts: object,
    stock: object,
    receipts: object,
    replaying: bool,
    reading: Reading,
) -> Source:
    if source is None:
        files = _of_history_alone(history, reading)
    else:
        files = read_source(source, reading)
        _add_history(files, history, replaying)
    files.require_demand()
    beside = {"history": history, "receipts": receipts}
    for name, answer in (answers_of(files.format) | files.answers).items():
        if getattr(reading, name) is None and beside.get(STORED_ANSWERS[name]) is None:
            setattr(reading, name, answer)
    if replaying:
        reading.past_receipts = reading.past_receipts or "received"
    _add_forecasts(files, forecasts)
    _add_stock(files, stock, history)
    _add_receipts(files, receipts)

    both = reading.start is not None and "history" not in files.tables
    if both and _has_own_past(files.tables["forecast"], reading):
        files.tables["history"], both = files.tables["forecast"], False
    for role, sheet in files.tables.items():
        files.tables[role] = replace(sheet, role="" if both and role == "forecast" else role)
    require_where_columns([files.tables[r] for r in _FILTERED if r in files.tables], reading)
    return files


def _has_own_past(sheet: Sheet, reading: Reading) -> bool:
    """Whether sales and forecast stand side by side, so that it can only be read as each."""

    def reads_as(role: str) -> bool:
        with suppress(InputError):
            return bool(demand_rows(replace(sheet, role=role), reading.unrecorded()))
        return False

    return not reads_as("") and reads_as("forecast") and reads_as("history")


def _of_history_alone(history: object, reading: Reading) -> Source:
    if history is None:
        raise InputError(
            "There is no scenario. Give a folder, a workbook, a forecast file or a bundled "
            "name such as line-3, or past sales as --history."
        )
    files = read_source({"history": history}, reading)
    if isinstance(history, str | os.PathLike):
        files.path, files.name = Path(history), name_of(Path(history))
    return files


def _add_history(files: Source, history: object, replaying: bool) -> None:
    reading, taken = files.reading, [sheet.source for sheet in files.tables.values()]

    def fits(sheet: Sheet) -> bool:
        return sheet.source not in taken and is_demand(replace(sheet, role="history"), reading)

    if history is not None:
        files.tables["history"] = table_of(history, "history", reading, reading.history_sheet, fits)
    elif reading.history_sheet is not None and files.sheets:
        title = sheet_title(files.path, reading.history_sheet, files.sheets)
        files.tables["history"] = files.sheets[title]
    elif reading.history_sheet is not None and "history" not in files.tables:
        raise InputError(f"{files.path} is no workbook. Give the one with that sheet as --history.")
    elif files.lone and replaying:
        files.tables["history"] = files.tables.pop("forecast")


def _add_forecasts(files: Source, forecasts: object) -> None:
    own, reading = files.tables.get("forecasts"), files.reading
    if forecasts is not None:
        fits = fits_role("forecasts", reading)
        files.tables["forecasts"] = table_of(forecasts, "forecasts", reading, None, fits)
    elif own and "history" not in files.tables and (reading.start is None or not has_origins(own)):
        reading.warnings.append(f"{own.source} is not read, since there is no history.")
        del files.tables["forecasts"]


def _add_receipts(files: Source, receipts: object) -> None:
    """Format 1 left a table of this name unread, so there one of another kind still is."""
    own = files.tables.get("receipts")
    if receipts is not None:
        files.tables["receipts"] = table_of(receipts, "receipts", files.reading)
    elif own and files.format == 1 and not lists_receipts(own):
        mend = "To count it as orders under way, give it the columns item, period and quantity."
        files.reading.warnings.append(f"{own.source} is not read. {mend}")
        del files.tables["receipts"]


def _add_stock(files: Source, stock: object, history: object) -> None:
    """With --stock-sheet alone, the stock is in the scenario's workbook, or else the history's."""
    reading, title = files.reading, files.reading.stock_sheet
    if stock is None and title is not None:
        if "" not in (files.sheets or [""]):
            files.tables["stock"] = files.sheets[sheet_title(files.path, title, files.sheets)]
            return
        if not isinstance(history, str | os.PathLike):
            raise InputError(
                f"{files.path} is no workbook. Give the one with that sheet as --stock."
            )
        stock = history
    if stock is not None:
        files.tables["stock"] = table_of(
            stock, "stock", reading, title, lambda sheet: is_stock_list(sheet, reading)
        )
