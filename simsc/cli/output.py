"""A command's answer, as text or as JSON."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simsc.io.results import Result
    from simsc.report.tables import TextTable


@dataclass
class Output:
    text: list[str | TextTable]
    data: dict[str, Any]
    result: Result | None = None  # what --out saves
    failures: Sequence[Exception] = ()


def print_json(output: Output) -> None:
    print(json.dumps(_plain(output.data), allow_nan=False))


def _plain(value: Any) -> Any:
    """Lists for arrays, and null for numbers that JSON does not have."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_text(output: Output) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    width = None if sys.stdout.isatty() else 1000  # a file or pipe gets whole rows
    console = Console(markup=False, highlight=False, emoji=False, width=width)
    for part in output.text:
        if isinstance(part, str):
            console.print(part)
            continue
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for at, title in enumerate(part.header):
            numeric = at > 0 and title not in ("line", "plant", "lots")
            table.add_column(title, justify="right" if numeric else "left", overflow="fold")
        for row in part.rows:
            table.add_row(*row)
        console.print(table)
