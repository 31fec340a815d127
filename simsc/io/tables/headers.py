"""Find a table's header, and leave out what stands around the table."""

from collections.abc import Iterable, Sequence

import numpy as np

from simsc.io.tables.column_kinds import are_periods, holds_numbers
from simsc.io.tables.numbers import is_empty, is_number
from simsc.io.tables.period_labels import any_moment
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.stacked_titles import with_titles_joined
from simsc.io.tables.titles import TOP, is_titled, squeezed
from simsc.io.tables.two_row_headers import with_one_header_row
from simsc.io.tables.units import is_unit
from simsc.plant.errors import listing

_SCORED = 40  # the cells of a row that show whether it is the header


def require_titles(sheet: Sheet, columns: Iterable[int]) -> None:
    """Numbers under no title usually mean that a decimal comma has split a cell in two."""
    for column in columns:
        rows = np.flatnonzero(sheet.codes[:, column])
        if column and rows[0] > 0 and is_number(sheet.cells[sheet.codes[rows[0], column]]):
            cause = (
                "this column has no title. Give it one, or put quotes around numbers with commas."
            )
            raise sheet.error(rows[0], column, cause)


def from_header(sheet: Sheet, names: Sequence[str], reading: Reading) -> Sheet:
    """The sheet from its header on. `names` are the columns that it may have."""
    sheet, first = with_one_header_row(sheet, _header_row(sheet, names, reading), reading)
    wanted = _flagged(reading)
    sheet = with_titles_joined(
        sheet, first, lambda title: 2 if squeezed(title) in wanted else is_titled(title, *names)
    )
    filled = np.count_nonzero(sheet.codes, axis=1)

    # Remarks are lone cells at the end that a blank row parts from the table.
    last = end = len(filled)
    while last > first + 2 and filled[last - 1] == 1 < filled[first]:
        last -= 1
        end = last if sheet.row_numbers[last] > sheet.row_numbers[last - 1] + 1 else end
    for place, rows in (("above the header", range(first)), ("below", range(end, len(filled)))):
        if rows:
            texts = listing(sheet.text(row, int((sheet.codes[row] > 0).argmax())) for row in rows)
            reading.notes.append(f"{sheet.source}: left out the rows {place}: {texts}.")
    if (first, end) != (0, len(filled)):
        sheet = sheet.keep(np.arange(first, end))
    return _without_units(_without_repeats_of_header(sheet, reading), reading)


def _flagged(reading: Reading) -> set[str]:
    named = [*reading.named_columns.values(), reading.stock_columns]
    return {squeezed(title) for titles in named for title in titles} - {""}


def _header_row(sheet: Sheet, names: Sequence[str], reading: Reading) -> int:
    """The row that is most like one, of those not much narrower than the rows below them."""
    filled = np.count_nonzero(sheet.codes[: TOP + 100], axis=1)
    wanted, top = _flagged(reading), range(min(len(filled), TOP))
    scores = {
        row: (_likeness(sheet.row_texts(row), names, wanted), filled[row])
        for row in top
        if 2 * filled[row] > filled[row : row + 100].max() and (not row or row < len(filled) - 1)
    }
    if titled := [row for row, score in scores.items() if score[0] > 0]:
        return max(titled, key=scores.__getitem__)
    widest = filled[:100].max()
    return next((row for row in top if filled[row] + (sheet.codes[row, 0] == 0) >= widest), 0)


def _likeness(texts: list[str], names: Sequence[str], wanted: set[str]) -> int:
    """A point for each kind of title. "Item:" begins a parameter, and numbers mark data."""
    cells = [text for text in texts if text and not text.endswith(":")]
    cells = cells if len(cells) <= _SCORED else [*cells[: _SCORED - 8], *cells[-8:]]
    numbers = [cell for cell in cells if is_number(cell)]
    words = [cell for cell in cells if not is_number(cell)]
    roles = {name for name in names for word in words if is_titled(word, name)}
    points = len(roles) + 2 * len(wanted & set(map(squeezed, cells)))
    periods = sum(any_moment(word) is not None for word in words) > 1
    if roles & {"item", "period"}:
        return points + (periods or are_periods(numbers[:8]))
    return points - 1 if numbers or (periods and roles) else points + periods


def _without_repeats_of_header(sheet: Sheet, reading: Reading) -> Sheet:
    """A report that is printed in pages, or files that were joined, repeat it."""
    column = int((sheet.codes[0] > 0).argmax())
    alike = np.flatnonzero(sheet.codes[:, column] == sheet.codes[0, column])[1:]
    repeats = alike[(sheet.codes[alike] == sheet.codes[0]).all(axis=1)]
    if not len(repeats):
        return sheet
    reading.notes.append(f"{sheet.source}: left out repeated headers ({len(repeats):,} in all).")
    return sheet.keep(np.delete(np.arange(len(sheet.codes)), repeats))


def _without_units(sheet: Sheet, reading: Reading) -> Sheet:
    """A row of units has no number, stands right under the header, and names no item."""
    if len(sheet.codes) < 3:
        return sheet
    texts = sheet.row_texts(1)
    filled = [at for at, text in enumerate(texts) if not is_empty(text)]
    if any(is_number(texts[at]) or any_moment(texts[at]) or texts[at][0] in "=#" for at in filled):
        return sheet
    units = all(is_unit(texts[at]) or texts[at][0] in "([" for at in filled)
    if not units and filled[0] == 0:
        return sheet
    rest = sheet.only(np.delete(np.arange(len(sheet.codes)), 1))
    filled = filled or [at for at, text in enumerate(texts) if text]  # only dashes
    if not any(holds_numbers(rest, at) and rest.codes[1:, at].any() for at in filled):
        return sheet
    shown = listing(dict.fromkeys(texts[at] for at in filled))
    (reading.notes if units else reading.warnings).append(
        f"{sheet.source}: left out row {sheet.row_numbers[1]}, as a row of units: {shown}."
    )
    return rest.keep(np.arange(len(rest.codes)))
