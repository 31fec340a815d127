"""What a cell holds, and what a column holds as far as its title and its first cells show."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simsc.io.read.periods import DATED, any_moment, is_compact, part_of_year, usual_kind, year_of
from simsc.io.read.vocabulary import (
    PERIOD_PARTS,
    columns_like,
    is_titled,
    is_total,
    is_unit,
    mentions_total,
    squeezed,
    words_of,
)
from simsc.plant.arrays import Bools, Floats, Ints

Cell = str | float
# How accountants, spreadsheets, R, pandas and databases write nothing.
_NOTHING = {"-", "--", "\u2013", "\u2014", "n/a", "#n/a", "n.a.", "na", "<na>", "nan", "null"}
PLAIN_NUMBER = re.compile(r"-?[0-9]+|-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
_SAMPLE, _FEW = 200, 60  # the rows that are looked at, and the values that count as few


def cell_of(value: object) -> Cell:
    """A value of a workbook or a DataFrame. A date is written as in ISO 8601."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Integral) and abs(int(value)) >= 10**15:
        return str(value)  # a code, which a float would round
    if isinstance(value, Real | Decimal):
        return float(value)
    if isinstance(value, pd.Period) and value.freqstr.startswith("W"):
        value = value.start_time
    return value.isoformat()[:10] if isinstance(value, date) else str(value)


def as_text(cell: Cell) -> str:
    """On one line, with single spaces, and with accents in their composed form."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if cell.isascii() and cell.isprintable() and "  " not in cell:
        return cell
    visible = re.sub(r"[\u200b\ufeff]", "", re.sub(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", cell))
    return unicodedata.normalize("NFC", " ".join(visible.split()))


def is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and (not cell or cell.casefold() in _NOTHING)


def is_number(cell: Cell) -> bool:
    point, comma = readings_of(cell)
    return not (math.isnan(point) and math.isnan(comma))


def _style(mark: str, separator: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}(?:[{separator} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?=\.|$)"
    number = rf"(?:{groups}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[+-]?(?:{number})(?:[eE][+-]?\d+)?", re.ASCII)


_POINT, _COMMA = _style(".", ","), _style(",", ".")


def readings_of(cell: Cell) -> tuple[float, float]:
    """The cell's value with a decimal point, and with a decimal comma; NaN where it has none."""
    if not isinstance(cell, str):
        return cell, cell
    if PLAIN_NUMBER.fullmatch(cell):
        return float(cell), np.nan if "." in cell else float(cell)
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2019", "'")
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)
    point = float(re.sub("[, ']", "", text)) if _POINT.fullmatch(text) else np.nan
    if text.count(",") > 1 or not _COMMA.fullmatch(text):
        return point, np.nan
    return point, float(re.sub("[. ']", "", text).replace(",", "."))


def are_periods(labels: list[str]) -> bool:
    """Bare numbers could be quantities or codes, so they count only when they count up by one."""
    moments = list(map(any_moment, labels))
    if not any(map(is_number, labels)):
        return usual_kind(moments) is not None
    counts = sorted(moment.ordinal for moment in moments if moment)
    steps = {b - a for a, b in pairwise(counts)}
    return usual_kind(moments) is not None and steps in ({1}, {7})


def places_of(texts: Iterable[str], sort: bool = False) -> tuple[Ints, list[str]]:
    """Each text's place among the different ones, and those."""
    places, distinct = pd.factorize(np.array(list(texts), dtype=object), sort=sort)
    return places, list(distinct)


def factorized(codes: Ints) -> tuple[Ints, Ints]:
    """Each code's place among the different ones, and those. A small hash table is faster."""
    return pd.factorize(codes, size_hint=1024)


def has_repeats(groups: Ints) -> bool:
    return len(pd.unique(groups)) < len(groups)


def first_repeat(keys: Ints) -> tuple[int, int] | None:
    """The place of the first key that repeats an earlier one, and the place of that one."""
    repeats = np.flatnonzero(pd.Series(keys).duplicated())
    return (int(repeats[0]), int(np.argmax(keys == keys[repeats[0]]))) if len(repeats) else None


def distinct_texts(codes: Ints, cells: NDArray[Any]) -> tuple[Ints, list[str]]:
    """Each code's place among their different texts, and those, by first appearance."""
    places, distinct = factorized(codes)
    merged, texts = places_of(map(as_text, cells[distinct]))
    return merged[places], texts


@dataclass(frozen=True, eq=False)
class SheetColumn:
    title: str
    codes: Ints  # places in `cells`, from the title down
    cells: NDArray[Any]

    def distinct(self) -> tuple[Ints, list[str]]:
        return distinct_texts(self.codes[1:], self.cells)

    def rows_with(self, fits: Callable[[str], object]) -> Bools:
        """For each row under the title, whether its text `fits`."""
        places, texts = self.distinct()
        return np.array([bool(fits(text)) for text in texts], dtype=bool).take(places)

    def tells_apart(
        self, groups: Ints, meaning: Callable[[str], str] = str
    ) -> tuple[int, int] | None:
        """Two rows of one group that differ in it, if any. `groups` has one for each row."""
        places, texts = self.distinct()
        said = np.array([bool(text) and not is_total(text) for text in texts], dtype=bool)
        filled = np.flatnonzero(said[places])
        places = places_of(map(meaning, texts))[0][places]
        group, distinct = pd.factorize(groups[filled])
        first = np.zeros(len(distinct), dtype=np.int64)
        first[group[::-1]] = filled[::-1]
        for at in np.flatnonzero(places[filled] != places[first[group]])[:1]:
            return int(first[group[at]]) + 1, int(filled[at]) + 1
        return None

    def is_titled(self, *names: str) -> bool:
        return is_titled(self.title, *names)

    @cached_property
    def sample(self) -> list[str]:
        """The different texts near the top, without empty ones and totals."""
        texts = map(as_text, self.cells[pd.unique(self.codes[1:_SAMPLE])])
        return [text for text in texts if not is_empty(text) and not mentions_total(text)]

    @cached_property
    def few_values(self) -> list[str]:
        """All the different texts that are not empty, or none if there are many."""
        for codes in (self.codes[1 : 10 * _SAMPLE], self.codes[1:]):
            if len(distinct := factorized(codes)[1]) > _FEW:
                return []
        return list(filter(None, dict.fromkeys(map(as_text, self.cells[distinct]))))

    @property
    def first_numbers(self) -> Floats:
        """NaN where a cell is none. A lone mark is taken for the decimal one."""
        readings = list(map(readings_of, self.cells[self.codes[1:_SAMPLE]]))
        numbers: Floats = np.fmin(*np.reshape(readings, (-1, 2)).T)
        return numbers

    @cached_property
    def holds_numbers(self) -> bool:
        """Whether it is meant for numbers: it is empty, or mostly has them near the top."""
        filled = [cell for cell in self.cells[self.codes[1:_SAMPLE]] if not is_empty(cell)]
        return 2 * sum(is_number(cell) or str(cell)[0] in "=#" for cell in filled) >= len(filled)

    @property
    def holds_amounts(self) -> bool:
        """Numbers that are no codes and no parts of a date, as far as the title tells."""
        keys = ("item", "period", "place", "document", "description", *PERIOD_PARTS)
        return self.holds_numbers and not self.is_titled(*keys)

    @cached_property
    def holds_dates(self) -> bool:
        """Days, weeks, months or quarters with their year. Only a title tells a number for one."""
        titled = self.is_titled("origin", *PERIOD_PARTS) or columns_like([self.title], "period")
        if titled and self.sample and all(map(is_compact, self.sample)):
            return True
        moments = [
            any_moment(text) if titled or len(text) == 8 or not is_number(text) else None
            for text in self.sample
        ]
        return usual_kind(moments) in DATED

    @property
    def holds_years(self) -> bool:
        if self.is_titled("year"):
            return self._nearly_all(year_of)
        years = [year for text in self.sample if len(text) > 2 and (year := year_of(text))]
        close = 0 < len(years) == len(self.sample) and max(years) - min(years) < 2 * len(years)
        return close and not self.is_titled("place", "document", "item", "quantity")

    @property
    def holds_parts_of_year(self) -> bool:
        return self._nearly_all(part_of_year)

    @property
    def holds_times(self) -> bool:
        """Dates, years, or parts of years that a title or their spelling shows to be so."""
        if self.holds_dates or self.holds_years:
            return True
        named = any(own and own.kind == "month of year" for own in map(any_moment, self.sample))
        return (named or self.is_titled("period", *PERIOD_PARTS)) and self.holds_parts_of_year

    @property
    def holds_units(self) -> bool:
        if self.is_titled("unit"):
            return not self.holds_numbers
        # Sizes such as M and L spell units too.
        known = list(filter(is_unit, self.few_values))
        telling = "unit" in words_of(self.title) or any(len(value) > 1 for value in known)
        fewest = 1 if squeezed(self.title) == "unit" else 2
        return telling and len(known) >= max(fewest, 0.75 * len(self.few_values))

    def _nearly_all(self, fits: Callable[[str], object]) -> bool:
        """One may be a slip, or the sum in a row of totals."""
        count = sum(bool(fits(text)) for text in self.sample)
        return count == len(self.sample) > 0 or count == len(self.sample) - 1 > 1
