"""Which columns name a row's period, and the label that they give it."""

import re

import numpy as np
import pandas as pd

from simsc.io.tables.column_kinds import (
    PERIOD_PARTS,
    groups_of,
    holds_dates,
    holds_parts_of_year,
    holds_years,
    sample_of,
    tells_apart,
)
from simsc.io.tables.joined_periods import as_weeks, is_fiscal, joined_labels, stated_unit
from simsc.io.tables.period_labels import any_moment, moment_of, without_time, year_of
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.timeline import in_order, moments_of
from simsc.io.tables.titles import columns_titled, is_titled
from simsc.plant.arrays import Ints
from simsc.plant.errors import InputError, listing, require_size


def year_columns(sheet: Sheet) -> list[int]:
    return [at for at in columns_titled(sheet.header, "year") if holds_years(sheet, at)]


def part_columns(sheet: Sheet) -> list[int]:
    """Those that are titled as a month or the like, and hold one with no year."""
    titled = (at for at, t in enumerate(sheet.header) if is_titled(t, "period", *PERIOD_PARTS))
    return [at for at in titled if holds_parts_of_year(sheet, at) and not holds_years(sheet, at)]


def settle_period(sheet: Sheet, candidates: list[int]) -> list[int] | None:
    """The column, or the year and its parts, that the `candidates` come down to; else None."""
    header = sheet.header
    dated = [at for at in candidates if holds_dates(sheet, at)]
    days = [at for at in dated if _holds_days(sheet, at)]
    if len(candidates) > 1 and len(finest := days or dated) == 1:
        groups = groups_of(sheet, finest)  # a year or a month's name beside it adds nothing
        others = (at for at in candidates if at not in finest)
        coarser = any(tells_apart(sheet, finest[0], groups_of(sheet, [at])) for at in dated)
        return None if coarser or any(tells_apart(sheet, at, groups) for at in others) else finest
    years, parts = ([], []) if dated else (year_columns(sheet), part_columns(sheet))
    if len(years) == 1 and parts and set(candidates) <= {*years, *parts}:
        units = {stated_unit(header[at], sample_of(sheet, at)): at for at in parts}
        day = [at for at in parts if is_titled(header[at], "day")]
        if day and len(units) == len(parts) and "month" in units:
            return [*years, units["month"], *day]
        if len(units) > 1:
            units.pop("quarter", None)
        if len(units) > 1 or day:
            return None
        ((unit, part),) = units.items()
        every_year = sample_of(sheet, years[0])
        lone = np.ptp(groups_of(sheet, years)) == 0
        needless = lone and (not unit or is_fiscal(header[years[0]], every_year[0]))
        return [part] if needless else [*years, part]
    return candidates if len(candidates) == 1 else None


def _holds_days(sheet: Sheet, column: int) -> bool:
    moments = map(any_moment, sample_of(sheet, column)[:5])
    return any(moment and moment.kind == "day" for moment in moments)


def period_names(
    sheet: Sheet, rows: Ints, columns: list[int], reading: Reading
) -> tuple[Ints, list[str]]:
    """Each row's place among the labels of the periods, and those."""
    if len(columns) > 1:
        return _of_several(sheet, rows, columns, reading)
    places, labels = sheet.distinct(rows, columns[0])
    places, labels = without_repeats(places, list(map(without_time, labels)))
    require_size(sheet.source, "different dates", len(labels), "Check the period column.")
    title = sheet.header[columns[0]]
    if is_titled(title, "week"):
        labels = as_weeks(labels)
    elif reading.bucket and is_titled(title, "day") and all(map(_is_count, labels)):
        labels = [f"day {label}" for label in labels]
    return places, labels


def _is_count(label: str) -> bool:
    moment = moment_of(label)
    return label.isdigit() and moment is not None and moment.kind == "number"


def _of_several(
    sheet: Sheet, rows: Ints, columns: list[int], reading: Reading
) -> tuple[Ints, list[str]]:
    header = sheet.header
    year = next((at for at in columns if holds_years(sheet, at)), None)
    columns = sorted(columns, key=lambda at: (at != year, is_titled(header[at], "day")))
    places = pd.factorize(groups_of(sheet, columns)[rows - 1])[0]
    firsts = rows[np.unique(places, return_index=True)[1]]
    require_size(sheet.source, "different dates", len(firsts), "Check the period columns.")
    texts = [[sheet.text(row, at) for at in columns] for row in firsts]
    if year is None or len(columns) > 3:
        labels = [" ".join(filter(None, own)) for own in texts]
    elif len(columns) == 3:
        labels = [f"{year_of(y) or y}-{month}-{day}" for y, month, day in texts]
    else:
        titles = header[year], header[columns[1]]
        labels = joined_labels(sheet.source, titles, [(y, part) for y, part in texts], reading)
    reading.notes.append(
        f"{sheet.source}: {listing(header[at] for at in columns)} together name the period, as in "
        f'"{labels[0]}".'
    )
    return without_repeats(places, labels)


def without_repeats(places: Ints, labels: list[str]) -> tuple[Ints, list[str]]:
    """Labels such as 2025 P13 name no date, so they get their order here."""
    numbered = all(re.fullmatch(r"\d{4} P\d\d", label) for label in labels)
    merged, names = pd.factorize(np.array(labels, dtype=object), sort=numbered)
    return merged[places], list(names)


def order_of_dates(sheet: Sheet, rows: Ints, columns: list[int], reading: Reading) -> Ints:
    """A number for each row that rises with its date."""
    places, labels = period_names(sheet, rows, columns, reading.unrecorded())

    def blame(at: int, cause: str) -> InputError:
        return sheet.error(rows[np.argmax(places == at)], columns[0], cause)

    moments, _ = moments_of(labels, reading, blame)
    if not all(moments) or len({moment.kind for moment in moments if moment}) > 1:
        return places
    ranks = {moment: at for at, moment in enumerate(in_order(list(filter(None, moments))))}
    order: Ints = np.array([ranks[moment] for moment in moments if moment])[places]
    return order
