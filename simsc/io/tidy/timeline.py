"""Put the periods of a forecast or a history in order, fill their gaps, and add days up."""

import math
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from simsc.io.read.cells import places_of
from simsc.io.read.periods import (
    CYCLES,
    Calendar,
    Moment,
    bucket_of,
    calendar_of,
    days_of,
    is_compact,
    is_numbered,
    label_of,
    meanings_of,
    moment_of,
    unit_of,
    usual_kind,
    week_of,
)
from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Axis, Blame
from simsc.plant.arrays import Bools, Ints
from simsc.plant.errors import MOST, InputError, listing, require_size

_DAYS_OFF = 4  # in a row, as at Easter


@dataclass(frozen=True)
class Timeline:
    labels: list[str]
    moments: list[Moment]  # empty when the labels are only names
    month_first: bool | None = None  # None while nothing has settled it
    calendar: Calendar | None = None  # from the first period on; None for names

    @property
    def dated(self) -> bool:
        return self.calendar is not None and self.calendar.dated


class Placing(NamedTuple):
    """Where each of a table's labels goes."""

    timeline: Timeline
    places: Ints  # on the timeline, or -1 in a bucket that is dropped
    parts: Ints  # equal for labels that mean the same, before they are added up into buckets
    daily: bool = False  # whether the parts count days
    # If the last bucket was cut short and dropped: the labels that lie in the part that it lacks.
    later: Bools | None = None


def moments_of(
    labels: list[str],
    reading: Reading,
    blame: Blame,
    month_first: bool | None = None,
    unit: str = "",
) -> tuple[list[Moment | None], bool | None]:
    """What each label means, and whether dates put the month first, if that is known.

    202507 is a month, unless another label or the `unit` shows that they are weeks.
    """
    by_day, by_month = ([moment_of(label, first) for label in labels] for first in (False, True))
    differing = [at for at, day in enumerate(by_day) if day != by_month[at]]
    if reading.dates:
        month_first = reading.month_first
    elif telling := [at for at in differing if None in (by_day[at], by_month[at])]:
        month_first = by_day[telling[0]] is None
    elif differing and month_first is None:
        if not all(labels[at].count(".") >= 2 for at in differing):
            raise blame(
                differing[0],
                f'"{labels[differing[0]]}" may have the day or the month first. '
                "Give --dates day-first or --dates month-first.",
            )
        month_first = False  # dates with points always have the day first
    moments = by_month if month_first else by_day
    if all(map(is_compact, labels)):
        months = [moment_of(f"{label[:4]}-{label[4:]}") for label in labels]
        dated = months if all(months) and unit != "week" else list(map(week_of, labels))
        moments = dated if all(dated) else moments
    if any(moment and moment.kind == "number" for moment in moments):  # as in W1 to W60
        moments = [m and (Moment("number", m.ordinal) if m.kind in CYCLES else m) for m in moments]
    return moments, month_first


def _period_moments(
    source: str, labels: list[str], reading: Reading, blame: Blame, month_first: bool | None
) -> tuple[list[Moment], bool | None]:
    """As `moments_of`, for labels that must be of one kind. Mere names give no moments."""
    found, month_first = moments_of(labels, reading, blame, month_first)
    kind = usual_kind(found)
    if reading.bucket and kind == "number" and unit_of(labels[0]) == "day":
        if reading.bucket != "week":
            raise blame(0, "numbered days have no months. Give --bucket week, or write dates.")
        shift, kind = int(Moment("number", 0) in found), "day"
        found = [m and (Moment("day", m.ordinal + shift) if _counts(m) else m) for m in found]
    elif reading.bucket and kind not in ("day", reading.bucket, f"{reading.bucket} of year"):
        raise blame(0, f'"{labels[0]}" is no date, so --bucket cannot add it up. Leave that out.')
    for at, moment in enumerate(found):
        if not labels[at]:
            raise blame(at, "this period has no name. Give it one.")
        if kind and (moment is None or moment.kind != kind):
            raise blame(at, f'"{labels[at]:.40}" is not a {kind} like the others. Write it as one.')
    moments = [moment for moment in found if moment and kind]
    respelled = moments and (kind == "day" or (kind != "number" and is_compact(labels[0])))
    if respelled and labels[0] != label_of(moments[0]):
        reading.note(f'{source}: "{labels[0]}" is read as {label_of(moments[0])}.')
    return moments, month_first


def _counts(moment: Moment) -> bool:
    return moment.kind == "number" and moment.ordinal <= MOST["different dates"]


def timeline_of_labels(labels: list[str], unit: str = "") -> Timeline:
    """For the labels of a timeline that has been read. The `unit` is as in `moments_of`."""
    found, _ = moments_of(labels, Reading(), lambda _, cause: InputError(cause), False, unit)
    moments = [moment for moment in found if moment]
    if len(moments) < len(labels) or len({moment.kind for moment in moments}) != 1:
        return Timeline(labels, [])
    return Timeline(labels, moments, False, calendar_of(moments, labels[0]))


def _names_timeline(source: str, labels: list[str], reading: Reading) -> Placing:
    reading.note(f"{source}: the periods are names, and keep their order.")
    places, names = places_of(labels)
    return Placing(Timeline(names, []), places, places)


def _own_labels(moments: list[Moment], labels: list[str]) -> dict[Moment, str]:
    """The first spelling of each moment. Dates have none, since all are written one way."""
    pairs = zip(moments[::-1], labels[::-1], strict=True)
    return {moment: _tidy(label) for moment, label in pairs if moment.kind != "day"}


def build_timeline(
    source: str, periods: Axis, reading: Reading, fill: bool, month_first: bool | None
) -> Placing:
    """With `fill`, every period that no label names is put in, even a day off."""
    _, labels, blame = periods
    moments, month_first = _period_moments(source, labels, reading, blame, month_first)
    if not moments:
        return _names_timeline(source, labels, reading)
    parts = np.array([moment.ordinal for moment in moments])
    dropped: set[Moment] = set()
    if moments[0].kind == "day" and reading.bucket:
        dropped = _explain_buckets(source, sorted({day for _, day in moments}), reading)
        moments, fill = [bucket_of(day, reading.bucket) for _, day in moments], True
        labels = list(map(label_of, moments))
    given = list(dict.fromkeys(moments))
    ordered = in_order(given)
    if ordered != given and not fill:
        reading.note(f"{source}: the periods were put in calendar order.")
    whole = _without_gaps(source, ordered)
    if gaps := [label_of(moment) for moment in set(whole) - set(given)]:
        if fill:
            outcome = "They count as no demand"
        elif reading.gaps == "zero" or not (reading.gaps or _skips_by_rule(ordered, whole)):
            fill, outcome = True, "They count as no demand. If they do not exist, give --gaps skip"
        else:
            outcome = "They are skipped. If they count, give --gaps zero"
        reading.warn(f"{source} has nothing for {listing(sorted(gaps))}. {outcome}.")
    kept = [moment for moment in (whole if fill else ordered) if moment not in dropped]
    if not kept:
        raise InputError(f"{source}: no whole {reading.bucket} is left. Leave --partial out.")

    own = _own_labels(moments, labels)
    names = [own.get(moment) or label_of(moment) for moment in kept]
    place = {moment: at for at, moment in enumerate(kept)}
    timeline = Timeline(names, kept, month_first, calendar_of(kept, names[0]))
    return Placing(timeline, np.array([place.get(m, -1) for m in moments]), parts)


def has_gaps(labels: list[str]) -> bool:
    """For the labels of a timeline that has been read."""
    moments = timeline_of_labels(labels).moments
    return bool(moments) and len(_without_gaps("", moments)) > len(moments)


def _skips_by_rule(ordered: list[Moment], whole: list[Moment]) -> bool:
    """Whether it lacks only days off or week 53, or has longer periods, such as fortnights."""
    place = {moment: at for at, moment in enumerate(whole)}
    steps = {place[b] - place[a] for a, b in pairwise(ordered)}
    dates = whole[0].kind == "day"
    days_off = dates and whole[1].ordinal == whole[0].ordinal + 1 and max(steps) <= _DAYS_OFF + 1
    week_53 = all(label_of(moment).endswith("W53") for moment in set(whole) - set(ordered))
    longer = (dates and min(steps) > 1) or len(steps) == 1 < len(ordered) - 1
    return days_off or week_53 or longer


def _tidy(label: str) -> str:
    whole, _, zeros = label.partition(".")
    return whole if zeros and not zeros.strip("0") else label


def in_order(moments: list[Moment]) -> list[Moment]:
    """Weeks and months with no year may run past its end, as November to February does."""
    ordered, cycle = sorted(moments), CYCLES.get(moments[0].kind)
    if cycle is None or len(moments) < 2:
        return ordered
    cycle = max(cycle, ordered[-1].ordinal)
    steps = [(b.ordinal - a.ordinal) % cycle for a, b in pairwise(moments)]
    if max(steps) <= cycle // 4 and sum(steps) < cycle:
        return moments
    gap, start = max((b.ordinal - a.ordinal, at) for at, (a, b) in enumerate(pairwise(ordered), 1))
    wraps = gap > ordered[0].ordinal + cycle - ordered[-1].ordinal
    return ordered[start:] + ordered[:start] if wraps else ordered


def _without_gaps(source: str, ordered: list[Moment]) -> list[Moment]:
    kind, counts = ordered[0].kind, [moment.ordinal for moment in ordered]
    if kind in CYCLES:
        cycle = max(CYCLES[kind], *counts)
        span = range(counts[0] - 1, counts[0] + (counts[-1] - counts[0]) % cycle)
        return [Moment(kind, count % cycle + 1) for count in span]
    if kind == "number" and counts[0] > 190_000:  # as 202452, 202501: the gaps are not known
        return ordered
    if kind == "day" and _monthly(counts):
        by_month = {bucket_of(moment.ordinal, "month").ordinal: moment for moment in ordered}
        return [
            by_month.get(month, Moment(kind, days_of(Moment("month", month))[0]))
            for month in range(min(by_month), max(by_month) + 1)
        ]
    step = _day_step(counts) if kind == "day" else 1
    mend = "Check the first and the last, or add days up with --bucket."
    require_size(source, "periods", (counts[-1] - counts[0]) // step + 1, mend)
    return [Moment(kind, count) for count in range(counts[0], counts[-1] + 1, step)]


def _monthly(days: list[int]) -> bool:
    starts, ends = ({date.fromordinal(day + after).day for day in days} for after in (0, 1))
    return len(days) > 1 and (len(starts) == 1 or ends == {1})


def _day_step(days: list[int]) -> int:
    step = math.gcd(*(b - a for a, b in pairwise(days)))
    return 7 if step and step % 7 == 0 else 1


def _explain_buckets(source: str, days: list[int], reading: Reading) -> set[Moment]:
    """Say how days were added up, and return the partial buckets that are to be dropped."""
    bucket = str(reading.bucket)
    step = 31 if _monthly(days) else _day_step(days)
    if step == 31 and bucket == "week":
        raise InputError(f"{source}: its dates are a month apart. Give --bucket month, or none.")
    starting = " that start on Monday" if bucket == "week" else ""
    starting = " from day 1" if is_numbered(Moment("day", days[0])) else starting
    reading.note(f"{source}: {len(days):,} dates were added up into {bucket}s{starting}.")
    if step < 31 and (missing := (days[-1] - days[0]) // step + 1 - len(days)):
        reading.note(f"{source}: {missing:,} dates in between are missing, and count as 0.")
    partial = {
        bucket_of(end, bucket)
        for end, beyond in ((days[0], days[0] - step), (days[-1], days[-1] + step))
        if bucket_of(beyond, bucket) == bucket_of(end, bucket)
    }
    names = listing(map(label_of, sorted(partial)))
    if partial and reading.partial == "drop":
        reading.note(f"{source}: left out what the dates cover only in part: {names}.")
        return partial
    if partial:
        reading.warn(
            f"{source}: the dates cover only part of {names}, kept as partial {bucket}s. "
            "Give --partial drop to leave them out."
        )
    return set()


def build_past_timeline(
    source: str, periods: Axis, reading: Reading, ahead: Timeline | None
) -> Placing:
    """`ahead` is the forecast's timeline, whose kind of period the history then takes."""
    _, labels, blame = periods
    month_first = ahead.month_first if ahead else None
    moments, month_first = _period_moments(source, labels, reading, blame, month_first)
    if not moments:
        return _names_timeline(source, labels, reading)
    given = in_order(list(dict.fromkeys(moments)))
    own = calendar_of(given, labels[0])
    calendar = _wanted_calendar(source, own, given, reading, ahead)
    places = np.array([calendar.place(moment) for moment in moments])
    first, last = int(places.min()), int(places.max())
    mend = "Check the first and the last, or add days up with --bucket."
    require_size(source, "periods", last - first + 1, mend)
    added_up = own.dated and own.days < calendar.days
    if added_up:
        reading.note(
            f"{source}: {len(given):,} {own.noun}s were added up into {calendar.noun}s, the "
            f"first of which begins on {label_of(Moment('day', calendar.first_day(first)))}."
        )
        first, last = _whole_buckets(source, given, calendar, reading)
    same_kind = calendar.first.kind == own.first.kind and not added_up
    written = _own_labels(moments, labels) if same_kind else {}
    kept = [calendar.moment(place) for place in range(first, last + 1)]
    names = [written.get(moment) or calendar.label(first + at) for at, moment in enumerate(kept)]
    later = None
    if last < places.max():
        starts = np.array([calendar.first_day(place) for place in places.tolist()])
        days_in = np.array([days_of(moment)[0] for moment in moments]) - starts
        later = days_in > days_in[places > last].max()
    places = np.where((first <= places) & (places <= last), places - first, -1)
    parts = [own.place(moment) for moment in moments] if added_up else places
    timeline = Timeline(names, kept, month_first, calendar.starting_at(first))
    return Placing(timeline, places, np.array(parts), added_up and own.days == 1, later)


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
        other = f"Give a history in {wanted.noun}s, or a forecast in {own.noun}s."
        mend = other if ahead else "Leave --bucket out."
        raise InputError(f"{source}: its {own.noun}s cannot be split into {wanted.noun}s. {mend}")
    same_kind = wanted.first.kind == own.first.kind
    if same_kind and own.without_week_53:
        reading.note(f"{source} skips week 53, so its years are taken to have 52 weeks.")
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
        return own.place_of_day(end - 1) - own.place_of_day(start - 1)

    if own.days > 7:
        days = [own.first_day(own.place_of_day(day)) for day in days]
    usual = np.quantile([selling(a, b) for a, b in pairwise(days)] or [1], 0.9, method="lower")
    # For each bucket, the selling days before its first date and after its last.
    spans = [(place, list(own_days)) for place, own_days in groupby(days, calendar.place_of_day)]
    before = [selling(calendar.first_day(at), span[0]) for at, span in spans]
    after = [selling(span[-1] + 1, calendar.first_day(at + 1)) for at, span in spans]
    lacking = np.column_stack([before, after])
    ends = np.array([lacking[0, 0], lacking[-1, 1]])
    common = np.quantile(lacking[1:-1], 0.75, axis=0) if len(lacking) > 2 else 0
    early, late = map(int, (ends >= usual) & (ends > common))
    cut_short = {place for place, short in ((first, early), (last, late)) if short}
    partial = listing(map(calendar.label, sorted(cut_short)))
    if partial and reading.partial != "keep" and first + early <= last - late:
        reading.note(
            f"{source}: left out {partial}, which the dates cover only in part, since that would "
            f"read as low demand. If the {calendar.noun}s are whole, give --partial keep.",
            doubt=not reading.partial,
        )
        return first + early, last - late
    if partial:
        kept = f"{source}: the dates cover only part of {partial}, kept as whole {calendar.noun}s."
        reading.note(kept, doubt=reading.partial != "keep")
    return first, last


def place_of_start(source: str, start: str, timeline: Timeline, reading: Reading) -> int:
    """Of the period that `--start` names, which may lie beyond the table."""
    if start in timeline.labels:
        return timeline.labels.index(start)
    month_first = reading.month_first if reading.dates else timeline.month_first
    calendar, moments = timeline.calendar, list(meanings_of(start, month_first))
    if calendar and calendar.dated and is_compact(start):
        months = None if calendar.noun == "week" else moment_of(f"{start[:4]}-{start[4:]}")
        moments = [each for each in [months or week_of(start)] if each]
    if calendar is None or len(moments) != 1 or not calendar.holds(moments[0]):
        raise InputError(
            f'{source}: --start "{start:.40}" names no one period of it. '
            f'Write it like "{timeline.labels[-1]}".'
        )
    return calendar.place(moments[0])
