"""A second column of dates, by which rows of one item and period may differ."""

import numpy as np
import pandas as pd

from simsc.io.tables.calendars import DATED, days_of
from simsc.io.tables.column_kinds import (
    groups_of,
    holds_dates,
    holds_parts_of_year,
    holds_years,
    tells_apart,
)
from simsc.io.tables.left_out import flag, holds_times
from simsc.io.tables.period_columns import period_names, without_repeats
from simsc.io.tables.period_labels import any_moment, moment_of, without_time
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import is_titled, squeezed
from simsc.plant.arrays import Ints
from simsc.plant.errors import listing

_HALF_YEAR = 183  # days
_CHECKED = 300  # rows that show whether dates lie within their periods


def may_be_period(sheet: Sheet, period: list[int], column: int) -> bool:
    """Beside a period that is only a year, any small numbers may be its months."""
    yearly = len(period) == 1 and holds_years(sheet, period[0])
    coded = is_titled(sheet.header[column], "place", "document")
    return holds_times(sheet, column) or (
        yearly and not coded and holds_parts_of_year(sheet, column)
    )


def require_one_period(
    sheet: Sheet, period: list[int], column: int, groups: Ints, reading: Reading
) -> None:
    header, dated = sheet.header, len(period) > 1 or holds_dates(sheet, period[0])
    years = holds_years(sheet, column)
    if (years and dated) or not (rows := tells_apart(sheet, column, groups, without_time)):
        return
    if years or (not dated and holds_years(sheet, period[0]) and not holds_dates(sheet, column)):
        both = " ".join(flag("period-column", header[at]) for at in sorted([column, *period]))
        mend = f"Give {both} to read both, or --duplicates sum to add them up."
        settled, advice = reading.adds_up, ""
    elif _lies_within(sheet, period, column, dated, reading):
        return
    else:
        rule = flag("where", f"{header[column]}=DATE")
        advice = f" If they are versions of a forecast, keep one with {rule}."
        times = [title for at, title in enumerate(header) if at in period or holds_times(sheet, at)]
        mend = f"Several columns could be the period: {listing(times, 12)}. "
        mend += f"Choose with --period-column.{advice}"
        settled = reading.adds_up or bool(reading.period_columns)
    cause = f'rows of one {listing(header[at] for at in period)} differ in "{header[column]}"'
    if not settled:
        raise sheet.error(rows[1], column, f"{cause}. {mend}")
    reading.warnings.append(
        str(sheet.error(rows[1], column, f"{cause}, and are added up.{advice}"))
    )


def _widest_span(sheet: Sheet, period: list[int], column: int) -> float:
    """The most days between two dates of one period, whether days or months come first."""
    places, texts = sheet.distinct(sheet.body, column)
    merged, dates = without_repeats(places, list(map(without_time, texts)))
    spans = []
    for month_first in (False, True):
        moments = (moment_of(date, month_first) for date in dates)
        days = np.array([days_of(m)[0] if m and m.kind in DATED else np.nan for m in moments])
        by_period = pd.Series(days[merged]).groupby(groups_of(sheet, period))
        spans.append((np.isnan(days).sum(), (by_period.max() - by_period.min()).max()))
    return float(min(spans)[1])


def _lies_within(
    sheet: Sheet, period: list[int], column: int, dated: bool, reading: Reading
) -> bool:
    """Whether the column only dates a row more closely, as a day does within a month."""
    if not dated or not holds_dates(sheet, column):
        finer = groups_of(sheet, [column])
        varies = np.ptp(groups_of(sheet, period)) > 0 and any_moment(sheet.text(1, period[0]))
        if not varies or any(tells_apart(sheet, at, finer) for at in period):
            return False
        return not holds_dates(sheet, column) or _widest_span(sheet, period, column) < _HALF_YEAR
    rows = sheet.body[:: len(sheet.body) // _CHECKED + 1]
    places, labels = period_names(sheet, rows, period, reading.unrecorded())
    pairs = {(labels[at], sheet.text(row, column)) for at, row in zip(places, rows, strict=True)}
    title = sheet.header[period[0]]
    # A date may stand for its week or month, and a fiscal period may reach into the next.
    slack = (
        31
        if is_titled(title, "month") or squeezed(title) == "period"
        else 6 * is_titled(title, "week")
    )

    def inside(label: str, date: str, month_first: bool) -> bool:
        whole, part = (moment_of(text, month_first) for text in (label, date))
        if not whole or not part or whole.kind not in DATED or part.kind not in DATED:
            return not date or not whole or whole.kind not in DATED
        (first, last), beyond = days_of(whole), slack if whole.kind == "day" else 6
        return first - beyond <= days_of(part)[0] <= last + beyond

    return any(all(inside(*pair, first) for pair in pairs) for first in (False, True))
