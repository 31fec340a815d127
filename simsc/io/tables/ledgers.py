"""A stock ledger, in which receipts and issues stand in one column of quantities."""

import re

import numpy as np

from simsc.io.tables.column_kinds import few_values, holds_numbers
from simsc.io.tables.key_figures import are_key_figures
from simsc.io.tables.left_out import flag
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.statuses import is_status, label_columns, rows_marked
from simsc.io.tables.titles import is_titled, words_of
from simsc.io.tables.totals import is_total
from simsc.plant.errors import listing

_INWARD = (
    r"(goods |stock )?(receipts?|received|in|inwards?|inbound)|purchases?|production|gr"
    r"|(waren)?eingang"
)
_OUTWARD = (
    r"(goods |stock )?(issues?|issued|out|outwards?|outbound)|sales?|sold|shipments?|dispatch"
    r"|consumption|gi|(waren)?ausgang"
)
_RETURN = r"(sales |customer )?(returns?|returned|refunds?)|credit( note| memo)?|retoure"
# Titles that tell a ledger, whatever codes stand under them.
_CODED = r"(movement|mvt) (type|code)|mvt|bewegungsart|bwart|debit credit.*|d c"


def movements_column(sheet: Sheet, reading: Reading) -> int | None:
    """In a stock ledger, the one that tells receipts from issues."""
    for at in label_columns(sheet, reading):
        title = words_of(sheet.header[at])
        coded = re.fullmatch(_CODED, title)
        place = is_titled(title, "place") or re.search(r"location|\b(zone|area)\b", title)
        if place or is_status(title) or (holds_numbers(sheet, at) and not coded):
            continue
        values = list(map(words_of, few_values(sheet, at)))
        inward = _INWARD if reading.negatives else f"{_INWARD}|{_RETURN}"
        both = all(any(re.fullmatch(way, own) for own in values) for way in (inward, _OUTWARD))
        if both or (coded and len(values) > 1):
            return at
    return None


def issues_alone(sheet: Sheet, reading: Reading) -> Sheet:
    """A stock ledger's demand."""
    if (column := movements_column(sheet, reading)) is None:
        return sheet
    title, values = sheet.header[column], [v for v in few_values(sheet, column) if not is_total(v)]
    rule = flag("where", f"{title}=VALUE")
    titled = re.search(r"type|kind|mov|direction|action|\bin\b.*out", words_of(title))
    known = all(re.fullmatch(f"{_INWARD}|{_OUTWARD}", words_of(value)) for value in values)
    if not (known and titled):  # meals too are eaten in or out
        if are_key_figures(values) and not titled:
            return sheet
        cause = f'"{title}" may tell movements in from those out: {listing(values, 12)}.'
        raise sheet.error(0, column, f"{cause} Give {rule} for each of those that are demand.")
    issues = rows_marked(sheet, column, _OUTWARD)
    reading.notes.append(
        f"{sheet.source}: it is a stock ledger, so only its {issues.sum():,} issues are "
        f"demand. Choose others with {rule}."
    )
    return sheet.only(np.append(0, sheet.body[issues]))
