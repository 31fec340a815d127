"""Put the periods of a history on an even calendar, adding finer ones up."""

from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from simsc.io.tables.calendars import Calendar, calendar_of, days_of
from simsc.io.tables.period_labels import Moment, bucket_of, is_compact, moment_of, week_of
from simsc.io.tables.reading import Reading
from simsc.io.tables.timeline import (
    Blame,
    Placing,
    Timeline,
    in_order,
    names_timeline,
    own_labels,
    period_moments,
)
from simsc.plant.errors import InputError, listing, require_size


def build_past_timeline(
    source: str, labels: list[str], reading: Reading, blame: Blame, ahead: Timeline | None
) -> Placing:
    """`ahead` is the forecast's timeline, whose kind of period the history then takes."""
    moments, month_first = period_moments(
        source, labels, reading, blame, ahead.month_first if ahead else None
    )
    if not moments:
        return names_timeline(source, labels, reading)
    given = in_order(list(dict.fromkeys(moments)))
    own = calendar_of(given, labels[0])
    calendar = _wanted_calendar(source, own, given, reading, ahead)
    places = np.array([calendar.place(moment) for moment in moments])
    first, last = int(places.min()), int(places.max())
    mend = "Check the first and the last, or add days up with --bucket."
    require_size(source, "periods", last - first + 1, mend)
    added_up = own.dated and own.days < calendar.days
    if added_up:
        reading.notes.append(
            f"{source}: {len(given):,} {own.noun}s were added up into {calendar.noun}s, the "
            f"first of which begins on {_date(calendar.first_day(first))}."
        )
        first, last = _whole_buckets(source, given, calendar, reading)
    same_kind = calendar.first.kind == own.first.kind and not added_up
    written = own_labels(moments, labels) if same_kind else {}
    kept = [calendar.moment(place) for place in range(first, last + 1)]
    names = [written.get(moment) or calendar.label(first + at) for at, moment in enumerate(kept)]
    places = np.where((first <= places) & (places <= last), places - first, -1)
    parts = [own.place(moment) for moment in moments] if added_up else places
    timeline = Timeline(names, kept, month_first, calendar.starting_at(first))
    return Placing(timeline, places, np.array(parts), daily=added_up and own.days == 1)


def first_moment(ahead: Timeline, past: Calendar) -> Moment | None:
    """The forecast's first period, if the history's calendar can place it."""
    if not ahead.moments:
        return None
    first = ahead.moments[0]
    if is_compact(ahead.labels[0]) and is_compact(past.example) and past.first.kind == "week":
        first = week_of(ahead.labels[0]) or first  # alone, 202501 to 202512 look like months
    return first if past.holds(first) else None


def _wanted_calendar(
    source: str, own: Calendar, given: list[Moment], reading: Reading, ahead: Timeline | None
) -> Calendar:
    if not own.dated:
        return own
    wanted, day = own, days_of(given[0])[0]
    if ahead is not None and ahead.calendar is not None and ahead.calendar.dated:
        wanted = ahead.calendar
        lone_date = len(ahead.moments) == 1 and wanted.first.kind == "day"
        if lone_date or first_moment(ahead, own) != wanted.first:
            wanted = own
    elif bucket := reading.bucket or (ahead and ahead.calendar and ahead.calendar.noun):
        if bucket in ("week", "month") and (reading.bucket or bucket != own.noun):
            wanted = Calendar(bucket_of(day, bucket))
        elif bucket == "quarter" != own.noun:
            wanted = Calendar(Moment("quarter", bucket_of(day, "month").ordinal // 3))
    # A few dates that are far apart may be single sales, and not the starts of long periods.
    if own.days > wanted.days and (own.first.kind != "day" or len(given) > 3):
        raise InputError(
            f"{source}: its {own.noun}s cannot be split into {wanted.noun}s. "
            + (
                f"Give a history in {wanted.noun}s, or a forecast in {own.noun}s."
                if ahead
                else "Leave --bucket out."
            )
        )
    same_kind = wanted.first.kind == own.first.kind
    if same_kind and own.without_week_53:
        reading.notes.append(f"{source} skips week 53, so its years are taken to have 52 weeks.")
        wanted = replace(wanted, without_week_53=True)
    return replace(wanted, example=own.example if same_kind else "")


def _whole_buckets(
    source: str, given: list[Moment], calendar: Calendar, reading: Reading
) -> tuple[int, int]:
    """The places of the first and last bucket to keep. One that is cut short reads as a slump.

    It is cut short if it lacks at least as many selling days as usually part two dates, and more
    than most other buckets lack.
    """
    days = [days_of(moment)[0] for moment in given]
    first, last = calendar.place_of_day(days[0]), calendar.place_of_day(days[-1])
    own = calendar_of(given, "")
    weekdays = {day % 7 for day in days}

    def selling(start: int, end: int) -> int:
        if own.days == 1:
            return sum(day % 7 in weekdays for day in range(start, end))
        begins = (own.place_of_day(day - 1) for day in (end, start))
        return next(begins) - next(begins)

    if own.days > 7:
        days = [own.first_day(own.place_of_day(day)) for day in days]
    usual = np.quantile([selling(a, b) for a, b in pairwise(days)] or [1], 0.9, method="lower")
    # For each bucket, the selling days before its first date and after its last.
    buckets = groupby(days, calendar.place_of_day)
    spans = [(place, list(own_days)) for place, own_days in buckets]
    lacking = np.array(
        [
            (
                selling(calendar.first_day(at), span[0]),
                selling(span[-1] + 1, calendar.first_day(at + 1)),
            )
            for at, span in spans
        ]
    )
    ends = np.array([lacking[0, 0], lacking[-1, 1]])
    common = np.quantile(lacking[1:-1], 0.75, axis=0) if len(lacking) > 2 else 0
    early, late = map(int, (ends >= usual) & (ends > common))
    partial = listing(map(calendar.label, sorted({*[first] * early, *[last] * late})))
    if partial and reading.partial != "keep" and first + early <= last - late:
        (reading.notes if reading.partial else reading.warnings).append(
            f"{source}: left out {partial}, which the dates cover only in part, since that would "
            f"read as low demand. If the {calendar.noun}s are whole, give --partial keep."
        )
        return first + early, last - late
    if partial:
        (reading.notes if reading.partial == "keep" else reading.warnings).append(
            f"{source}: the dates cover only part of {partial}, kept as whole {calendar.noun}s."
        )
    return first, last


def _date(day: int) -> str:
    return Calendar(Moment("day", day)).label(0)


def place_of_start(source: str, start: str, timeline: Timeline, reading: Reading) -> int:
    """Of the period that `--start` names, which may lie beyond the table."""
    if start in timeline.labels:
        return timeline.labels.index(start)
    month_first = reading.dates == "month-first" if reading.dates else timeline.month_first
    meanings = {moment_of(start, first) for first in (False, True) if month_first in (None, first)}
    calendar, moments = timeline.calendar, [each for each in meanings if each]
    if calendar and calendar.dated and is_compact(start):
        months = None if calendar.noun == "week" else moment_of(f"{start[:4]}-{start[4:]}")
        moments = [each for each in [months or week_of(start)] if each]
    if calendar is None or len(moments) != 1 or not calendar.holds(moments[0]):
        raise InputError(
            f'{source}: --start "{start:.40}" names no one period of it. '
            f'Write it like "{timeline.labels[-1]}".'
        )
    return calendar.place(moments[0])
