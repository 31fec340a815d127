"""What is made, and how full the lines are."""

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure

from simsc.report.style import amounts, label, label_periods, new_plot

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
    colour: str = "#0072B2",
) -> Figure:
    """Units made by item and period, summed over the lines, on a scale up to `largest`."""
    made = production.pivot_table("made", "item", "period", aggfunc="sum")
    grid = np.ma.masked_invalid(made.reindex(index=items, columns=periods).to_numpy(dtype=float))
    figure, axes = new_plot("Period", "", 1.3 + 0.19 * max(len(items), 5))
    cells = axes.pcolormesh(
        np.arange(len(periods) + 1) - 0.5,
        np.arange(len(items) + 1) - 0.5,
        np.ma.masked_equal(grid, 0),
        cmap=LinearSegmentedColormap.from_list("made", ["#E4E4E4", colour, "#1A1A1A"]),
        norm=PowerNorm(0.5, 0, largest or 1),
        edgecolors="white",
        linewidth=1 if len(periods) < 60 else 0,
    )
    axes.set_yticks(range(len(items)), [label(item, 60) for item in items], fontsize=8)
    axes.invert_yaxis()
    label_periods(axes, periods)
    figure.colorbar(cells, label="Units made", format=amounts())
    return figure


def work_and_capacity(by_period: pd.DataFrame) -> Figure:
    figure, axes = new_plot("Period", "Line time", 3.2)
    count = len(by_period)
    axes.bar(range(count), by_period["work"], color="#56B4E9", label="work")
    edges = np.arange(count + 1) - 0.5
    axes.stairs(by_period["capacity"], edges, baseline=None, color="black", label="capacity")
    label_periods(axes, list(by_period["period"]))
    axes.yaxis.set_major_formatter(amounts())
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
