"""Tables on the forecast's items and periods: actuals, paths, an assignment, a matrix of routes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simsc.io.read.cells import first_repeat, is_empty
from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Axis, Sheet, read_numbers
from simsc.io.read.vocabulary import columns_titled, is_total
from simsc.io.scenarios.sources import Source
from simsc.io.tidy.aliases import translated
from simsc.io.tidy.attribute_table import Column, find_columns, read_attributes
from simsc.io.tidy.demand_rows import require_same_units
from simsc.io.tidy.demand_table import DemandTable, flags_for, read_demand
from simsc.io.tidy.headers import from_header
from simsc.io.tidy.names import loosely, match_items, match_names, match_periods
from simsc.io.tidy.timeline import Timeline
from simsc.plant.arrays import Bools, Floats
from simsc.plant.errors import InputError, listing, require_memory

_MARKS = {"x", "yes", "y", "true", "1"}


def read_actuals(sheet: Sheet, forecast: DemandTable, reading: Reading) -> Floats:
    own = flags_for(sheet, reading, forecast.item_titles)
    if forecast.demand.any(axis=1).all():  # else both may lack the same periods
        own = own.but(gaps=own.gaps or "skip")
    actuals, source = read_demand(sheet, own, forecast.timeline.month_first), sheet.source
    require_same_units(source, actuals.units, forecast.units)
    labels = actuals.timeline.labels
    outside = _outside(actuals.timeline, forecast.timeline)
    inside = [at for at in range(len(labels)) if at not in outside]
    period = match_periods(
        source,
        [labels[at] for at in inside],
        forecast.timeline,
        reading,
        lambda at, cause: actuals.blame_period(inside[at], cause),
    )
    if reading.where:  # the forecast may have lost items to it
        item = match_items(source, actuals.items, forecast.items, reading)
    else:
        names, blame = actuals.items, actuals.blame_item
        item = np.array(match_names(source, "item", names, forecast.items, reading, blame))
    if lacking := sorted(set(range(len(forecast.demand))) - set(period)):
        missing = listing(forecast.timeline.labels[at] for at in lacking)
        raise InputError(f"{source}: the forecast's period {missing} is missing. Add it.")
    if outside:
        beyond = listing(labels[at] for at in sorted(outside))
        reading.warn(f"{source}: left out {beyond}, beyond the forecast's periods.")
    if len(period) > len(forecast.demand):
        reading.note(f"{source}: its periods were added up into the forecast's.")
    if unsold := sorted(set(range(len(forecast.items))) - set(item)):
        idle = listing(forecast.items[at] for at in unsold)
        reading.warn(f"{source} has nothing for {idle}, which counts as no demand.")
    demand = np.zeros_like(forecast.demand)
    known = item >= 0
    np.add.at(demand, np.ix_(np.array(period), item[known]), actuals.demand[inside][:, known])
    return demand


def _outside(own: Timeline, forecast: Timeline) -> set[int]:
    """The periods before the forecast's first or after its last."""
    calendar = forecast.calendar
    if calendar is None:  # names, whose order is the file's
        known = set(map(loosely, forecast.labels))
        shared = [at for at, label in enumerate(own.labels) if loosely(label) in known] or [0]
        return set(range(len(own.labels))) - set(range(shared[0], shared[-1] + 1))
    last = calendar.place(forecast.moments[-1])
    return {
        at
        for at, moment in enumerate(own.moments)
        if calendar.holds(moment) and not 0 <= calendar.place(moment) <= last
    }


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
    _, names = sheet[table.at["path"][0]].distinct()
    if not names:
        raise InputError(f"{sheet.source}: there is nothing below the header. Add the paths.")
    require_memory(f"{len(names):,} paths", 5 * len(names) * forecast.demand.size, "Give fewer")
    keys, columns = {"path": names, "item": forecast.items}, {"quantity": Column("amount", True, 1)}
    found = read_attributes(table, keys, forecast.timeline, columns, reading)
    paths = found.values("quantity", np.nan).swapaxes(0, 1)
    for path, period, item in np.argwhere(np.isnan(paths))[:1]:
        reading.warn(
            f'{sheet.source}: path "{names[path]}" has nothing for "{forecast.items[item]}" in '
            f"period {forecast.timeline.labels[period]}. That counts as no demand "
            f"({np.isnan(paths).sum():,} in all)."
        )
    return np.nan_to_num(paths)


def read_route_matrix(files: Source, lines: list[str], items: list[str]) -> dict[str, Any] | None:
    """`listed` and `unit_time`, which is NaN for a mark; or None if the routes are no matrix."""
    sheet, reading = files.tables.get("routes"), files.reading
    arrays = None if sheet is None else _matrix(sheet, lines, items, reading)
    if arrays is None and reading.route_matrix:
        reading.warn("--route-matrix is not used, since no table of routes is a matrix.")
    return arrays


def _matrix(
    sheet: Sheet, lines: list[str], items: list[str], reading: Reading
) -> dict[str, Any] | None:
    header = from_header(sheet, ("item", "line"), reading.unrecorded()).header
    has_item, has_line = (columns_titled(header, name) for name in ("item", "line"))
    has_line = has_line or columns_titled(header, "plant")
    names = {"line": lines, "item": items}
    titles = {noun: set(map(loosely, own)) for noun, own in names.items()}
    titles["item"] |= reading.codes.keys()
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
        and (loosely(title) in titles[across] or (sheet[at].holds_amounts and not is_total(title)))
    ]
    sheet = sheet.where(~sheet[key].rows_with(is_total))
    if beside := sheet.titles(sheet.other_columns(key, *columns)):
        reading.warn(f"{sheet.source}: left out the columns {listing(beside)}.")
    cells = {across: [(0, at) for at in columns], down: [(row, key) for row in sheet.body]}
    (line, _), (item, factors) = (
        _matrix_places(sheet, noun, known, cells[noun], reading) for noun, known in names.items()
    )
    times = _matrix_times(sheet, columns, across, reading)
    unit_time = np.full((len(lines), len(items)), np.nan)
    unit_time[np.ix_(line, item)] = (times.T if across == "line" else times) / factors
    return {"listed": unit_time >= 0, "unit_time": np.where(unit_time > 0, unit_time, np.nan)}


def _matrix_places(
    sheet: Sheet, noun: str, known: list[str], cells: list[tuple[int, int]], reading: Reading
) -> tuple[list[int], Floats]:
    """Each cell's place among the `known`, and the units of an item that it stands for."""

    def blame(at: int, cause: str) -> InputError:
        return sheet.error(*cells[at], cause)

    names, factors = [sheet.text(*cell) for cell in cells], np.ones(len(cells))
    if noun == "item":
        items = translated(Axis(np.arange(len(names)), names, blame), reading)
        names, factors = items.axis.labels, items.factors
    places = match_names(sheet.source, noun, names, known, reading, blame)
    if repeat := first_repeat(np.array(places)):
        raise blame(repeat[0], f'the {noun} "{names[repeat[0]]}" stands more than once. Keep one.')
    return places, factors


def _matrix_times(sheet: Sheet, columns: list[int], across: str, reading: Reading) -> Floats:
    """The time for a unit, NaN where there is no route, and 0 for a mere mark."""
    cells = [[sheet.text(row, at).casefold() for at in columns] for row in sheet.body]
    texts = np.array(cells, dtype=object).reshape(-1, len(columns))
    for column in columns:
        sheet.names(sheet.body, column)  # which refuses a formula's error
    if all(is_empty(text) or text in {*_MARKS, "0", "no", "n", "false"} for text in texts.flat):
        reading.note(f"{sheet.source}: each mark in the matrix is a route.")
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
    reading.note(
        f"{sheet.source}: its cells are {reading.route_matrix}, and an empty one or 0 is no route."
    )
    values[values == 0] = np.nan
    return 1 / values if reading.route_matrix == "rates" else values
