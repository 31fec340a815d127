"""What a column holds, as its first cells show."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd

from simsc.io.tables.numbers import is_empty, is_number
from simsc.io.tables.period_labels import CYCLES, Moment, any_moment, is_compact, moment_of, year_of
from simsc.io.tables.sheets import Sheet, as_text, factorized
from simsc.io.tables.timeline import usual_kind
from simsc.io.tables.titles import columns_like, is_titled
from simsc.io.tables.totals import is_total, mentions_total
from simsc.plant.arrays import Ints

PERIOD_PARTS = ("year", "quarter", "month", "week", "day")
_SAMPLE, _FEW = 200, 60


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
    places = pd.factorize(np.array(list(map(meaning, texts)), dtype=object))[0][places]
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


def has_repeats(groups: Ints) -> bool:
    return len(pd.unique(groups)) < len(groups)
