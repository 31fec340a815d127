"""A stock list's expiry dates, and shelf lives that are given in days, weeks or months."""

import re
from bisect import bisect_right
from itertools import chain

import numpy as np

from simsc.io.formatting import counted
from simsc.io.read.cells import is_empty
from simsc.io.read.periods import DATED, Moment, days_of, is_numbered, meanings_of
from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Axis, Sheet, read_numbers
from simsc.io.read.vocabulary import DAYS_IN, columns_like, span_in
from simsc.io.tidy.entries import EVERY, Grid
from simsc.io.tidy.timeline import Timeline, moments_of
from simsc.plant.arrays import Ints

# What exports write for a batch that has no date.
_NO_DATE = re.compile(r"none|never|no expiry|00[0./-]+|.*\b(9999|99991231|1900|1899|1753|0001)\b.*")


def expiry_periods(sheet: Sheet, grid: Grid) -> Ints:
    """For each row, the period that holds its earliest date, or `EVERY` if it has none."""
    found = np.full(len(sheet.body), EVERY)
    for column in columns_like(sheet.header, "expiry"):
        places, texts = sheet.names(sheet.body, column)
        labels = ["" if is_empty(own) or _NO_DATE.fullmatch(own.lower()) else own for own in texts]
        dates = Axis(np.arange(len(labels)), labels, sheet.blame(sheet.body, column, places))
        if (periods := _periods_of(sheet.source, dates, grid)) is not None:
            found = np.minimum(found, periods[places])
        elif any(labels):
            grid.reading.warn(
                f'{sheet.source}: "{sheet.header[column]}" is not read, since '
                f'"{max(labels, key=bool):.40}" cannot be placed among periods like '
                f'"{grid.forecast.timeline.labels[0]}". All stock counts as fresh. To plan for '
                "expiry, give dates in both tables, or name the periods here."
            )
    return found


def _periods_of(source: str, dates: Axis, grid: Grid) -> Ints | None:
    """None if they are of another calendar than the periods, or are no dates at all."""
    timeline, (_, labels, blame) = grid.forecast.timeline, dates
    calendar, found = timeline.calendar, np.full(len(labels), EVERY)
    meanings = [meanings_of(label, None) for label in labels]
    if calendar and calendar.dated and not is_numbered(calendar.first):
        dated = [at for at, own in enumerate(meanings) if own and all(map(calendar.holds, own))]
        # It need only be known whether the day or the month comes first where that matters.
        places = [{_period_of(own, timeline) for own in meanings[at]} for at in dated]
        if any(len(own) > 1 for own in places):
            first = (grid.past or grid.forecast).timeline.month_first
            texts = [labels[at] for at in dated]
            moments, _ = moments_of(
                texts, grid.reading, lambda at, why: blame(dated[at], why), first
            )
            places = [
                {_period_of(moment, timeline)} if moment else own
                for moment, own in zip(moments, places, strict=True)
            ]
        found[dated] = list(map(min, places))
        if not dated and all(own.kind == "number" for own in chain(*meanings)):
            return None  # they may count days
        labels = ["" if found[at] != EVERY or own == "0" else own for at, own in enumerate(labels)]
    elif set(labels).isdisjoint(timeline.labels) and (
        not any(meanings) or any(own.kind in DATED for own in chain(*meanings))
    ):
        return None
    others = grid.periods(source, dates._replace(labels=labels), coming=True)
    return np.where(found == EVERY, others, found)


def _period_of(moment: Moment, timeline: Timeline) -> int:
    """From -1 to the number of periods. A batch that is marked with a month lasts until its end."""
    calendar, (first, last) = timeline.calendar, days_of(moment)
    assert calendar is not None
    place = calendar.place_of_day(last if last - first >= calendar.days else first)
    if place > calendar.place(timeline.moments[-1]):
        return len(timeline.labels)
    return bisect_right(timeline.moments, place, key=calendar.place) - 1


def with_lives_in_periods(
    sheet: Sheet, column: int, unit: str, timeline: Timeline, reading: Reading
) -> Sheet:
    """A life counts in the `unit` of its column, unless its cell names one. It is rounded down."""
    places, texts = sheet.names(sheet.body, column)
    spans = [span_in(text) or unit for text in texts]
    title, calendar = sheet.header[column], timeline.calendar
    noun = calendar.noun if calendar else "period"
    if not any(spans):
        if noun not in ("period", "day") and (title != "shelf_life" or reading.bucket):
            mend = 'If it is in days, title it "shelf life (days)".'
            reading.warn(f'{sheet.source}: "{title}" is taken to be in {noun}s. {mend}')
        return sheet
    if not (length := _days_a_period(timeline)):
        raise sheet.blame(sheet.body, column, places)(
            spans.index(span := max(spans, key=bool)),
            f'this shelf life is in {span}s, and periods like "{timeline.labels[0]}" have no '
            "known length. Give it in whole periods, titled shelf_life, or date the periods.",
        )
    bare = [re.sub(r"\s*[^\W\d]+\.?$", "", own) if span_in(own) else own for own in texts]
    lives = read_numbers(sheet.with_cells(column, bare, places), sheet.body, [column], reading)[
        :, 0
    ]
    days = DAYS_IN | {"": length}
    if length >= days["month"]:
        days["day"] = days["month"] / 30  # so that 90 days are three months
    lives *= np.array([days[own] / length for own in spans])[places]
    reading.note(f'{sheet.source}: "{title}" is rounded down to whole {noun}s.')
    if short := int(np.count_nonzero((lives > 0) & (lives < 1))):
        reading.warn(
            f"{sheet.source}: the shelf life is under a {noun} in {counted(short, 'row')}, and "
            f"counts as one {noun}. Plan in shorter periods to see what expires within one."
        )
    lives = np.where(lives > 0, np.maximum(np.floor(lives + 1e-9), 1), lives)
    return sheet.with_cells(column, ["" if np.isnan(own) else own for own in lives.tolist()])


def _days_a_period(timeline: Timeline) -> float:
    """With its share of any days off that the periods skip; or 0 if that is not known."""
    if (calendar := timeline.calendar) is None:
        return 0
    days = DAYS_IN.get(calendar.noun, calendar.days * calendar.dated)
    return days * (calendar.place(timeline.moments[-1]) + 1) / len(timeline.labels)
