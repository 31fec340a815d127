"""The forecast and the actuals, in any layout, as an array of periods by items."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.io.tables.headers import from_header
from simsc.io.tables.layouts import Layout, NoDemandTable, find_layout, item_names
from simsc.io.tables.names import loosely, match_names, match_periods
from simsc.io.tables.numbers import read_numbers
from simsc.io.tables.period_labels import without_time
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.timeline import Blame, Timeline, build_timeline
from simsc.io.tables.totals import find_totals, is_total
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


class _Axis(NamedTuple):
    """The items or periods of a block of quantities."""

    places: Ints  # of each quantity's label; broadcasts against the block
    labels: list[str]
    blame: Blame


def read_demand(sheet: Sheet, reading: Reading, month_first: bool | None = None) -> DemandTable:
    sheet = from_header(sheet, ("item", "period", "quantity"), reading)
    if not len(sheet.body):
        raise NoDemandTable(f"{sheet.source}: there is nothing below the header. Add the demand.")
    layout = find_layout(sheet, reading)
    rows, columns, values = _quantities(sheet, layout, reading)
    _settle_cells(sheet, rows, columns, values, reading)

    header = sheet.header
    titles = [header[at] for at in columns]
    across = _Axis(
        np.arange(len(columns)), titles, lambda at, cause: sheet.error(0, columns[at], cause)
    )
    items = across if layout.kind == "columns" else _down(sheet, rows, layout.item)
    periods = across if layout.kind == "rows" else _down(sheet, rows, [layout.period], True)
    fill = layout.kind == "orders"
    timeline, period_at = build_timeline(
        sheet.source, periods.labels, reading, periods.blame, fill=fill, month_first=month_first
    )
    item_at, names = _item_places(sheet.source, items, reading)
    if not fill:
        _refuse_repeats("item", items, item_at, reading)
        days = pd.factorize(np.array(periods.labels, dtype=object))[0]
        _refuse_repeats("period", periods, days if reading.bucket else period_at, reading)

    shape = len(timeline.labels), len(names)
    for what, count in zip(("periods", "items"), shape, strict=True):
        require_size(sheet.source, what, count, "Check that the right columns are read.")
    require_size(sheet.source, "periods x lines x items", shape[0] * shape[1], "Use --bucket.")
    period, item = np.broadcast_arrays(period_at[periods.places], item_at[items.places])
    kept = period >= 0
    cells = np.bincount((period * shape[1] + item)[kept], values[kept], shape[0] * shape[1])
    demand = cells.reshape(shape)
    if (demand < 0).any():
        reading.warnings.append(
            f"{sheet.source}: returns exceed demand in {np.count_nonzero(demand < 0):,} periods "
            f"of an item, by {-demand[demand < 0].sum():g} in all. Those count as 0."
        )
    return DemandTable(
        names,
        timeline,
        np.maximum(demand, 0),
        [header[at] for at in layout.item],
        lambda at, cause: items.blame(int(np.argmax(item_at == at)), cause),
        lambda at, cause: periods.blame(int(np.argmax(period_at == at)), cause),
    )


def read_actuals(sheet: Sheet, forecast: DemandTable, reading: Reading) -> Floats:
    """The actuals in the forecast's order of periods and items."""
    # The flags for columns and layout serve the actuals only if those need them too.
    own = replace(reading, layout=None, item_column=None, period_column=None, quantity_column=None)
    named = [*reading.item_columns, reading.period_column, reading.quantity_column]
    top = {
        sheet.text(row, at)
        for row in range(len(sheet.codes))[:60]
        for at in range(sheet.codes.shape[1])
    }
    if any(named) and set(filter(None, named)) <= top:
        own = replace(reading)
    elif len(forecast.item_titles) > 1 and set(forecast.item_titles) <= top:
        own.item_column = forecast.item_titles
    own.notes, own.warnings = reading.notes, reading.warnings
    actuals, source = read_demand(sheet, own, forecast.timeline.month_first), sheet.source

    labels = actuals.timeline.labels
    period = match_periods(source, labels, forecast.timeline, reading, actuals.blame_period)
    item = match_names(source, "item", actuals.items, forecast.items, reading, actuals.blame_item)
    if lacking := sorted(set(range(len(forecast.demand))) - set(period)):
        names = listing(forecast.timeline.labels[at] for at in lacking)
        raise InputError(f"{source}: the forecast's period {names} is missing. Add it.")
    if len(period) > len(forecast.demand):
        reading.notes.append(f"{source}: its periods were added up into the forecast's.")
    if unsold := sorted(set(range(len(forecast.items))) - set(item)):
        names = listing(forecast.items[at] for at in unsold)
        reading.warnings.append(f"{source} has nothing for {names}, which counts as no demand.")
    demand = np.zeros_like(forecast.demand)
    np.add.at(demand, np.ix_(period, item), actuals.demand)
    return demand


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


def _settle_cells(
    sheet: Sheet, rows: Ints, columns: Ints, values: Floats, reading: Reading
) -> None:
    """Apply the rules for empty and negative cells to `values`."""

    def first(chosen: Bools, cause: str) -> InputError:
        row, column = np.argwhere(chosen)[0]
        return sheet.error(rows[row], columns[column], cause)

    if (empty := np.isnan(values)).any():
        cause = f"an empty quantity counts as 0 ({empty.sum():,} in all)."
        reading.warnings.append(str(first(empty, cause)))
        values[empty] = 0
    if (negative := values < 0).any():
        if reading.negatives is None:
            raise first(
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
