"""Result tables as text, for the terminal and the page alike."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from simsc.io.formatting import cell, with_interval
from simsc.plant.kpis import KPI_NAMES
from simsc.report.headings import Heading, headings

Row = dict[Any, Any]


class TextTable(NamedTuple):
    header: list[Heading]
    rows: list[list[str]]
    terms: Sequence[Heading] = ()  # to explain beside the header's
    keep_whole: bool = False  # a terminal shows all of its rows


def plain(table: pd.DataFrame, **shown_as: str) -> TextTable:
    """An estimate and its limits share a column. `shown_as` gives columns other headings."""
    keys = [str(key) for key in table.columns if not key.endswith(("_low", "_high"))]
    rows = [[estimate(row, key) for key in keys] for row in table.to_dict("records")]
    return TextTable(headings(*(shown_as.get(key, key) for key in keys)), rows)


def estimate(row: Row, column: str) -> str:
    """With half its interval, where it has one."""
    if f"{column}_high" not in row:
        return cell(column, row[column])
    return with_interval(column, row[column], row[f"{column}_high"])


def worst_item(row: Row) -> list[str]:
    """A cell with its fill rate and name, unless the result was saved without them."""
    return [f"{row['lowest_fill_rate']:.1%} {row['worst_item']}"] if "worst_item" in row else []


def service_by_item(by_item: pd.DataFrame) -> TextTable:
    """From the item that is furthest under its level."""
    margin = by_item["fifo_fill_rate"] - by_item["service_level"]
    ranked = by_item.loc[margin.sort_values(kind="stable").index].drop(columns="kept")
    return plain(ranked if ranked["binds"].any() else ranked.drop(columns="binds"))


def share_and_limits(row: Row, column: str) -> str:
    if f"{column}_low" not in row:
        return f"{row[column]:.0%}"
    return (
        f"{row[column]:.0%} ({100 * row[f'{column}_low']:.0f} to {100 * row[f'{column}_high']:.0f})"
    )


def every_kpi(summary: pd.DataFrame, shown: Callable[[Row, str], str] = estimate) -> TextTable:
    policies, keys = summary.to_dict("records"), [kpi for kpi in KPI_NAMES if kpi in summary]
    rows = [
        [str(heading), *(shown(row, key) for row in policies)]
        for key, heading in zip(keys, headings(*keys), strict=True)
    ]
    names = map(Heading, summary["name" if "name" in summary else "policy"])
    return TextTable([*headings("kpi"), *names], rows, headings(*keys))


def note_lines(notes: pd.DataFrame) -> list[str]:
    totals = notes.groupby(["policy", "note"], sort=False)["count"].sum().reset_index()
    return [
        f"{name}: {note}" + f" (noted {count:,} times)" * (count > 1) + "."
        for name, note, count in totals.itertuples(False)
    ]
