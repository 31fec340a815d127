"""What all plots share."""

import io
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, FuncFormatter, MaxNLocator, PercentFormatter

from simsc.io.formatting import amount
from simsc.plant.arrays import Floats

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
_LEAST_SERVICE_SPAN = 0.1
_on_phone = ContextVar("on_phone", default=False)


@contextmanager
def phone_width() -> Iterator[None]:
    """Plots made in here are narrow, so that their text stays readable on a phone."""
    token = _on_phone.set(True)
    try:
        yield
    finally:
        _on_phone.reset(token)


def by_width(wide: int, narrow: int) -> int:
    return narrow if _on_phone.get() else wide


class Plot(Figure):
    """A figure that a notebook shows without pyplot."""

    def __init__(self, height: float) -> None:
        super().__init__(figsize=(4.2 if _on_phone.get() else 8.5, height), layout="constrained")

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def new_plot(x_label: str, y_label: str, height: float = 3.8) -> tuple[Figure, Axes]:
    figure = Plot(height)
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.locator_params(axis="x", nbins=by_width(6, 3))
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


def label(name: str, width: int = 32, lines: int = 3) -> str:
    """A user's name as plain text: wrapped, cut in the middle if long, and never mathematics."""
    width = by_width(width, min(width, 20))
    name = "".join(each if each.isprintable() else " " for each in name)
    if len(name) > (most := width * lines):
        name = f"{name[: most // 2]}\N{HORIZONTAL ELLIPSIS}{name[-((most - 1) // 2) :]}"
    return "\n".join(textwrap.wrap(name, width)).replace("$", r"\$")


def top_legend(figure: Figure, marks: list[Any], names: Iterable[str]) -> None:
    """In as many columns as fit. The figure grows by its height."""
    texts = [label(name, 40) for name in names]
    longest = max((len(line) for text in texts for line in text.splitlines()), default=0)
    columns = max(min(by_width(96, 50) // (longest + 7), len(texts)), 1)
    rows = -(-len(texts) // columns) * max((text.count("\n") + 1 for text in texts), default=1)
    figure.set_figheight(figure.get_figheight() + 0.21 * (rows - 1))
    figure.legend(
        marks, texts, loc="outside upper center", ncols=columns, frameon=False, columnspacing=1.2
    )


def label_rows(axes: Axes, names: Iterable[str], height: float) -> None:
    """From the top. The figure grows by `height` inches a row, or by what wrapped names need."""
    texts = [label(str(name), 48) for name in names]
    lines = max((text.count("\n") + 1 for text in texts), default=1)
    axes.set_yticks(range(len(texts)), texts, fontsize=9)
    axes.set_ylim(max(len(texts), 1) - 0.4, -0.6)
    figure = axes.figure
    assert isinstance(figure, Figure)
    figure.set_figheight(figure.get_figheight() + max(height, 0.16 * lines) * max(len(texts), 3))


def label_periods(axes: Axes, periods: list[str]) -> None:
    shown = range(0, len(periods), -(-len(periods) // by_width(20, 7)))
    names = [label(periods[at], 16, 1) for at in shown]
    slanted = sum(map(len, names)) > by_width(60, 18)
    axes.set_xticks(shown, names, rotation=45 * slanted, ha="right" if slanted else "center")


def span_at_least(axes: Axes, which: Literal["x", "y"], span: float, top: float = np.inf) -> None:
    """Widen an axis, up to `top`, so that a tiny difference does not look like a large one."""
    low, high = axes.get_xlim() if which == "x" else axes.get_ylim()
    high = min(high + max(span - (high - low), 0) / 2, top)
    axes.set(**{f"{which}lim": (min(low, high - span), high)})


def service_axis(axes: Axes, which: Literal["x", "y"]) -> None:
    low = min(axes.get_xlim() if which == "x" else axes.get_ylim())
    span_at_least(axes, which, _LEAST_SERVICE_SPAN, 1 + 0.03 * max(1 - low, _LEAST_SERVICE_SPAN))
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(MaxNLocator(by_width(8, 5), steps=[1, 2, 5, 10]))
    axis.set_major_formatter(PercentFormatter(1, decimals=0))


def error_bars(table: pd.DataFrame, column: str) -> Floats:
    """Half of each 95% interval, 0 where there is none."""
    widths: Floats = np.nan_to_num((table[f"{column}_high"] - table[column]).to_numpy(dtype=float))
    return widths


def item_grid(
    values: Floats,
    periods: list[str],
    items: list[str],
    colour: str,
    largest: float,
    scale: tuple[str, Formatter],
) -> Figure:
    """Cells by item and period, darker for more and empty for none. `scale` names the colours."""
    figure, axes = new_plot("Period", "", 1.7)
    cells = axes.pcolormesh(
        np.arange(len(periods) + 1) - 0.5,
        np.arange(len(items) + 1) - 0.5,
        np.ma.masked_where(~(values > 0), values),
        cmap=LinearSegmentedColormap.from_list("cells", ["#E6E6E6", colour, "#1A1A1A"]),
        norm=Normalize(0, largest or 1),
        edgecolors="white",
        linewidth=1 if len(periods) < by_width(60, 20) else 0,
        rasterized=values.size > 500,
    )
    label_rows(axes, items, 0.19)
    label_periods(axes, periods)
    name, formatter = scale
    ticks = MaxNLocator(by_width(5, 3))
    figure.colorbar(
        cells, label=name, format=formatter, ticks=ticks, location="top", aspect=40, pad=0.01
    )
    return figure


def chance_grid(
    chances: Floats, periods: list[str], items: list[str], name: str, highest: float
) -> Figure:
    """On a scale that reaches the `highest` chance, or 50%, so that small chances stay pale."""
    scale = name, PercentFormatter(1, decimals=0)
    return item_grid(chances, periods, items, "#D55E00", max(highest, 0.5), scale)


def dot_plot(table: pd.DataFrame, row: str, group: str, column: str, x_label: str) -> Figure:
    """`column` with its interval: a line for each `row`, and a colour for each `group`."""
    rows, styles = pd.Index(dict.fromkeys(table[row])), looks(table[group])
    figure, axes = new_plot(x_label, "", 1.1)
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
    label_rows(axes, rows, min(0.16 + 0.04 * len(styles), 0.3))
    axes.grid(axis="y", color="#E4E4E4", lw=0.6)
    top_legend(figure, marks, styles)
    return figure
