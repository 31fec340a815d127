"""Know a table's columns under their usual titles."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache

import numpy as np

from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet, as_text
from simsc.io.tables.vocabulary import TITLES, WORDS
from simsc.plant.errors import suggest

TOP = 60  # the rows among which the header is looked for


def squeezed(text: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text[:200]).casefold()))


def words_of(text: str) -> str:
    """In lower case, without accents, and with a space between words, as in "qty on hand"."""
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text[:200]))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()))


@cache
def _ranks(name: str) -> list[set[str]]:
    return [set(map(squeezed, rank.split(","))) for rank in TITLES.get(name, name).split("/")]


@lru_cache(maxsize=50_000)
def _bare(title: str) -> str:
    return squeezed(re.sub(r"[(\[].*", "", title))


def columns_titled(header: Sequence[str], name: str) -> list[int]:
    """The columns with the best of the titles that mean `name`. A unit in brackets is ignored."""
    titles = list(map(_bare, header))
    for known in _ranks(name):
        if found := [at for at, title in enumerate(titles) if title in known]:
            return found
    return []


def is_titled(title: str, *names: str) -> bool:
    """Whether it is any of the titles of any of the `names`."""
    return any(_bare(title) in known for name in names for known in _ranks(name))


def columns_like(header: Sequence[str], name: str) -> list[int]:
    """Those with the best title, or else those whose words suggest `name`."""
    telling, barring = WORDS[name]
    return columns_titled(header, name) or [
        at
        for at, words in enumerate(map(words_of, header))
        if re.search(telling, words) and not re.search(barring, words)
    ]


def columns_matching(header: Sequence[str], title: str) -> list[int]:
    """Those titled exactly so, or else but for case and punctuation."""
    exact = [at for at, own in enumerate(header) if own == title and own]
    bare = squeezed(title)
    return exact or [at for at, own in enumerate(header) if squeezed(own) == bare and own]


def column_named(sheet: Sheet, title: str, flag: str) -> int:
    """The column that a flag names."""
    if len(found := columns_matching(sheet.header, title)) > 1:
        raise sheet.error(0, found[1], f'several columns are titled "{title}". Rename the others.')
    if found:
        return found[0]
    mend = suggest(title, filter(None, sheet.header))
    raise sheet.error(0, 0, f'the header has no column "{title}" for {flag}. {mend}')


def titles_in(sheet: Sheet) -> set[str]:
    """Whatever could be a title, squeezed."""
    return {squeezed(as_text(cell)) for cell in sheet.cells[np.unique(sheet.codes[:TOP])]}


def flags_for(sheet: Sheet, reading: Reading, item_titles: Sequence[str] = ()) -> Reading:
    """For one of several tables: a flag that names columns serves it only if it has them.

    `item_titles` are those that name an item in the main table.
    """
    titles = titles_in(sheet)

    def has(named: Iterable[str]) -> bool:
        return set(map(squeezed, named)) <= titles

    lacking = [name for name, named in reading.named_columns.items() if not has(named)]
    whole = any(reading.named_columns.values()) and not lacking
    own = reading.but(**dict.fromkeys(lacking), layout=reading.layout if whole else None)
    if not own.item_column and len(item_titles) > 1 and has(item_titles):
        own.item_column = item_titles
    return own
