"""The user's answers to what a file leaves open, and the record of what the reader decided."""

import codecs
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, cast

from simsc.plant.errors import InputError, one_of

READING_CHOICES = {
    "layout": ("rows", "columns", "orders", "units"),
    "bucket": ("week", "month"),
    "partial": ("keep", "drop"),
    "dates": ("day-first", "month-first"),
    "decimal": ("point", "comma"),
    "duplicates": ("sum", "drop"),
    "negatives": ("zero", "net", "issues"),
    "gaps": ("zero", "skip"),
    "last_period": ("whole", "running"),
    "past_receipts": ("overdue", "received"),
    "past_orders": ("overdue", "delivered"),
    "totals": ("keep", "drop"),
    "route_matrix": ("rates", "times"),
    "changeover_matrix": ("times", "costs"),
}
# The answers that a scenario may state among its settings, each with the table that it is about.
STORED_ANSWERS = {"gaps": "forecast", "last_period": "history", "past_receipts": "receipts"}
_DEMAND_COLUMNS = ("item_column", "period_column", "quantity_column")


class Condition(NamedTuple):
    title: str
    value: str
    keep: bool  # whether rows with the value are kept, or left out


class Alias(NamedTuple):
    item: str
    factor: float
    unit: str = ""  # in which the code must be counted, if any


@dataclass(kw_only=True)
class Reading:
    sheet: str | None = None
    history_sheet: str | None = None
    encoding: str | None = None
    layout: str | None = None
    item_column: str | Sequence[str] | None = None
    period_column: str | Sequence[str] | None = None
    quantity_column: str | None = None
    forecast_column: str | None = None
    stock_column: str | Sequence[str] | None = None
    stock_sheet: str | None = None
    driver_column: str | Sequence[str] | None = None
    where: str | Sequence[str] | Mapping[str, object] | None = None
    route_matrix: str | None = None
    changeover_matrix: str | None = None
    bucket: str | None = None
    partial: str | None = None
    dates: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    negatives: str | None = None
    totals: str | None = None
    gaps: str | None = None
    last_period: str | None = None
    past_receipts: str | None = None
    past_orders: str | None = None
    start: object = None  # a label, a number or a date
    codes: dict[str, list[Alias]] = field(default_factory=dict, init=False)  # with their aliases
    notes: list[str] = field(default_factory=list, init=False)  # what was decided
    warnings: list[str] = field(default_factory=list, init=False)  # what may have been misjudged
    guessed: dict[str, str] = field(default_factory=dict, init=False)  # encodings, by file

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

    def note(self, decision: str, doubt: bool = False) -> None:
        """Record what was decided; as a warning, if there is `doubt`."""
        (self.warnings if doubt else self.notes).append(decision)

    def warn(self, doubt: str | InputError) -> None:
        self.warnings.append(str(doubt))

    def but(self, **answers: Any) -> "Reading":
        """With other answers, and the same record."""
        other = self.unrecorded(**answers)
        other.notes, other.warnings, other.guessed = self.notes, self.warnings, self.guessed
        return other

    def unrecorded(self, **answers: Any) -> "Reading":
        """For a trial, whose notes and warnings are dropped."""
        other = replace(self, **answers)
        other.codes = self.codes
        return other

    @property
    def month_first(self) -> bool | None:
        return self.dates == "month-first" if self.dates else None

    @property
    def adds_up(self) -> bool:
        return self.duplicates == "sum"

    @property
    def named_columns(self) -> dict[str, list[str]]:
        """The titles that each flag names."""
        return {name: _as_list(getattr(self, name)) for name in _DEMAND_COLUMNS}

    @property
    def item_columns(self) -> list[str]:
        return _as_list(self.item_column)

    @property
    def period_columns(self) -> list[str]:
        return _as_list(self.period_column)

    @property
    def stock_columns(self) -> list[str]:
        return _as_list(self.stock_column)

    @property
    def driver_columns(self) -> list[str]:
        return _as_list(self.driver_column)

    @property
    def conditions(self) -> list[Condition]:
        if isinstance(self.where, Mapping):
            pairs = ((str(title), _as_list(values)) for title, values in self.where.items())
            return [Condition(title, each, True) for title, own in pairs for each in own or [""]]
        return list(map(_condition, _as_list(self.where)))


def _as_list(given: object) -> list[str]:
    if given is None or (isinstance(given, str) and not given):
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return list(map(str, cast(Iterable[object], given) if several else [given]))


def _condition(text: str) -> Condition:
    title, sign, value = text.partition("=")
    if not sign or not title.strip("! "):
        raise InputError(f'--where is "{text:.60}". Write it as COLUMN=VALUE or COLUMN!=VALUE.')
    return Condition(title.removesuffix("!").strip(), value.strip(), not title.endswith("!"))


READING_NAMES = tuple(each.name for each in fields(Reading) if each.init)


def flag(name: str, value: str) -> str:
    """As it is typed in a shell, where ! within double quotes would be expanded."""
    if re.fullmatch(r"[\w=./:-]+", value):
        return f"--{name} {value}"
    return f"--{name} '{value}'" if "!" in value else f'--{name} "{value}"'
