"""The table of changeovers, with a row for each pair or as a matrix."""

import re
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from simsc.io.formatting import amount
from simsc.io.read.cells import first_repeat
from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Axis, Sheet, read_numbers
from simsc.io.read.vocabulary import is_total, words_of
from simsc.io.tidy.aliases import translated
from simsc.io.tidy.attribute_table import find_columns, key_rows
from simsc.io.tidy.entries import Grid
from simsc.io.tidy.headers import from_header, require_titles
from simsc.io.tidy.names import match_names
from simsc.plant.arrays import Floats, Ints
from simsc.plant.errors import InputError, listing

_COLUMNS = "from", "to", "time", "cost", "line"
_TELLING = {
    "time": r"\b(times?|duration|hours|hrs|h|minutes|mins?)\b|zeit",
    "cost": r"\b(costs?|eur|usd|gbp)\b|kosten",
}
_Cells = tuple[Ints, Ints]  # rows and columns


def read_changeovers(sheet: Sheet, grid: Grid, plant: dict[str, Any]) -> pd.DataFrame:
    """A row for each pair and line that has a time or a cost."""
    reading = grid.reading
    header = from_header(sheet, _COLUMNS, reading.unrecorded())
    is_long = header.titled("from") and header.titled("to")
    sheet, keys, figures = _long(sheet, reading) if is_long else _matrix(sheet, reading, plant)
    if (longest := np.nanmax(figures[:, 0], initial=0)) > (most := np.max(plant["capacity"])):
        reading.warn(
            f"{sheet.source}: a changeover takes {amount(longest)}, and no line has a capacity of "
            f"more than {amount(most)}. Give both in the same unit of time."
        )
    given = ~np.isnan(figures).all(axis=1)
    keys = {key: (rows[given], columns[given]) for key, (rows, columns) in keys.items()}
    table = pd.DataFrame(figures[given], columns=["time", "cost"]).assign(line="")
    known = list(dict.fromkeys([*grid.forecast.items, *filter(None, plant["family"])]))
    for key, cells in keys.items():
        table[key] = _names(sheet, cells, key, plant["lines"] if key == "line" else known, reading)
    rows = np.maximum(keys["from"][0], keys["to"][0])
    table = table.dropna(subset=[*keys]).drop_duplicates()  # as two codes of one item give
    for name in ("time", "cost"):
        stated = table[table[name].notna()]
        if repeat := first_repeat(np.array(stated.groupby([*keys]).ngroup())):
            row, earlier = rows[stated.index[list(repeat)]]
            cause = f"this changeover has another {name} in row {sheet.row_numbers[earlier]}."
            raise sheet.error(row, 0, f"{cause} Keep one.")
    return table.groupby(["from", "to", "line"], sort=False, as_index=False).first()


def _long(sheet: Sheet, reading: Reading) -> tuple[Sheet, dict[str, _Cells], Floats]:
    """The sheet, the cells that name each entry, and its time and cost."""
    table = find_columns(sheet, ["from", "to"], ["time", "cost", "line"], reading)
    sheet, at = table.only(key_rows(table, "from", [], reading)).sheet, table.at
    rows = sheet.body
    if not (given := [name in at for name in _TELLING]).count(True):
        raise InputError(f'{sheet.source}: the columns "time" and "cost" are missing. Add one.')
    figures = np.full((len(rows), 2), np.nan)
    figures[:, given] = _figures(sheet, [at[name][0] for name in _TELLING if name in at], reading)
    keys = {key: (rows, 0 * rows + at[key][0]) for key in at if key not in _TELLING}
    return sheet, keys, figures


def _matrix(
    whole: Sheet, reading: Reading, plant: dict[str, Any]
) -> tuple[Sheet, dict[str, _Cells], Floats]:
    """As `_long`. Beside the names, a row may give its line, and whether it has times or costs."""
    sheet = from_header(whole, ("from", "line"), reading)
    require_titles(sheet, [at for at in sheet.columns if not sheet.header[at]])
    line = sheet.titled("line")[:1]
    saying = [at for at in sheet.columns if all(map(_kind_in, sheet[at].few_values or [""]))][:1]
    others = sheet.other_columns(*line, *saying) or [0]
    worded = [at for at in others if not sheet[at].holds_numbers]
    down = (sheet.titled("from") or worded or others)[0]
    across = [at for at in others if at not in (down, *worded) and not is_total(sheet.header[at])]
    if not across or any(sheet[at].is_titled("time", "cost") for at in across):
        raise InputError(
            f'{sheet.source}: give the columns "from", "to", "time" and "cost", or a matrix with '
            'a row for each "from" and a column for each "to".'
        )
    if unread := sheet.titles(sheet.other_columns(down, *across, *line, *saying)):
        reading.warn(f"{sheet.source}: left out the columns {listing(unread)}.")
    sheet = sheet.where(~sheet[down].rows_with(is_total))
    row, column = (own.ravel() for own in np.meshgrid(sheet.body, across, indexing="ij"))
    keys = {"from": (row, 0 * row + down), "to": (0 * row, column)}
    if re.match(r"to\b", words_of(sheet.header[down])):  # as in "to \ from"
        keys = {"to": keys["from"], "from": keys["to"]}
    if line:
        keys["line"] = row, 0 * row + line[0]
    if saying:
        for empty in sheet.body[sheet.codes[1:, saying[0]] == 0][:1]:
            raise sheet.error(empty, saying[0], 'this cell is empty. Write "time" or "cost".')
        kinds = np.array([_kind_in(sheet.text(own, saying[0])) for own in sheet.body])[row - 1]
    else:
        kinds = np.full(len(row), _kind_of(sheet, whole, down, reading, plant))
    values = _figures(sheet, across, reading).reshape(-1, 1)
    return sheet, keys, np.where(kinds[:, None] == list(_TELLING), values, np.nan)


def _kind_in(text: str) -> str:
    """The word time or cost, if the text speaks of just one of them."""
    found = [kind for kind, words in _TELLING.items() if re.search(words, words_of(text))]
    return found[0] if len(found) == 1 else ""


def _kind_of(sheet: Sheet, whole: Sheet, down: int, reading: Reading, plant: dict[str, Any]) -> str:
    """What all of a matrix's cells hold: by the flag, its corner, a title above, or its name."""
    if reading.changeover_matrix:
        return reading.changeover_matrix.removesuffix("s")
    above = np.flatnonzero(whole.row_numbers < sheet.row_numbers[0]).tolist()
    titles = (" ".join(whole.row_texts(row)) for row in above)
    texts = sheet.header[down], *titles, PurePath(sheet.source).name
    if kind := next(filter(None, map(_kind_in, texts)), ""):
        reading.note(f"{sheet.source}: the cells of this matrix are read as {kind}s.")
        return kind
    mend = "--changeover-matrix times or --changeover-matrix costs"
    if len(usual := [kind for kind in _TELLING if plant[f"setup_{kind}"].any()]) == 1:
        reading.warn(
            f"{sheet.source}: the cells of this matrix are taken to be {usual[0]}s, since the "
            f"routes have only a setup_{usual[0]}. To be sure, give {mend}."
        )
        return usual[0]
    cause = "the cells of this matrix could be times or costs."
    raise sheet.error(0, down, f'{cause} Write "time" or "cost" in this cell, or give {mend}.')


def _figures(sheet: Sheet, columns: list[int], reading: Reading) -> Floats:
    values = read_numbers(sheet, sheet.body, columns, reading)
    for row, at in np.argwhere(values < 0)[:1]:
        raise sheet.error(row + 1, columns[at], "this is negative. Write 0 or more.")
    return values


def _names(sheet: Sheet, cells: _Cells, key: str, known: list[str], reading: Reading) -> Any:
    """As the scenario spells them. One that `--where` has taken out of the forecast is None."""
    _, first, places = np.unique(sheet.codes[cells], return_index=True, return_inverse=True)
    texts = [sheet.text(cells[0][at], cells[1][at]) for at in first]

    def blame(at: int, cause: str) -> InputError:
        return sheet.error(cells[0][first[at]], cells[1][first[at]], cause)

    if key == "line":
        known = [*known, ""]
        found = match_names(sheet.source, "line", texts, known, reading, blame)
    else:
        if "" in texts:
            raise blame(texts.index(""), f'this changeover has no "{key}". Name an item or family.')
        texts = translated(Axis(places, texts, blame), reading).axis.labels
        strict = None if reading.where else blame
        found = match_names(sheet.source, "item or family", texts, known, reading, strict)
    if others := [text for text, at in zip(texts, found, strict=True) if at < 0]:
        reading.note(f"{sheet.source}: left out {listing(others)}, as in the forecast.")
    return np.array([*known, None], dtype=object)[found][places]
