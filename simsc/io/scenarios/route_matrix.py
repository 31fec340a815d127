"""Routes as a matrix of items and lines, whose cells are rates, times or marks."""

from typing import Any

import numpy as np

from simsc.io.scenarios.sources import Source
from simsc.io.tables.column_kinds import holds_amounts
from simsc.io.tables.headers import from_header
from simsc.io.tables.names import loosely, match_names
from simsc.io.tables.numbers import is_empty, read_numbers, refuse_errors
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import columns_titled
from simsc.io.tables.totals import is_total
from simsc.plant.arrays import Floats
from simsc.plant.errors import InputError, listing

_MARKS = {"x", "yes", "y", "true", "1"}


def read_route_matrix(files: Source, lines: list[str], items: list[str]) -> dict[str, Any] | None:
    """`listed` and `unit_time`, which is NaN for a mark; or None if the routes are no matrix."""
    sheet, reading = files.tables.get("routes"), files.reading
    arrays = None if sheet is None else _arrays(sheet, lines, items, reading)
    if arrays is None and reading.route_matrix:
        reading.warnings.append("--route-matrix is not used, since no table of routes is a matrix.")
    return arrays


def _arrays(
    sheet: Sheet, lines: list[str], items: list[str], reading: Reading
) -> dict[str, Any] | None:
    header = from_header(sheet, ("item", "line"), reading.unrecorded()).header
    has_item, has_line = (columns_titled(header, name) for name in ("item", "line"))
    has_line = has_line or columns_titled(header, "plant")
    names = {"line": lines, "item": items}
    titles = {noun: set(map(loosely, own)) for noun, own in names.items()}
    fitting = [noun for noun in names if titles[noun] & set(map(loosely, header[1:]))]
    if not fitting or (has_item and has_line):
        return None
    across, down = ("line", "item") if fitting[0] == "line" else ("item", "line")
    sheet = from_header(sheet, ("item", "line"), reading)
    key = min(has_item if down == "item" else has_line, default=0)
    columns = [
        at
        for at, title in enumerate(header)
        if at != key
        and (loosely(title) in titles[across] or (holds_amounts(sheet, at) and not is_total(title)))
    ]
    sheet = sheet.only([0, *(row for row in sheet.body if not is_total(sheet.text(row, key)))])
    if beside := [title for at, title in enumerate(header) if at not in (key, *columns)]:
        reading.warnings.append(f"{sheet.source}: left out the columns {listing(beside)}.")
    places = {
        across: _places(sheet, across, names[across], [(0, at) for at in columns], reading),
        down: _places(sheet, down, names[down], [(row, key) for row in sheet.body], reading),
    }
    times = _times(sheet, columns, across, reading)
    unit_time = np.full((len(lines), len(items)), np.nan)
    unit_time[np.ix_(places["line"], places["item"])] = times.T if across == "line" else times
    return {"listed": unit_time >= 0, "unit_time": np.where(unit_time > 0, unit_time, np.nan)}


def _places(
    sheet: Sheet, noun: str, known: list[str], cells: list[tuple[int, int]], reading: Reading
) -> list[int]:
    def blame(at: int, cause: str) -> InputError:
        return sheet.error(*cells[at], cause)

    names = [sheet.text(*cell) for cell in cells]
    places, seen = match_names(sheet.source, noun, names, known, reading, blame), set()
    for at, place in enumerate(places):
        if place in seen:
            raise blame(at, f'the {noun} "{names[at]}" stands more than once. Keep one.')
        seen.add(place)
    return places


def _times(sheet: Sheet, columns: list[int], across: str, reading: Reading) -> Floats:
    """The time for a unit, NaN where there is no route, and 0 for a mere mark."""
    cells = [[sheet.text(row, at).casefold() for at in columns] for row in sheet.body]
    texts = np.array(cells, dtype=object).reshape(-1, len(columns))
    for column in columns:
        refuse_errors(sheet, sheet.body, column, *sheet.distinct(sheet.body, column))
    if all(is_empty(text) or text in {*_MARKS, "0", "no", "n", "false"} for text in texts.flat):
        reading.notes.append(f"{sheet.source}: each mark in the matrix is a route.")
        return np.where(np.isin(texts, list(_MARKS)), 0.0, np.nan)
    values = read_numbers(sheet, sheet.body, columns, reading)
    for row, at in np.argwhere(values < 0)[:1]:
        raise sheet.error(row + 1, columns[at], "this is negative. Leave it empty for no route.")
    if reading.route_matrix is None:
        raise sheet.error(
            0,
            columns[0],
            f"the columns {listing(sheet.header[at] for at in columns)} are {across}s, so this is "
            "a matrix of routes. Give --route-matrix rates if its cells are units made in a unit "
            "of time, or --route-matrix times if they are the time for a unit.",
        )
    reading.notes.append(
        f"{sheet.source}: its cells are {reading.route_matrix}, and an empty one or 0 is no route."
    )
    values[values == 0] = np.nan
    return 1 / values if reading.route_matrix == "rates" else values
