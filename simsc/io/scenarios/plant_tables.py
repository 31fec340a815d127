"""The tables of items, lines and routes: their columns, and the arrays that they give."""

import re
from typing import Any

import numpy as np

from simsc.io.read.cells import readings_of
from simsc.io.read.periods import without_time
from simsc.io.read.sheets import Axis, Sheet
from simsc.io.read.vocabulary import span_in
from simsc.io.scenarios.expiry import with_lives_in_periods
from simsc.io.scenarios.side_tables import read_route_matrix
from simsc.io.scenarios.sources import Source
from simsc.io.tidy.aliases import items_of, translated
from simsc.io.tidy.attribute_table import (
    DATES_UNREAD,
    Attributes,
    Column,
    Table,
    find_columns,
    key_rows,
    no_attributes,
    read_attributes,
)
from simsc.io.tidy.demand_table import DemandTable
from simsc.io.tidy.entries import Grid
from simsc.io.tidy.names import match_names
from simsc.plant.arrays import Ints
from simsc.plant.errors import (
    InputError,
    listing,
    real_number,
    require_size,
    whole_number,
)
from simsc.plant.schema import BY_PERIOD, COLUMNS, columns_of, title_of

ARRAY_OF = {title_of(name): name for name in COLUMNS}
_NO_QUANTITY = re.compile(r"[%$€£]|\b(eur|usd|gbp|value|pallets?|pal|plt)\b")


def _columns(table: str) -> dict[str, Column]:
    return {
        title_of(name): Column(
            own.kind, name in BY_PERIOD, (own.unit == "quantity") - own.unit.endswith("a unit")
        )
        for name, own in columns_of(table).items()
    }


_NAMING = "like", "last_period", "family"
ITEM_COLUMNS = _columns("items") | dict.fromkeys(_NAMING, Column("text"))
ITEM_COLUMNS["expiring"] = Column("amount", by_period=True, power=1)  # as a stock list is saved
ROUTE_COLUMNS = _columns("routes")
LINE_COLUMNS = _columns("lines") | dict.fromkeys(("plant", "initial_setup"), Column("text"))


def _read(
    files: Source,
    role: str,
    keys: dict[str, list[str]],
    grid: Grid,
    columns: dict[str, Column],
) -> Attributes:
    forecast, past = grid.forecast, grid.past and grid.past.timeline
    if role not in files.tables:
        return no_attributes(tuple(map(len, keys.values())), columns)
    optional = [*columns, "period"]
    guests = [name for name in columns if name in ROUTE_COLUMNS and role != "routes"]
    optional = [name for name in optional if name not in guests]
    sheet, titles = files.tables[role], forecast.item_titles
    table = find_columns(sheet, [*keys], optional, files.reading, titles, guests=guests)
    if "lead_time" in table.at:
        _require_periods(table, forecast)
    table = _with_stock_rules(table, sheet, grid)
    return read_attributes(table, keys, forecast.timeline, columns, files.reading, past)


def _require_periods(table: Table, forecast: DemandTable) -> None:
    """Refuse a lead time whose title names another unit than the periods'."""
    column, calendar = table.at["lead_time"][0], forecast.timeline.calendar
    unit = re.search(r"hour|day|week|month", table.sheet.header[column].casefold())
    if unit and unit[0] != (calendar and calendar.noun):
        cause = f"this lead time is in {unit[0]}s. Give it in whole periods, titled lead_time."
        raise table.sheet.error(0, column, cause)


def _with_stock_rules(table: Table, whole: Sheet, grid: Grid) -> Table:
    """With shelf lives in periods, and without the limits that an export means in another way."""
    sheet, at, reading = table.sheet, dict(table.at), grid.reading
    if "expiring" in at and sheet.titles(at["expiring"]) != ["expiring"]:
        reading.warn(sheet.error(0, at.pop("expiring")[0], DATES_UNREAD))
    for name in (own for own in ("shelf_life", "min_stock", "max_stock") if own in at):
        column = at[name][0]
        title = sheet.header[column]
        unit = f"{title} {_unit_under_title(sheet, whole, column)}"
        if name == "shelf_life":
            timeline = grid.forecast.timeline
            sheet = with_lives_in_periods(sheet, column, span_in(unit), timeline, reading)
        elif span_in(unit) or _NO_QUANTITY.search(unit.casefold()):
            mend = f"To plan with it, give it in the units of the demand, titled {name}."
            reading.warn(sheet.error(0, at.pop(name)[0], f'"{title}" is not read. {mend}'))
            continue
        zero = sheet[column].rows_with(lambda text: 0 in readings_of(text))
        if zero.any() and title != name != "min_stock":
            sheet = sheet.with_cells(
                column, np.where(zero, "", sheet.cells[sheet.codes[1:, column]])
            )
            reading.warn(
                f'{sheet.source}: a 0 under "{title}" is taken to mean no limit, as in most '
                f"exports.{' If it is one, title the column max_stock.' * (name == 'max_stock')}"
            )
    return Table(sheet, at)


def _unit_under_title(sheet: Sheet, whole: Sheet, column: int) -> str:
    """In a row of units, which the `whole` sheet still has."""
    row = np.searchsorted(whole.row_numbers, sheet.row_numbers[0]) + 1
    if row == len(whole.codes) or whole.row_numbers[row] in sheet.row_numbers:
        return ""
    return whole.text(int(row), list(whole.column_numbers).index(sheet.column_numbers[column]))


def _arrays(table: Attributes, columns: dict[str, Column]) -> dict[str, Any]:
    names = {column: ARRAY_OF.get(column, column) for column in columns}
    return {
        name: table.values(column, COLUMNS[name].default)
        for column, name in names.items()
        if name in COLUMNS
    }


def read_plant(files: Source, grid: Grid, of_lines: dict[str, Any]) -> dict[str, Any]:
    arrays, by_line = _read_lines(files, grid, of_lines)
    by_item = _read_items(files, grid)
    lives = _lives(files, by_item, grid)
    routes = _read_routes(files, grid, arrays["lines"], by_line, by_item)
    names = by_item.texts.get("family", [])
    arrays["family"] = ["" if np.isnan(at) else names[int(at)] for at in by_item.standing["family"]]
    return arrays | _arrays(by_item, ITEM_COLUMNS) | lives | routes


def new_items(files: Source, forecast: DemandTable) -> list[str]:
    """Those that the table of items says are `like` another. They may stand nowhere else."""
    if "items" not in files.tables or "like" not in files.tables["items"].possible_titles():
        return []
    reading, titles = files.reading.unrecorded(), forecast.item_titles
    table = find_columns(files.tables["items"], ["item"], [], reading, titles, guests=["like"])
    rows = table.sheet.body[table.sheet.codes[1:, table.at.get("like", [])].any(axis=1)]
    return items_of(table.sheet, rows, table.at["item"], reading).axis.labels


def _lives(files: Source, table: Attributes, grid: Grid) -> dict[str, Any]:
    """`like` and `last_period`, as places."""
    forecast, items, reading = grid.forecast, grid.forecast.items, files.reading
    like, last = np.full(len(items), -1), np.full(len(items), np.inf)
    place = files.tables["items"].source if "items" in files.tables else ""
    named = _texts(table, "like", "item", items, place)
    names = translated(named, reading).axis.labels
    like[named.places] = match_names(place, "item", names, items, reading, named.blame)
    named = _texts(table, "last_period", "item", items, place)
    named = named._replace(labels=list(map(without_time, named.labels)))
    each = named._replace(places=np.arange(len(named.labels)))
    found = np.maximum(grid.periods(place, each), -1 - grid.before)
    last[named.places] = np.where(found < len(forecast.demand), found, np.inf)
    return {"like": like, "last_period": last}


def _texts(table: Attributes, column: str, noun: str, keys: list[str], place: object) -> Axis:
    """The keys that have a text in this column, and the text of each."""
    given = np.flatnonzero(~np.isnan(table.standing[column]))

    def blame(at: int, cause: str) -> InputError:
        return InputError(f'{place}, the {column} of {noun} "{keys[given[at]]}": {cause}')

    texts = [table.texts[column][int(text)] for text in table.standing[column][given]]
    return Axis(given, texts, blame)


def _read_items(files: Source, grid: Grid) -> Attributes:
    forecast = grid.forecast
    table = _read(files, "items", {"item": forecast.items}, grid, ITEM_COLUMNS | ROUTE_COLUMNS)
    given = {name for name in table.standing if not np.isnan(table.values(name, np.nan)).all()}
    missing = [forecast.items[at] for at in np.flatnonzero(~table.listed)]
    if missing and not (given and given <= set(_NAMING)):
        files.reading.warn(
            f"{files.tables['items'].source} lacks {listing(missing)}: "
            "holding_cost is then 1, and initial_stock 0."
        )
    return table


def _read_lines(
    files: Source, grid: Grid, of_lines: dict[str, Any]
) -> tuple[dict[str, Any], Attributes]:
    sheet, forecast = files.tables.get("lines"), grid.forecast
    if sheet is None and "capacity" not in of_lines:
        raise InputError(
            f"{files.path}: the line's capacity is not given. "
            "Add --capacity (time a period; one unit takes 1), or a lines table."
        )
    lines = ["line"] if sheet is None else _line_names(files)
    place = sheet.source if sheet else files.path
    require_size(place, "lines", len(lines), "Check its line column.")
    cells = len(lines) * forecast.demand.size
    require_size(place, "periods x lines x items", cells, "Plan fewer of them at a time.")
    table = _read(files, "lines", {"line": lines}, grid, LINE_COLUMNS | ROUTE_COLUMNS)
    for name, value in of_lines.items():
        table.standing[name][:] = _for_all_lines(name, value)
    arrays = _arrays(table, LINE_COLUMNS)

    capacities = np.broadcast_to(arrays["capacity"], (len(forecast.demand), len(lines)))
    for period, line in np.argwhere(np.isnan(capacities))[:1]:
        raise InputError(
            f'{place}: line "{lines[line]}" has no capacity in period '
            f"{forecast.timeline.labels[period]}. "
            "Give one in a row without a period."
        )
    plants = [
        name if np.isnan(plant) else table.texts["plant"][int(plant)]
        for name, plant in zip(lines, table.standing["plant"], strict=True)
    ]
    _settle_failures(arrays, lines, plants, place)
    arrays["initial_setup"] = _initial_setups(table, lines, forecast.items, place, files)
    return arrays | {"lines": lines, "plants": plants}, table


def _for_all_lines(name: str, value: object) -> float:
    if COLUMNS[name].kind == "count":
        return min(whole_number(name, value, 1), 2**1000)
    if COLUMNS[name].kind == "limit" and value == np.inf:
        return np.inf
    return real_number(name, value, above=name == "capacity")


def _initial_setups(
    table: Attributes, lines: list[str], items: list[str], place: object, files: Source
) -> Ints:
    setups, named = np.full(len(lines), -1), _texts(table, "initial_setup", "line", lines, place)
    names = translated(named, files.reading).axis.labels
    setups[named.places] = match_names(str(place), "item", names, items, files.reading, named.blame)
    return setups


def _settle_failures(
    arrays: dict[str, Any], lines: list[str], plants: list[str], place: object
) -> None:
    """A plant's means may be given on any one of its lines, and hold for all."""
    given: dict[str, tuple[float, float]] = {}
    for line, plant, *means in zip(
        lines, plants, arrays["plant_mtbf"], arrays["plant_mttr"], strict=True
    ):
        if means != [np.inf, 0] and given.setdefault(plant, (means[0], means[1])) != tuple(means):
            raise InputError(
                f'{place}: line "{line}" gives plant "{plant}" another plant_mtbf or plant_mttr '
                "than an earlier line does. Give them once, or the same."
            )
    shared = np.array([given.get(plant, (np.inf, 0.0)) for plant in plants])
    arrays["plant_mtbf"], arrays["plant_mttr"] = shared.T


def _line_names(files: Source) -> list[str]:
    unrecorded = files.reading.unrecorded()  # the table is read again, and its notes made then
    optional, guests = [*LINE_COLUMNS, "period"], list(ROUTE_COLUMNS)
    table = find_columns(files.tables["lines"], ["line"], optional, unrecorded, guests=guests)
    sheet, rows, column = table.sheet, key_rows(table, "line", [], unrecorded), table.at["line"][0]
    if not len(rows):
        raise InputError(f"{sheet.source}: there are no lines. Add a row for each.")
    places, names = sheet.distinct(rows, column)
    if "" in names:
        blame = sheet.blame(rows, column, places)
        raise blame(names.index(""), "this line has no name. Give it one.")
    return names


def _read_routes(
    files: Source, grid: Grid, lines: list[str], by_line: Attributes, by_item: Attributes
) -> dict[str, Any]:
    """A route that has no value of its own takes its item's or its line's."""
    forecast = grid.forecast
    keys = {"line": lines, "item": forecast.items}
    if matrix := read_route_matrix(files, lines, forecast.items):
        table = no_attributes(matrix["listed"].shape, ROUTE_COLUMNS)
        table.listed, table.standing["unit_time"] = matrix["listed"], matrix["unit_time"]
    else:
        table = _read(files, "routes", keys, grid, ROUTE_COLUMNS)
    arrays: dict[str, Any] = {"listed": table.listed}
    for name in ROUTE_COLUMNS:
        line, item = (
            by_line.values(name, np.nan)[..., None],
            by_item.values(name, np.nan)[..., None, :],
        )
        clash = (abs(line - item) > 0) & np.isnan(table.values(name, np.nan)) & table.listed
        for *_, at, own in np.argwhere(clash)[:1]:
            raise InputError(
                f'{files.path}: item "{forecast.items[own]}" and line "{lines[at]}" differ in '
                f"{name}. Give it for one of them, or for their route in routes."
            )
        inherited = np.fmin(line, item)
        arrays[name] = table.values(
            name, np.where(np.isnan(inherited), COLUMNS[name].default, inherited)
        )
    return arrays
