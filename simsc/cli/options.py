"""The arguments that several commands share."""

from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from simsc.io.read.reading import READING_CHOICES
from simsc.plant.settings import DEMAND, PLANT, SERVICE, SETTINGS

GROUPS = (
    *("Arguments", "Options", "Output"),
    *("Your data", PLANT, DEMAND, SERVICE, "Reading files"),
)
_OUTPUT, _DATA, *_, _READING = GROUPS[2:]

Policies = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SPEC",
        help="Run this policy, and repeat the flag for several. The default is lot-size, "
        "cover-size, rolling-mip, two-stage and priced. The others are learned, epq, "
        "mip-cover-size, balanced, base-stock, s-S, and your own as file.py:Class. Options follow "
        "a colon, as in two-stage:scenarios=50.",
    ),
]
Seed = Annotated[int, typer.Option(help="This number fixes the demand and every other draw.")]
Jobs = Annotated[
    int | None, typer.Option(help="Use this many cores, by default all. No result depends on it.")
]
Solver = Annotated[
    str,
    typer.Option(
        metavar="auto|highs|gurobi",
        help="Choose the solver. With auto, Gurobi is used only under a full licence.",
    ),
]
Outages = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PLANT:2-4",
        help="Stop this plant in these periods. Repeat the flag for several outages.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(help="Write report.html and the CSV tables here.", rich_help_panel=_OUTPUT),
]


def _keyword(name: str, kind: Any, default: object = None) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=kind, default=default)


def _flag(group: str, name: str, kind: Any, sentence: str, metavar: str | None = None) -> Parameter:
    """A `kind` of None stands for one of the name's choices."""
    if kind is None:
        kind, metavar = str, "|".join(READING_CHOICES[name])
    word = name.replace("_", "-")
    spellings = [f"--{word}/--no-{word}"] * (kind is bool)
    option = typer.Option(*spellings, help=sentence, metavar=metavar, rich_help_panel=group)
    return _keyword(name, Annotated[kind | None, option])


def _switch(name: str, spelling: str, sentence: str) -> Parameter:
    option = typer.Option(spelling, help=sentence, rich_help_panel=_OUTPUT)
    return _keyword(name, Annotated[bool, option], False)


SOURCE = _keyword(
    "scenario",
    Annotated[
        str | None,
        typer.Argument(
            help="Give a folder, a workbook, a forecast file, or a bundled name such as line-3. "
            "With --history you may leave it out.",
            show_default=False,
        ),
    ],
)
_FLAGS: dict[str, list[tuple[Any, ...]]] = {
    _DATA: [
        ("history", Path, "Forecast from these past sales, and fit the errors to them."),
        ("stock", Path, "Start from this stock, a table of item and stock."),
        ("receipts", Path, "Expect these open orders, a table of item, period and quantity."),
        (
            "forecasts",
            Path,
            "Fit the errors to your own past forecasts, a table of origin, item, period and "
            "quantity.",
        ),
        ("assignment", Path, "Use only these routes, a table of item and line."),
        ("start", str, "Take what comes before this period as the history.", "PERIOD"),
    ],
    PLANT: [
        ("capacity", float, "Give every line this much time a period. A unit takes 1 by default."),
        ("max_setups", int, "Let every line set up at most this many items a period."),
    ],
    _READING: [
        ("sheet", str, "Read the forecast from this sheet of the workbook.", "NAME"),
        ("history_sheet", str, "Read the history from this sheet.", "NAME"),
        ("stock_sheet", str, "Read the stock from this sheet.", "NAME"),
        (
            "where",
            list[str],
            "Keep only these rows, or leave them out with !=. You may repeat the flag.",
            "COLUMN=VALUE",
        ),
        ("bucket", None, "Add dates or numbered days up into such periods."),
        ("partial", None, "Say what to do with a period that the dates cover only in part."),
        (
            "layout",
            None,
            "Say whether items are in rows or in columns, or each row is an order or one unit.",
        ),
        (
            "item_column",
            list[str],
            "Name the column of items. Repeat the flag to join several.",
            "TITLE",
        ),
        (
            "period_column",
            list[str],
            "Name the column of periods. Repeat the flag for a year and a month.",
            "TITLE",
        ),
        ("quantity_column", str, "Name the column of quantities.", "TITLE"),
        ("forecast_column", str, "Name the column of forecasts in --forecasts.", "TITLE"),
        (
            "stock_column",
            list[str],
            "Name the column of stock, in --stock or else beside the demand. Repeat the flag to "
            "add several up.",
            "TITLE",
        ),
        ("route_matrix", None, "Say what the cells of a matrix of items and lines hold."),
        ("encoding", str, "Give the encoding of text files, such as cp1250.", "NAME"),
        ("dates", None, "Say how to read a date such as 01/02/2025."),
        ("decimal", None, "Say which mark is the decimal one."),
        ("duplicates", None, "Add up what appears twice, or count identical rows once."),
        (
            "negatives",
            None,
            "Ignore negative quantities, net them off, or read them alone as a ledger's issues.",
        ),
        ("totals", None, "Say what to do with a row or column that is named like a total."),
        (
            "gaps",
            None,
            "Say whether periods that a forecast lacks have no demand, or do not exist.",
        ),
        ("last_period", None, "Say whether the history's last period is over."),
        (
            "past_receipts",
            None,
            "Say whether receipts that were due in the past are still to come.",
        ),
    ],
}


def _setting_flag(name: str) -> Parameter:
    setting = SETTINGS[name]
    sentence = f"{setting.meaning} The default is {setting.default_in_words}."
    if isinstance(setting.kind, tuple):
        return _flag(setting.group, name, str, sentence, "|".join(setting.kind))
    return _flag(setting.group, name, setting.kind, sentence)


LOADING = [_flag(group, *own) for group, flags in _FLAGS.items() for own in flags]
LOADING += map(_setting_flag, SETTINGS)
OUT = _keyword("out", Out)
GENERAL = [
    _switch("as_json", "--json", "Print one JSON object in place of the text."),
    _switch("debug", "--debug", "Show the traceback of an error."),
]
