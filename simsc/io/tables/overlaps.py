"""Rows that stand twice because two exports overlap, and not because two orders were alike."""

import re

import numpy as np
import pandas as pd

from simsc.io.tables.column_kinds import groups_of
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import is_titled, words_of
from simsc.plant.arrays import Bools, Ints

_UNLIKELY = 0.001  # the chance under which repeats are no coincidence


def without_copies(sheet: Sheet, reading: Reading) -> Sheet:
    copies = pd.Series(_row_codes(sheet)).duplicated().to_numpy()
    if not copies.any():
        return sheet
    reading.notes.append(f"{sheet.source}: left out {copies.sum():,} rows that repeat others.")
    return sheet.only(np.append(0, sheet.body[~copies]))


def require_no_overlap(sheet: Sheet, period: list[int], reading: Reading) -> None:
    if reading.duplicates or len(sheet.body) < 2:
        return
    codes = _row_codes(sheet)
    if codes.max() == len(codes) - 1:
        return
    firsts = np.unique(codes, return_index=True)[1][codes]
    numbers = [at for at, title in enumerate(sheet.header) if _is_order_number(title)][:1]
    suspect = _in_doubled_dates(codes, groups_of(sheet, period))
    for at in numbers:  # an order's lines stand together, so one that returns has come twice
        orders = sheet.cells.comparable(sheet.codes[1:, at])
        block = np.cumsum(np.diff(orders, prepend=-1) != 0)
        suspect |= (block != block[firsts]) & (orders > 0)
    if len(rows := np.flatnonzero(suspect & (firsts < np.arange(len(codes))))):
        raise sheet.error(
            rows[0] + 1,
            0,
            f"this row repeats row {sheet.row_numbers[firsts[rows[0]] + 1]} ({len(rows):,} such in "
            "all), as where two exports overlap. Give --duplicates drop to count identical rows "
            "once, or --duplicates sum if all count.",
        )


def _is_order_number(title: str) -> bool:
    return is_titled(title, "document") and not re.search("customer|kunde", words_of(title))


def _row_codes(sheet: Sheet) -> Ints:
    """Equal for identical rows, and rising by first appearance."""
    digest = np.zeros(len(sheet.body), dtype=np.uint64)
    for column in sheet.codes[1:].T:
        digest = pd.util.hash_array(digest + sheet.cells.comparable(column).astype(np.uint64))
    codes: Ints = pd.factorize(digest)[0]
    return codes


def _in_doubled_dates(codes: Ints, dates: Ints) -> Bools:
    """The longest run of dates whose rows all come in pairs, if other rows seldom do."""
    counts = np.bincount(codes)[codes]
    single = np.bincount(dates, counts % 2) > 0
    runs = np.where(single, 0, np.cumsum(single) + 1)[dates]
    inside: Bools = (runs == np.bincount(runs, runs > 0).argmax()) & (runs > 0)
    share = ((counts > 1)[~inside].sum() + 1) / ((~inside).sum() + 2)
    return inside & bool(share ** len(np.unique(codes[inside])) * len(single) < _UNLIKELY)
