"""What is made, and how full the lines are."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simsc.report.style import COLOURS, amounts, item_grid, label_periods, new_plot, top_legend

MOST_ITEMS = 40


def largest_items(production: pd.DataFrame, items: list[str]) -> list[str]:
    """The items that fit a chart, in the scenario's order."""
    made = production.groupby("item")["made"].sum().reindex(items, fill_value=0).astype(float)
    kept = set(made.nlargest(MOST_ITEMS).index)
    return [item for item in items if item in kept]


def production_chart(
    production: pd.DataFrame,
    periods: list[str],
    items: list[str],
    largest: float,
) -> Figure:
    """Units made by item and period, summed over the lines, on a scale up to `largest`."""
    made = production.pivot_table("made", "item", "period", aggfunc="sum")
    grid = made.reindex(index=items, columns=periods).to_numpy(dtype=float)
    return item_grid(grid, periods, items, COLOURS[0], largest, ("Units made", amounts()))


def work_and_capacity(by_period: pd.DataFrame) -> Figure:
    figure, axes = new_plot("Period", "Line time", 3.2)
    count = len(by_period)
    axes.bar(range(count), by_period["work"], color="#56B4E9", label="work")
    edges = np.arange(count + 1) - 0.5
    axes.stairs(by_period["capacity"], edges, baseline=None, color="black", label="capacity")
    label_periods(axes, list(by_period["period"]))
    axes.yaxis.set_major_formatter(amounts())
    top_legend(figure, *axes.get_legend_handles_labels())
    return figure
