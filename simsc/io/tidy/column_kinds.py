"""What a column holds, as its title and its first cells show."""

import re
from collections.abc import Callable, Sequence
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from simsc.io.read.numbers import is_empty, is_number, names_in, readings_of
from simsc.io.read.periods import (
    CYCLES,
    Moment,
    any_moment,
    is_compact,
    moment_of,
    usual_kind,
    year_of,
)
from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Sheet, as_text, factorized, places_of
from simsc.io.read.vocabulary import (
    columns_like,
    columns_named,
    is_titled,
    is_total,
    is_unit,
    mentions_total,
    squeezed,
    words_of,
)
from simsc.model.arrays import Floats, Ints

PERIOD_PARTS = ("year", "quarter", "month", "week", "day")
_SAMPLE, _FEW = 200, 60  # the rows that are looked at, and the values that count as few
_MONEY = (
    r"price|preis|prix|precio|\bcosts?\b|revenue|turnover|umsatz|profit|margin|money|payment"
    r"|\b(usd|eur|gbp|inr|dollars?|euros?)\b"
)
_MAYBE_MONEY = re.compile(r"sales|amount|value|total|ventes|ventas")
_COUNTED = re.compile(r"qty|quantit|units|pcs|pieces|menge")
_COMPARED = 16  # the other columns that can show one to hold money
_FORECAST = r"forecasts?|fcst|fc|prognose|previsions?|pronostico|demand plan"
_PAST = r"actuals?|act|sales|sold|history|shipments|shipped|absatz|ist|ventes|ventas"
_DEMAND = r"demand|bedarf|requirements"
_WORTH = f"{_MONEY}|value|amount"
_SUPPLY = (
    r"stock|inventory|inv|on hand|bestand|production|receipts?|supply|purchases?|capacity|mps|atp"
)
_OTHER = r"budget|bud|target|plan|planned|error|accuracy|bias|cover|lost|last year|ly"
_CASE = re.compile(
    r"(low(er)?|high(er)?|upper|base(line)?|mid|medium|normal|mean|median|expected|(most )?likely"
    r"|best|worst|min|max|(up|down)side|(opti|pessi)mistic|realistic|p(10|50|90))"
    r"( case| scenario| forecast| bound)?"
)
_KINDS = [
    re.compile(rf"\b({words})\b")
    for words in (_OTHER, _SUPPLY, _WORTH, _FORECAST, _PAST, _DEMAND, "qty|quantity|units|orders")
]


def sample_of(sheet: Sheet, column: int) -> list[str]:
    """The different texts near the top, without empty ones and totals."""
    texts = map(as_text, sheet.cells[pd.unique(sheet.codes[1:_SAMPLE, column])])
    return [text for text in texts if not is_empty(text) and not mentions_total(text)]


def few_values(sheet: Sheet, column: int) -> list[str]:
    """All the different texts that are not empty, or none if there are many."""
    for codes in (sheet.codes[1 : 10 * _SAMPLE, column], sheet.codes[1:, column]):
        if len(distinct := factorized(codes)[1]) > _FEW:
            return []
    return list(filter(None, dict.fromkeys(map(as_text, sheet.cells[distinct]))))


def holds_numbers(sheet: Sheet, column: int) -> bool:
    """Whether a column is meant for numbers: it is empty, or mostly has them near the top."""
    filled = [cell for cell in sheet.cells[sheet.codes[1:_SAMPLE, column]] if not is_empty(cell)]
    return 2 * sum(is_number(cell) or str(cell)[0] in "=#" for cell in filled) >= len(filled)


def holds_amounts(sheet: Sheet, column: int) -> bool:
    """Numbers that are no codes and no parts of a date, as far as the title tells."""
    keys = ("item", "period", "place", "document", "description", *PERIOD_PARTS)
    return holds_numbers(sheet, column) and not is_titled(sheet.header[column], *keys)


def holds_dates(sheet: Sheet, column: int) -> bool:
    """Days, weeks, months or quarters with their year. Only a title tells a number for one."""
    title, texts = sheet.header[column], sample_of(sheet, column)
    titled = is_titled(title, "origin", *PERIOD_PARTS) or bool(columns_like([title], "period"))
    if titled and texts and all(map(is_compact, texts)):
        return True
    moments = [
        any_moment(text) if titled or len(text) == 8 or not is_number(text) else None
        for text in texts
    ]
    return usual_kind(moments) in ("day", "week", "month", "quarter")


def holds_years(sheet: Sheet, column: int) -> bool:
    titled, texts = is_titled(sheet.header[column], "year"), sample_of(sheet, column)
    years = [year for text in texts if (titled or len(text) > 2) and (year := year_of(text))]
    if not (_nearly_all(len(years), texts) if titled else 0 < len(years) == len(texts)):
        return False
    coded = is_titled(sheet.header[column], "place", "document", "item", "quantity")
    return titled or (not coded and max(years) - min(years) < 2 * len(years))


def holds_parts_of_year(sheet: Sheet, column: int) -> bool:
    texts = sample_of(sheet, column)
    return _nearly_all(sum(part_of_year(text) is not None for text in texts), texts)


def _nearly_all(count: int, texts: list[str]) -> bool:
    """One may be a slip, or the sum in a row of totals."""
    return count >= len(texts) - (count > 1) and count > 0


def part_of_year(text: str) -> Moment | None:
    """A week, month or quarter with no year, or a number that could be one."""
    moment = moment_of(text)
    small = moment and moment.kind == "number" and moment.ordinal <= 54
    return moment if moment and (small or moment.kind in CYCLES) else None


def are_periods(labels: list[str]) -> bool:
    """Bare numbers could be quantities or codes, so they count only when they count up by one."""
    moments = list(map(any_moment, labels))
    if not any(map(is_number, labels)):
        return usual_kind(moments) is not None
    counts = sorted(moment.ordinal for moment in moments if moment)
    steps = {b - a for a, b in pairwise(counts)}
    return usual_kind(moments) is not None and steps in ({1}, {7})


def tells_apart(
    sheet: Sheet, column: int, groups: Ints, meaning: Callable[[str], str] = str
) -> tuple[int, int] | None:
    """Two rows of one group that differ in the column, if any. `groups` has one for each row."""
    places, texts = sheet.distinct(sheet.body, column)
    said = np.array([bool(text) and not is_total(text) for text in texts], dtype=bool)
    filled = np.flatnonzero(said[places])
    places = places_of(map(meaning, texts))[0][places]
    group, distinct = pd.factorize(groups[filled])
    first = np.zeros(len(distinct), dtype=np.int64)
    first[group[::-1]] = filled[::-1]
    for at in np.flatnonzero(places[filled] != places[first[group]])[:1]:
        return int(first[group[at]]) + 1, int(filled[at]) + 1
    return None


def groups_of(sheet: Sheet, columns: list[int]) -> Ints:
    """A number for each row of the body, equal where these columns are."""
    groups: Ints = np.zeros(len(sheet.codes) - 1, dtype=np.int64)
    for column in columns:
        places, texts = sheet.distinct(sheet.body, column)
        groups = pd.factorize(groups * len(texts) + places)[0]
    return groups


def first_repeat(keys: Ints) -> tuple[int, int] | None:
    """The place of the first key that repeats an earlier one, and the place of that one."""
    repeats = np.flatnonzero(pd.Series(keys).duplicated())
    return (int(repeats[0]), int(np.argmax(keys == keys[repeats[0]]))) if len(repeats) else None


def has_repeats(groups: Ints) -> bool:
    return len(pd.unique(groups)) < len(groups)


def holds_units(sheet: Sheet, column: int) -> bool:
    title, values = sheet.header[column], few_values(sheet, column)
    if is_titled(title, "unit"):
        return not holds_numbers(sheet, column)
    # Sizes such as M and L spell units too.
    known = [value for value in values if is_unit(value)]
    telling = "unit" in words_of(title) or any(len(value) > 1 for value in known)
    fewest = 1 if squeezed(title) == "unit" else 2
    return telling and len(known) >= max(fewest, 0.75 * len(values))


def holds_times(sheet: Sheet, column: int) -> bool:
    """Dates, years, or parts of years that a title or their spelling shows to be so."""
    if holds_dates(sheet, column) or holds_years(sheet, column):
        return True
    titled = is_titled(sheet.header[column], "period", *PERIOD_PARTS)
    moments = map(any_moment, sample_of(sheet, column))
    named = any(moment and moment.kind == "month of year" for moment in moments)
    return (titled or named) and holds_parts_of_year(sheet, column)


def is_titled_money(title: str) -> bool:
    return bool(re.search(_MONEY, words_of(title)) or re.search("[$€£¥₹]", title))


def holds_money(sheet: Sheet, column: int) -> bool:
    """Under a title such as Sales, the other columns tell.

    It then stands beside a currency, is the product of two, or has cents or is far larger where
    another counts.
    """
    header, words = sheet.header, words_of(sheet.header[column])
    if is_titled_money(header[column]):
        return True
    if not _MAYBE_MONEY.search(words) or _COUNTED.search(words):
        return False
    rest = [at for at in range(len(header[:_SAMPLE])) if at != column and holds_amounts(sheet, at)]
    own = numbers_near_top(sheet, column)
    others = {at: numbers_near_top(sheet, at) for at in rest[:_COMPARED]}
    varied = {at: values for at, values in others.items() if (values > 1).any()}
    filled = own > 0
    for first, second in combinations(varied.values(), 2):
        if 2 * np.isclose(first * second, own, rtol=1e-3)[filled].sum() > filled.sum():
            return True
    counts = [at for at, values in varied.items() if not np.nansum(values % 1)]
    counts = [at for at in counts if not is_titled_money(header[at])]
    if any(_is_worth_of(own, varied[at], header[at]) for at in counts):
        return True
    cents = np.nansum(own % 1) > 0 and np.allclose(own, own.round(2), rtol=0, equal_nan=True)
    priced = any(words_of(title) in ("currency", "currency code") for title in header)
    return bool(cents and counts) or (priced and not any(map(is_titled_money, header)))


def _is_worth_of(own: Floats, count: Floats, title: str) -> bool:
    """Whether it is larger in every row, and rises with a `count` or that is titled as units."""
    sold = own > 0
    if sold.sum() < 6 or (sold != (count > 0)).any() or (own[sold] < 2 * count[sold]).any():
        return False
    together = np.cov(own[sold], count[sold], ddof=0)
    rises = together[0, 1] > 0.5 * np.sqrt(together[0, 0] * together[1, 1])
    return bool(rises) or any(len(word) > 2 and is_unit(word) for word in words_of(title).split())


def numbers_near_top(sheet: Sheet, column: int) -> Floats:
    """NaN where a cell is none. A lone mark is taken for the decimal one."""
    cells = sheet.cells[sheet.codes[1:_SAMPLE, column]]
    numbers: Floats = np.fmin(*np.array(list(map(readings_of, cells))).reshape(-1, 2).T)
    return numbers


def _kind(name: str) -> int:
    """The first of the kinds that fits, so that "sales forecast" is a forecast; or -1."""
    words = words_of(name).replace("demand plan", "forecast")
    return next((at for at, kind in enumerate(_KINDS) if kind.search(words)), -1)


def own_figure(names: Sequence[str], role: str) -> str:
    """The one name that means the demand of a forecast, a history or actuals; else ""."""
    own = {"forecast": "forecast", "history": "sales", "actuals": "sales"}.get(role)
    for word in (own, "demand", "quantity") if own else ():
        if fitting := [name for name in names if _kind(name) == _kind(word)]:
            return fitting[0] if len(fitting) == 1 else ""
    return ""


def names_forecast(text: str) -> bool:
    return bool(re.search(rf"\b({_FORECAST})\b|forecast", words_of(text)))


def are_key_figures(names: Sequence[str]) -> bool:
    """Most must be known as such, and one must be a kind of demand."""
    kinds = [kind for kind in map(_kind, names) if kind >= 0]
    several = len(set(kinds)) > 1 or kinds[:2] == [_kind("forecast")] * 2
    return several and max(kinds) >= _kind("forecast") and 2 * len(kinds) >= len(names)


def holds_key_figures(sheet: Sheet, column: int) -> bool:
    """Whether rows that differ in this column are other measures or versions, and never parts."""
    title = sheet.header[column]
    if is_titled(title, "key figure"):
        return True
    if is_titled(title, "origin") and not re.match("created|issue", words_of(title)):
        return holds_dates(sheet, column) or holds_parts_of_year(sheet, column)
    named = is_titled(title, "item", "place", "document", "description")
    return not named and (are_key_figures(few_values(sheet, column)) or _holds_cases(sheet, column))


def are_cases(names: Sequence[str]) -> bool:
    """One may have a name of its own, as in Downside, Plan and Upside."""
    return len(_cases(names)) >= max(2, len(names) - 1)


def _cases(names: Sequence[str]) -> list[str]:
    return [words for words in map(words_of, names) if _CASE.fullmatch(words)]


def _holds_cases(sheet: Sheet, column: int) -> bool:
    """Such as Low, Base and High. Orders have such priorities too, but not each as often."""
    values = few_values(sheet, column)
    if not are_cases(values) or re.search("prio|urgen|risk", words_of(sheet.header[column])):
        return False
    counts = np.bincount(sheet.distinct(sheet.body, column)[0])
    graded = set(_cases(values)) <= {"low", "medium", "mid", "normal", "high"}
    return not graded or bool(np.ptp(counts) == 0)


def item_names(sheet: Sheet, rows: Ints, columns: list[int]) -> tuple[Ints, list[str]]:
    """Each row's place among the names, and the names; several columns are joined by " / "."""
    places, names = names_in(sheet, rows, columns[0])
    for column in columns[1:]:
        second, parts = names_in(sheet, rows, column)
        places, pairs = pd.factorize(places * len(parts) + second)
        joined = ((names[pair // len(parts)], parts[pair % len(parts)]) for pair in pairs)
        names = [" / ".join(filter(None, pair)) for pair in joined]
    return places, names


def stock_columns(sheet: Sheet, reading: Reading) -> list[int]:
    """Those that the flag names, or else those titled as stock on hand."""
    named = columns_named(sheet.header, reading.stock_columns)
    return named or [at for at in columns_like(sheet.header, "stock") if holds_numbers(sheet, at)]


def with_samples(sheet: Sheet, columns: Sequence[int]) -> str:
    """Their titles, each with one of its values."""
    shown = [
        f'"{sheet.header[at]:.40}" ({next(iter(sample_of(sheet, at)), "empty"):.20})'
        for at in columns[:20]
    ]
    more = f" and {len(columns) - 20:,} more" if len(columns) > 20 else ""
    return ", ".join(shown) + more
