"""A table of demand, in any layout, as an array of periods by items."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.io.tables.headers import from_header
from simsc.io.tables.layouts import Layout, NoDemandTable, find_layout, item_names
from simsc.io.tables.names import loosely
from simsc.io.tables.numbers import read_numbers
from simsc.io.tables.past_timeline import build_past_timeline
from simsc.io.tables.period_labels import without_time
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.timeline import Blame, Placing, Timeline, build_timeline
from simsc.io.tables.totals import find_totals, is_total
from simsc.io.tables.unknowns import unknown_cells
from simsc.model.arrays import Bools, Floats, Ints
from simsc.model.errors import InputError
from simsc.model.names import listing
from simsc.model.sizes import require_size


class DemandTable(NamedTuple):
    items: list[str]
    timeline: Timeline
    demand: Floats  # (periods, items)
    item_titles: list[str]  # the columns that name an item
    blame_item: Blame
    blame_period: Blame
    listed: Bools | None = None  # in a history of one row a sale, the cells that have a row


class _Axis(NamedTuple):
    """The items or periods of a block of quantities."""

    places: Ints  # of each quantity's label; broadcasts against the block
    labels: list[str]
    blame: Blame


class _Block(NamedTuple):
    """A table's quantities, before they are added up."""

    sheet: Sheet
    layout: Layout
    rows: Ints
    columns: Ints
    values: Floats  # (rows, columns), NaN where a cell is empty
    items: _Axis
    periods: _Axis


def read_demand(sheet: Sheet, reading: Reading, month_first: bool | None = None) -> DemandTable:
    """An empty cell is no demand."""
    block = _block_of(sheet, reading)
    if (empty := np.isnan(block.values)).any():
        cause = f"an empty quantity counts as 0 ({empty.sum():,} in all)."
        reading.warnings.append(str(_first(block, empty, cause)))
    labels, blame, fill = block.periods.labels, block.periods.blame, block.layout.kind == "orders"
    placing = build_timeline(
        sheet.source, labels, reading, blame, fill=fill, month_first=month_first
    )
    return _added_up(block, placing, reading)[0]


def read_history(sheet: Sheet, reading: Reading, ahead: Timeline | None = None) -> DemandTable:
    """NaN is unknown. The periods are evenly spaced, and of the kind of those `ahead`."""
    block, source = _block_of(sheet, reading), sheet.source
    placing = build_past_timeline(source, block.periods.labels, reading, block.periods.blame, ahead)
    table, item_at = _added_up(block, placing, reading)
    label, item = np.broadcast_arrays(block.periods.places, item_at[block.items.places])
    unknown, listed = unknown_cells(source, placing, label, item, np.isnan(block.values), reading)
    orders = block.layout.kind == "orders"
    if gaps := [table.timeline.labels[at] for at in np.flatnonzero(~listed.any(axis=1))]:
        outcome = "They count as no sale" if orders else "Demand in them is unknown"
        daily = placing.timeline.calendar and placing.timeline.calendar.noun == "day"
        mend = " To plan in weeks or months, give --bucket." if daily else ""
        reading.warnings.append(f"{source} has nothing for {listing(gaps)}. {outcome}.{mend}")
    table.demand[unknown if orders else unknown | ~listed] = np.nan
    return table._replace(listed=listed if orders else None)


def _block_of(sheet: Sheet, reading: Reading) -> _Block:
    sheet = from_header(sheet, ("item", "period", "quantity"), reading)
    if not len(sheet.body):
        raise NoDemandTable(f"{sheet.source}: there is nothing below the header. Add the demand.")
    layout = find_layout(sheet, reading)
    rows, columns, values = _quantities(sheet, layout, reading)
    header = sheet.header
    titles = [header[at] for at in columns]
    across = _Axis(
        np.arange(len(columns)), titles, lambda at, cause: sheet.error(0, columns[at], cause)
    )
    items = across if layout.kind == "columns" else _down(sheet, rows, layout.item)
    periods = across if layout.kind == "rows" else _down(sheet, rows, [layout.period], True)
    block = _Block(sheet, layout, rows, columns, values, items, periods)
    _settle_negatives(block, reading)
    return block


def _added_up(block: _Block, placing: Placing, reading: Reading) -> tuple[DemandTable, Ints]:
    """The table, in which an empty cell adds nothing, and the place of each item's label."""
    sheet, items, periods, period_at = block.sheet, block.items, block.periods, placing.places
    item_at, names = _item_places(sheet.source, items, reading)
    if block.layout.kind != "orders":
        _refuse_repeats("item", items, item_at, reading)
        _refuse_repeats("period", periods, placing.parts, reading)

    shape = len(placing.timeline.labels), len(names)
    for what, count in zip(("periods", "items"), shape, strict=True):
        require_size(sheet.source, what, count, "Check that the right columns are read.")
    require_size(sheet.source, "periods x lines x items", shape[0] * shape[1], "Use --bucket.")
    period, item = np.broadcast_arrays(period_at[periods.places], item_at[items.places])
    kept = (period >= 0) & ~np.isnan(block.values)
    cells = np.bincount((period * shape[1] + item)[kept], block.values[kept], shape[0] * shape[1])
    demand = cells.reshape(shape).astype(float)
    if (demand < 0).any():
        reading.warnings.append(
            f"{sheet.source}: returns exceed demand in {np.count_nonzero(demand < 0):,} periods "
            f"of an item, by {-demand[demand < 0].sum():g} in all. Those count as 0."
        )
    table = DemandTable(
        names,
        placing.timeline,
        np.maximum(demand, 0),
        [sheet.header[at] for at in block.layout.item],
        lambda at, cause: items.blame(int(np.argmax(item_at == at)), cause),
        lambda at, cause: periods.blame(int(np.argmax(period_at == at)), cause),
    )
    return table, item_at


def _quantities(sheet: Sheet, layout: Layout, reading: Reading) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and values of the block of quantities, without its totals."""
    rows, columns = sheet.body, np.array(layout.values)
    values = read_numbers(sheet, rows, columns, reading)
    keys = [*layout.item, *[layout.period] * (layout.period >= 0)]
    if layout.kind == "orders":  # a total lacks an item or a period; that spares reading the rest
        open_rows = np.flatnonzero((sheet.codes[1:, keys] == 0).any(axis=1))
        labels = ["order"] * len(rows)
    else:
        open_rows, labels = np.arange(len(rows)), [""] * len(rows)
    beside = [at for at in range(sheet.codes.shape[1]) if at not in layout.values]
    for at in open_rows:
        name = " ".join(filter(None, (sheet.text(rows[at], column) for column in keys)))
        texts = (sheet.text(rows[at], column) for column in beside)
        labels[at] = name or next(filter(is_total, texts), "")

    source = sheet.source
    totals = find_totals(
        source, labels, values, reading, lambda at, why: sheet.error(rows[at], keys[0], why)
    )
    if layout.kind != "orders":
        titles = [sheet.text(0, at) for at in columns]
        sums = find_totals(
            source, titles, values.T, reading, lambda at, why: sheet.error(0, columns[at], why)
        )
        columns, values = columns[~sums], values[:, ~sums]
    if totals.all() or not len(columns):
        raise InputError(f"{source}: there are only totals. Add the demand.")
    return rows[~totals], columns, values[~totals]


def _first(block: _Block, chosen: Bools, cause: str) -> InputError:
    row, column = np.argwhere(chosen)[0]
    return block.sheet.error(block.rows[row], block.columns[column], cause)


def _settle_negatives(block: _Block, reading: Reading) -> None:
    sheet, values = block.sheet, block.values
    if (negative := values < 0).any():
        if reading.negatives is None:
            raise _first(
                block,
                negative,
                f"demand is {values[negative][0]:g}. Give --negatives zero to ignore such "
                "quantities, or --negatives net to take them off their period.",
            )
        fate = "count as 0" if reading.negatives == "zero" else "are taken off their periods"
        reading.notes.append(f"{sheet.source}: {negative.sum():,} negative quantities {fate}.")
        values[negative] *= reading.negatives == "net"


def _down(sheet: Sheet, rows: Ints, columns: list[int], dated: bool = False) -> _Axis:
    places, labels = item_names(sheet, rows, columns)
    if dated:
        days, distinct = pd.factorize(np.array(list(map(without_time, labels)), dtype=object))
        places, labels = days[places], list(distinct)
        require_size(sheet.source, "different dates", len(labels), "Check the period column.")

    def blame(at: int, cause: str) -> InputError:
        return sheet.error(rows[np.argmax(places == at)], columns[0], cause)

    return _Axis(places[:, None], labels, blame)


def _item_places(source: str, items: _Axis, reading: Reading) -> tuple[Ints, list[str]]:
    if "" in items.labels:
        raise items.blame(items.labels.index(""), "this item has no name. Give it one.")
    places, names = pd.factorize(np.array(items.labels, dtype=object))
    alike = Counter(map(loosely, names))
    if twins := [name for name in names if alike[loosely(name)] > 1]:
        reading.warnings.append(f"{source}: {listing(twins)} look alike, and stay different items.")
    return places, list(names)


def _refuse_repeats(noun: str, axis: _Axis, same: Ints, reading: Reading) -> None:
    """`same` is equal for labels that mean the same."""
    places = axis.places.ravel()
    repeated = places[pd.Series(same[places]).duplicated().to_numpy()]
    if len(repeated) and reading.duplicates is None:
        raise axis.blame(
            int(repeated[0]),
            f'the {noun} "{axis.labels[repeated[0]]}" stands more than once. '
            "Rename one, or give --duplicates sum to add them up.",
        )
    if len(repeated):
        names = listing(dict.fromkeys(axis.labels[at] for at in repeated))
        reading.notes.append(f"Added up the repeats of the {noun} {names}.")
