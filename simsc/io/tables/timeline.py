"""Put period labels in calendar order, fill their gaps, and add days up into buckets."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simsc.io.tables.calendars import Calendar, calendar_of
from simsc.io.tables.period_labels import (
    CYCLES,
    Moment,
    bucket_of,
    is_compact,
    is_numbered,
    label_of,
    moment_of,
    unit_of,
    week_of,
)
from simsc.io.tables.reading import Reading
from simsc.plant.arrays import Ints
from simsc.plant.errors import MOST, InputError, listing, require_size

_DAYS_OFF = 4  # in a row, as at Easter
Blame = Callable[[int, str], InputError]  # the error for the cell of the n-th label


@dataclass(frozen=True)
class Timeline:
    labels: list[str]
    moments: list[Moment]  # empty when the labels are only names
    month_first: bool | None = None  # None while nothing has settled it
    calendar: Calendar | None = None  # from the first period on; None for names


class Placing(NamedTuple):
    """Where each of a table's labels goes."""

    timeline: Timeline
    places: Ints  # on the timeline, or -1 in a bucket that is dropped
    parts: Ints  # equal for labels that mean the same, before they are added up into buckets
    daily: bool = False  # whether the parts count days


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
        month_first = reading.dates == "month-first"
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


def usual_kind(moments: list[Moment | None]) -> str | None:
    """The kind of at least half the labels."""
    kinds = Counter(moment.kind for moment in moments if moment).most_common(1)
    return kinds[0][0] if kinds and 2 * kinds[0][1] >= len(moments) else None


def period_moments(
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
        reading.notes.append(f'{source}: "{labels[0]}" is read as {label_of(moments[0])}.')
    return moments, month_first


def _counts(moment: Moment) -> bool:
    return moment.kind == "number" and moment.ordinal <= MOST["different dates"]


def calendar_of_labels(labels: list[str]) -> Calendar | None:
    """For the labels of a timeline that has been read."""
    moments, _ = period_moments("", labels, Reading(), lambda _, cause: InputError(cause), False)
    return calendar_of(moments, labels[0]) if moments else None


def names_timeline(source: str, labels: list[str], reading: Reading) -> Placing:
    reading.notes.append(f"{source}: the periods are names, and keep their order.")
    names = {label: at for at, label in enumerate(dict.fromkeys(labels))}
    places = np.array([names[label] for label in labels])
    return Placing(Timeline(list(names), []), places, places)


def own_labels(moments: list[Moment], labels: list[str]) -> dict[Moment, str]:
    """The first spelling of each moment. Dates have none, since all are written one way."""
    pairs = zip(moments[::-1], labels[::-1], strict=True)
    return {moment: _tidy(label) for moment, label in pairs if moment.kind != "day"}


def build_timeline(
    source: str,
    labels: list[str],
    reading: Reading,
    blame: Blame,
    *,
    fill: bool,
    month_first: bool | None = None,
) -> Placing:
    """With `fill`, every period that no label names is put in, even a day off."""
    moments, month_first = period_moments(source, labels, reading, blame, month_first)
    if not moments:
        return names_timeline(source, labels, reading)
    parts = np.array([moment.ordinal for moment in moments])
    dropped: set[Moment] = set()
    if moments[0].kind == "day" and reading.bucket:
        dropped = _explain_buckets(source, sorted({day for _, day in moments}), reading)
        moments, fill = [bucket_of(day, reading.bucket) for _, day in moments], True
        labels = list(map(label_of, moments))
    given = list(dict.fromkeys(moments))
    ordered = in_order(given)
    if ordered != given and not fill:
        reading.notes.append(f"{source}: the periods were put in calendar order.")
    whole = _without_gaps(source, ordered)
    if gaps := [label_of(moment) for moment in set(whole) - set(given)]:
        outcome = "They count as no demand"
        if not fill:
            fill = reading.gaps == "zero" if reading.gaps else not _skips_by_rule(ordered, whole)
            outcome += ". If they do not exist, give --gaps skip"
            outcome = outcome if fill else "They are skipped. If they count, give --gaps zero"
        reading.warnings.append(f"{source} has nothing for {listing(sorted(gaps))}. {outcome}.")
    kept = [moment for moment in (whole if fill else ordered) if moment not in dropped]
    if not kept:
        raise InputError(f"{source}: no whole {reading.bucket} is left. Leave --partial out.")

    own = own_labels(moments, labels)
    names = [own.get(moment) or label_of(moment) for moment in kept]
    place = {moment: at for at, moment in enumerate(kept)}
    timeline = Timeline(names, kept, month_first, calendar_of(kept, names[0]))
    return Placing(timeline, np.array([place.get(m, -1) for m in moments]), parts)


def has_gaps(labels: list[str]) -> bool:
    """For the labels of a timeline that has been read."""
    moments, _ = period_moments("", labels, Reading(), lambda _, cause: InputError(cause), False)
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
            by_month.get(month, Moment(kind, date(month // 12, month % 12 + 1, 1).toordinal()))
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
    starting = " that start on Monday" * (bucket == "week")
    starting = " from day 1" if is_numbered(Moment("day", days[0])) else starting
    reading.notes.append(f"{source}: {len(days):,} dates were added up into {bucket}s{starting}.")
    if step < 31 and (missing := (days[-1] - days[0]) // step + 1 - len(days)):
        reading.notes.append(f"{source}: {missing:,} dates in between are missing, and count as 0.")
    partial = {
        bucket_of(end, bucket)
        for end, beyond in ((days[0], days[0] - step), (days[-1], days[-1] + step))
        if bucket_of(beyond, bucket) == bucket_of(end, bucket)
    }
    names = listing(map(label_of, sorted(partial)))
    if partial and reading.partial == "drop":
        reading.notes.append(f"{source}: left out what the dates cover only in part: {names}.")
        return partial
    if partial:
        reading.warnings.append(
            f"{source}: the dates cover only part of {names}, kept as partial {bucket}s. "
            "Give --partial drop to leave them out."
        )
    return set()
