"""Recognise the names of key figures, such as forecast, sales and closing stock."""

import re
from collections.abc import Sequence

import numpy as np

from simsc.io.tables.column_kinds import few_values, holds_dates, holds_parts_of_year
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import is_titled, words_of

_FORECAST = r"forecasts?|fcst|fc|prognose|previsions?|pronostico|demand plan"
_PAST = r"actuals?|act|sales|sold|history|shipments|shipped|absatz|ist|ventes|ventas"
_DEMAND = r"demand|bedarf|requirements"
_MONEY = r"value|revenue|price|cost|margin|amount|turnover|umsatz|eur|usd|gbp"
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
    for words in (_OTHER, _SUPPLY, _MONEY, _FORECAST, _PAST, _DEMAND, "qty|quantity|units|orders")
]


def _kind(name: str) -> int:
    """The first of the kinds that fits, so that "sales forecast" is a forecast; or -1."""
    words = words_of(name).replace("demand plan", "forecast")
    return next((at for at, kind in enumerate(_KINDS) if kind.search(words)), -1)


def own_figure(names: Sequence[str], role: str) -> str:
    """The one name that means the demand of a forecast, a history or actuals; else ""."""
    own = {"forecast": "forecast", "history": "sales", "actuals": "sales"}.get(role)
    for word in (own, "demand", "quantity") if own else ():
        if fitting := [name for name in names if _kind(name) == _kind(word)]:
            return fitting[0] * (len(fitting) == 1)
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
