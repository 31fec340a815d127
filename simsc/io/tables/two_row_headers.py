"""Headers of two rows: years above months, or periods and key figures above one another."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from simsc.io.tables.column_kinds import PERIOD_PARTS, part_of_year
from simsc.io.tables.joined_periods import is_fiscal, joined_labels, stated_unit
from simsc.io.tables.key_figures import own_figure
from simsc.io.tables.numbers import is_empty, is_number
from simsc.io.tables.period_labels import any_moment, year_of
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import columns_like, columns_matching, is_titled
from simsc.io.tables.totals import mentions_total
from simsc.io.tables.units import is_unit
from simsc.plant.errors import listing


def with_one_header_row(sheet: Sheet, header: int, reading: Reading) -> tuple[Sheet, int]:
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
    joined = sheet.with_row(lower, names)
    return joined.keep(np.delete(np.arange(len(sheet.codes)), range(upper, lower)))


def filled_right(texts: list[str]) -> list[str]:
    filled: list[str] = []
    for text in texts:
        filled.append(text or (filled[-1] if filled else ""))
    return filled


def _years_above(sheet: Sheet, upper: int, lower: int, reading: Reading) -> dict[int, str] | None:
    above, below = sheet.row_texts(upper), sheet.row_texts(lower)
    if not any(len(text) > 2 and year_of(text) for text in above):
        return None
    years = filled_right(above)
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
        raise sheet.error(
            upper,
            parts[0],
            "under these years the periods are out of order. Write each calendar year above its "
            "first period.",
        )
    labels = joined_labels(sheet.source, (above[0], title), pairs, reading)
    reading.notes.append(f'{sheet.source}: with the years above, "{pairs[0][1]}" is {labels[0]}.')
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
            periods = filled_right(periods)
        else:
            figures = filled_right(figures)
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
        reading.notes.append(f'{sheet.source}: the quantities are those headed "{figure}".')
        return figure
    if reading.quantity_column or not (figure := own_figure(names, sheet.role)):
        cause = f"each period has the columns {listing(names, 12)}."
        raise sheet.error(row, column, f"{cause} Choose one with --quantity-column.")
    reading.warnings.append(
        f'{sheet.source}: of {listing(names, 12)}, "{figure}" is read as the {sheet.role}. '
        "Choose another with --quantity-column."
    )
    return figure
