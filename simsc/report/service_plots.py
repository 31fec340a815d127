"""Stock against service, and the risk of running short."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simsc.report.style import (
    STOCK_LABEL,
    amounts,
    error_bars,
    item_grid,
    looks,
    new_plot,
    side_legend,
)


def stock_against_service(
    summary: pd.DataFrame, service_level: float, curves: pd.DataFrame | None = None
) -> Figure:
    """A point for each policy, at its stock and its fill rate.

    Parameters
    ----------
    summary
        That table of `compare` or `frontier`.
    service_level
        The target to mark.
    curves
        That table of `frontier`, to add each policy's curve.

    Returns
    -------
    matplotlib.figure.Figure
        The plot.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> result = simsc.compare(line, ["lot-size", "cover-size"])
    >>> figure = simsc.plots.stock_against_service(result.summary, 0.95)
    """
    figure, axes = new_plot("Fill rate, backlog served first", STOCK_LABEL)
    across, up = error_bars(summary, "fifo_fill_rate"), error_bars(summary, "inventory")
    service, stock = summary["fifo_fill_rate"].to_numpy(), summary["inventory"].to_numpy()
    styles = looks(summary["policy" if curves is None else "name"])
    marks: list[Any] = []
    for row, (name, (colour, marker)) in enumerate(styles.items()):
        point = service[row], stock[row], up[row], across[row]
        marks.append(axes.errorbar(*point, fmt=marker, color=colour, ms=7, zorder=3))
        if curves is not None:
            own = curves[curves["name"] == name]
            axes.plot(own["fifo_fill_rate"], own["inventory"], ".-", color=colour, lw=1, alpha=0.6)
    marks.append(axes.axvline(service_level, color="#777", linestyle=":"))
    axes.set_ylim(0, (1.1 if curves is None else 1.5) * float(max(stock + up)) or 1)
    if curves is not None:
        least = min(service.min(), service_level)
        axes.set_xlim(max(axes.get_xlim()[0], least - 1.5 * (1 - service_level)), 1.002)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(amounts())
    side_legend(figure, marks, [*styles, "service level"])
    return figure


def shortage_risk(outlook: pd.DataFrame, periods: list[str], items: list[str]) -> Figure:
    risk = outlook.pivot(index="item", columns="period", values="shortage_risk")
    grid = risk.reindex(index=items, columns=periods).to_numpy(dtype=float)
    figure, cells = item_grid(grid, periods, items, "#D55E00", max(float(np.max(grid)), 0.05))
    figure.colorbar(cells, label="Chance of running short", format=PercentFormatter(1, decimals=0))
    return figure
