"""Titles that run down several rows, as in a printed report."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from simsc.io.tables.numbers import is_empty, is_number
from simsc.io.tables.period_labels import any_moment
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.two_row_headers import filled_right
from simsc.io.tables.units import is_unit

_DEEPEST = 4  # rows under the first


def with_titles_joined(sheet: Sheet, header: int, rank: Callable[[str], int]) -> Sheet:
    """`rank` is 2 for a title that a flag names, 1 for another known one, and else 0."""
    rows = [sheet.row_texts(header)]
    if sum(any_moment(title) is not None for title in rows[0][:60]) > 1:
        return sheet
    for row in range(header + 1, min(header + _DEEPEST, len(sheet.codes) - 2) + 1):
        if not _may_be_titles(texts := sheet.row_texts(row)):
            break
        rows.append(texts)
    while len(rows) > 1 and not _ends_titles(sheet, header, rows, rank):
        rows.pop()
    titles = [_best(parts, rank) for parts in zip(*rows, strict=True)]
    lowest = header + len(rows) - 1
    if lowest and (
        repeated := {own for own, count in Counter(titles).items() if own and count > 1}
    ):
        groups = zip(filled_right(sheet.row_texts(lowest - 1)), rows[-1], titles, strict=True)
        told = [
            f"{above} {own}".strip() if title in repeated else title for above, own, title in groups
        ]
        titles = told if len(set(told)) > len(set(titles)) else titles
    if titles == rows[0] and lowest == header:
        return sheet
    rest = np.delete(np.arange(len(sheet.codes)), range(header + 1, lowest + 1))
    return sheet.with_row(header, titles).only(rest)


def _may_be_titles(texts: list[str]) -> bool:
    filled = [text for text in texts if not is_empty(text)]
    data = any(is_number(text) or any_moment(text) or text[0] in "=#" for text in filled)
    return not data and not _are_units(filled)


def _are_units(texts: list[str]) -> bool:
    return all(is_unit(text) or text[0] in "([" for text in texts if text)


def _ends_titles(
    sheet: Sheet, header: int, rows: list[list[str]], rank: Callable[[str], int]
) -> bool:
    """Whether numbers follow the last row's words, and it is no row of data with a slip in it."""
    below = sheet.row_texts(header + len(rows))
    if _are_units(below):
        below = sheet.row_texts(header + len(rows) + 1)
    over_numbers = any(text and is_number(own) for text, own in zip(rows[-1], below, strict=True))
    columns = (parts for parts in zip(*rows, strict=True) if parts[-1])
    known = (rank(" ".join(parts).strip()) or rank(parts[-1]) for parts in columns)
    return over_numbers and (not rows[-1][0] or any(known))


def _best(parts: tuple[str, ...], rank: Callable[[str], int]) -> str:
    """The whole, unless its end or one of its parts is better known."""
    words = list(filter(None, parts))
    return max([*(" ".join(words[at:]) for at in range(len(words))), *words], key=rank, default="")
