"""Find a table's header, join its rows into one, and leave out what stands around the table."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, chain, pairwise

import numpy as np

from simsc.io.read.cells import are_periods, is_empty, is_number
from simsc.io.read.periods import any_moment, part_of_year, year_of
from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Sheet
from simsc.io.read.vocabulary import (
    PERIOD_PARTS,
    TOP,
    columns_like,
    columns_matching,
    is_titled,
    is_unit,
    mentions_total,
    squeezed,
)
from simsc.io.tidy.figures import own_figure
from simsc.io.tidy.period_columns import is_fiscal, joined_labels, stated_unit
from simsc.plant.errors import listing

_SCORED = 40  # the cells of a row that show whether it is the header
_DEEPEST = 4  # the rows under the first that a title may run down


def require_titles(sheet: Sheet, columns: Iterable[int]) -> None:
    """Numbers under no title usually mean that a decimal comma has split a cell in two."""
    for column in columns:
        rows = np.flatnonzero(sheet.codes[:, column])
        if column and len(rows) and rows[0] > 0 and is_number(sheet.text(rows[0], column)):
            mend = "Give it one, or put quotes around numbers with commas."
            raise sheet.error(rows[0], column, f"this column has no title. {mend}")


def from_header(sheet: Sheet, names: Sequence[str], reading: Reading) -> Sheet:
    """The sheet from its header on. `names` are the columns that it may have."""
    flagged = chain(*reading.named_columns.values(), reading.stock_columns)
    wanted = set(map(squeezed, flagged)) - {""}

    def rank(title: str) -> int:
        return 2 if squeezed(title) in wanted else int(is_titled(title, *names))

    sheet, first = _with_one_header_row(sheet, _header_row(sheet, names, wanted), reading)
    sheet = _with_titles_joined(sheet, first, rank)
    filled = np.count_nonzero(sheet.codes, axis=1)

    # Remarks are lone cells at the end that a blank row parts from the table.
    last = end = len(filled)
    while last > first + 2 and filled[last - 1] == 1 < filled[first]:
        last -= 1
        end = last if sheet.row_numbers[last] > sheet.row_numbers[last - 1] + 1 else end
    for place, rows in (("above the header", range(first)), ("below", range(end, len(filled)))):
        if rows:
            texts = listing(sheet.text(row, int((sheet.codes[row] > 0).argmax())) for row in rows)
            reading.note(f"{sheet.source}: left out the rows {place}: {texts}.")
    if (first, end) != (0, len(filled)):
        sheet = sheet.without([*range(first), *range(end, len(filled))]).trimmed()
    return _without_units(_without_repeats_of_header(sheet, reading), reading)


def _header_row(sheet: Sheet, names: Sequence[str], wanted: set[str]) -> int:
    """The row that is most like one, of those not much narrower than the rows below them."""
    filled = np.count_nonzero(sheet.codes[: TOP + 100], axis=1)
    top = range(min(len(filled), TOP))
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
    reading.note(f"{sheet.source}: left out repeated headers ({len(repeats):,} in all).")
    return sheet.without(repeats).trimmed()


def _without_units(sheet: Sheet, reading: Reading) -> Sheet:
    """A row of units has no number, stands right under the header, and names no item."""
    if len(sheet.codes) < 3:
        return sheet
    texts = sheet.row_texts(1)
    filled = [at for at, text in enumerate(texts) if not is_empty(text)]
    units = _are_units([texts[at] for at in filled])
    if any(_is_data(texts[at]) for at in filled) or (not units and filled[0] == 0):
        return sheet
    rest = sheet.without([1])
    filled = filled or [at for at, text in enumerate(texts) if text]  # only dashes
    if not any(rest[at].holds_numbers and rest.codes[1:, at].any() for at in filled):
        return sheet
    shown = listing(dict.fromkeys(texts[at] for at in filled))
    row = f"row {sheet.row_numbers[1]}"
    reading.note(f"{sheet.source}: left out {row}, as a row of units: {shown}.", doubt=not units)
    return rest.trimmed()


def _with_one_header_row(sheet: Sheet, header: int, reading: Reading) -> tuple[Sheet, int]:
    """The sheet with the rows of its header joined, and the row that they became."""
    # A row of quarters may lie between the years and the months.
    for upper, lower in ((0, 2), (-1, 1), (-2, 0), (-1, 0), (0, 1)):
        upper, lower = header + upper, header + lower
        if upper < 0 or lower >= len(sheet.codes) - 1:
            continue
        titles = _years_above(sheet, upper, lower, reading)
        if titles is not None:
            sheet = _joined(sheet, upper, lower, titles)
            header = upper
            break
    for upper in (header - 1, header):
        if 0 <= upper < len(sheet.codes) - 2 and (picked := _one_figure(sheet, upper, reading)):
            return picked, upper
    return sheet, header


def _joined(sheet: Sheet, upper: int, lower: int, titles: dict[int, str]) -> Sheet:
    """A column with no new title takes the one that means an item, or else its lowest."""
    rows = [sheet.row_texts(row) for row in range(lower, upper - 1, -1)]
    below = sheet.row_texts(lower + 1)
    if all(is_titled(text, "item", "place") for text in below if text):  # as pandas writes them
        rows, lower = [below, *rows], lower + 1
    own = [
        max(texts, key=lambda text: (is_titled(text, "item"), bool(text)))
        for texts in zip(*rows, strict=True)
    ]
    names = [titles.get(at, title) for at, title in enumerate(own)]
    return sheet.with_row(lower, names).without(range(upper, lower)).trimmed()


def _filled_right(texts: list[str]) -> list[str]:
    return list(accumulate(texts, lambda left, own: own or left, initial=""))[1:]


def _years_above(sheet: Sheet, upper: int, lower: int, reading: Reading) -> dict[int, str] | None:
    above, below = sheet.row_texts(upper), sheet.row_texts(lower)
    if not any(len(text) > 2 and year_of(text) for text in above):
        return None
    years = _filled_right(above)
    parts = [at for at, text in enumerate(below) if part_of_year(text)]
    if len(parts) < 2 or not all(year_of(years[at]) for at in parts):
        return None
    if lower - upper > 1 and stated_unit("", sheet.row_texts(upper + 1)) != "quarter":
        return None
    pairs, several = [(years[at], below[at]) for at in parts], years[parts[0]] != years[parts[-1]]
    title = next((text for text in below[: parts[0]] if is_titled(text, *PERIOD_PARTS)), "")
    if is_number(below[parts[0]]):  # they may be an item's quantities
        keys = ("item", "period", *PERIOD_PARTS)
        titled = not any(below[: parts[0]]) or any(is_titled(t, *keys) for t in below[: parts[0]])
        if not titled or not several or len({year for year, _ in pairs}) == len(pairs):
            return None
    order = [(year_of(year), part_of_year(part)) for year, part in pairs]
    steps = {a < b for a, b in pairwise(order) if a != b}
    unclear = is_fiscal(above[0], pairs[0][0]) and stated_unit(title, [pairs[0][1]]) == "month"
    if not several and (steps != {True} or unclear):
        return None  # one fiscal year, whose months keep their order without it
    if len(steps) > 1:
        cause = "under these years the periods are out of order."
        mend = "Write each calendar year above its first period."
        raise sheet.error(upper, parts[0], f"{cause} {mend}")
    labels = joined_labels(sheet.source, (above[0], title), pairs, reading)
    reading.note(f'{sheet.source}: with the years above, "{pairs[0][1]}" is {labels[0]}.')
    return dict(zip(parts, labels, strict=True))


def _one_figure(sheet: Sheet, upper: int, reading: Reading) -> Sheet | None:
    """Where each period has a column for each key figure, the table of one of them."""
    above, below = sheet.row_texts(upper), sheet.row_texts(upper + 1)
    for periods_above in (True, False):
        periods, figures = (above, below) if periods_above else (below, above)
        if any(map(is_number, figures)):
            continue
        dated = [at for at, text in enumerate(periods) if any_moment(text)]
        if len(dated) < 2:
            continue
        if periods_above:
            periods = _filled_right(periods)
        else:
            figures = _filled_right(figures)
        columns = [at for at in range(dated[0], len(periods)) if any_moment(periods[at])]
        columns = [at for at in columns if not (is_empty(figures[at]) or any_moment(figures[at]))]
        names = list(dict.fromkeys(figures[at] for at in columns))
        pairs = {(periods[at], figures[at]) for at in columns}
        count = len({period for period, _ in pairs})
        grid = len(pairs) == len(columns) > max(len(names), count)
        lone = len(names) == 1 and (is_unit(names[0]) or columns_like(names, "quantity"))
        if not grid and not (periods_above and lone and count > 1):
            continue
        figure = _chosen(sheet, upper + periods_above, columns[0], names, reading)
        titles = {at: periods[at] for at in columns}
        others = [at for at in columns if figures[at] != figure]
        others += [at for at in range(columns[0], len(periods)) if mentions_total(periods[at])]
        codes = sheet.codes.copy()
        codes[:, others] = 0
        titles |= dict.fromkeys(others, "")
        return _joined(replace(sheet, codes=codes, figure=figure), upper, upper + 1, titles)
    return None


def _chosen(sheet: Sheet, row: int, column: int, names: list[str], reading: Reading) -> str:
    named = columns_matching(names, reading.quantity_column or "")
    if named or len(names) == 1:
        figure = names[min(named, default=0)]
        reading.note(f'{sheet.source}: the quantities are those headed "{figure}".')
        return figure
    if reading.quantity_column or not (figure := own_figure(names, sheet.role)):
        cause = f"each period has the columns {listing(names, 12)}."
        raise sheet.error(row, column, f"{cause} Choose one with --quantity-column.")
    reading.warn(
        f'{sheet.source}: of {listing(names, 12)}, "{figure}" is read as the {sheet.role}. '
        "Choose another with --quantity-column."
    )
    return figure


def _with_titles_joined(sheet: Sheet, header: int, rank: Callable[[str], int]) -> Sheet:
    """For titles that run down several rows, as in a printed report.

    `rank` is 2 for a title that a flag names, 1 for another known one, and else 0.
    """
    rows = [sheet.row_texts(header)]
    if sum(any_moment(title) is not None for title in rows[0][:60]) > 1:
        return sheet
    for row in range(header + 1, min(header + _DEEPEST, len(sheet.codes) - 2) + 1):
        filled = [text for text in sheet.row_texts(row) if not is_empty(text)]
        if any(map(_is_data, filled)) or _are_units(filled):
            break
        rows.append(sheet.row_texts(row))
    while len(rows) > 1 and not _ends_titles(sheet, header, rows, rank):
        rows.pop()
    titles = [_best(parts, rank) for parts in zip(*rows, strict=True)]
    lowest = header + len(rows) - 1
    repeated = {own for own, count in Counter(titles).items() if own and count > 1}
    if lowest and repeated:
        groups = zip(_filled_right(sheet.row_texts(lowest - 1)), rows[-1], titles, strict=True)
        told = [
            f"{above} {own}".strip() if title in repeated else title for above, own, title in groups
        ]
        titles = told if len(set(told)) > len(set(titles)) else titles
    if titles == rows[0] and lowest == header:
        return sheet
    return sheet.with_row(header, titles).without(range(header + 1, lowest + 1))


def _is_data(text: str) -> bool:
    return bool(is_number(text) or any_moment(text) or text[0] in "=#")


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
