"""What all plots share."""

import io
import textwrap
from collections.abc import Iterable
from itertools import count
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

# Okabe and Ito's colours and two of Tol's, which colour-blind readers can tell apart.
COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#D55E00",
    "#56B4E9",
    "#332288",
    "#999933",
    "#000000",
)
STOCK_LABEL = "Stock (holding cost a period)"
_MARKERS = "osD^vPX*h"
_OWN_LOOK = (
    *("priced", "two-stage", "cover-size", "lot-size"),
    *("rolling-mip", "mip-cover-size", "epq", "balanced"),
)


class Plot(Figure):
    """A figure that a notebook shows without pyplot."""

    def __init__(self, height: float, constrained: bool = True) -> None:
        super().__init__(figsize=(8.5, height), layout="constrained" if constrained else None)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def new_plot(x_label: str, y_label: str, height: float = 3.8) -> tuple[Figure, Axes]:
    figure = Plot(height)
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def amounts() -> FuncFormatter:
    return FuncFormatter(lambda value, _: amount(value))


def looks(policies: Iterable[str]) -> dict[str, tuple[str, str]]:
    """Each one's colour and marker. A built-in policy has the same on every page."""
    names, places = list(dict.fromkeys(policies)), dict[str, int]()
    for name in names:
        base = name.partition(":")[0]
        if base in _OWN_LOOK and _OWN_LOOK.index(base) not in places.values():
            places[name] = _OWN_LOOK.index(base)
    free = (place for place in count() if place not in places.values())
    for name in names:
        places[name] = places[name] if name in places else next(free)
    rounds = {name: divmod(places[name], len(COLOURS)) for name in names}
    return {name: (COLOURS[at], _MARKERS[(at + lap) % 9]) for name, (lap, at) in rounds.items()}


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


def dot_plot(table: pd.DataFrame, row: str, group: str, column: str, x_label: str) -> Figure:
    """`column` with its interval: a line for each `row`, and a colour for each `group`."""
    rows, styles = pd.Index(dict.fromkeys(table[row])), looks(table[group])
    figure, axes = new_plot(
        x_label, "", 1.4 + min(0.16 + 0.04 * len(styles), 0.3) * max(len(rows), 4)
    )
    marks: list[Any] = []
    for number, (name, (colour, marker)) in enumerate(styles.items()):
        own = table[table[group] == name]
        at = rows.get_indexer(pd.Index(own[row])) + 0.6 * ((number + 0.5) / len(styles) - 0.5)
        widths = error_bars(own, column)
        if f"{column}_low" in own:  # a bootstrap's limits are not symmetric
            below = (own[column] - own[f"{column}_low"]).to_numpy(dtype=float)
            widths = np.array([np.nan_to_num(below).clip(0), widths])
        marks.append(
            axes.errorbar(own[column], at, xerr=widths, fmt=marker, color=colour, ms=4, lw=1)
        )
    axes.set_yticks(range(len(rows)), [label(str(name), 70) for name in rows], fontsize=8)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.grid(axis="y", color="#E4E4E4", lw=0.6)
    figure.legend(
        marks, list(map(label, styles)), loc="outside upper center", ncols=3, frameon=False
    )
    return figure
