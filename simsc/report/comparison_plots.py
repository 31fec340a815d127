"""Policies side by side."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simsc.report.style import amounts, error_bars, label, label_periods, looks, new_plot

_COSTS = {"holding_cost": "#C6DBEF", "backorder_cost": "#F2C38B", "setup_cost": "#BDBDBD"}
_STOCK = "Stock (holding cost a period)"


def cost_split(summary: pd.DataFrame) -> Figure:
    ranked = summary.sort_values("cost", ascending=False)
    figure, axes = new_plot("Cost over the horizon", "", 1.4 + 0.5 * len(ranked))
    rows, start = np.arange(len(ranked)), np.zeros(len(ranked))
    for column, colour in _COSTS.items():
        cost = ranked[column].to_numpy(dtype=float)
        if cost.any() or column == "holding_cost":
            axes.barh(rows, cost, 0.7, left=start, color=colour, label=column.split("_")[0])
            part = error_bars(ranked, column)
            axes.errorbar(start + cost, rows - 0.2, xerr=part, fmt="none", color="#777", lw=1)
            start = start + cost
    total = error_bars(ranked, "cost")
    axes.errorbar(start, rows + 0.08, xerr=total, fmt="o", color="black", ms=4, label="total")
    axes.set_yticks(rows, [label(name) for name in ranked["policy"]])
    axes.xaxis.set_major_formatter(amounts())
    axes.locator_params(axis="x", nbins=6)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def stock_against_service(summary: pd.DataFrame, service_level: float) -> Figure:
    figure, axes = new_plot("Fill rate, backlog served first", _STOCK)
    across, up = error_bars(summary, "fifo_fill_rate"), error_bars(summary, "inventory")
    service, stock = summary["fifo_fill_rate"].tolist(), summary["inventory"].tolist()
    styles = looks(summary["policy"])
    marks = [
        axes.errorbar(service[row], stock[row], up[row], across[row], marker, color=colour, ms=7)
        for row, (colour, marker) in enumerate(styles.values())
    ]
    target = axes.axvline(service_level, color="#777", linestyle=":")
    axes.set_ylim(0, 1.1 * float(max(stock + up)) or 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(amounts())
    names = [*map(label, styles), "service level"]
    handles: list[Any] = [*marks, target]
    figure.legend(handles, names, loc="outside right upper", frameon=False)
    return figure


def stock_over_time(stock: pd.DataFrame) -> Figure:
    figure, axes = new_plot("Period", _STOCK)
    styles, marks = looks(stock["policy"]), []
    for name, (colour, marker) in styles.items():
        own = stock[stock["policy"] == name]
        mean, width = own["inventory"].to_numpy(dtype=float), error_bars(own, "inventory")
        marks += axes.plot(mean, color=colour, marker=marker, ms=4)
        axes.fill_between(
            range(len(own)), mean - width, mean + width, color=colour, alpha=0.15, lw=0
        )
    label_periods(axes, list(dict.fromkeys(stock["period"])))
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(amounts())
    figure.legend(marks, list(map(label, styles)), loc="outside right upper", frameon=False)
    return figure
