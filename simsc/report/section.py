"""One part of a page."""

from collections.abc import Callable
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from simsc.report.tables import TextTable

Chart = Callable[[], Figure]  # drawn on demand, once for each width of screen


@dataclass(frozen=True)
class Section:
    title: str
    caption: str = ""
    table: TextTable | None = None
    pictures: dict[str, Chart] = field(default_factory=dict)  # by heading
    explorer: bool = False  # whether it holds the charts of one item or line


def explorer(caption: str) -> Section:
    return Section("Look up an item or a line", caption, explorer=True)
