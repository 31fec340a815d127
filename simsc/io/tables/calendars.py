"""Evenly spaced periods: where a date falls among them, and how they go on."""

import math
import re
from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

from simsc.io.tables.period_labels import (
    CYCLES,
    MONTH_NAMES,
    Moment,
    bucket_of,
    is_compact,
    is_numbered,
    label_of,
    unit_of,
)

DATED = ("day", "week", "month", "quarter")
_WEEKS_A_YEAR = 365.25 / 7
_SEASONS = {"day": 7, "week": _WEEKS_A_YEAR, "month": 12, "quarter": 4}
_FEWEST_DATES = 4  # that show a step of several weeks or months, rather than a gap


@dataclass(frozen=True)
class Calendar:
    """A period's place counts from `first`, and is negative before it."""

    first: Moment
    step: int = 1  # in periods of the first one's kind; in months if there is a `day_of_month`
    day_of_month: int = 0  # of dates that are months apart; 31 for a month's last day
    example: str = ""  # a label whose style new ones follow
    cycle: int = 0  # of weeks, months or quarters with no year
    without_week_53: bool = False  # whether every year has 52 weeks

    @property
    def dated(self) -> bool:
        return self.first.kind in DATED

    @property
    def days(self) -> float:
        """The mean length of a dated period."""
        if self._months:
            return self._months * 365.25 / 12
        return 7 if self.first.kind == "week" else self.step

    @property
    def noun(self) -> str:
        """Such as "week", or "period" where the labels do not tell."""
        if self.dated:
            nouns = {1: "day", 7: "week", 30: "month", 91: "quarter", 365: "year"}
            return nouns.get(round(self.days), "period")
        return unit_of(self.example) or "period"

    @property
    def season(self) -> float:
        """The periods in a seasonal cycle, or 0."""
        if self.without_week_53:
            return 52
        if self.noun in _SEASONS:
            return _SEASONS[self.noun]
        return 365.25 / self.days if self.dated and self.days < 365 else 0

    def starting_at(self, place: int) -> "Calendar":
        return replace(self, first=self.moment(place))

    def moment(self, place: int) -> Moment:
        kind, first = self.first
        if self.cycle:
            return Moment(kind, (first - 1 + place) % self.cycle + 1)
        if self.without_week_53:
            year, week = divmod(_count_by_52(days_of(self.first)[0]) + place, 52)
            return bucket_of(date.fromisocalendar(year, week + 1, 1).toordinal(), "week")
        if not self.day_of_month:
            return Moment(kind, first + place * self.step)
        year, month = divmod(_month_of(first) + place * self.step, 12)
        day = min(self.day_of_month, monthrange(year, month + 1)[1])
        return Moment(kind, date(year, month + 1, day).toordinal())

    def label(self, place: int) -> str:
        moment = self.moment(place)
        if is_compact(self.example) and moment.kind in ("week", "month"):
            return re.sub(r"\D", "", label_of(moment))
        if moment.kind == "month of year" and self.example[:2].isalpha():
            return MONTH_NAMES[moment.ordinal - 1]
        prefix = re.fullmatch(r"(\D*)\d+", self.example)
        if prefix and (self.cycle or moment.kind == "number"):
            return f"{prefix[1]}{moment.ordinal}"
        return label_of(moment)

    def holds(self, moment: Moment) -> bool:
        """Whether `place` can tell where it falls."""
        if self.dated:
            return moment.kind in DATED
        return moment.kind == self.first.kind or (
            self.first.kind == "number" and moment.kind in CYCLES
        )

    def place(self, moment: Moment) -> int:
        """Of the period in which a moment begins."""
        if self.dated:
            return self.place_of_day(days_of(moment)[0])
        offset = moment.ordinal - self.first.ordinal
        return offset % self.cycle if self.cycle else offset

    def place_of_day(self, day: int) -> int:
        if self._months:
            return (_month_of(day) - self._first_month) // self._months
        if self.without_week_53:
            return _count_by_52(day) - _count_by_52(days_of(self.first)[0])
        return (day - days_of(self.first)[0]) // int(self.days)

    def first_day(self, place: int) -> int:
        if self._months:
            return _first_of(self._first_month + place * self._months)
        if self.without_week_53:
            return days_of(self.moment(place))[0]
        return days_of(self.first)[0] + place * int(self.days)

    @property
    def _months(self) -> int:
        return self.step if self.day_of_month else _MONTHS_IN.get(self.first.kind, 0)

    @property
    def _first_month(self) -> int:
        """A date at a month's end closes its period, and any other opens it."""
        month = _month_of(days_of(self.first)[0])
        return month - (self.step - 1) * (self.day_of_month == 31)


_MONTHS_IN = {"month": 1, "quarter": 3}


def calendar_of(ordered: list[Moment], example: str) -> Calendar:
    """The widest even spacing on which these different moments lie."""
    first, counts = ordered[0], [moment.ordinal for moment in ordered]
    if first.kind in CYCLES:
        return Calendar(first, example=example, cycle=max(CYCLES[first.kind], *counts))
    if first.kind == "week":
        return Calendar(first, example=example, without_week_53=_skips_week_53(counts))
    if first.kind != "day" or len(counts) == 1:
        return Calendar(first, example=example)
    many = len(counts) >= _FEWEST_DATES
    if day_of_month := _day_of_month(counts):
        step = math.gcd(*(b - a for a, b in pairwise(map(_month_of, counts))))
        return Calendar(first, step if many and step in (3, 12) else 1, day_of_month)
    step = math.gcd(*(b - a for a, b in pairwise(counts)))
    return Calendar(first, 1 if step % 7 else step if many else 7)


def days_of(moment: Moment) -> tuple[int, int]:
    """The first and the last day of a dated moment."""
    kind, count = moment
    if kind in _MONTHS_IN:
        months = _MONTHS_IN[kind]
        return _first_of(count * months), _first_of((count + 1) * months) - 1
    return (7 * count + 1, 7 * count + 7) if kind == "week" else (count, count)


def _day_of_month(days: list[int]) -> int:
    """Of dates that stand for months, such as each month's first or last working day; else 0."""
    dates = [date.fromordinal(day) for day in days]
    if all(date.fromordinal(day + 1).day == 1 for day in days):
        return 31
    numbers = {each.day for each in dates}
    if len(numbers) == 1:
        return dates[0].day
    gaps = [b - a for a, b in pairwise(days)]
    if len(days) < _FEWEST_DATES or min(gaps) < 25 or math.gcd(*gaps) % 7 == 0:
        return 0
    return 1 if max(numbers) <= 4 else 31 if min(numbers) >= 26 else 0


def _skips_week_53(weeks: list[int]) -> bool:
    """Whether week 1 follows week 52 in a year that has 53, and no week 53 is named."""
    numbers = [date.fromordinal(7 * week + 1).isocalendar().week for week in weeks]
    steps = zip(pairwise(weeks), pairwise(numbers), strict=True)
    skips = any(b - a == 2 and pair == (52, 1) for (a, b), pair in steps)
    return skips and 53 not in numbers and not is_numbered(Moment("week", weeks[0]))


def _count_by_52(day: int) -> int:
    year, week, _ = date.fromordinal(day).isocalendar()
    return 52 * year + min(week, 52) - 1


def _month_of(day: int) -> int:
    return bucket_of(day, "month").ordinal


def _first_of(month: int) -> int:
    return date(month // 12, month % 12 + 1, 1).toordinal()
