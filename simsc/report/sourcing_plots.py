"""Assignments of items to plants, and how they hold."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simsc.io.formatting import amount
from simsc.report.sourcing_tables import headline
from simsc.report.style import (
    Plot,
    amounts,
    dot_plot,
    error_bars,
    item_grid,
    label,
    looks,
    new_plot,
    side_legend,
)

_BAND = 100  # items side by side
_SERVICE = {"volume_fill_rate": "Units served on time", "fill_rate": "Fill rate without foresight"}


def assignment_grid(routes: pd.DataFrame, lines: list[str], items: list[str]) -> Figure:
    """Which plant makes which item. Items are grouped by their first plant.

    Parameters
    ----------
    routes
        A table of item and line.
    lines, items
        The scenario's names.

    Returns
    -------
    matplotlib.figure.Figure
        The plot.

    Examples
    --------
    >>> import simsc
    >>> plants = simsc.load("plants-4")
    >>> result = simsc.stress(plants, "full", 50, volatilities=[], each_plant=False)
    >>> routes = result.tables["assigned"]
    >>> figure = simsc.plots.assignment_grid(routes, plants.lines, plants.items)
    """
    axes_of = ("line", lines), ("item", items)
    grid = np.zeros((len(lines), len(items)), dtype=bool)
    grid[tuple(pd.Index(names).get_indexer(pd.Index(routes[key])) for key, names in axes_of)] = True
    order = np.lexsort((grid.sum(axis=0), grid.argmax(axis=0)))
    bands = np.array_split(order, -(-len(items) // _BAND))
    named = len(items) <= 60
    height = len(bands) * (0.5 + 0.16 * max(len(lines), 4)) + (1.3 if named else 0.6)
    figure = Plot(height)
    for axes, band in zip(figure.subplots(len(bands), squeeze=False)[:, 0], bands, strict=True):
        sources = grid[:, band].sum(axis=0)
        for shared, colour, marker in ((False, "#0072B2", "s"), (True, "#D55E00", "o")):
            line, item = np.nonzero(grid[:, band] & ((sources > 1) == shared))
            name = ("one plant", "several plants")[shared] if band is bands[0] else None
            axes.plot(item, line, marker, color=colour, ms=7 if named else 3.6, label=name)
        for at in np.flatnonzero(sources > 1):
            ends = np.flatnonzero(grid[:, band[at]])[[0, -1]]
            axes.plot([at, at], ends, color="#D55E00", lw=0.7)
        axes.set_yticks(range(len(lines)), map(label, lines), fontsize=8)
        shown = [label(items[item], 20) for item in band] * named
        axes.set_xticks(range(len(shown)), shown, rotation=90, fontsize=8)
        axes.set(xlim=(-0.7, len(band) - 0.3), ylim=(len(lines) - 0.4, -0.6))
        axes.grid(color="#E4E4E4", lw=0.6)
    axes.set_xlabel("Item" if named else f"{len(items):,} items, grouped by their first plant")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def cost_against_service(summary: pd.DataFrame) -> Figure:
    """A point for each assignment, at its cost and its share of units served on time.

    Parameters
    ----------
    summary
        That table of `stress` or `source`.

    Returns
    -------
    matplotlib.figure.Figure
        The plot.

    Examples
    --------
    >>> import simsc
    >>> plants = simsc.load("plants-4")
    >>> result = simsc.stress(plants, "full", 50, volatilities=[], each_plant=False)
    >>> figure = simsc.plots.cost_against_service(result.summary)
    """
    key = headline(summary)
    figure, axes = new_plot("Assignment cost", _SERVICE[key], 3.2)
    widths, styles = error_bars(summary, key), looks(summary["assignment"])
    marks, names = [], []
    for row, width in zip(summary.to_dict("records"), widths, strict=True):
        colour, marker = styles[row["assignment"]]
        face = colour if row["verdict"] == "feasible" else "white"
        point = row["assignment_cost"], row[key], width
        marks.append(axes.errorbar(*point, fmt=marker, color=colour, mfc=face, ms=8))
        names.append(f"{row['assignment']}: {row['verdict']}")
    axes.set_xlim(0, 1.1 * summary["assignment_cost"].max() or 1)
    axes.xaxis.set_major_formatter(amounts())
    axes.locator_params(axis="x", nbins=5)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    side_legend(figure, marks, names)
    return figure


def plant_load(load: pd.DataFrame) -> Figure:
    """The share of each plant's time in use, under each assignment.

    Parameters
    ----------
    load
        That table of `stress` or `source`.

    Returns
    -------
    matplotlib.figure.Figure
        The plot.

    Examples
    --------
    >>> import simsc
    >>> plants = simsc.load("plants-4")
    >>> result = simsc.stress(plants, "full", 50, volatilities=[], each_plant=False)
    >>> figure = simsc.plots.plant_load(result.tables["load"])
    """
    figure = _by_plant(load, "load", "Share of the plant's time in use")
    figure.axes[0].set_xlim(0, 1.03)
    return figure


def service_with_outages(cases: pd.DataFrame) -> Figure:
    rows, key = cases[cases["case"] != "volatility"], headline(cases)
    return _by_plant(rows.assign(plant=rows["plant"].replace("", "none")), key, _SERVICE[key])


def _by_plant(table: pd.DataFrame, column: str, x_label: str) -> Figure:
    figure = dot_plot(table, "plant", "assignment", column, x_label)
    figure.axes[0].xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def service_by_volatility(cases: pd.DataFrame) -> Figure:
    key = headline(cases)
    figure, axes = new_plot("Volatility", _SERVICE[key], 3.2)
    styles, marks = looks(cases["assignment"]), []
    for name, (colour, marker) in styles.items():
        own = cases[(cases["assignment"] == name) & (cases["case"] == "volatility")]
        own = own.sort_values("volatility")
        points = own["volatility"], own[key], error_bars(own, key)
        marks.append(axes.errorbar(*points, fmt=f"{marker}-", color=colour, ms=5))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    side_legend(figure, marks, styles)
    return figure


def worst_items(risk: pd.DataFrame, periods: list[str], items: list[str]) -> Figure:
    """The chance of a negative stock, from one assignment's rows of `risk`."""
    chance = 1 - risk.pivot(index="item", columns="period", values="in_stock")
    grid = chance.reindex(index=items, columns=periods).to_numpy(dtype=float)
    figure, cells = item_grid(grid, periods, items, "#D55E00", max(float(grid.max()), 0.05))
    figure.colorbar(cells, label="Chance of a backlog", format=PercentFormatter(1, decimals=0))
    return figure


def service_by_budget(budgets: pd.DataFrame, budget: float, level: float) -> Figure:
    key = "volume_fill_rate"
    figure, axes = new_plot("Budget for new routes", _SERVICE[key], 3.4)
    points = budgets["budget"], budgets[key], error_bars(budgets, key)
    axes.errorbar(*points, fmt="o-", color="#0072B2", label="best found")
    axes.axvline(budget, color="#777", linestyle=":", label="your budget")
    axes.axhline(level, color="#777", linestyle="--", lw=0.8, label="service level")
    axes.xaxis.set_major_formatter(amounts())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(axis="x", nbins=6)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def cost_of_protection(steps: pd.DataFrame) -> Figure:
    steps = steps.dropna(subset="cost")
    figure, axes = new_plot("Cost of the assignment", "", 1.2 + 0.45 * len(steps))
    confirmed = steps["confirmed"].astype(bool)
    colours = np.where(confirmed, "#0072B2", "#BBBBBB")
    bars = axes.barh(range(len(steps)), steps["cost"], color=colours, height=0.6)
    remarks = np.where(confirmed, "", ", not confirmed")
    axes.bar_label(
        bars,
        [amount(cost) + text for cost, text in zip(steps["cost"], remarks, strict=True)],
        padding=4,
    )
    axes.set_yticks(range(len(steps)), [label(name, 50) for name in steps["against"]])
    axes.set(xlim=(0, 1.45 * steps["cost"].max() or 1), ylim=(len(steps) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(amounts())
    axes.locator_params(axis="x", nbins=5)
    return figure


def budget_curve(budgets: pd.DataFrame, budget: float) -> Figure:
    figure, axes = new_plot("Budget for new routes", "Shortage cost on the forecast", 3.4)
    axes.plot(
        budgets["budget"], budgets["shortage_cost"], "o-", color="#0072B2", label="best found"
    )
    axes.plot(
        budgets["budget"], budgets["shortage_at_least"], "_", color="black", label="lower bound"
    )
    axes.axvline(budget, color="#777", linestyle=":", label="your budget")
    axes.xaxis.set_major_formatter(amounts())
    axes.yaxis.set_major_formatter(amounts())
    axes.locator_params(axis="x", nbins=6)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
