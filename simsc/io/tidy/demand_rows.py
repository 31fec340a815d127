"""The rows and columns of a sheet that hold demand, with every other one accounted for."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from simsc.io.read.cells import as_text, has_repeats
from simsc.io.read.reading import Reading, flag
from simsc.io.read.sheets import Sheet
from simsc.io.read.vocabulary import (
    columns_named,
    is_titled,
    is_total,
    is_unit,
    is_vague,
    mentions_total,
    squeezed,
    unit_in_title,
    unit_named,
)
from simsc.io.tidy.aliases import unconverted
from simsc.io.tidy.figures import holds_key_figures, own_figure, stock_columns
from simsc.io.tidy.headers import require_titles
from simsc.io.tidy.layouts import Layout, find_layout
from simsc.io.tidy.long_layout import NoDemandTable, no_single
from simsc.io.tidy.period_columns import may_be_period, period_names, require_one_period
from simsc.io.tidy.rows import (
    DELIVERED,
    DEMAND_COLUMNS,
    STILL_OPEN,
    booking_column,
    issues_alone,
    quantities_titled,
    require_no_overlap,
    status_columns,
    unsettled,
    wanted_rows,
    without_open_orders,
    without_void_rows,
)
from simsc.plant.arrays import Ints
from simsc.plant.errors import InputError, listing

_COUNT = "one unit a row"


def demand_rows(sheet: Sheet, reading: Reading) -> tuple[Sheet, Layout]:
    sheet = wanted_rows(sheet, DEMAND_COLUMNS, reading)
    sheet = sheet.without_columns(columns_named(sheet.header, reading.driver_columns))
    if not len(sheet.body):
        raise NoDemandTable(f"{sheet.source}: there is nothing below the header. Add the demand.")
    sheet = without_void_rows(sheet, reading)
    if not len(sheet.body):
        raise InputError(f"{sheet.source}: none of its rows counts. Choose some with --where.")
    return _accounted_for(issues_alone(sheet, reading), reading)


def _accounted_for(sheet: Sheet, reading: Reading) -> tuple[Sheet, Layout]:
    layout = find_layout(sheet, reading)
    if not layout.values and layout.kind == "orders":
        counted = f"{sheet.source}: it has no quantities, so each row counts as one unit."
        reading.note(counted, doubt=not reading.layout)
        sheet = sheet.with_column(_COUNT, 1.0)
        return _accounted_for(sheet, reading.but(layout="orders", quantity_column=_COUNT))
    if not layout.values:
        raise NoDemandTable(f"{sheet.source}: no column holds quantities. Write it as item,1,2,3.")
    left_out = layout.left_out(sheet)
    require_titles(sheet, left_out)
    if layout.kind == "orders":
        past = sheet.role == "history" and without_open_orders(sheet, layout.period, reading)
        if past:
            past, closed = _accounted_for(past, reading)
            return past, replace(closed, with_open=sheet)
        require_no_overlap(sheet, layout.period, reading)

    @cache
    def groups() -> Ints:
        """Equal for the rows that would be added up."""
        items = sheet.groups(layout.item)
        if not layout.period:
            return items
        places, labels = period_names(sheet, sheet.body, layout.period, reading.unrecorded())
        return items * len(labels) + places

    dated_rows = layout.period and layout.kind != "rows"
    for column in unsettled(sheet, left_out, reading):
        if holds_key_figures(sheet, column):
            if narrowed := _of_one_figure(sheet, column, groups(), reading):
                return _accounted_for(narrowed, reading)
        elif dated_rows and may_be_period(sheet, layout.period, column):
            require_one_period(sheet, layout.period, column, groups(), reading)
        elif layout.kind == "orders" and not reading.item_columns:
            _require_one_item(sheet, layout.item, column, groups)
    require_one_unit(sheet, layout.item, layout.values[0], left_out, reading)
    if layout.kind == "orders" or reading.adds_up:
        _warn_of_sole_difference(sheet, layout, groups, reading)
    _explain(sheet, layout, reading)
    return sheet, layout


def _explain(sheet: Sheet, layout: Layout, reading: Reading) -> None:
    header, left_out = sheet.header, layout.left_out(sheet)
    if layout.kind == "orders":
        item, quantity = listing(sheet.titles(layout.item)), header[layout.values[0]]
        reading.note(
            f'{sheet.source}: each row is an order; "{quantity}" is added up by {item} and '
            f"{listing(sheet.titles(layout.period))}."
        )
    elif layout.kind == "columns":
        reading.note(f"{sheet.source}: items are in columns, and periods in rows.")
    elif not reading.item_columns and not sheet.titled("item"):
        reading.note(f"{sheet.source}: the first column names the items.")

    used: list[int | None] = [*stock_columns(sheet, reading)]  # by the scenario's loader
    if layout.kind == "orders" and sheet.role in ("history", "orders"):
        used += [booking_column(sheet, layout.period, layout.values), *status_columns(sheet)]
    if sheet.role == "orders":
        used += map(header.index, quantities_titled(sheet, f"{STILL_OPEN}|{DELIVERED}"))
    if left_out := [at for at in left_out if at not in used]:
        doubt = layout.kind != "orders" and any(sheet[at].holds_numbers for at in left_out)
        lone = layout.kind == "columns" and len(layout.values) == 1
        lone = lone and not all(sheet[at].is_titled("period", "unit") for at in left_out)
        names = listing(map(sheet.column_name, left_out), 12)
        mend = " If one names the items, give --item-column." if lone else ""
        reading.note(f"{sheet.source}: left out the columns {names}.{mend}", doubt or lone)


def row_labels(
    sheet: Sheet,
    keys: list[int],
    left_out: list[int],
    every: bool = True,
    known: Container[str] = (),
) -> list[str]:
    """What tells whether a row is a total: such a word in any column, or else the row's name.

    A total among orders lacks a key or says so, which spares naming `every` row. A `known` item
    is no total, whatever its name.
    """
    labels = ["data"] * len(sheet.body)
    for row in sheet.body[np.any([sheet.codes[1:, at] == 0 for at in keys], axis=0) | every]:
        name = " ".join(filter(None, (sheet.text(row, column) for column in keys)))
        texts = (sheet.text(row, column) for column in left_out)
        labels[row - 1] = "data" if name in known else name or next(filter(is_total, texts), "")
    for column in (*keys, *(at for at in left_out if sheet[at].few_values)):
        codes = np.flatnonzero(np.bincount(sheet.codes[1:, column]))
        names = dict(zip(codes, map(as_text, sheet.cells[codes]), strict=True))
        totals = [code for code, name in names.items() if is_total(name) and name not in known]
        if 0 < len(totals) < len(names):
            for at in np.flatnonzero(np.isin(sheet.codes[1:, column], totals)):
                labels[at] = names[totals[0]]
    return labels


def _of_one_figure(sheet: Sheet, column: int, groups: Ints, reading: Reading) -> Sheet | None:
    """The rows of the table's own key figure, if several stand for one item and period."""
    if not (rows := sheet[column].tells_apart(groups, squeezed)):
        return None
    _, texts = sheet[column].distinct()
    spelled = {squeezed(text): text for text in texts if text and not is_total(text)}
    title, names = sheet.header[column], list(spelled.values())
    figure, rule = own_figure(names, sheet.role), flag("where", f"{title}=VALUE")
    if not figure:
        cause = f'"{title}" tells apart rows that must not be added up: {listing(names, 12)}.'
        raise sheet.error(rows[1], column, f"{cause} Keep one with {rule}.")
    reading.warn(
        f'{sheet.source}: of {listing(names, 12)}, only the rows of "{figure}" are read as the '
        f"{sheet.role}. Choose others with {rule}."
    )
    own = sheet[column].rows_with(lambda text: squeezed(text) == squeezed(figure))
    return sheet.where(own).trimmed()


def require_one_unit(
    sheet: Sheet, items: list[int], quantity: int, left_out: Sequence[int], reading: Reading
) -> None:
    sheet = unconverted(sheet, items, quantity, reading)
    for column in (at for at in left_out if sheet[at].holds_units):
        rows = sheet[column].tells_apart(sheet.groups(items), unit_named)
        if not rows:
            continue
        name = " / ".join(sheet.text(rows[0], at) for at in items) or "the table"
        first, second = (sheet.text(row, column) for row in rows)
        cause = f'"{name}" is counted in both {first} and {second}.'
        if not reading.adds_up:
            rule = flag("where", f"{sheet.header[column]}!={second}")
            mend = f"Convert them with --aliases, or leave those rows out with {rule}."
            same = "If both mean the same, give --duplicates sum."
            raise sheet.error(rows[1], column, f"{cause} {mend} {same}")
        reading.warn(sheet.error(rows[1], column, f"{cause} They are added up."))


def _require_one_item(
    sheet: Sheet, item: list[int], column: int, groups: Callable[[], Ints]
) -> None:
    title = sheet.header[column]
    rival = is_titled(title, "item") and not is_titled(title, "description") and not is_vague(title)
    passed_over = column in sheet.titled("item")  # it numbers an order's lines
    if rival and not passed_over and sheet[column].tells_apart(groups()):
        raise no_single(sheet, "item", sorted([*item, column]), ", twice to join both")


def units_of(
    sheet: Sheet, items: list[int], column: int, left_out: Sequence[int], reading: Reading
) -> dict[str, str]:
    """By item, as a column of units or the title of the quantities' `column` says."""
    sheet = unconverted(sheet, items, column, reading)
    found = [at for at in left_out if sheet[at].holds_units][:1]
    titled = unit_in_title(sheet.header[column])
    if not items or not (found or titled):
        return {}
    places, names = sheet.names(sheet.body, *items)
    rows = np.unique(places, return_index=True)[1] + 1
    units = (titled or sheet.text(row, found[0]) for row in rows)
    return dict(zip(names, units, strict=True))


def _warn_of_sole_difference(
    sheet: Sheet, layout: Layout, groups: Callable[[], Ints], reading: Reading
) -> None:
    """A column of a few values that alone tells the rows apart may hold sites, or key figures."""
    mend = ""
    if layout.kind == "columns":
        mend = " If it names the items, give --item-column and --quantity-column."
    for column in unsettled(sheet, layout.left_out(sheet), reading):
        values, title = sheet[column].few_values, sheet.header[column]
        if len(values) < 2 or is_titled(title, "document", "description"):
            continue
        if sheet[column].holds_numbers and not is_titled(title, "place"):
            continue
        own = groups() * (len(values) + 1) + sheet.groups([column])
        if has_repeats(groups()) and not has_repeats(own) and not sheet[column].holds_times:
            parts = [value for value in values if not mentions_total(value)]
            reading.warn(
                f'{sheet.source}: rows that differ in "{title}", as {listing(parts)} do, are '
                f"added up. To keep one, give {flag('where', title + '=VALUE')}.{mend}"
            )
            return


def require_same_units(source: str, own: Mapping[str, str], demand: Mapping[str, str]) -> None:
    """Each maps an item to its unit. A spelling that is not known may mean the same."""
    for item in (item for item in own if item in demand):
        units = own[item], demand[item]
        if all(map(is_unit, units)) and len(set(map(unit_named, units))) > 1:
            raise InputError(
                f'{source}: "{item}" is counted in {units[0]}, but its demand in {units[1]}. '
                "Convert one with --aliases, or if both mean the same, name the units alike."
            )
