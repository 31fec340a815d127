"""Result tables as text, for the terminal and the page alike."""

from typing import NamedTuple

import pandas as pd

from simsc.io.formatting import amount, cell, with_interval
from simsc.model.kpis import KPI_NAMES

_VERDICTS = {"best": "best", "tied": " (tied)", "worse": "", "untested": ""}


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def plain(table: pd.DataFrame) -> TextTable:
    columns = [str(column) for column in table.columns]
    rows = [list(map(cell, columns, row.values())) for row in table.to_dict("records")]
    return TextTable([column.replace("_", " ") for column in columns], rows)


def ranking(summary: pd.DataFrame) -> TextTable:
    """The policies from the cheapest, with the paired difference to it."""
    rows = []
    for row in summary.sort_values("cost", kind="stable").to_dict("records"):
        cost, extra = (with_interval(k, row[k], row[f"{k}_high"]) for k in ("cost", "extra_cost"))
        extra = ("" if row["verdict"] == "best" else f"+{extra}") + _VERDICTS[row["verdict"]]
        stock, service = (cell(key, row[key]) for key in ("inventory", "fifo_fill_rate"))
        rows.append([row["policy"], cost, extra, stock, service])
    return TextTable(["policy", "cost", "over the best", "stock", "fill rate"], rows)


def every_kpi(summary: pd.DataFrame) -> TextTable:
    policies = summary.to_dict("records")
    rows = [
        [kpi, *(with_interval(kpi, row[kpi], row[f"{kpi}_high"]) for row in policies)]
        for kpi in KPI_NAMES
    ]
    return TextTable(["KPI", *summary["policy"]], rows)


def lots(production: pd.DataFrame) -> TextTable:
    """A row for each period and line, with its lots."""
    rows = [
        [
            str(period),
            str(line),
            ", ".join(map("{}: {}".format, own["item"], map(amount, own["made"]))),
        ]
        for (period, line), own in production.groupby(["period", "line"], sort=False)
    ]
    return TextTable(["period", "line", "lots"], rows)
