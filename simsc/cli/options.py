"""How a command declares its arguments, and those that several commands share."""

from functools import partial
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from simsc.io.read.reading import READING_CHOICES
from simsc.plant.schema import FOR_ALL_LINES
from simsc.plant.settings import DEMAND, PLANT, SERVICE, SETTINGS

_OUTPUT, _DATA, _READING = "Output", "Your data", "Reading files"
GROUPS = "Arguments", "Options", _OUTPUT, _DATA, PLANT, DEMAND, SERVICE, _READING


def _keyword(name: str, kind: Any, default: object = None) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=kind, default=default)


def _flag(group: str, name: str, kind: Any, sentence: str, metavar: str | None = None) -> Parameter:
    """The `kind` may be a tuple of choices. None stands for those of the reader."""
    if kind is None or isinstance(kind, tuple):
        kind, metavar = str, "|".join(kind or READING_CHOICES[name])
    word = name.replace("_", "-")
    spellings = [f"--{word}/--no-{word}"] * (kind is bool)
    option = typer.Option(*spellings, help=sentence, metavar=metavar, rich_help_panel=group)
    return _keyword(name, Annotated[kind | None, option])


def option(
    name: str, kind: Any, sentence: str, default: object = None, flag: str = "", **looks: Any
) -> Parameter:
    """A command's keyword `name`, as the `flag` or else as --name. `looks` are Typer's.

    A switch that is on by default also has a --no-name.
    """
    flag = flag or f"--{name.replace('_', '-')}"
    if default is True:
        flag += f"/--no-{flag.removeprefix('--')}"
    declared = typer.Option(flag, help=sentence, **looks)
    return _keyword(name, Annotated[kind | None, declared], default)


def argument(name: str, kind: Any, sentence: str, default: object = Parameter.empty) -> Parameter:
    return _keyword(name, Annotated[kind, typer.Argument(help=sentence)], default)


def policies(sentence: str) -> Parameter:
    return option("policies", list[str], sentence, flag="--policy", metavar="SPEC")


SCENARIO = argument(
    "scenario",
    str | None,
    "Give a folder, a workbook, a forecast file, or a bundled name such as line-3. With --history "
    "you may leave it out.",
    default=None,
)
SEED = option("seed", int, "This number fixes the demand and every other draw.", default=0)
JOBS = option("jobs", int, "Use this many cores, by default all. No result depends on it.")
SOLVER = option(
    "solver",
    str,
    "Choose the solver. With auto, Gurobi is used only under a full licence.",
    default="auto",
    metavar="auto|highs|gurobi",
)
TUNE = option(
    "tune",
    bool,
    "Tune the safety stock of each built-in rival, unless its spec sets it.",
    default=True,
)
TRUTH = option(
    "truth",
    list[str],
    "Let this happen, while policies believe the scenario. Give a value, as in volatility=0.6, "
    "bias=20% or demand=poisson, or a multiple, as in unit_time=1.1x. You may repeat the flag.",
    metavar="KEY=VALUE",
)

_FLAGS: dict[str, list[tuple[Any, ...]]] = {
    _DATA: [
        ("history", Path, "Forecast from these past sales, and fit the errors to them."),
        ("stock", Path, "Start from this stock, a table of item, stock and any expiry date."),
        (
            "receipts",
            Path,
            "Expect these lots and purchases, a table of item, period and quantity.",
        ),
        (
            "fixed",
            Path,
            "Plan around these decided lots, a table of line, item, period and quantity.",
        ),
        (
            "orders",
            Path,
            "Serve these booked customer orders, a table of item, period and quantity.",
        ),
        (
            "overrides",
            Path,
            "Change the forecast by this table of item, period, and quantity or factor.",
        ),
        (
            "drivers",
            Path,
            "Allow for these prices and promotions, a table of item, period and numbers.",
        ),
        (
            "changeovers",
            Path,
            "Sequence each line by this table of from, to, time and cost, or by such a matrix.",
        ),
        ("aliases", Path, "Read codes as items, by this table of code, item and factor."),
        ("items", Path, "Take the items' costs, last periods and the like from this table."),
        (
            "forecasts",
            Path,
            "Fit the errors to your own past forecasts, a table of origin, item, period and "
            "quantity.",
        ),
        ("assignment", Path, "Use only these routes, a table of item and line."),
        ("start", str, "Take what comes before this period as the history.", "PERIOD"),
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
        (
            "driver_column",
            list[str],
            "Name a column beside the sales as a driver. You may repeat the flag.",
            "TITLE",
        ),
        ("route_matrix", None, "Say what the cells of a matrix of items and lines hold."),
        ("changeover_matrix", None, "Say what the cells of a matrix of changeovers hold."),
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
        (
            "past_orders",
            None,
            "Say whether customer orders that were due in the past are still owed.",
        ),
    ],
}
LOADING = [_flag(group, *own) for group, flags in _FLAGS.items() for own in flags]
LOADING += [
    _flag(PLANT, name, int if own.kind == "count" else float, f"{own.meaning} It holds for all.")
    for name, own in FOR_ALL_LINES.items()
]
LOADING += [
    _flag(own.group, name, own.kind, f"{own.meaning} The default is {own.default_in_words}.")
    for name, own in SETTINGS.items()
]
_output_option = partial(option, rich_help_panel=_OUTPUT)
OUT = _output_option("out", Path, "Write report.html and the CSV tables here.")
GENERAL = [
    _output_option("as_json", bool, "Print one JSON object in place of the text.", False, "--json"),
    _output_option("debug", bool, "Show the traceback of an error.", False),
]
