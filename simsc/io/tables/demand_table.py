"""A table of demand, in any layout, as an array of periods by items."""

from collections import Counter
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.io.tables.demand_block import Axis, Block, block_of, first_cell
from simsc.io.tables.layouts import NoDemandTable, stock_columns
from simsc.io.tables.left_out import units_of
from simsc.io.tables.names import loosely
from simsc.io.tables.past_timeline import build_past_timeline
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.timeline import Blame, Placing, Timeline, build_timeline
from simsc.io.tables.unknowns import unknown_cells
from simsc.plant.arrays import Floats, Ints
from simsc.plant.errors import InputError, listing, require_size


class DemandTable(NamedTuple):
    items: list[str]
    timeline: Timeline
    demand: Floats  # (periods, items)
    item_titles: list[str]  # the columns that name an item
    blame_item: Blame
    blame_period: Blame
    stock_titles: Sequence[str] = ()  # of columns of stock that stand beside the demand
    units: Mapping[str, str] = MappingProxyType({})  # by item, where the table tells


def read_demand(sheet: Sheet, reading: Reading, month_first: bool | None = None) -> DemandTable:
    """An empty cell is no demand."""
    block = block_of(sheet, reading)
    if (empty := np.isnan(block.values)).any():
        cause = f"an empty quantity counts as 0 ({empty.sum():,} in all)."
        reading.warnings.append(str(first_cell(block, empty, cause)))
    labels, blame, fill = block.periods.labels, block.periods.blame, block.layout.kind == "orders"
    placing = build_timeline(
        sheet.source, labels, reading, blame, fill=fill, month_first=month_first
    )
    return _added_up(block, placing, reading)[0]


def read_history(sheet: Sheet, reading: Reading, ahead: Timeline | None = None) -> DemandTable:
    """NaN is unknown. The periods are evenly spaced, and of the kind of those `ahead`."""
    block, source = block_of(sheet, reading), sheet.source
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
    if orders and not listed.all():
        reading.notes.append(f"{source}: an item with no row in a period had no sale.")
    return table


def is_demand(sheet: Sheet, reading: Reading) -> bool:
    """One with a faulty cell is, so that it does not lose to another sheet unseen."""
    try:
        block_of(sheet, reading.unrecorded())
    except InputError as error:
        return not isinstance(error, NoDemandTable)
    return True


def _added_up(block: Block, placing: Placing, reading: Reading) -> tuple[DemandTable, Ints]:
    """The table, in which an empty cell adds nothing, and the place of each item's label."""
    sheet, items, periods, period_at = block.sheet, block.items, block.periods, placing.places
    item_at, names = _item_places(sheet.source, items, reading)
    if block.layout.kind != "orders":
        _refuse_repeats(block, item_at, placing.parts, reading)

    shape = len(placing.timeline.labels), len(names)
    for what, count in zip(("periods", "items"), shape, strict=True):
        require_size(sheet.source, what, count, "Check that the right columns are read.")
    require_size(sheet.source, "periods x lines x items", shape[0] * shape[1], "Use --bucket.")
    # Labels in a bucket that is dropped go to one more period, which is then cut off.
    starts = np.where(period_at < 0, shape[0], period_at) * shape[1]
    cell = (starts[periods.places] + item_at[items.places]).ravel()
    values = np.where(np.isnan(block.values), 0, block.values).ravel()
    cells = np.bincount(cell, values, (shape[0] + 1) * shape[1])[: -shape[1]]
    demand = cells.reshape(shape).astype(float)
    if (demand < 0).any():
        reading.warnings.append(
            f"{sheet.source}: returns exceed demand in {np.count_nonzero(demand < 0):,} periods "
            f"of an item, by {-demand[demand < 0].sum():g} in all. Those count as 0."
        )
    stock = stock_columns(sheet, reading)
    table = DemandTable(
        names,
        placing.timeline,
        np.maximum(demand, 0),
        [sheet.header[at] for at in block.layout.item],
        lambda at, cause: items.blame(int(np.argmax(item_at == at)), cause),
        lambda at, cause: periods.blame(int(np.argmax(period_at == at)), cause),
        stock_titles=[sheet.header[at] for at in stock if at not in block.layout.values],
        units=units_of(sheet, block.layout.item, block.columns[0], block.layout.left_out(sheet)),
    )
    return table, item_at


def _item_places(source: str, items: Axis, reading: Reading) -> tuple[Ints, list[str]]:
    if "" in items.labels:
        raise items.blame(items.labels.index(""), "this item has no name. Give it one.")
    places, names = pd.factorize(np.array(items.labels, dtype=object))
    alike = Counter(map(loosely, names))
    if twins := [name for name in names if alike[loosely(name)] > 1]:
        reading.warnings.append(f"{source}: {listing(twins)} look alike, and stay different items.")
    return places, list(names)


def _refuse_repeats(block: Block, item_at: Ints, parts: Ints, reading: Reading) -> None:
    """`item_at` and `parts` are equal for labels that mean the same."""
    header, layout = block.sheet.header, block.layout
    item, period = block.items.places, block.periods.places
    by_item, by_period = item_at[item.ravel()], parts[period.ravel()]
    if layout.kind == "rows" and layout.period:  # an item has a row for each year
        by_item = by_item * len(block.periods.labels) + period[:, 0]
        by_period = by_period[: period.shape[1]]
    spare = listing(filter(None, (header[at] for at in layout.left_out(block.sheet))))
    mends = {
        ("rows", "item"): f" To tell them apart by one of {spare}, give --item-column twice."
        * bool(spare),
        ("rows", "period"): " If they lie in different years, write the year in the titles.",
        ("columns", "period"): " If a column names the items, give --item-column and "
        "--quantity-column.",
    }
    for noun, axis, same in (("item", block.items, by_item), ("period", block.periods, by_period)):
        repeated = axis.places.ravel()[np.flatnonzero(pd.Series(same).duplicated())]
        if len(repeated) and not reading.adds_up:
            raise axis.blame(
                int(repeated[0]),
                f'the {noun} "{axis.labels[repeated[0]]}" stands more than once.'
                f"{mends.get((layout.kind, noun), '')} If they are parts of one demand, "
                "--duplicates sum adds them up.",
            )
        if len(repeated):
            names = listing(dict.fromkeys(axis.labels[at] for at in repeated))
            reading.notes.append(f"Added up the repeats of the {noun} {names}.")
