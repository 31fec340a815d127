"""Continuous time: the Gantt chart with the stock under it, and cover sizes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from simsc.report.style import COLOURS, Plot, amounts, label, label_rows, new_plot, top_legend

MOST_ROWS = 30
TRACED = 5
_DASHES = ("-", "-", "--", ":", "-.")  # any eye tells the first two colours apart
_OTHERS = {
    "production": "#9A9A9A",
    "changeover": "black",
    "breakdown": "#F4B6A0",
    "outage": "#D9C2E9",
}


def busiest_items(events: pd.DataFrame) -> list[str]:
    work = events[events["event"].isin(["production", "changeover"])]
    time = (work["end"] - work["start"]).groupby(work["item"]).sum()
    return list(time.sort_values(ascending=False, kind="stable").index)


def gantt_chart(
    events: pd.DataFrame, trace: pd.DataFrame, items: list[str] | None = None
) -> Figure:
    """One run's work above its stock. A row is an item on one line, and else a line.

    Parameters
    ----------
    events, trace
        Those of a run with a log.
    items
        Up to five whose stock is shown. The default is the busiest.

    Returns
    -------
    matplotlib.figure.Figure
        The plot.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> run = simsc.simulate(line, simsc.make_policy("cover-size", line), log=True)
    >>> figure = simsc.plots.gantt_chart(run.events, run.trace)
    """
    events = events.assign(length=events["end"] - events["start"])
    busiest = busiest_items(events)
    colours = dict(zip((items or busiest)[:TRACED], COLOURS, strict=False))
    key = "item" if events["line"].nunique() <= 1 else "line"
    rows = sorted(busiest[:MOST_ROWS] if key == "item" else events["line"].unique()[:MOST_ROWS])

    height = 0.4 + 0.17 * max(len(rows), 4)
    figure = Plot(height + 3.2)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[height, 2.3])
    for (name, kind), own in events.groupby([key, "event"], sort=False):
        spans = list(zip(own["start"], own["length"], strict=True))
        if kind in ("breakdown", "outage") and (key == "item" or name in rows):
            band = (-0.5, len(rows)) if key == "item" else (rows.index(name) - 0.5, 1)
            top.broken_barh(spans, band, color=_OTHERS[str(kind)], lw=0, zorder=0)
        elif name in rows:
            plain = _OTHERS[str(kind)]
            faces = [
                colours.get(item, plain) if kind == "production" else plain for item in own["item"]
            ]
            top.broken_barh(spans, (rows.index(name) - 0.35, 0.7), color=faces, lw=0.3)
    top.set_yticks(range(len(rows)), [label(row, 32, 1) for row in rows], fontsize=8)
    top.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    for bars in top.collections:
        bars.set_rasterized(len(events) > 2000)
    marks: list[Any] = []
    for (item, colour), dashes in zip(colours.items(), _DASHES, strict=False):
        own = trace[trace["item"] == item]
        marks += bottom.plot(own["time"], own["stock"], color=colour, lw=1.3, linestyle=dashes)
    bottom.axhline(0, color="#777", lw=0.6)
    bottom.set(xlabel="Time (periods)", ylabel="Net stock (units)", xlim=(0, trace["time"].max()))
    bottom.yaxis.set_major_formatter(amounts())
    seen = {kind: colour for kind, colour in _OTHERS.items() if (events["event"] == kind).any()}
    if seen.pop("production", None) and len(busiest) > TRACED:
        seen = {"other items": _OTHERS["production"]} | seen
    marks += [Patch(color=colour) for colour in seen.values()]
    top_legend(figure, marks, [*colours, *seen])
    return figure


def gantt_on_scale(
    events: pd.DataFrame, trace: pd.DataFrame, items: list[str], stocks: "pd.Series[float]"
) -> Figure:
    """With a stock axis that spans all of `stocks`, so that charts can be set side by side."""
    figure = gantt_chart(events, trace, items)
    if len(stocks) and (margin := 0.05 * (stocks.max() - stocks.min())):
        figure.axes[1].set_ylim(min(stocks.min(), 0) - margin, stocks.max() + margin)
    return figure


def covers_by_route(covers: pd.DataFrame) -> Figure:
    figure, axes = new_plot("Cover (periods)", "", 0.8)
    finite = covers[np.isfinite(covers["cover"].to_numpy(dtype=float))]
    shown = finite.sort_values("cost").tail(MOST_ROWS).sort_values("cover", kind="stable")
    names = (
        shown["item"] + " on " + shown["line"] if covers["line"].nunique() > 1 else shown["item"]
    )
    bars = axes.barh(range(len(shown)), shown["cover"], 0.7, color=COLOURS[0])
    axes.bar_label(bars, fmt="%.3g", padding=3, fontsize=9)
    axes.margins(x=0.15)
    label_rows(axes, names, 0.22)
    return figure
