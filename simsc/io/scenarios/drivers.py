"""Prices, promotions and the like, from a table of their own or from columns beside the sales."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from simsc.io.read.cells import has_repeats
from simsc.io.read.periods import any_moment
from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Sheet, read_numbers
from simsc.io.read.vocabulary import PERIOD_PARTS, columns_named, squeezed, words_of
from simsc.io.scenarios.sources import Source
from simsc.io.tidy.aliases import items_of
from simsc.io.tidy.attribute_table import YES_NO
from simsc.io.tidy.demand_rows import demand_rows
from simsc.io.tidy.demand_table import block_in, flags_for
from simsc.io.tidy.entries import EVERY, Entries, Grid, for_all, periods_in
from simsc.io.tidy.headers import require_titles
from simsc.io.tidy.names import loosely
from simsc.io.tidy.period_columns import settle_period
from simsc.io.tidy.rows import DEMAND_COLUMNS, wanted_rows
from simsc.plant.arrays import Floats, ratio
from simsc.plant.errors import InputError, listing, require_memory

_PRICE = re.compile(r"price|prix|preis|precio|prezzo|prijs")
_OUTCOME = re.compile(r"(net |gross |total )?(sales|revenue|turnover|umsatz)( amount| value)?")
_LONE = "driver"  # the name of one whose table has no title for it
_Found = Iterator[tuple[str, Entries]]


def read_drivers(files: Source, grid: Grid) -> dict[str, Any]:
    """The table's values win over the export's, where both have a driver of one name."""
    reading, sheet = grid.reading, files.tables.get("drivers")
    if sheet is None and not reading.driver_columns:
        return {}
    if grid.past is None:
        place = sheet.source if sheet else "--driver-column"
        raise InputError(f"{place}: the effects of drivers are learnt from sales. Give --history.")
    beside = [(*own, False) for own in _beside_sales(files, grid)]
    own_table = [(*own, True) for own in _of_table(sheet, grid)] if sheet else []
    cells = (grid.before + len(grid.forecast.demand)) * len(grid.forecast.items)
    require_memory("The drivers", 4 * cells * len(beside + own_table), "Give fewer")
    names, drivers = dict[str, str](), dict[str, Floats]()
    for title, entries, strict in beside + own_table:
        name, values = names.setdefault(squeezed(title), title), _placed(entries, grid, strict)
        drivers[name] = np.where(np.isnan(values), drivers.get(name, np.nan), values)
    source = (beside + own_table)[-1][1].sheet.source
    for name, values in drivers.items():
        _require_foreknown(source, name, values[: grid.before], grid.past.demand)
        _settle_gaps(source, name, values, grid)
    return {"drivers": np.stack(list(drivers.values()), axis=2), "driver_names": list(drivers)}


def _placed(entries: Entries, grid: Grid, strict: bool) -> Floats:
    """(past periods + periods, items). Several values in one period are averaged."""
    shape = grid.before + len(grid.forecast.demand), len(grid.forecast.items)
    grid = grid if strict else grid._replace(reading=grid.reading.unrecorded())
    period = grid.periods(entries.sheet.source, entries.periods)
    for at in np.flatnonzero(period == EVERY)[: int(strict)]:
        raise entries.error(at, "this value has no period. Give it one.")
    for ahead, past in _repeated_labels(grid).items():
        period[period == ahead] = past
    within = (period >= -grid.before) & (period < len(grid.forecast.demand))
    if strict and not within.all():
        periods = "that lie outside the history and the horizon"
        grid.reading.note(f"{entries.sheet.source}: skipped the rows {periods}.")
    entries, period = entries.where(within), period[within] + grid.before
    item = grid.items(entries.sheet.source, entries.items, strict)
    width = shape[1] + 1  # with a last column for all items
    cell = (period * width + np.minimum(item, shape[1]))[item >= 0]
    total, count = (
        np.bincount(cell, own, shape[0] * width) for own in (entries.values[item >= 0], None)
    )
    mean = ratio(total, count, np.nan).reshape(-1, width)
    return np.where(np.isnan(mean[:, :-1]), mean[:, -1:], mean[:, :-1])


def _repeated_labels(grid: Grid) -> dict[int, int]:
    """The weeks or months ahead that have the label of a past one. A driver's row is for that."""
    past = grid.past.timeline.labels if grid.past and grid.forecast.timeline.calendar else []
    places = {label: at for at, label in enumerate(past, -len(past))}
    ahead = enumerate(grid.forecast.timeline.labels)
    return {at: places[label] for at, label in ahead if label in places}


def _require_foreknown(source: str, name: str, values: Floats, sales: Floats) -> None:
    """Sales among the drivers would let a backtest see the future."""
    both = ~np.isnan(values + sales) & (sales > 1)
    if _OUTCOME.fullmatch(words_of(name)) or (both.any() and (values == sales)[both].all()):
        raise InputError(
            f'{source}: "{name}" follows from the sales, so it is not known in advance. Remove it.'
        )


def _settle_gaps(source: str, name: str, values: Floats, grid: Grid) -> None:
    """A list of the promotions or holidays alone means that the other periods have none."""
    given, reading = ~np.isnan(values), grid.reading
    if not given[: grid.before].any():
        raise InputError(
            f'{source}: "{name}" has no value within the history, so its effect cannot be learnt. '
            "Add its past values, or give the effect as an override."
        )
    listed = np.flatnonzero(given.any(axis=1))
    few = given[listed[0] : listed[-1] + 1, given.any(axis=0)].mean() < 0.5
    events = (few or np.ptp(values[given]) == 0) and values[given].all()
    if events and not _PRICE.search(words_of(name)):
        values[~given] = 0
        values[grid.before :][list(_repeated_labels(grid))] = np.nan
        reading.note(f'{source}: "{name}" is taken to be 0 wherever it is not given.')
        return
    lacking = given[: grid.before].any(axis=0) & ~given[grid.before :]
    if lacking.any():
        first = int(lacking.any(axis=1).argmax())
        reading.note(
            f'{source}: "{name}" takes its usual value where it has none, as in '
            f"{grid.forecast.timeline.labels[first]}. Give its planned values in --drivers.",
            doubt=not given[grid.before].any(),
        )


def _beside_sales(files: Source, grid: Grid) -> _Found:
    """Those that the flag names, in the history's rows and in any forecast's."""
    reading, found = grid.reading.unrecorded(), set()
    if not reading.driver_columns:
        return
    sheets = [files.tables[role] for role in ("forecast", "history") if role in files.tables]
    for sheet, table in zip(sheets[::-1], (grid.past, grid.forecast), strict=False):
        whole = wanted_rows(sheet, DEMAND_COLUMNS, reading)
        if not (columns := columns_named(whole.header, reading.driver_columns)):
            continue
        assert table is not None and table.rows is not None
        if (block := block_in(*table.rows, reading)).layout.kind == "rows":
            raise whole.error(0, columns[0], "this has no value for each period. Give --drivers.")
        rows = np.searchsorted(whole.row_numbers, block.sheet.row_numbers[block.rows])
        figures, shape = _figures(whole), block.values.shape
        for column in columns:
            values = np.broadcast_to(read_numbers(figures, rows, [column], reading), shape)
            found.add(squeezed(whole.header[column]))
            yield whole.header[column], Entries.of(block, values)
    for title in (own for own in reading.driver_columns if squeezed(own) not in found):
        wanted_rows(sheets[-1], DEMAND_COLUMNS, reading).column_named(title, "--driver-column")


def _of_table(sheet: Sheet, grid: Grid) -> _Found:
    reading = flags_for(sheet, grid.reading, grid.forecast.item_titles).but(driver_column=None)
    sheet = wanted_rows(sheet, ("item", "period"), reading)
    if not len(sheet.body):
        raise InputError(f"{sheet.source}: there is nothing below the header. Add the drivers.")
    header = sheet.header
    items = columns_named(header, reading.item_columns or grid.forecast.item_titles)
    items = items or sheet.titled("item")[:1]
    dates = sheet.titled("period") or [at for at in sheet.columns if sheet[at].holds_dates][:1]
    period = columns_named(header, reading.period_columns)
    period = period or (dates and settle_period(sheet, dates)) or []
    others = sheet.other_columns(*items, *period)
    known = {*map(loosely, grid.forecast.items), *reading.codes}
    if sum(any_moment(title) is not None for title in header) > 1 or (
        not items and others and all(loosely(header[at]) in known for at in others)
    ):
        yield from _of_wide_table(sheet, reading)
        return
    if not period:
        raise InputError(f'{sheet.source}: the column "period" is missing. Add it.')
    require_titles(sheet, others)
    others = [
        at for at in others if not sheet[at].is_titled("description", "period", *PERIOD_PARTS)
    ]
    free = [at for at in others if not sheet[at].is_titled("item", "place", "document")]
    free = [at for at in free if not sheet[at].holds_dates]
    columns = [at for at in free if any(map(_is_figure, filter(None, sheet[at].distinct()[1])))]
    if not columns:
        raise InputError(f"{sheet.source}: no column holds numbers. Add one for each driver.")
    if texts := [header[at] for at in others if at not in columns]:
        reading.warn(f"{sheet.source}: left out {listing(texts)}. A driver is a column of numbers.")
    if has_repeats(sheet.groups([*items, *period])):
        reading.warn(f"{sheet.source}: the values of rows for one item and period are averaged.")
    rows = sheet.body
    axes = (
        items_of(sheet, rows, items, reading).axis if items else for_all(sheet, rows),
        periods_in(sheet, rows, period, reading),
    )
    numbers = read_numbers(_figures(sheet), rows, columns, reading)
    for column, values in zip(columns, numbers.T, strict=True):
        entries = Entries(sheet, rows, 0 * rows + column, values, *axes)
        yield header[column], entries.where(~np.isnan(values))


def _of_wide_table(sheet: Sheet, reading: Reading) -> _Found:
    """Laid out as a forecast may be. A column names the drivers, if there are several."""
    parts = {_LONE: sheet}
    for column in (sheet.titled(_LONE) or sheet.titled("key figure"))[:1]:
        places, names = sheet[column].distinct()
        rest = sheet.without_columns([column])
        parts = {name: rest.where(places == at) for at, name in enumerate(names)}
    for name, part in parts.items():
        block = block_in(*demand_rows(part, reading), reading)
        yield name, Entries.of(block, block.values / block.factors)


def _is_figure(text: str) -> bool:
    """Also with a unit, which is then refused where it stands."""
    return text.casefold() in YES_NO or bool(re.match(r"[^\w]{0,2}\d|[A-Z]{3} \d", text))


def _figures(sheet: Sheet) -> Sheet:
    """With yes and no as 1 and 0, and with no percent signs."""

    def figure(cell: Any) -> Any:
        if not isinstance(cell, str) or not cell:
            return cell
        return YES_NO.get(cell.casefold(), cell.removesuffix("%").strip())

    return replace(sheet, cells=np.array(list(map(figure, sheet.cells)), dtype=object), role="")
