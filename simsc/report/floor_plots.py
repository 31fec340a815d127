"""Continuous time: the Gantt chart with the stock under it, and cover sizes."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from simsc.report.style import COLOURS, Plot, amounts, label, new_plot

MOST_ROWS = 30
_TRACED = 5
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
    colours = dict(zip((items or busiest)[:_TRACED], COLOURS, strict=False))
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
    top.set_yticks(range(len(rows)), map(label, rows), fontsize=8)
    top.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    for item, colour in colours.items():
        own = trace[trace["item"] == item]
        bottom.plot(own["time"], own["stock"], color=colour, lw=1.1)
    bottom.axhline(0, color="#777", lw=0.6)
    bottom.set(xlabel="Time (periods)", ylabel="Net stock (units)", xlim=(0, trace["time"].max()))
    bottom.yaxis.set_major_formatter(amounts())
    seen = {kind: colour for kind, colour in _OTHERS.items() if (events["event"] == kind).any()}
    if seen.pop("production", None) and len(busiest) > _TRACED:
        seen = {"other items": _OTHERS["production"]} | seen
    marks = [
        Patch(color=colour, label=label(name, 16)) for name, colour in (colours | seen).items()
    ]
    figure.legend(handles=marks, loc="outside upper center", ncols=5, frameon=False, fontsize=9)
    return figure


def covers_against_demand(covers: pd.DataFrame) -> Figure:
    figure, axes = new_plot("Demand on the route (units a period)", "Cover (periods)")
    finite = covers[np.isfinite(covers["cover"].to_numpy(dtype=float))]
    axes.plot(finite["demand"], finite["cover"], "o", color=COLOURS[0], ms=5)
    if len(finite):
        axes.set_xscale("log")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_formatter(amounts())
    return figure
