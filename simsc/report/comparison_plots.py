"""Policies side by side."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simsc.report.style import (
    STOCK_LABEL,
    amounts,
    by_width,
    error_bars,
    label_periods,
    label_rows,
    looks,
    new_plot,
    top_legend,
)

_COSTS = {
    "holding_cost": ("#9CCFEE", ""),
    "backorder_cost": ("#F2C38B", "//"),
    "setup_cost": ("#BDBDBD", ".."),
    "production_cost": ("#CC79A7", "xx"),
}


def cost_split(summary: pd.DataFrame, bound: float | None = None) -> Figure:
    """Each policy's cost, split into holding, backorders, setups and production.

    Parameters
    ----------
    summary
        That table of `compare`.
    bound
        A lower bound to mark.

    Returns
    -------
    matplotlib.figure.Figure
        The plot.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> result = simsc.compare(line, ["lot-size", "cover-size"])
    >>> figure = simsc.plots.cost_split(result.summary)
    """
    ranked = summary.sort_values("cost", kind="stable")
    figure, axes = new_plot("Cost over the horizon", "", 1.1)
    rows, start = np.arange(len(ranked)), np.zeros(len(ranked))
    for column, (colour, hatch) in _COSTS.items():
        cost = np.asarray(ranked.get(column, 0.0), dtype=float)  # a saved result may lack one
        if cost.any() or column == "holding_cost":
            look: dict[str, Any] = {"color": colour, "hatch": hatch, "edgecolor": "white"}
            axes.barh(rows, cost, 0.7, left=start, label=column.split("_")[0], **look)
            part = error_bars(ranked, column)
            axes.errorbar(start + cost, rows - 0.2, xerr=part, fmt="none", color="#777", lw=1)
            start = start + cost
    total = error_bars(ranked, "cost")
    axes.errorbar(start, rows + 0.08, xerr=total, fmt="o", color="black", ms=4, label="total")
    if bound:
        axes.axvline(bound, color="black", linestyle=":", label="lower bound")
    label_rows(axes, ranked["policy"], 0.5)
    axes.xaxis.set_major_formatter(amounts())
    axes.locator_params(axis="x", nbins=by_width(6, 2))
    top_legend(figure, *axes.get_legend_handles_labels())
    return figure


def stock_over_time(stock: pd.DataFrame) -> Figure:
    """Each policy's holding cost by period.

    Parameters
    ----------
    stock
        That table of `compare`, or `by_period` of `backtest`.

    Returns
    -------
    matplotlib.figure.Figure
        The plot.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> result = simsc.compare(line, ["lot-size", "cover-size"])
    >>> figure = simsc.plots.stock_over_time(result.tables["stock"])
    """
    figure, axes = new_plot("Period", STOCK_LABEL)
    styles, marks = looks(stock["policy"]), []
    for name, (colour, marker) in styles.items():
        own = stock[stock["policy"] == name]
        mean = own["inventory"].to_numpy(dtype=float)
        width = error_bars(own, "inventory") if "inventory_high" in own else 0 * mean
        marks += axes.plot(mean, color=colour, marker=marker, ms=4)
        axes.fill_between(
            range(len(own)), mean - width, mean + width, color=colour, alpha=0.15, lw=0
        )
    label_periods(axes, list(dict.fromkeys(stock["period"])))
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(amounts())
    top_legend(figure, marks, styles)
    return figure
