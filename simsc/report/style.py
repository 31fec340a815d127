"""What all plots share."""

import textwrap
from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from simsc.io.formatting import amount
from simsc.model.arrays import Floats

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000")
STOCK_LABEL = "Stock (holding cost a period)"
_MARKERS = "osD^vPX*"


def new_plot(x_label: str, y_label: str, height: float = 3.8) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8.5, height), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def amounts() -> FuncFormatter:
    return FuncFormatter(lambda value, _: amount(value))


def looks(policies: Iterable[str]) -> dict[str, tuple[str, str]]:
    """Each policy's colour and marker, by its place in the comparison."""
    return dict(zip(dict.fromkeys(policies), zip(cycle(COLOURS), cycle(_MARKERS)), strict=False))


def label(name: str, width: int = 32) -> str:
    """A user's name as plain text: wrapped, and never read as mathematics."""
    return "\n".join(textwrap.wrap(name, width, max_lines=3)).replace("$", r"\$")


def side_legend(figure: Figure, marks: list[Any], names: Iterable[str]) -> None:
    figure.legend(marks, list(map(label, names)), loc="outside right upper", frameon=False)


def label_periods(axes: Axes, periods: list[str]) -> None:
    shown = range(0, len(periods), -(-len(periods) // 20))
    names = [label(periods[at]) for at in shown]
    slanted = sum(map(len, names)) > 60
    axes.set_xticks(shown, names, rotation=45 * slanted, ha="right" if slanted else "center")


def error_bars(table: pd.DataFrame, column: str) -> Floats:
    """Half of each 95% interval, 0 where there is none."""
    widths: Floats = np.nan_to_num((table[f"{column}_high"] - table[column]).to_numpy(dtype=float))
    return widths


def item_grid(
    values: Floats, periods: list[str], items: list[str], colour: str, largest: float
) -> tuple[Figure, QuadMesh]:
    """Cells by item and period, darker for more and empty for none."""
    figure, axes = new_plot("Period", "", 1.3 + 0.19 * max(len(items), 5))
    cells = axes.pcolormesh(
        np.arange(len(periods) + 1) - 0.5,
        np.arange(len(items) + 1) - 0.5,
        np.ma.masked_where(~(values > 0), values),
        cmap=LinearSegmentedColormap.from_list("cells", ["#E4E4E4", colour, "#1A1A1A"]),
        norm=PowerNorm(0.5, 0, largest or 1),
        edgecolors="white",
        linewidth=1 if len(periods) < 60 else 0,
    )
    axes.set_yticks(range(len(items)), [label(item, 60) for item in items], fontsize=8)
    axes.invert_yaxis()
    label_periods(axes, periods)
    return figure, cells
