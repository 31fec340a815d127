"""Tables on a terminal of any width. A figure is never cut in two."""

from collections.abc import Iterator
from typing import Literal

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from simsc.report.headings import Heading
from simsc.report.tables import TextTable

_WRAPPED = 28  # the least width of a column of long names or sentences


def print_table(console: Console, text: TextTable, most_rows: int | None) -> None:
    """In several parts if it is too wide, each with the first column."""
    rows, titles = text.rows[:most_rows], list(map(_title, text.header))
    widths = [
        _least_width(heading, title, cells)
        for heading, title, cells in zip(text.header, titles, zip(*rows, strict=True), strict=True)
    ]
    for columns in _parts(widths, console.width):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        given, spare = widths.copy(), console.width - sum(widths[at] + 2 for at in columns) + 2
        for at in sorted(columns, key=lambda at: text.header[at].holds == "numbers"):
            wanted = max(map(cell_len, [*titles[at].split("\n"), *(row[at] for row in rows)]))
            given[at] += (extra := max(min(wanted - widths[at], spare), 0))
            spare -= extra
        for at in columns:
            side: Literal["left", "right"] = (
                "right" if text.header[at].holds == "numbers" else "left"
            )
            table.add_column(titles[at], justify=side, overflow="fold", max_width=given[at])
        for row in rows:
            table.add_row(*(row[at] for at in columns))
        console.print(table)
        console.line()
    if hidden := len(text.rows) - len(rows):
        console.print(f"Rows not shown: {hidden:,}. The report that --out writes has them all.\n")


def _title(heading: Heading) -> str:
    return heading.title + f"\n({heading.unit})" * (heading.unit not in ("", "%"))  # cells show a %


def _least_width(heading: Heading, title: str, cells: tuple[str, ...]) -> int:
    widest = max(map(cell_len, cells))
    widest = widest if heading.holds == "numbers" else min(widest, _WRAPPED)
    return max([widest, *map(cell_len, title.split())])


def _parts(widths: list[int], room: int) -> Iterator[list[int]]:
    part = [0]
    for column, width in enumerate(widths[1:], 1):
        if len(part) > 1 and sum(widths[at] + 2 for at in part) + width > room:
            yield part
            part = [0]
        part.append(column)
    yield part
