"""Tell a column of money from one of quantities."""

import re
from itertools import combinations

import numpy as np

from simsc.io.tables.column_kinds import holds_amounts
from simsc.io.tables.numbers import readings_of
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import words_of
from simsc.model.arrays import Floats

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

    It then stands beside a currency, is the product of two, or has cents where another counts.
    """
    header, words = sheet.header, words_of(sheet.header[column])
    if is_titled_money(header[column]):
        return True
    if not _MAYBE.search(words) or _COUNTED.search(words):
        return False
    rest = [at for at in range(len(header[:_ROWS])) if at != column and holds_amounts(sheet, at)]
    own, others = (
        numbers_near_top(sheet, column),
        {at: numbers_near_top(sheet, at) for at in rest[:_COLUMNS]},
    )
    varied = {at: values for at, values in others.items() if (values > 1).any()}
    filled = own > 0
    for first, second in combinations(varied.values(), 2):
        if 2 * np.isclose(first * second, own, rtol=1e-3)[filled].sum() > filled.sum():
            return True
    counts = [at for at, values in varied.items() if not np.nansum(values % 1)]
    counts = [at for at in counts if not is_titled_money(header[at])]
    cents = np.nansum(own % 1) > 0 and np.allclose(own, own.round(2), rtol=0, equal_nan=True)
    priced = any(words_of(title) in ("currency", "currency code") for title in header)
    return bool(cents and counts) or (priced and not any(map(is_titled_money, header)))


def numbers_near_top(sheet: Sheet, column: int) -> Floats:
    """NaN where a cell is none. A lone mark is taken for the decimal one."""
    cells = sheet.cells[sheet.codes[1:_ROWS, column]]
    numbers: Floats = np.fmin(*np.array(list(map(readings_of, cells))).reshape(-1, 2).T)
    return numbers
