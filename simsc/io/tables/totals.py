"""Recognise rows and columns of totals."""

import re

import numpy as np

from simsc.io.tables.reading import Reading
from simsc.io.tables.timeline import Blame
from simsc.model.arrays import Bools, Floats
from simsc.model.names import listing

_WORD = (
    r"(grand |sub-? ?)?(totals?|sum|summe|gesamt(ergebnis)?|somme|totaal|totale|"
    r"итого|合计|合計)"
)
_ALONE = re.compile(rf"{_WORD}( g[eé]n[eé]ral)?:?", re.IGNORECASE)
_WITHIN = re.compile(rf"\b{_WORD}\b", re.IGNORECASE)


def is_total(label: str) -> bool:
    return bool(_ALONE.fullmatch(label))


def mentions_total(label: str) -> bool:
    return bool(_WITHIN.search(label[:200]))


def find_totals(
    source: str, labels: list[str], values: Floats, reading: Reading, blame: Blame
) -> Bools:
    """Which rows of `values` add up others: all of them, or those since the last such row.

    A name such as "Total Care" or an empty one makes a total only if the numbers agree.
    """
    totals = np.zeros(len(labels), dtype=bool)
    suspects = {label for label in set(labels) if not label or mentions_total(label)}
    if reading.totals == "keep" or not suspects:
        return totals
    values, rows = np.nan_to_num(values), [at for at, name in enumerate(labels) if name in suspects]
    firm = {row: is_total(labels[row]) for row in rows}
    above = np.cumsum(values, axis=0) - values
    data = values.sum(axis=0) - values[[row for row in rows if firm[row]]].sum(axis=0)
    start = 0
    for row in rows:
        others = data - values[row] * (not firm[row])
        section = above[row] - above[start]
        # A total that is shown may be off by the rounding of its parts.
        slack = 0.5 * len(values) * firm[row] + 1e-6 * abs(values[row])
        agrees = any((abs(total - values[row]) <= slack).all() for total in (others, section))
        if firm[row] and not agrees and reading.totals is None:
            raise blame(
                row,
                f'"{labels[row]}" looks like a total, but is not the sum of the others. '
                "Give --totals drop, or --totals keep to read it as data.",
            )
        if firm[row] or (agrees and values[row].any()):
            totals[row], start, data = True, row + 1, others
    if totals.any():
        names = listing(labels[row] or "(no name)" for row in np.flatnonzero(totals))
        reading.notes.append(f"{source}: left out the totals {names}.")
    return totals
