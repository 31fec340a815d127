"""What a period's label means: a number, a week, a month, a quarter or a date."""

import re
import unicodedata
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple


class Moment(NamedTuple):
    """`ordinal` rises by one from a period to the next of its kind."""

    kind: str  # number, day, week, month or quarter; with no year, "week of year" and so on
    ordinal: int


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


def year_of(text: str) -> int | None:
    digits = text.upper().removeprefix("FY").strip().removesuffix(".0")
    digits = re.sub(r"^([12])[,.' ](?=\d{3}$)", r"\1", digits)  # formatted as a number
    if not (digits.isascii() and digits.isdigit() and len(digits) in (2, 4)):
        return None
    year = int(digits) + 2000 * (len(digits) == 2)
    return year if 1950 <= year <= 2100 else None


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
    return f"{kind[0].upper() * (kind != 'number')}{count}"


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
        within = unit != "number" and 1 <= int(digits[0]) <= CYCLES[f"{unit} of year"] + (
            unit == "week"
        )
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
    year = int(digits) + (2000 if int(digits) < 70 else 1900) * (len(digits) == 2)
    if not 1900 <= year <= 2200:
        raise ValueError(digits)
    return year


def _day(year: int, month: int, day: int) -> Moment:
    return Moment("day", date(_year(str(year)), month, day).toordinal())


def _month(year: int, month: int) -> Moment:
    return Moment("month", 12 * year + date(_year(str(year)), month, 1).month - 1)
