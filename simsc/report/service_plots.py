"""Stock against service, and the risk of running short."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from simsc.report.style import (
    STOCK_LABEL,
    amounts,
    chance_grid,
    error_bars,
    label_periods,
    looks,
    new_plot,
    service_axis,
    top_legend,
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
    column, label = "fifo_fill_rate", "Fill rate"
    if "promised_fill_rate" in summary and not summary["promised_fill_rate"].equals(
        summary[column]
    ):
        column, label = "promised_fill_rate", "Fill rate of the worst item"
    figure, axes = new_plot(label, STOCK_LABEL)
    across, up = error_bars(summary, column), error_bars(summary, "inventory")
    service, stock = summary[column].to_numpy(), summary["inventory"].to_numpy()
    styles = looks(summary["policy" if curves is None else "name"])
    marks: list[Any] = []
    for row, (name, (colour, marker)) in enumerate(styles.items()):
        point = service[row], stock[row], up[row], across[row]
        marks.append(axes.errorbar(*point, fmt=marker, color=colour, ms=7, zorder=3))
        if curves is not None:
            own = curves[curves["name"] == name]
            axes.plot(own[column], own["inventory"], ".-", color=colour, lw=1, alpha=0.6)
    marks.append(axes.axvline(service_level, color="#777", linestyle=":"))
    axes.set_ylim(0, (1.1 if curves is None else 1.5) * float(max(stock + up)) or 1)
    if curves is not None:
        least = min(service.min(), service_level)
        axes.set_xlim(max(axes.get_xlim()[0], least - 1.5 * (1 - service_level)), 1.002)
    service_axis(axes, "x")
    axes.yaxis.set_major_formatter(amounts())
    top_legend(figure, marks, [*styles, "service level"])
    return figure


def shortage_risk(outlook: pd.DataFrame, periods: list[str], items: list[str]) -> Figure:
    risk = outlook.pivot(index="item", columns="period", values="shortage_risk")
    grid = risk.reindex(index=items, columns=periods).to_numpy(dtype=float)
    return chance_grid(grid, periods, items, "Chance of running short", float(grid.max()))


def service_so_far(by_period: pd.DataFrame, levels: list[float]) -> Figure:
    figure, axes = new_plot("Period", "Fill rate so far")
    styles, marks = looks(by_period["policy"]), []
    for name, (colour, marker) in styles.items():
        own = by_period.loc[by_period["policy"] == name, "fifo_fill_rate"].to_numpy(dtype=float)
        marks += axes.plot(own, color=colour, marker=marker, ms=3)
    asked = [axes.axhline(level, color="black", linestyle=":") for level in levels]
    label_periods(axes, list(dict.fromkeys(by_period["period"])))
    service_axis(axes, "y")
    top_legend(figure, [*marks, asked[0]], [*styles, "asked"])
    return figure
