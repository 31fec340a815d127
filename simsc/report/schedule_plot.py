"""The chart of each line's load under a schedule."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simsc.report.style import COLOURS, Plot, amounts, by_width, label, label_periods, top_legend

_OTHERS, _FROZEN = "#C8C8C8", "#E3EEF6"
_FULL = [to_rgb(colour) for colour in COLOURS[:-1]]
_ITEM_COLOURS = [*_FULL, *(tuple(0.55 + 0.45 * np.array(colour)) for colour in _FULL)]


def line_loads(schedule: pd.DataFrame, line_periods: pd.DataFrame, frozen: int) -> Figure:
    """A panel a line, with its time by period and item. The first `frozen` periods are shaded."""
    periods, lines = (list(dict.fromkeys(line_periods[key])) for key in ("period", "line"))
    time = schedule.groupby("item")["time"].sum().sort_values(ascending=False, kind="stable")
    colours: dict[str, Any] = dict(zip(time.index, _ITEM_COLOURS, strict=False))
    if len(time) > len(colours):
        colours[""] = _OTHERS
    named = schedule.assign(item=schedule["item"].where(schedule["item"].isin(colours), ""))

    columns = by_width(2, 1) if len(lines) > 4 else 1
    rows = -(-len(lines) // columns)
    figure = Plot(1.3 + rows * (2.4 if len(lines) == 1 else 1.15))
    panels = figure.subplots(rows, columns, sharex=True, squeeze=False).ravel()
    for axes, line in zip(panels, lines, strict=False):
        own = named[named["line"] == line].pivot_table("time", "item", "period", "sum")
        grid = own.reindex(list(colours), columns=periods).fillna(0).to_numpy()
        item, period = np.nonzero(grid)
        faces = [list(colours.values())[at] for at in item]
        bottoms = (grid.cumsum(axis=0) - grid)[item, period]
        axes.bar(period, grid[item, period], 0.8, bottoms, color=faces, ec="white", lw=0.4)
        capacity = line_periods.loc[line_periods["line"] == line, "capacity"]
        axes.stairs(capacity, np.arange(len(periods) + 1) - 0.5, baseline=None, color="black")
        if frozen:
            axes.axvspan(-0.5, frozen - 0.5, color=_FROZEN, lw=0, zorder=0)
        if len(lines) > 1:
            axes.set_title(label(line, 40, 1), fontsize=9, loc="left", pad=2)
        axes.set_ylim(0, 1.06 * max(capacity.max(), grid.sum(axis=0).max()))
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(axis="y", nbins=4 if len(lines) == 1 else 2)
        axes.yaxis.set_major_formatter(amounts())
    for axes in panels[-columns:]:
        label_periods(axes, periods, columns)
    for axes in panels[len(lines) :]:
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.set_yticks([])
    figure.supylabel("Line time", fontsize=10)
    marks = [*(Patch(color=own) for own in colours.values()), Line2D([], [], color="black")]
    names = [*(name or "other items" for name in colours), "capacity"]
    top_legend(
        figure, marks + [Patch(color=_FROZEN)] * bool(frozen), names + ["frozen"] * bool(frozen)
    )
    return figure
