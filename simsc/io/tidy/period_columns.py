"""Which columns name a row's period, and the label that they give it."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from simsc.io.read.cells import places_of
from simsc.io.read.periods import (
    CYCLES,
    DATED,
    any_moment,
    days_of,
    moment_of,
    part_of_year,
    without_time,
    year_of,
)
from simsc.io.read.reading import Reading, flag
from simsc.io.read.sheets import Sheet
from simsc.io.read.vocabulary import PERIOD_PARTS, is_titled, squeezed, words_of
from simsc.io.tidy.timeline import in_order, moments_of
from simsc.plant.arrays import Ints
from simsc.plant.errors import InputError, listing, require_size

_FORMS = {"month": "{}-{:02}", "week": "{}-W{:02}", "quarter": "{}-Q{}", "period": "{} P{:02}"}
_HALF_YEAR = 183  # days
_CHECKED = 300  # rows that show whether dates lie within their periods


def year_columns(sheet: Sheet) -> list[int]:
    return [at for at in sheet.titled("year") if sheet[at].holds_years]


def part_columns(sheet: Sheet) -> list[int]:
    """Those that are titled as a month or the like, and hold one with no year."""
    titled = (at for at, t in enumerate(sheet.header) if is_titled(t, "period", *PERIOD_PARTS))
    return [at for at in titled if sheet[at].holds_parts_of_year and not sheet[at].holds_years]


def settle_period(sheet: Sheet, candidates: list[int]) -> list[int] | None:
    """The column, or the year and its parts, that the `candidates` come down to; else None."""
    header = sheet.header
    dated = [at for at in candidates if sheet[at].holds_dates]
    days = [at for at in dated if _holds_days(sheet, at)]
    if len(candidates) > 1 and len(finest := days or dated) == 1:
        groups = sheet.groups(finest)  # a year or a month's name beside it adds nothing
        others = (at for at in candidates if at not in finest)
        coarser = any(sheet[finest[0]].tells_apart(sheet.groups([at])) for at in dated)
        return None if coarser or any(sheet[at].tells_apart(groups) for at in others) else finest
    years, parts = ([], []) if dated else (year_columns(sheet), part_columns(sheet))
    if len(years) == 1 and parts and set(candidates) <= {*years, *parts}:
        units = {stated_unit(header[at], sheet[at].sample): at for at in parts}
        day = [at for at in parts if sheet[at].is_titled("day")]
        if day and len(units) == len(parts) and "month" in units:
            return [*years, units["month"], *day]
        if len(units) > 1:
            units.pop("quarter", None)
        if len(units) > 1 or day:
            return None
        ((unit, part),) = units.items()
        every_year = sheet[years[0]].sample
        lone = np.ptp(sheet.groups(years)) == 0
        needless = lone and (not unit or is_fiscal(header[years[0]], every_year[0]))
        return [part] if needless else [*years, part]
    return candidates if len(candidates) == 1 else None


def _holds_days(sheet: Sheet, column: int) -> bool:
    moments = map(any_moment, sheet[column].sample[:5])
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
        labels = _as_weeks(labels)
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
    year = next((at for at in columns if sheet[at].holds_years), None)
    columns = sorted(columns, key=lambda at: (at != year, sheet[at].is_titled("day")))
    places = pd.factorize(sheet.groups(columns)[rows - 1])[0]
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
    reading.note(
        f"{sheet.source}: {listing(sheet.titles(columns))} together name the period, as in "
        f'"{labels[0]}".'
    )
    return without_repeats(places, labels)


def without_repeats(places: Ints, labels: list[str]) -> tuple[Ints, list[str]]:
    """Labels such as 2025 P13 name no date, so they get their order here."""
    numbered = all(re.fullmatch(r"\d{4} P\d\d", label) for label in labels)
    merged, names = places_of(labels, sort=numbered)
    return merged[places], names


def order_of_dates(sheet: Sheet, rows: Ints, columns: list[int], reading: Reading) -> Ints:
    """A number for each row that rises with its date."""
    places, labels = period_names(sheet, rows, columns, reading.unrecorded())
    moments, _ = moments_of(labels, reading, sheet.blame(rows, columns[0], places))
    if not all(moments) or len({moment.kind for moment in moments if moment}) > 1:
        return places
    ranks = {moment: at for at, moment in enumerate(in_order(list(filter(None, moments))))}
    order: Ints = np.array([ranks[moment] for moment in moments if moment])[places]
    return order


def stated_unit(title: str, parts: Sequence[str]) -> str:
    """Month, week or quarter, if the labels or their title tell."""
    kinds = [part.kind for part in map(part_of_year, parts[:60]) if part and part.kind in CYCLES]
    words = words_of(title).split()
    titled = (u for u in ("month", "week", "quarter") if is_titled(title, u) or u in words)
    return kinds[0].split()[0] if kinds else next(titled, "")


def is_fiscal(title: str, year: str) -> bool:
    return bool(re.search(r"\b(fiscal|financial|fy)|geschaft", words_of(f"{title} {year}")))


def joined_labels(
    source: str, titles: tuple[str, str], pairs: Sequence[tuple[str, str]], reading: Reading
) -> list[str]:
    """For each pair of a year and a part of it. A pair that is no such thing keeps its words."""
    years = {year: year_of(year) for year in {year for year, _ in pairs}}
    parts = {text: part_of_year(text) for text in dict.fromkeys(text for _, text in pairs)}
    unit = stated_unit(titles[1], list(parts))
    counts = [part.ordinal for part in parts.values() if part]
    if counts and not unit:
        unit = "month" if max(counts) <= 12 else "period" if max(counts) == 13 else "week"
        if unit != "period":
            reading.warn(
                f"{source}: the numbers up to {max(counts)} within a year are read as {unit}s."
            )
    if counts and unit != "period" and is_fiscal(titles[0], pairs[0][0]):
        if unit == "month" and not any(map(str.isdigit, "".join(parts))):
            raise InputError(
                f"{source}: a fiscal year does not tell in which calendar year a month lies. "
                "Write calendar years, or give a column of dates with --period-column."
            )
        reading.warn(f"{source}: fiscal years are labelled as calendar years.")

    labels, moved = [], {}
    for year_text, text in pairs:
        year, part = years[year_text], parts[text]
        if year is None or part is None:
            labels.append(f"{year_text} {text}".strip() if text else "")
            continue
        count = part.ordinal
        if unit == "week":  # calendars other than ISO's have a week 0 or 53 of a few days
            count = min(max(count, 1), date(year, 12, 28).isocalendar().week)
        labels.append(_FORMS[unit].format(year, count))
        if count != part.ordinal:
            moved[f"{year} week {part.ordinal}"] = labels[-1]
    if moved:
        reading.warn(
            f"{source}: the ISO calendar has no {listing(moved)}, read as "
            f"{listing(moved.values())}."
        )
    return labels


def _as_weeks(labels: list[str]) -> list[str]:
    """Under a title that says weeks, 2025-07 and 07.2025 are not months."""
    form = r"(?P<a>(19|20)\d\d)[-/. ]?(?P<b>\d\d?)|(?P<d>\d\d?)[-/.](?P<c>(19|20)\d\d)"
    found = [re.fullmatch(form, label) for label in labels]
    if not all(found) or (all(label.isdigit() for label in labels) and _past_twelve(labels)):
        return labels
    return [f"{m['a'] or m['c']}-W{int(m['b'] or m['d']):02}" for m in found if m]


def _past_twelve(compact: list[str]) -> bool:
    """Such labels are read as weeks already, and keep their spelling."""
    return any(len(label) != 6 or int(label[4:]) > 12 for label in compact)


def may_be_period(sheet: Sheet, period: list[int], column: int) -> bool:
    """Beside a period that is only a year, any small numbers may be its months."""
    yearly = len(period) == 1 and sheet[period[0]].holds_years
    coded = sheet[column].is_titled("place", "document")
    return sheet[column].holds_times or (yearly and not coded and sheet[column].holds_parts_of_year)


def require_one_period(
    sheet: Sheet, period: list[int], column: int, groups: Ints, reading: Reading
) -> None:
    header, dated = sheet.header, len(period) > 1 or sheet[period[0]].holds_dates
    years = sheet[column].holds_years
    if (years and dated) or not (rows := sheet[column].tells_apart(groups, without_time)):
        return
    if years or (not dated and sheet[period[0]].holds_years and not sheet[column].holds_dates):
        both = " ".join(flag("period-column", header[at]) for at in sorted([column, *period]))
        mend = f"Give {both} to read both, or --duplicates sum to add them up."
        settled, advice = reading.adds_up, ""
    elif _lies_within(sheet, period, column, dated, reading):
        return
    else:
        rule = flag("where", f"{header[column]}=DATE")
        advice = f" If they are versions of a forecast, keep one with {rule}."
        times = [title for at, title in enumerate(header) if at in period or sheet[at].holds_times]
        mend = f"Several columns could be the period: {listing(times, 12)}. "
        mend += f"Choose with --period-column.{advice}"
        settled = reading.adds_up or bool(reading.period_columns)
    cause = f'rows of one {listing(sheet.titles(period))} differ in "{header[column]}"'
    if not settled:
        raise sheet.error(rows[1], column, f"{cause}. {mend}")
    reading.warn(sheet.error(rows[1], column, f"{cause}, and are added up.{advice}"))


def _widest_span(sheet: Sheet, period: list[int], column: int) -> float:
    """The most days between two dates of one period, whether days or months come first."""
    places, texts = sheet[column].distinct()
    merged, dates = without_repeats(places, list(map(without_time, texts)))
    spans = []
    for month_first in (False, True):
        moments = (moment_of(date, month_first) for date in dates)
        days = np.array([days_of(m)[0] if m and m.kind in DATED else np.nan for m in moments])
        by_period = pd.Series(days[merged]).groupby(sheet.groups(period))
        spans.append((np.isnan(days).sum(), (by_period.max() - by_period.min()).max()))
    return float(min(spans)[1])


def _lies_within(
    sheet: Sheet, period: list[int], column: int, dated: bool, reading: Reading
) -> bool:
    """Whether the column only dates a row more closely, as a day does within a month."""
    if not dated or not sheet[column].holds_dates:
        finer = sheet.groups([column])
        varies = np.ptp(sheet.groups(period)) > 0 and any_moment(sheet.text(1, period[0]))
        if not varies or any(sheet[at].tells_apart(finer) for at in period):
            return False
        return not sheet[column].holds_dates or _widest_span(sheet, period, column) < _HALF_YEAR
    rows = sheet.body[:: len(sheet.body) // _CHECKED + 1]
    places, labels = period_names(sheet, rows, period, reading.unrecorded())
    pairs = {(labels[at], sheet.text(row, column)) for at, row in zip(places, rows, strict=True)}
    title = sheet.header[period[0]]
    # A date may stand for its week or month, and a fiscal period may reach into the next.
    slack = 6 if is_titled(title, "week") else 0
    if is_titled(title, "month") or squeezed(title) == "period":
        slack = 31

    def inside(label: str, date: str, month_first: bool) -> bool:
        whole, part = (moment_of(text, month_first) for text in (label, date))
        if not whole or not part or whole.kind not in DATED or part.kind not in DATED:
            return not date or not whole or whole.kind not in DATED
        (first, last), beyond = days_of(whole), slack if whole.kind == "day" else 6
        return first - beyond <= days_of(part)[0] <= last + beyond

    return any(all(inside(*pair, first) for pair in pairs) for first in (False, True))
