"""Columns that are left out, and that tell apart rows which would then be added up."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from simsc.io.tables.column_kinds import (
    PERIOD_PARTS,
    few_values,
    groups_of,
    has_repeats,
    holds_dates,
    holds_numbers,
    holds_parts_of_year,
    holds_years,
    sample_of,
    tells_apart,
)
from simsc.io.tables.key_figures import own_figure
from simsc.io.tables.layouts import item_names, no_single
from simsc.io.tables.period_labels import any_moment
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import columns_matching, columns_titled, is_titled, squeezed, words_of
from simsc.io.tables.totals import is_total, mentions_total
from simsc.io.tables.units import is_unit, unit_in_title, unit_named
from simsc.plant.arrays import Ints
from simsc.plant.errors import listing


def flag(name: str, value: str) -> str:
    """As it is typed in a shell, where ! within double quotes would be expanded."""
    if re.fullmatch(r"[\w=./:-]+", value):
        return f"--{name} {value}"
    return f"--{name} '{value}'" if "!" in value else f'--{name} "{value}"'


def unsettled(sheet: Sheet, columns: Sequence[int], reading: Reading) -> list[int]:
    """Without those whose values `--where` has picked."""
    picked = (each.title for each in reading.conditions if each.keep)
    settled = {at for title in picked for at in columns_matching(sheet.header, title)}
    return [at for at in columns if at not in settled]


def of_one_figure(sheet: Sheet, column: int, groups: Ints, reading: Reading) -> Sheet | None:
    """The rows of the table's own key figure, if several stand for one item and period."""
    if not (rows := tells_apart(sheet, column, groups, squeezed)):
        return None
    places, texts = sheet.distinct(sheet.body, column)
    spelled = {squeezed(text): text for text in texts if text and not is_total(text)}
    title, names = sheet.header[column], list(spelled.values())
    figure = own_figure(names, sheet.role)
    if not figure:
        raise sheet.error(
            rows[1],
            column,
            f'"{title}" tells apart rows that must not be added up: {listing(names, 12)}. '
            f"Keep one with {flag('where', f'{title}=VALUE')}.",
        )
    reading.warnings.append(
        f'{sheet.source}: of {listing(names, 12)}, only the rows of "{figure}" are read as the '
        f"{sheet.role}. Choose others with {flag('where', f'{title}=VALUE')}."
    )
    own = np.array([squeezed(text) == squeezed(figure) for text in texts])
    return sheet.keep(np.append(0, sheet.body[own[places]]))


def holds_units(sheet: Sheet, column: int) -> bool:
    title, values = sheet.header[column], few_values(sheet, column)
    if is_titled(title, "unit"):
        return not holds_numbers(sheet, column)
    # Sizes such as M and L spell units too.
    known = [value for value in values if is_unit(value)]
    telling = "unit" in words_of(title) or any(len(value) > 1 for value in known)
    return (
        telling and len(known) > (squeezed(title) != "unit") and 4 * len(known) >= 3 * len(values)
    )


def require_one_unit(
    sheet: Sheet, items: list[int], left_out: Sequence[int], reading: Reading
) -> None:
    for column in (at for at in left_out if holds_units(sheet, at)):
        rows = tells_apart(sheet, column, groups_of(sheet, items), unit_named)
        if not rows:
            continue
        name = " / ".join(sheet.text(rows[0], at) for at in items) or "the table"
        first, second = (sheet.text(row, column) for row in rows)
        cause = f'"{name}" is counted in both {first} and {second}.'
        if not reading.adds_up:
            rule = flag("where", f"{sheet.header[column]}!={second}")
            mend = f"Convert them to one unit, or leave those rows out with {rule}."
            same = "If both mean the same, give --duplicates sum."
            raise sheet.error(rows[1], column, f"{cause} {mend} {same}")
        reading.warnings.append(str(sheet.error(rows[1], column, f"{cause} They are added up.")))


def is_vague(title: str) -> bool:
    """Whether a title that may stand over items does not say so."""
    return squeezed(title) in ("name", "code", "reference", "referencia")


def require_one_item(
    sheet: Sheet, item: list[int], column: int, groups: Callable[[], Ints]
) -> None:
    title = sheet.header[column]
    rival = is_titled(title, "item") and not is_titled(title, "description") and not is_vague(title)
    passed_over = column in columns_titled(sheet.header, "item")  # it numbers an order's lines
    if rival and not passed_over and tells_apart(sheet, column, groups()):
        raise no_single(sheet, "item", sorted([*item, column]), ", twice to join both")


def units_of(
    sheet: Sheet, items: list[int], column: int, left_out: Sequence[int]
) -> dict[str, str]:
    """By item, as a column of units or the title of the quantities' `column` says."""
    found = [at for at in left_out if holds_units(sheet, at)][:1]
    titled = unit_in_title(sheet.header[column])
    if not items or not (found or titled):
        return {}
    places, names = item_names(sheet, sheet.body, items)
    rows = np.unique(places, return_index=True)[1] + 1
    return {
        name: titled or sheet.text(row, found[0]) for name, row in zip(names, rows, strict=True)
    }


def holds_times(sheet: Sheet, column: int) -> bool:
    """Dates, years, or parts of years that a title or their spelling shows to be so."""
    if holds_dates(sheet, column) or holds_years(sheet, column):
        return True
    titled = is_titled(sheet.header[column], "period", *PERIOD_PARTS)
    moments = map(any_moment, sample_of(sheet, column))
    named = any(moment and moment.kind == "month of year" for moment in moments)
    return (titled or named) and holds_parts_of_year(sheet, column)


def warn_of_sole_difference(
    sheet: Sheet, left_out: Sequence[int], groups: Ints, reading: Reading, mend: str
) -> None:
    """A column of a few values that alone tells the rows apart may hold sites, or key figures."""
    for column in unsettled(sheet, left_out, reading):
        values, title = few_values(sheet, column), sheet.header[column]
        if len(values) < 2 or is_titled(title, "document", "description"):
            continue
        if holds_numbers(sheet, column) and not is_titled(title, "place"):
            continue
        own = groups * (len(values) + 1) + groups_of(sheet, [column])
        if has_repeats(groups) and not has_repeats(own) and not holds_times(sheet, column):
            parts = [value for value in values if not mentions_total(value)]
            reading.warnings.append(
                f'{sheet.source}: rows that differ in "{title}", as {listing(parts)} do, are '
                f"added up. To keep one, give {flag('where', title + '=VALUE')}.{mend}"
            )
            return
