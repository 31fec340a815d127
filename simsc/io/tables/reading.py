"""The user's answers to what a file leaves open, and the record of what the reader decided."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from simsc.model.errors import InputError, one_of

READING_CHOICES = {
    "layout": ("rows", "columns", "orders"),
    "bucket": ("week", "month"),
    "partial": ("keep", "drop"),
    "dates": ("day-first", "month-first"),
    "decimal": ("point", "comma"),
    "duplicates": ("sum",),
    "negatives": ("zero", "net"),
    "totals": ("keep", "drop"),
}


@dataclass(kw_only=True)
class Reading:
    sheet: str | None = None
    encoding: str | None = None
    layout: str | None = None
    item_column: str | Sequence[str] | None = None
    period_column: str | None = None
    quantity_column: str | None = None
    bucket: str | None = None
    partial: str | None = None
    dates: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    negatives: str | None = None
    totals: str | None = None
    start: object = None  # a label, a number or a date
    notes: list[str] = field(default_factory=list, init=False)  # what was decided
    warnings: list[str] = field(default_factory=list, init=False)  # what may have been misjudged

    def __post_init__(self) -> None:
        for name, choices in READING_CHOICES.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, TypeError, UnicodeError):
            raise InputError(
                f'There is no encoding "{self.encoding}". Give one such as utf-8 or cp1252.'
            ) from None

    def but(self, **answers: Any) -> "Reading":
        """With other answers, and the same record."""
        other = replace(self, **answers)
        other.notes, other.warnings = self.notes, self.warnings
        return other

    @property
    def named_columns(self) -> dict[str, list[str]]:
        """The titles that each flag names."""
        named = {"period_column": self.period_column, "quantity_column": self.quantity_column}
        return {"item_column": self.item_columns} | {
            name: [title] if title else [] for name, title in named.items()
        }

    @property
    def item_columns(self) -> list[str]:
        given = self.item_column or []
        return [given] if isinstance(given, str) else list(map(str, given))


READING_NAMES = tuple(each.name for each in fields(Reading) if each.init)
