"""A backtest's tables as text. Its intervals are not symmetric, so both limits are shown."""

import math
from typing import Any

import pandas as pd

from simsc.io.formatting import cell
from simsc.io.results import Result
from simsc.report.headings import headings
from simsc.report.tables import TextTable, worst_item


def ranking(summary: pd.DataFrame) -> TextTable:
    """The policies from the cheapest, with the paired difference to it."""
    rows, least = [], summary["cost"].min()
    for row in summary.sort_values("cost", kind="stable").to_dict("records"):
        extra = "best"
        if row["verdict"] != "best":
            extra = f"+{within(row, 'extra_cost', least)}" + " tied" * (row["verdict"] == "tied")
        shown = (cell(key, row[key]) for key in ("cost", "inventory", "service_level"))
        cost, stock, asked = shown
        service = within(row, "fifo_fill_rate"), *worst_item(row)
        rows.append([row["policy"], cost, extra, stock, asked, *service])
    keys = "policy", "cost", "over_best", "inventory", "service_level", "fifo_fill_rate"
    return TextTable(headings(*keys, *["worst_item"] * ("worst_item" in summary)), rows)


def differences(summary: pd.DataFrame) -> TextTable:
    keys = ("extra_cost", "extra_inventory", "extra_fill_rate")
    rows = [
        [row["policy"], *(within(row, key) for key in keys)]
        for row in summary.sort_values("cost", kind="stable").to_dict("records")[1:]
    ]
    return TextTable(headings("policy", *keys), rows)


def by_item(table: pd.DataFrame) -> TextTable:
    plain = ("demand", "cost", "stock", "lots", "service_level")
    rows = [
        [
            row["item"],
            row["policy"],
            *(cell(key, row[key]) for key in plain),
            within(row, "fifo_fill_rate"),
        ]
        for _, own in table.groupby("item", sort=False)
        for row in own.to_dict("records")
    ]
    return TextTable(
        headings(
            "item",
            "policy",
            "demand",
            "cost",
            "mean_stock",
            "lots",
            "service_level",
            "fifo_fill_rate",
        ),
        rows,
    )


def accuracy_line(result: Result) -> str:
    own = result.record["forecast_accuracy"]
    if own["wape"] is None or own["bias"] is None:
        return "There was too little demand, or too little forecast, to measure its accuracy."
    mase = "" if own["mase"] is None else f", MASE {own['mase']:.2f}"
    return (
        f"One period ahead, the forecasts were off by {own['wape']:.1%} of demand (WAPE){mase}. "
        f"Demand was {abs(own['bias']):.1%} {'over' if own['bias'] >= 0 else 'under'} them in all, "
        f"and their 90% intervals held {own['coverage']:.1%} of outcomes."
    )


def within(row: dict[Any, Any], column: str, whole: float = 0.0) -> str:
    """A figure and its limits; as shares of a `whole`, if there is one."""
    figure, low, high = (row[column + end] for end in ("", "_low", "_high"))
    value, *limits = (
        f"{own / whole:.1%}" if whole else cell(column, own) for own in (figure, low, high)
    )
    if math.isnan(low) or limits[0] == limits[1]:
        return value
    return f"{value} ({' to '.join(own.removesuffix('%') for own in limits)})"
