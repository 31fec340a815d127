"""Recognise rows and columns of totals."""

import re
from itertools import chain

import numpy as np

from simsc.io.tables.period_labels import any_moment, year_of
from simsc.io.tables.reading import Reading
from simsc.io.tables.timeline import Blame
from simsc.plant.arrays import Bools, Floats
from simsc.plant.errors import listing

_WORD = (
    r"(grand |sub-? ?)?(totals?|sum|summe|gesamt(ergebnis)?|somme|totaal|totale|"
    r"result|ergebnis|overall result|итого|合计|合計)"
)
_ALONE = re.compile(rf"{_WORD}( g[eé]n[eé]ral)?:?", re.IGNORECASE)
_WITHIN = re.compile(rf"\b{_WORD}\b", re.IGNORECASE)
_NESTED = 200  # the subtotals that a total of a higher level may span


def is_total(label: str) -> bool:
    return bool(_ALONE.fullmatch(label))


def mentions_total(label: str) -> bool:
    """SAP marks one with stars."""
    return bool(_WITHIN.search(label[:200])) or set(label) == {"*"}


def longer_periods(source: str, labels: list[str], reading: Reading) -> Bools:
    """The years, and quarters, that stand among shorter periods as their totals."""
    moments = [any_moment(label) for label in labels]
    kinds = [own and own.kind.split()[0] for own in moments]
    short = sum(kind in ("day", "week", "month") for kind in kinds)
    bare = (_WITHIN.sub("", label).strip() for label in labels)
    longer = np.array([len(label) > 3 and bool(year_of(label)) for label in bare], dtype=bool)
    if short > kinds.count("quarter"):
        longer |= np.array(kinds) == "quarter"
    if reading.totals == "keep" or max(short, kinds.count("quarter")) <= longer.sum():
        return np.zeros(len(labels), dtype=bool)
    if longer.any():
        names = listing(labels[at] for at in np.flatnonzero(longer))
        reading.notes.append(f"{source}: left out {names}, as totals of shorter periods.")
    return longer


def find_totals(
    source: str, labels: list[str], values: Floats, reading: Reading, blame: Blame
) -> Bools:
    """Which rows of `values` add up others: all of them, or those since an earlier such row.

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
    dropped = np.zeros(values.shape[1])
    starts = [dropped]  # the sum of the data above each earlier total
    for row in rows:
        others, so_far = data - values[row] * (not firm[row]), above[row] - dropped
        # A total that is shown may be off by the rounding of its parts.
        slack = 0.5 * len(values) * firm[row] + 1e-6 * abs(values[row])
        sums = chain([others], (so_far - start for start in starts[: -_NESTED - 1 : -1]))
        agrees = any((abs(total - values[row]) <= slack).all() for total in sums)
        if firm[row] and not agrees and reading.totals is None:
            raise blame(
                row,
                f'"{labels[row]}" looks like a total, but is not the sum of the others. '
                "Give --totals drop, or --totals keep to read it as data.",
            )
        namesake = labels[row] and labels[row] in labels[max(row - 1, 0) : row]
        if firm[row] or (agrees and values[row].any() and not namesake):
            totals[row], data, dropped = True, others, dropped + values[row]
            starts.append(so_far)
    if totals.any():
        names = listing(labels[row] or "(no name)" for row in np.flatnonzero(totals))
        reading.notes.append(f"{source}: left out the totals {names}.")
    return totals


def counted_twice(
    source: str, labels: list[str], values: Floats, reading: Reading, blame: Blame
) -> list[int]:
    """The rows to drop where unmarked subtotals stand above their parts, as in a pivot table."""
    rows = np.nan_to_num(values[: len(values) - is_total(labels[-1])])
    if reading.totals == "keep" or rows.shape[1] < 2 or (rows < 0).any():
        return []
    sizes, heads, head = np.cumsum(rows.sum(axis=1)), [], 0
    while head < len(rows):
        reach = sizes[head] + rows[head].sum() * (1 + 1e-9)
        end = int(np.searchsorted(sizes, reach, side="right"))
        if end < head + 2 or not np.allclose(rows[head + 1 : end].sum(axis=0), rows[head]):
            return []
        heads.append(head)
        head = end
    # Steady demands such as 10, 5 and 5 may add up by chance.
    parts = np.count_nonzero(rows.any(axis=1)) - len(heads)
    if not 2 <= len(heads) < parts or np.linalg.matrix_rank(rows) < 2:
        return []
    names, below = listing(labels[at] for at in heads), sorted(set(range(len(rows))) - set(heads))
    # Parts that recur under several heads are places or the like, and the heads are the items.
    recur = len({labels[at] for at in below}) < len(below)
    kept = "the sums alone" if recur else "those rows alone"
    if reading.totals is None:
        raise blame(
            0,
            f"{names} are each the sum of the rows below them. Give --totals drop to read {kept}, "
            "or --totals keep if all are items.",
        )
    reading.notes.append(f"{source}: {names} add up the rows below them, and {kept} are read.")
    return below if recur else heads
