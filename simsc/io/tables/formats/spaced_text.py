"""Text whose columns are split by spaces, as a terminal, R or a printed report writes them."""

import re

from simsc.plant.errors import InputError

_QUOTED = r'"(?:[^"\n]|"")*"'
_BY_ANY_SPACE = re.compile(rf"{_QUOTED}|[^ ]+")
_BY_TWO_SPACES = re.compile(rf'{_QUOTED}|[^ ]+(?: [^ "][^ ]*)*')  # a name may then hold single ones


def is_spaced(sample: str) -> bool:
    """Whether spaces split most lines, and no delimiter does. A decimal comma is no delimiter."""
    lines = (line.strip() for line in re.sub(_QUOTED, "x", sample).split("\n"))
    rows = [line for line in lines if line and not line.startswith("#")]
    delimited = any(re.search(r"[\t;|]|(?<!\d),|,(?=\D)", row) for row in rows)
    return 2 * sum(" " in row for row in rows) > len(rows) and not delimited and "," not in rows[0]


def with_tabs(place: object, text: str) -> str:
    """Every row must have as many cells as the header, since an empty one cannot be seen."""
    lines = ["" if line.startswith("#") else line.strip() for line in text.split("\n")]
    table, faults = [at for at, line in enumerate(lines) if line], []
    aligned = any("  " in re.sub(_QUOTED, "x", lines[at]) for at in table[:100])
    for pattern in (_BY_TWO_SPACES, _BY_ANY_SPACE) if aligned else (_BY_ANY_SPACE,):
        rows = list(map(pattern.findall, lines))
        header = rows[min(table, default=0)]
        named_rows = len(table) > 1 and len(rows[table[1]]) == len(header) + 1
        if named_rows and all(title[0] == '"' for title in header):  # R gives them no title
            header.insert(0, "")
        uneven = [at for at in table if len(rows[at]) != len(header)]
        if len(header) > 1 and not uneven:
            return "\n".join(map("\t".join, rows))
        faults += uneven[:1]
    raise InputError(
        f"{place}, line {max(faults, default=0) + 1}: no comma, semicolon, tab or bar splits the "
        "rows, and spaces split this one into another number of cells than the first. Put quotes "
        "around names with spaces, - in empty cells and # before remarks, or save it as CSV."
    )
