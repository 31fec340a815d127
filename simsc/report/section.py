"""One part of a page."""

from dataclasses import dataclass, field

from matplotlib.figure import Figure

from simsc.report.tables import TextTable


@dataclass(frozen=True)
class Section:
    title: str
    caption: str = ""
    table: TextTable | None = None
    pictures: dict[str, Figure] = field(default_factory=dict)  # by heading
