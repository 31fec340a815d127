"""Columns that are easily taken for demand: stock, money, and other key figures or cases."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Sheet
from simsc.io.read.vocabulary import columns_like, columns_named, is_titled, is_unit, words_of
from simsc.plant.arrays import Floats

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
    rest = [at for at in sheet.columns[:200] if at != column and sheet[at].holds_amounts]
    own = sheet[column].first_numbers
    others = {at: sheet[at].first_numbers for at in rest[:_COMPARED]}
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
        return sheet[column].holds_dates or sheet[column].holds_parts_of_year
    named = is_titled(title, "item", "place", "document", "description")
    return not named and (are_key_figures(sheet[column].few_values) or _holds_cases(sheet, column))


def are_cases(names: Sequence[str]) -> bool:
    """One may have a name of its own, as in Downside, Plan and Upside."""
    return len(_cases(names)) >= max(2, len(names) - 1)


def _cases(names: Sequence[str]) -> list[str]:
    return [words for words in map(words_of, names) if _CASE.fullmatch(words)]


def _holds_cases(sheet: Sheet, column: int) -> bool:
    """Such as Low, Base and High. Orders have such priorities too, but not each as often."""
    values = sheet[column].few_values
    if not are_cases(values) or re.search("prio|urgen|risk", words_of(sheet.header[column])):
        return False
    counts = np.bincount(sheet[column].distinct()[0])
    graded = set(_cases(values)) <= {"low", "medium", "mid", "normal", "high"}
    return not graded or bool(np.ptp(counts) == 0)


def stock_columns(sheet: Sheet, reading: Reading) -> list[int]:
    """Those that the flag names, or else those titled as stock on hand."""
    named = columns_named(sheet.header, reading.stock_columns)
    return named or [at for at in columns_like(sheet.header, "stock") if sheet[at].holds_numbers]
