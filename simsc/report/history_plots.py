"""Real demand against its forecasts, and what a policy did about it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simsc.report.style import Plot, amounts, label, label_periods, looks, new_plot, side_legend

MOST_ITEMS = 24
_COLUMNS = 2
_BAND, _FORECAST = "#D9D9D9", "#777777"


def service_so_far(by_period: pd.DataFrame, levels: list[float]) -> Figure:
    figure, axes = new_plot("Period", "Fill rate so far")
    styles, marks = looks(by_period["policy"]), []
    for name, (colour, marker) in styles.items():
        own = by_period.loc[by_period["policy"] == name, "fifo_fill_rate"].to_numpy(dtype=float)
        marks += axes.plot(own, color=colour, marker=marker, ms=3)
    asked = [axes.axhline(level, color="black", linestyle=":") for level in levels]
    label_periods(axes, list(dict.fromkeys(by_period["period"])))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    side_legend(figure, [*marks, asked[0]], [*styles, "asked"])
    return figure


def largest_items(table: pd.DataFrame) -> list[str]:
    """Those with most demand, in the table's order."""
    demand = table.groupby("item", sort=False)["demand"].sum()
    return list(demand.index[demand.index.isin(demand.nlargest(MOST_ITEMS).index)])


def replayed_items(forecasts: pd.DataFrame, stock: pd.DataFrame, colour: str) -> Figure:
    """`stock` is one policy's."""
    figure, marks = Plot(1, constrained=False), list[Any]()
    for item, axes in _panels(figure, largest_items(forecasts), _periods(forecasts)):
        own, held = (table[table["item"] == item] for table in (forecasts, stock))
        at, made = np.arange(len(own)), held["made"].to_numpy(dtype=float)
        lots = axes.vlines(at[made > 0], 0, made[made > 0], color=colour, alpha=0.35, lw=3)
        marks = [
            *axes.plot(at, own["demand"], color="black", lw=1, marker=".", ms=2.5, zorder=4),
            *_forecast(axes, at, own),
            lots,
            *axes.plot(at, held["stock"], color=colour, lw=1.2),
        ]
        axes.axhline(0, color="black", lw=0.5)
    _legend(figure, marks, ["demand", "forecast", "90% interval", "lots", "closing stock"])
    return figure


def past_and_forecast(history: pd.DataFrame, forecast: pd.DataFrame) -> Figure:
    figure, marks, past = Plot(1, constrained=False), list[Any](), _periods(history)
    for item, axes in _panels(figure, largest_items(history), past + _periods(forecast)):
        before, ahead = (table[table["item"] == item] for table in (history, forecast))
        marks = axes.plot(before["demand"].to_numpy(), color="black", lw=0.8, marker=".", ms=2)
        marks += _forecast(axes, len(past) + np.arange(len(ahead)), ahead)
        axes.set_ylim(bottom=0)
    _legend(figure, marks, ["demand", "forecast", "90% interval"])
    return figure


def _periods(table: pd.DataFrame) -> list[str]:
    return list(table.loc[table["item"] == table["item"].iloc[0], "period"])


def _forecast(axes: Axes, at: Any, table: pd.DataFrame) -> list[Any]:
    band = axes.fill_between(at, table["forecast_p05"], table["forecast_p95"], color=_BAND, lw=0)
    return [*axes.plot(at, table["forecast"], color=_FORECAST, lw=1, linestyle="--"), band]


def _panels(figure: Figure, items: list[str], periods: list[str]) -> Iterator[tuple[str, Axes]]:
    """Laid out by measure, since a constrained layout of many panels takes seconds."""
    columns = min(_COLUMNS, len(items))
    rows = -(-len(items) // columns)
    figure.set_figheight(height := 0.7 + 1.45 * rows)
    margins = {"left": 0.09, "right": 0.97, "top": 1 - 0.65 / height, "bottom": 0.3 / height}
    grid = figure.add_gridspec(rows, columns, hspace=0.3, wspace=0.22, **margins)
    ticks = np.unique(np.rint(np.array([0.05, 0.35, 0.65, 0.92]) * (len(periods) - 1)).astype(int))
    for number, item in enumerate(items):
        axes = figure.add_subplot(grid[divmod(number, columns)])
        axes.set_title(label(item[:50], 60), fontsize=9, loc="left", pad=2)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        lowest = number >= len(items) - columns
        axes.set_xticks(ticks, [label(periods[at][:12]) * lowest for at in ticks])
        axes.set_xlim(-0.5 - 0.02 * len(periods), 1.02 * len(periods) - 0.5)  # one axis for all
        axes.yaxis.set_major_formatter(amounts())
        axes.locator_params(axis="y", nbins=4)
        yield item, axes


def _legend(figure: Figure, marks: list[Any], names: list[str]) -> None:
    figure.legend(marks, names, loc="upper center", ncols=len(names), frameon=False)
