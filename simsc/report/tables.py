"""Result tables as text, for the terminal and the page alike."""

import shlex
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simsc.io.formatting import amount, cell, with_interval
from simsc.io.results import Result
from simsc.model.arrays import ratio
from simsc.model.kpis import KPI_NAMES

_TITLES = {
    "volume_fill_rate": "units on time",
    "fifo_fill_rate": "mean item",
    "worst_item_fill_rate": "worst item",
}
_VERDICTS = {"best": "best", "tied": " tied", "worse": "", "untested": ""}


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def plain(table: pd.DataFrame) -> TextTable:
    columns = [str(column) for column in table.columns]
    rows = [list(map(cell, columns, row.values())) for row in table.to_dict("records")]
    return TextTable([column.replace("_", " ") for column in columns], rows)


def with_intervals(table: pd.DataFrame) -> TextTable:
    """As `plain`, with each estimate and its limits in one column."""
    keys = [str(key) for key in table.columns if not key.endswith(("_low", "_high"))]
    rows = [
        [estimate(row, key) if f"{key}_high" in row else cell(key, row[key]) for key in keys]
        for row in table.to_dict("records")
    ]
    return TextTable([_TITLES.get(key, key.replace("_", " ")) for key in keys], rows)


def ranking(summary: pd.DataFrame) -> TextTable:
    """The policies from the cheapest, with the paired difference to it."""
    rows, least = [], summary["cost"].min()
    bounded = "gap" in summary and bool(summary["gap"].notna().any())
    for row in summary.sort_values("cost", kind="stable").to_dict("records"):
        extra = with_interval("gap", *ratio([row["extra_cost"], row["extra_cost_high"]], least))
        extra = extra if least > 0 else estimate(row, "extra_cost")
        extra = ("" if row["verdict"] == "best" else f"+{extra}") + _VERDICTS[row["verdict"]]
        rest = (estimate(row, key) for key in ["inventory", "fifo_fill_rate", *["gap"] * bounded])
        rows.append([row["policy"], estimate(row, "cost"), extra, *rest])
    header = ["policy", "cost", "over the best", "stock", "service", *["gap"] * bounded]
    return TextTable(header, rows)


def bound_lines(result: Result) -> list[str]:
    bound = result.record.get("lower_bound")
    missing: list[str] = result.record.get("bounds_left_out", [])
    if not bound:
        return missing
    sampled = result.tables["bounds"]["samples"].max() > 1
    claim = "expected cost, with 95% confidence," if sampled else "cost on this demand"
    lines = [f"The gap is to a lower bound: no policy's {claim} is under {amount(bound)}."]
    if sampled and result.tables["summary"]["cost"].min() < bound:
        lines.append("A negative gap means that these runs were cheaper than the average run.")
    return lines + missing


def errors_line(result: Result) -> str:
    return (
        "Each item is fitted on so many out-of-sample errors. Bias is how far demand has been over "
        "the forecast, volatility is next period's deviation over its mean, and persistence is the "
        "share of an error that carries into the period after. The items' errors have a mean "
        f"correlation of {result.record['correlation']:.2f}."
    )


def note_lines(notes: pd.DataFrame) -> list[str]:
    totals = notes.groupby(["policy", "note"], sort=False)["count"].sum().reset_index()
    return [f"{name}, {count:,} times: {note}." for name, note, count in totals.itertuples(False)]


def tuned(summary: pd.DataFrame, best: str) -> TextTable:
    """The policies from the leanest, and how much less the best one holds."""
    ranked = summary.sort_values(["stock_at_target", "fifo_fill_rate"], ascending=[True, False])
    rows = []
    for row in ranked.to_dict("records"):
        saving = "best" if row["name"] == best else estimate(row, "saving")
        stock = estimate(row, "stock_at_target") if row["reached"] else "not reached"
        rows.append([row["name"], estimate(row, "fifo_fill_rate"), stock, saving])
    return TextTable(["policy", "service", "stock at target", "best saves"], rows)


def tuned_specs(summary: pd.DataFrame) -> list[str]:
    return [f"Tuned: --policy {shlex.quote(spec)}" for spec in summary["policy"]]


def out_of_reach(summary: pd.DataFrame) -> list[str]:
    whose = "for this policy, though not for all, " * bool(summary["reached"].any())
    return [
        f"{row['name']} gets no further than {row['fifo_fill_rate']:.1%}; {whose}{row['binds']}."
        for row in summary.to_dict("records")
        if not row["reached"]
    ]


def flexibility(table: pd.DataFrame) -> TextTable:
    rows = []
    for row in table.to_dict("records"):
        stock = estimate(row, "stock_at_target") if row["reached"] else "not reached"
        gain = estimate(row, "service_gain") if np.isnan(row["saving"]) else "-"
        rows.append([row["change"], stock, estimate(row, "saving"), gain])
    return TextTable(["the best policy, with", "stock at target", "saves", "service gained"], rows)


def item_outlook(outlook: pd.DataFrame) -> TextTable:
    """For each item: the first period, and the riskiest of the rest."""
    rows, is_later = [], outlook.duplicated("item")
    later = outlook[is_later] if is_later.any() else outlook
    riskiest = later.loc[later.groupby("item", sort=False)["shortage_risk"].idxmax()]
    for now, worst in zip(
        outlook[~is_later].to_dict("records"), riskiest.to_dict("records"), strict=True
    ):
        band = f"{amount(now['stock_p05'])} to {amount(now['stock_p95'])}"
        flows = (amount(now[key]) for key in ("demand", "stock"))
        risks = (
            chance(now, "shortage_risk"),
            f"{chance(worst, 'shortage_risk')} in {worst['period']}",
        )
        rows.append([str(now["item"]), *flows, band, *risks])
    header = ["item", "demand", "closing stock", "90% range", "risk now", "worst later"]
    return TextTable(header, rows)


def estimate(row: dict[Any, Any], column: str) -> str:
    return with_interval(column, row[column], row[f"{column}_high"])


def chance(row: dict[Any, Any], column: str) -> str:
    if f"{column}_low" not in row:
        return f"{row[column]:.0%}"
    return (
        f"{row[column]:.0%} ({100 * row[f'{column}_low']:.0f} to {100 * row[f'{column}_high']:.0f})"
    )


def every_kpi(summary: pd.DataFrame) -> TextTable:
    policies = summary.to_dict("records")
    rows = [[kpi, *(estimate(row, kpi) for row in policies)] for kpi in KPI_NAMES if kpi in summary]
    return TextTable(["KPI", *summary["name" if "name" in summary else "policy"]], rows)


def lots(production: pd.DataFrame) -> TextTable:
    """A row for each period and line, with its lots."""
    rows = [
        [
            str(period),
            str(line),
            ", ".join(map("{}: {}".format, own["item"], map(amount, own["made"])))
            + "".join(f"; last {item}" for item in own["item"][own.get("last", own["made"] < 0)]),
        ]
        for (period, line), own in production.groupby(["period", "line"], sort=False)
    ]
    return TextTable(["period", "line", "lots"], rows)
