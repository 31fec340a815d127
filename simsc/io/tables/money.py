"""Tell a column of money from one of quantities."""

import re
from itertools import combinations

import numpy as np

from simsc.io.tables.column_kinds import holds_amounts
from simsc.io.tables.numbers import readings_of
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import words_of
from simsc.io.tables.units import is_unit
from simsc.plant.arrays import Floats

_MONEY = re.compile(
    r"price|preis|prix|precio|\bcosts?\b|revenue|turnover|umsatz|profit|margin|money|payment"
    r"|\b(usd|eur|gbp|inr|dollars?|euros?)\b"
)
_MAYBE = re.compile(r"sales|amount|value|total|ventes|ventas")
_COUNTED = re.compile(r"qty|quantit|units|pcs|pieces|menge")
_ROWS, _COLUMNS = 200, 16  # that are looked at


def is_titled_money(title: str) -> bool:
    return bool(_MONEY.search(words_of(title)) or re.search("[$€£¥₹]", title))


def holds_money(sheet: Sheet, column: int) -> bool:
    """Under a title such as Sales, the other columns tell.

    It then stands beside a currency, is the product of two, or has cents or is far larger where
    another counts.
    """
    header, words = sheet.header, words_of(sheet.header[column])
    if is_titled_money(header[column]):
        return True
    if not _MAYBE.search(words) or _COUNTED.search(words):
        return False
    rest = [at for at in range(len(header[:_ROWS])) if at != column and holds_amounts(sheet, at)]
    own = numbers_near_top(sheet, column)
    others = {at: numbers_near_top(sheet, at) for at in rest[:_COLUMNS]}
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
    cells = sheet.cells[sheet.codes[1:_ROWS, column]]
    numbers: Floats = np.fmin(*np.array(list(map(readings_of, cells))).reshape(-1, 2).T)
    return numbers
