"""One label for a period that is given in parts, such as a year and a month."""

import re
from collections.abc import Sequence
from datetime import date

from simsc.io.tables.column_kinds import part_of_year
from simsc.io.tables.period_labels import CYCLES, year_of
from simsc.io.tables.reading import Reading
from simsc.io.tables.titles import is_titled, words_of
from simsc.plant.errors import InputError, listing

_FORMS = {"month": "{}-{:02}", "week": "{}-W{:02}", "quarter": "{}-Q{}", "period": "{} P{:02}"}


def stated_unit(title: str, parts: Sequence[str]) -> str:
    """Month, week or quarter, if the labels or their title tell."""
    kinds = [part.kind for part in map(part_of_year, parts[:60]) if part and part.kind in CYCLES]
    words = words_of(title).split()
    titled = (u for u in ("month", "week", "quarter") if is_titled(title, u) or u in words)
    return kinds[0].split()[0] if kinds else next(titled, "")


def is_fiscal(title: str, year: str) -> bool:
    return bool(re.search(r"\b(fiscal|financial|fy)|geschaft", words_of(f"{title} {year}")))


def joined_labels(
    source: str, titles: tuple[str, str], pairs: Sequence[tuple[str, str]], reading: Reading
) -> list[str]:
    """For each pair of a year and a part of it. A pair that is no such thing keeps its words."""
    years = {year: year_of(year) for year in {year for year, _ in pairs}}
    parts = {text: part_of_year(text) for text in dict.fromkeys(text for _, text in pairs)}
    unit = stated_unit(titles[1], list(parts))
    counts = [part.ordinal for part in parts.values() if part]
    if counts and not unit:
        unit = "month" if max(counts) <= 12 else "period" if max(counts) == 13 else "week"
        if unit != "period":
            reading.warnings.append(
                f"{source}: the numbers up to {max(counts)} within a year are read as {unit}s."
            )
    if counts and unit != "period" and is_fiscal(titles[0], pairs[0][0]):
        if unit == "month" and not any(map(str.isdigit, "".join(parts))):
            raise InputError(
                f"{source}: a fiscal year does not tell in which calendar year a month lies. "
                "Write calendar years, or give a column of dates with --period-column."
            )
        reading.warnings.append(f"{source}: fiscal years are labelled as calendar years.")

    labels, moved = [], {}
    for year_text, text in pairs:
        year, part = years[year_text], parts[text]
        if year is None or part is None:
            labels.append(f"{year_text} {text}".strip() if text else "")
            continue
        count = part.ordinal
        if unit == "week":  # calendars other than ISO's have a week 0 or 53 of a few days
            count = min(max(count, 1), date(year, 12, 28).isocalendar().week)
        labels.append(_FORMS[unit].format(year, count))
        if count != part.ordinal:
            moved[f"{year} week {part.ordinal}"] = labels[-1]
    if moved:
        reading.warnings.append(
            f"{source}: the ISO calendar has no {listing(moved)}, read as "
            f"{listing(moved.values())}."
        )
    return labels


def as_weeks(labels: list[str]) -> list[str]:
    """Under a title that says weeks, 2025-07 and 07.2025 are not months."""
    form = r"(?P<a>(19|20)\d\d)[-/. ]?(?P<b>\d\d?)|(?P<d>\d\d?)[-/.](?P<c>(19|20)\d\d)"
    found = [re.fullmatch(form, label) for label in labels]
    if not all(found) or (all(label.isdigit() for label in labels) and _past_twelve(labels)):
        return labels
    return [f"{m['a'] or m['c']}-W{int(m['b'] or m['d']):02}" for m in found if m]


def _past_twelve(compact: list[str]) -> bool:
    """Such labels are read as weeks already, and keep their spelling."""
    return any(len(label) != 6 or int(label[4:]) > 12 for label in compact)
