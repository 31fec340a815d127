"""The user's forecasts as they were issued, by the period before which each came."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.io.tables.attribute_table import Table, find_columns, key_rows
from simsc.io.tables.calendars import Calendar, calendar_of, days_of
from simsc.io.tables.column_kinds import holds_amounts
from simsc.io.tables.demand_table import DemandTable
from simsc.io.tables.filters import wanted_rows
from simsc.io.tables.layouts import item_names, with_samples
from simsc.io.tables.names import match_items, match_periods
from simsc.io.tables.numbers import read_numbers
from simsc.io.tables.period_columns import period_names
from simsc.io.tables.period_labels import Moment
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.timeline import Timeline, moments_of
from simsc.io.tables.titles import column_named, columns_titled, flags_for, squeezed
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.errors import InputError, require_memory

_QUANTITY = "forecast quantity"
_NO_MODEL = re.compile(r"y|index|.*-(lo|hi)-[\d.]+")  # in a table of cross-validation


class _Dates(NamedTuple):
    """For each row of a column of periods."""

    place: Ints  # from the history's first period
    order: Ints  # tells apart, and orders, the dates within a period
    opening: Bools  # whether it names a period, or its first day
    parts: Ints  # how many such dates make up its period


def read_past_forecasts(
    sheet: Sheet, history: DemandTable, ahead: Timeline, reading: Reading
) -> Floats | None:
    """(past periods + 1, leads, items), NaN where none was issued."""
    reading = flags_for(sheet, reading, history.item_titles)
    titles = reading.item_columns or history.item_titles
    named = {"period": reading.named_columns["period_column"]}
    required = ["origin", "item", "period", _QUANTITY]
    sheet = wanted_rows(sheet, required, reading)
    named["period"] = named["period"] or ["ds"]  # as forecasting libraries title it
    named[_QUANTITY] = _forecast_title(sheet, reading)
    beside = [title for title in sheet.header if _NO_MODEL.fullmatch(title)]
    table = find_columns(sheet, required, [], reading, titles, named, beside)
    dated, listed = (key_rows(table, key, history.items, reading) for key in ("origin", "item"))
    table = replace(table, sheet=table.sheet.only(np.append(0, np.intersect1d(dated, listed))))
    sheet, today = table.sheet, len(history.demand)
    if not len(sheet.body):
        raise InputError(f"{sheet.source}: there is nothing below the header. Add the forecasts.")
    origin, period = (
        _dates(table, key, history.timeline, ahead, reading) for key in ("origin", "period")
    )
    places, names = item_names(sheet, sheet.body, table.at["item"])
    item = match_items(sheet.source, names, history.items, reading)[places]
    quantity = _quantities(table, reading)

    issued, wanted = origin.place + 1, (item >= 0) & ~np.isnan(quantity)
    own = wanted & origin.opening & (period.place == origin.place)
    if own.any() and (period.place >= origin.place).all():
        title = sheet.header[table.at["origin"][0]]
        if not _origin_was_over(title, history.demand, period.place[own], item[own], quantity[own]):
            issued -= origin.opening
            reading.warnings.append(
                f"{sheet.source}: an origin also forecasts its own period, so it is taken to come "
                "before any of that period's demand. If it came later, remove those rows."
            )
    for unusable, cause in (
        (issued > today, "this origin lies in the future"),
        (period.place < issued, "this period had begun when its forecast was issued"),
    ):
        for at in np.flatnonzero(wanted & unusable)[:1]:
            message = f"{cause}. Such rows are left out ({(wanted & unusable).sum():,} in all)."
            reading.warnings.append(str(sheet.error(at + 1, table.at["origin"][0], message)))
        wanted &= ~unusable

    rows = pd.DataFrame(
        {"issue": origin.order, "item": item, "date": period.order, "period": period.place}
        | {"issued": np.maximum(issued, 0), "parts": period.parts, "quantity": quantity}
    )[wanted & (period.place >= 0)]
    latest = _latest_whole(sheet, rows, reading)
    if latest.empty:
        reading.warnings.append(f"{sheet.source}: no forecast in it can be used.")
        return None
    lead = latest["period"] - latest["issued"]
    shape = today + 1, int(lead.max()) + 1, len(history.items)
    require_memory(
        f"{sheet.source}, with leads of {shape[1]:,},", math.prod(shape), "Check its dates"
    )
    forecasts = np.full(shape, np.nan)
    forecasts[latest["issued"], lead, latest["item"]] = latest["quantity"]
    return forecasts


def _forecast_title(sheet: Sheet, reading: Reading) -> list[str]:
    """Or none, where it has a usual one. The history's sales may stand beside the forecasts."""
    header = sheet.header
    if reading.forecast_column:
        return [header[column_named(sheet, reading.forecast_column, "--forecast-column")]]
    if columns_titled(header, _QUANTITY):
        return []
    if reading.quantity_column not in (None, "y"):
        return reading.named_columns["quantity_column"]
    keys = [at for name in ("origin", "item", "period") for at in columns_titled(header, name)]
    models = [
        at for at, title in enumerate(header) if title != "ds" and not _NO_MODEL.fullmatch(title)
    ]
    models = [at for at in models if at not in keys and holds_amounts(sheet, at)]
    if len(models) > 1 or (models and "ds" not in header):
        titles = with_samples(sheet, models)
        raise sheet.error(0, models[0], f"{titles} could be the forecast. Give --forecast-column.")
    return [header[at] for at in models]


def _origin_was_over(title: str, sales: Floats, period: Ints, item: Ints, quantity: Floats) -> bool:
    """Whether the rows for an origin's own period were made with that period's sales in hand."""
    past = (period >= 0) & (period < len(sales))
    sold = sales[period[past], item[past]]
    repeated = np.isclose(quantity[past], sold)[sold > 0]
    return "cutoff" in squeezed(title) or (len(repeated) > 1 and repeated.mean() > 0.9)


def _latest_whole(sheet: Sheet, rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Add dates up into periods. Of the issues that came in one period, the last counts."""
    repeats = rows.index[rows.duplicated(["issue", "item", "date"])]
    if len(repeats) and not reading.adds_up:
        raise sheet.error(
            repeats[0] + 1,
            0,
            "an earlier row has the same origin, item and period. Keep some with --where "
            "COLUMN=VALUE, or give --duplicates sum to add them up.",
        )
    sums = rows.groupby(["issue", "item", "period"], as_index=False).agg(
        issued=("issued", "first"),
        parts=("parts", "first"),
        dates=("date", "nunique"),
        quantity=("quantity", "sum"),
    )
    if (partial := sums["dates"] < sums["parts"]).any():
        reading.warnings.append(
            f"{sheet.source}: left out {partial.sum():,} forecasts that cover only part of one of "
            "the scenario's periods."
        )
    return sums[~partial].drop_duplicates(["issued", "item", "period"], keep="last")


def _quantities(table: Table, reading: Reading) -> Floats:
    sheet, column = table.sheet, table.at[_QUANTITY][0]
    quantity = read_numbers(sheet, sheet.body, [column], reading).ravel()
    for at in np.flatnonzero(quantity < 0)[: int(not reading.negatives)]:
        cause = f"the forecast is {quantity[at]:g}. Give --negatives zero to read such ones as 0."
        raise sheet.error(at + 1, column, cause)
    return np.maximum(quantity, 0)


def places_in_time(table: Table, past: Timeline | None, ahead: Timeline, reading: Reading) -> Ints:
    """Of each row's period, counted from the first of the `past`, or else of those `ahead`."""
    rows, labels = period_names(table.sheet, table.sheet.body, table.at["period"], reading)
    if set(labels) <= set(ahead.labels):
        places: Ints = np.array([ahead.labels.index(label) for label in labels])[rows]
        return places + (0 if past is None else len(past.labels))
    timelines = (ahead, Timeline([], [])) if past is None else (past, ahead)
    return _dates(table, "period", *timelines, reading).place


def _dates(table: Table, key: str, past: Timeline, ahead: Timeline, reading: Reading) -> _Dates:
    sheet, column = table.sheet, table.at[key][0]
    rows, labels = period_names(sheet, sheet.body, table.at[key], reading)

    def blame(at: int, cause: str) -> InputError:
        return sheet.error(int(np.argmax(rows == at)) + 1, column, cause)

    ones, calendar = np.ones(len(labels), dtype=np.int64), past.calendar
    if calendar is None:
        both = Timeline([*past.labels, *ahead.labels], [])
        place = np.array(match_periods(sheet.source, labels, both, reading, blame))
        return _Dates(place[rows], place[rows], ones[rows] > 0, ones[rows])
    moments = []
    found, _ = moments_of(labels, reading, blame, past.month_first, calendar.noun)
    for at, moment in enumerate(found):
        if moment is None or not calendar.holds(moment):
            like = f'Write it like "{past.labels[-1]}".'
            raise blame(at, f'"{labels[at]:.40}" is no period that simsc can place. {like}')
        moments.append(moment)
    place = np.array([calendar.place(moment) for moment in moments])
    if not calendar.dated:
        return _Dates(place[rows], place[rows], ones[rows] > 0, ones[rows])

    first, last = np.array([days_of(moment) for moment in moments]).T
    if key == "origin":  # all that it spans was known
        place = np.array([calendar.place_of_day(day) for day in last.tolist()])
        opening = [
            calendar.moment(at) == moment or calendar.first_day(at) == day
            for at, moment, day in zip(place.tolist(), moments, first.tolist(), strict=True)
        ]
        return _Dates(place[rows], last[rows], np.array(opening)[rows], ones[rows])
    parts = _parts(moments, place, calendar)
    if not parts.all():
        raise blame(0, f"this is longer than a {calendar.noun}. Give forecasts by {calendar.noun}.")
    return _Dates(place[rows], first[rows], ones[rows] > 0, parts[rows])


def _parts(moments: list[Moment], places: Ints, calendar: Calendar) -> Ints:
    """How many of these periods make up each of the calendar's; 0 if they are longer."""
    distinct = sorted(set(moments))
    own, ones = calendar_of(distinct, ""), np.ones(len(places), dtype=np.int64)
    if own.first.kind == "day" and len(set(places.tolist())) == len(distinct):
        return ones * (not own.day_of_month or calendar.days >= 28)  # each date names a period
    if own.days >= calendar.days:
        return ones * (own.days == calendar.days)
    ends = [own.place_of_day(calendar.first_day(at + 1) - 1) for at in places.tolist()]
    starts = [own.place_of_day(calendar.first_day(at) - 1) for at in places.tolist()]
    return np.subtract(ends, starts)
