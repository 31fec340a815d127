"""A command's answer, as text or as JSON."""

from __future__ import annotations

import json
import math
import sys
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from simsc.experiments.backtest import Backtest
    from simsc.experiments.benchmark import Benchmark
    from simsc.experiments.contest import Experiment
    from simsc.io.results import Result
    from simsc.report.tables import TextTable

_MOST_ROWS = 25  # of a table on a terminal, so that the answer does not scroll away


@dataclass
class Output:
    text: list[str | TextTable]
    data: dict[str, Any]
    result: Result | None = None  # whose answer comes first, and which --out saves
    failures: Sequence[Exception] = ()


def experiment_output(
    result: Experiment | Backtest | Benchmark, text: list[str | TextTable]
) -> Output:
    from simsc.report.tables import note_lines

    data = {
        **result.record["options"],
        "policies": json_rows(result.summary),
        "notes": json_rows(result.notes),
        "failures": result.record["failures"],
    }
    text = [*text, *note_lines(result.notes)]
    return Output(text, data, result, list(result.failures.values()))


def json_rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """An object for each row, with the columns x_low and x_high joined as x_ci."""
    rows = table.to_dict("records")
    for row in rows:
        for name in (key[:-4] for key in table.columns if key.endswith("_low")):
            row[f"{name}_ci"] = [row.pop(f"{name}_low"), row.pop(f"{name}_high")]
    return rows


def estimates(row: dict[Any, Any], names: Iterable[str]) -> dict[str, Any]:
    """Those columns of one of `json_rows`, each with its interval."""
    return {key: row[key] for name in names for key in (name, f"{name}_ci")}


def print_json(output: Output) -> None:
    print(json.dumps(_plain(_lead(output) | output.data), allow_nan=False))


def _lead(output: Output) -> dict[str, Any]:
    if output.result is None:
        return {}
    from simsc.report.advice import advice

    return {"answer": output.result.answer, "advice": advice(output.result)}


def _plain(value: Any) -> Any:
    """Lists for arrays and tables, and null for numbers that JSON does not have."""
    if hasattr(value, "columns"):
        value = json_rows(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_text(output: Output) -> None:
    from rich.console import Console

    from simsc.cli.terminal_tables import print_table

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    on_terminal = sys.stdout.isatty()
    width = None if on_terminal else 1000  # a file or pipe gets whole rows
    console = Console(markup=False, highlight=False, emoji=False, width=width)
    if lead := _lead(output):
        console.print(lead["answer"], style="bold", soft_wrap=not on_terminal)
        for sentence in lead["advice"]:
            lines = textwrap.wrap(sentence, console.width - 2, break_on_hyphens=False)
            console.print("- " + "\n  ".join(lines), soft_wrap=True)
        console.line()
    after_text = False
    for part in output.text:
        if isinstance(part, str):
            console.print(part, soft_wrap=True)
        elif part.rows:
            console.line(after_text)
            print_table(console, part, _MOST_ROWS if on_terminal and not part.keep_whole else None)
        after_text = isinstance(part, str)
