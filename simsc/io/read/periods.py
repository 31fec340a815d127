"""What a period's label means, and the calendar of evenly spaced periods on which it lies."""

import math
import re
import unicodedata
from calendar import monthrange
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

_MONTHS = (
    "january janvier januar enero jan janv ene",
    "february fevrier februar febrero feb fev fevr",
    "march mars marz marzo mar mrz",
    "april avril abril apr avr abr",
    "may mai mayo",
    "june juin juni junio jun",
    "july juillet juli julio jul juil",
    "august aout agosto aug ago",
    "september septembre septiembre sep sept",
    "october octobre oktober octubre oct okt",
    "november novembre noviembre nov",
    "december decembre dezember diciembre dec dez dic",
)
_MONTH = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}
MONTH_NAMES = tuple(names[:3].title() for names in _MONTHS)
_UNITS = {
    **dict.fromkeys(("w", "wk", "week", "cw", "kw", "s", "sem", "semaine", "woche"), "week"),
    **dict.fromkeys(("m", "month"), "month"),
    **dict.fromkeys(("q", "qtr", "quarter"), "quarter"),
    **dict.fromkeys(("p", "t", "period", "periode", "d", "day"), "number"),
}
CYCLES = {"week of year": 52, "month of year": 12, "quarter of year": 4}
_TIME = re.compile(r"[ T]\d\d?:\d\d.*")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)(day|s|sday|nesday|rs|rsday|urday)?\b")
DATED = ("day", "week", "month", "quarter")
_MONTHS_IN = {"month": 1, "quarter": 3}
_SEASONS = {"day": 7, "week": 365.25 / 7, "month": 12, "quarter": 4}
_FEWEST_DATES = 4  # that show a step of several weeks or months, rather than a gap


class Moment(NamedTuple):
    """`ordinal` rises by one from a period to the next of its kind."""

    kind: str  # number, day, week, month or quarter; with no year, "week of year" and so on
    ordinal: int


def without_time(label: str) -> str:
    return _TIME.sub("", label) if ":" in label else label


@lru_cache(maxsize=20_000)
def moment_of(label: str, month_first: bool = False) -> Moment | None:
    text = unicodedata.normalize("NFKD", without_time(label[:60])).casefold()
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = _WEEKDAY.sub("", re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", text))
    if re.fullmatch(r"[0-9]{1,9}(\.0+)?", text.strip()):
        return _bare_number(int(float(text)))
    if (days := re.fullmatch(r"days (\d{1,5})-(\d{1,5})", text)) and int(days[2]) % 7 == 0:
        return Moment("week", int(days[2]) // 7 - 1) if int(days[2]) == int(days[1]) + 6 else None
    parts = re.findall(r"[a-z]+|[0-9]{1,9}", text)
    if re.search(r"[^a-z0-9\s,./'_-]", text) or not parts:
        return None
    words, digits = [p for p in parts if p.isalpha()], [p for p in parts if p.isdigit()]
    with suppress(ValueError, OverflowError):
        if not words:
            return _numeric(digits, month_first)
        if len(words) == 1 and words[0] in _MONTH:
            return _with_month(_MONTH[words[0]], digits)
        if len(words) == 1 and words[0] in _UNITS and digits:
            return _with_unit(_UNITS[words[0]], digits, year_first=parts[0].isdigit())
    return None


def any_moment(label: str) -> Moment | None:
    return moment_of(label) or moment_of(label, month_first=True)


def meanings_of(label: str, month_first: bool | None) -> set[Moment]:
    """All that it may mean, where it is not known whether dates put the month first."""
    orders = (False, True) if month_first is None else (month_first,)
    return {moment for order in orders if (moment := moment_of(label, order))}


def year_of(text: str) -> int | None:
    digits = text.upper().removeprefix("FY").strip().removesuffix(".0")
    digits = re.sub(r"^([12])[,.' ](?=\d{3}$)", r"\1", digits)  # formatted as a number
    if not (digits.isascii() and digits.isdigit() and len(digits) in (2, 4)):
        return None
    year = 2000 + int(digits) if len(digits) == 2 else int(digits)
    return year if 1950 <= year <= 2100 else None


def part_of_year(text: str) -> Moment | None:
    """A week, month or quarter with no year, or a number that could be one."""
    moment = moment_of(text)
    small = moment and moment.kind == "number" and moment.ordinal <= 54
    return moment if moment and (small or moment.kind in CYCLES) else None


def unit_of(label: str) -> str:
    """The day, week, month or quarter that a label with no year counts, as W60 does; else ""."""
    moment, word = moment_of(label), re.match(r"[a-z]*", label.casefold())
    if moment and moment.kind in CYCLES:
        return moment.kind.split()[0]
    if not word or word[0] in ("d", "day"):
        return "day"
    return _UNITS.get(word[0], "").replace("number", "")


def is_compact(label: str) -> bool:
    """Whether it is a year and then a week or a month, as 202507 is."""
    return bool(re.fullmatch(r"(19|20)\d\d(0[1-9]|[1-4]\d|5[0-3])", label, re.ASCII))


def week_of(compact: str) -> Moment | None:
    return moment_of(f"{compact[:4]}-W{compact[4:]}")


def is_numbered(moment: Moment) -> bool:
    """Whether it is a day or week that counts from day 1. Those stand as the first of all dates."""
    days = {"day": 1, "week": 7}.get(moment.kind)
    return days is not None and days * moment.ordinal < date(1900, 1, 1).toordinal() - 7


def label_of(moment: Moment) -> str:
    kind, count = moment
    if is_numbered(moment):
        return f"day {count}" if kind == "day" else f"days {7 * count + 1}-{7 * count + 7}"
    if kind == "day":
        return date.fromordinal(count).isoformat()
    if kind == "week":
        return "{}-W{:02}".format(*date.fromordinal(7 * count + 1).isocalendar())
    if kind == "month":
        return f"{count // 12}-{count % 12 + 1:02}"
    if kind == "quarter":
        return f"{count // 4}-Q{count % 4 + 1}"
    return str(count) if kind == "number" else f"{kind[0].upper()}{count}"


def bucket_of(day: int, bucket: str) -> Moment:
    """The week from Monday, or the month, that holds a day."""
    if bucket == "week":
        return Moment("week", (day - 1) // 7)
    return _month(date.fromordinal(day).year, date.fromordinal(day).month)


def _bare_number(number: int) -> Moment:
    if 19000101 <= number <= 21001231:
        with suppress(ValueError):
            return _day(number // 10000, number // 100 % 100, number % 100)
    if 30_000 <= number < 60_000:  # a spreadsheet's count of days, from 1982 to 2064
        return Moment("day", date(1899, 12, 30).toordinal() + number)
    return Moment("number", number)


def _numeric(digits: list[str], month_first: bool) -> Moment | None:
    lengths, numbers = [len(part) for part in digits], [int(part) for part in digits]
    if len(digits) == 2 and 4 in lengths:
        return _month(*(numbers if lengths[0] == 4 else numbers[::-1]))
    if len(digits) != 3:
        return None
    if lengths[0] == 4:
        return _day(*numbers)
    day, month = numbers[1::-1] if month_first else numbers[:2]
    return _day(_year(digits[2]), month, day)


def _with_month(month: int, digits: list[str]) -> Moment | None:
    if len(digits) == 2:
        day, year = digits[::-1] if len(digits[0]) == 4 else digits
        return _day(_year(year), month, int(day))
    if not digits:
        return Moment("month of year", month)
    return _month(_year(digits[0]), month) if len(digits) == 1 else None


def _with_unit(unit: str, digits: list[str], year_first: bool) -> Moment | None:
    if len(digits) == 1:
        within = 1 <= int(digits[0]) <= {"week": 53, "month": 12, "quarter": 4}.get(unit, 0)
        return Moment(f"{unit} of year" if within else "number", int(digits[0]))
    if len(digits) > 2 or unit == "number":
        return None
    year, part = digits if year_first or len(digits[0]) == 4 else digits[::-1]
    if unit == "week":
        return bucket_of(date.fromisocalendar(_year(year), int(part), 1).toordinal(), "week")
    if unit == "month":
        return _month(_year(year), int(part))
    return Moment("quarter", 4 * _year(year) + int(part) - 1) if 1 <= int(part) <= 4 else None


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        year += 2000 if year < 70 else 1900
    if not 1900 <= year <= 2200:
        raise ValueError(digits)
    return year


def _day(year: int, month: int, day: int) -> Moment:
    return Moment("day", date(_year(str(year)), month, day).toordinal())


def _month(year: int, month: int) -> Moment:
    return Moment("month", 12 * year + date(_year(str(year)), month, 1).month - 1)


def usual_kind(moments: list[Moment | None]) -> str | None:
    """The kind of at least half the labels."""
    kinds = Counter(moment.kind for moment in moments if moment).most_common(1)
    return kinds[0][0] if kinds and 2 * kinds[0][1] >= len(moments) else None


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
        return month - (self.step - 1) if self.day_of_month == 31 else month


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
