"""The tables of `compare` and `frontier` as text."""

import shlex

import numpy as np
import pandas as pd

from simsc.io.formatting import amount, with_interval
from simsc.io.results import Result
from simsc.plant.arrays import ratio
from simsc.report.headings import headings
from simsc.report.tables import TextTable, estimate, worst_item

_VERDICTS = {"best": "best", "tied": " tied", "worse": "", "untested": ""}


def ranking(summary: pd.DataFrame) -> TextTable:
    """The policies from the cheapest, with the paired difference to it."""
    rows, least = [], summary["cost"].min()
    bounded = "gap" in summary and bool(summary["gap"].notna().any())
    for row in summary.sort_values("cost", kind="stable").to_dict("records"):
        extra = with_interval("gap", *ratio([row["extra_cost"], row["extra_cost_high"]], least))
        extra = extra if least > 0 else estimate(row, "extra_cost")
        extra = ("" if row["verdict"] == "best" else f"+{extra}") + _VERDICTS[row["verdict"]]
        cost, *rest = (estimate(row, key) for key in ("cost", "inventory", "fifo_fill_rate"))
        gap = [estimate(row, "gap")] if bounded else []
        rows.append([row["policy"], cost, extra, *rest, *worst_item(row), *gap])
    header = headings(
        "policy",
        "cost",
        "over_best" if least > 0 else "extra_cost",
        "inventory",
        "fifo_fill_rate",
        *["worst_item"] * ("worst_item" in summary),
        *["gap"] * bounded,
    )
    return TextTable(header, rows)


def bound_lines(result: Result) -> list[str]:
    bound = result.record.get("lower_bound")
    missing: list[str] = result.record.get("bounds_left_out", [])
    if not bound:
        return missing
    sampled = result.tables["bounds"]["samples"].max() > 1
    claim = "expected cost, with 95% confidence," if sampled else "cost on this demand"
    lines = [f"The lower bound is {amount(bound)}: no policy's {claim} is under that."]
    if sampled and result.tables["summary"]["cost"].min() < bound:
        lines.append("A cost under it means that these runs were cheaper than the average run.")
    return lines + missing


def tuned(summary: pd.DataFrame, best: str) -> TextTable:
    """The policies from the leanest, and how much less the best one holds."""
    ranked = summary.sort_values(["stock_at_target", "fifo_fill_rate"], ascending=[True, False])
    rows = []
    for row in ranked.to_dict("records"):
        saving = "best" if row["name"] == best else estimate(row, "saving")
        stock = estimate(row, "stock_at_target") if row["reached"] else "not reached"
        rows.append([row["name"], estimate(row, "fifo_fill_rate"), *worst_item(row), stock, saving])
    service = "fifo_fill_rate", *["worst_item"] * ("worst_item" in summary)
    return TextTable(headings("policy", *service, "stock_at_target", "saving"), rows)


def tuned_specs(summary: pd.DataFrame) -> list[str]:
    return [f"Tuned: --policy {shlex.quote(spec)}" for spec in summary["policy"]]


def out_of_reach(summary: pd.DataFrame) -> list[str]:
    whose = "for this policy, though not for all, " * bool(summary["reached"].any())
    return [
        f"{row['name']} gets no further than "
        f"{row.get('promised_fill_rate', row['fifo_fill_rate']):.1%}; {whose}{row['binds']}."
        for row in summary.to_dict("records")
        if not row["reached"]
    ]


def flexibility(table: pd.DataFrame) -> TextTable:
    rows = []
    for row in table.to_dict("records"):
        stock = estimate(row, "stock_at_target") if row["reached"] else "not reached"
        gain = estimate(row, "service_gain") if np.isnan(row["saving"]) else "-"
        rows.append([row["change"], stock, estimate(row, "saving"), gain])
    return TextTable(headings("change", "stock_at_target", "stock_saved", "service_gain"), rows)
