"""The arguments that several commands share."""

from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from simsc.io.tables.reading import READING_CHOICES
from simsc.model.settings import CHOICES

Policies = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SPEC",
        help="lot-size, cover-size, rolling-mip, two-stage, priced (these five by default), epq, "
        "mip-cover-size, balanced, base-stock, s-S or file.py:Class, with any options as in "
        "two-stage:scenarios=50. Repeats.",
    ),
]
Seed = Annotated[int, typer.Option(help="Fixes the demand and every other draw.")]
Jobs = Annotated[int | None, typer.Option(help="Processes; by default all cores.")]
Solver = Annotated[
    str, typer.Option(help="auto, highs or gurobi. auto takes Gurobi only under a full licence.")
]


def _keyword(name: str, kind: Any, option: Any, default: object = None) -> Parameter:
    return Parameter(
        name, Parameter.KEYWORD_ONLY, annotation=Annotated[kind, option], default=default
    )


def _choice(name: str, meaning: str) -> Parameter:
    metavar = "|".join((CHOICES | READING_CHOICES)[name])
    return _keyword(name, str | None, typer.Option(metavar=metavar, help=meaning))


SOURCE = _keyword(
    "scenario",
    str | None,
    typer.Argument(
        help="A folder, a workbook, a forecast file, or a bundled name such as line-3. With "
        "--history it may be left out.",
        show_default=False,
    ),
)
LOADING = [
    _keyword("history", Path | None, typer.Option(help="Past sales, to forecast from.")),
    _keyword(
        "forecasts",
        Path | None,
        typer.Option(help="Your past forecasts: a table of origin, item, period and quantity."),
    ),
    _keyword(
        "start", str | None, typer.Option(metavar="PERIOD", help="What comes before is history.")
    ),
    _keyword("horizon", int | None, typer.Option(help="Periods to forecast from a history.")),
    _keyword(
        "season_length",
        float | None,
        typer.Option(help="Periods in a seasonal cycle, or 0; by default told from the dates."),
    ),
    _keyword("capacity", float | None, typer.Option(help="Every line's time a period.")),
    _keyword("max_setups", int | None, typer.Option(help="Every line's setups a period.")),
    _keyword("stock", Path | None, typer.Option(help="Today's stock: a table of item and stock.")),
    _keyword(
        "assignment", Path | None, typer.Option(help="The routes to use: a table of item and line.")
    ),
    _keyword(
        "receipts", Path | None, typer.Option(help="Orders under way: item, period and quantity.")
    ),
    _keyword(
        "carry_over",
        bool | None,
        typer.Option("--carry-over/--no-carry-over", help="Whether a line keeps its last setup."),
    ),
    _keyword("warm_up", int | None, typer.Option(help="First periods, left out of the KPIs.")),
    _keyword("cool_down", int | None, typer.Option(help="Last periods, left out of the KPIs.")),
    _keyword("volatility", float | None, typer.Option(help="Demand's deviation over its mean.")),
    _choice("volatility_fit", "What the volatility is fitted to."),
    _keyword("service_level", str | None, typer.Option(help="Such as 0.95 or 95%.")),
    _choice("pricing", "How the service level prices backorders."),
    _keyword(
        "demand",
        str | None,
        typer.Option(
            metavar="MODEL",
            help=f"The demand model: {', '.join(CHOICES['demand'])}, or your own as file.py:Class.",
        ),
    ),
    _keyword("correlation", float | None, typer.Option(help="Between items' errors in a period.")),
    _choice("demand_timing", "When in a period demand is served; known is make to order."),
    _choice("production", "One item at a time on a line, or several at once."),
    _choice("shortage", "What becomes of demand that is not served."),
    _choice("service_weights", "The items' weights in the service KPIs."),
    _keyword("sheet", str | None, typer.Option(help="The workbook's sheet with the forecast.")),
    _keyword("history_sheet", str | None, typer.Option(help="The sheet with the history.")),
    _keyword("stock_sheet", str | None, typer.Option(help="The sheet with today's stock.")),
    _keyword(
        "where",
        list[str] | None,
        typer.Option(
            metavar="COLUMN=VALUE", help="Keep only these rows; != leaves them out. Repeats."
        ),
    ),
    _choice("bucket", "Add dates or numbered days up into these."),
    _choice("partial", "A bucket that the dates cover only in part."),
    _choice("layout", "Items in rows, items in columns, or one row an order."),
    _keyword("item_column", list[str] | None, typer.Option(metavar="TITLE", help="Repeats.")),
    _keyword(
        "period_column",
        list[str] | None,
        typer.Option(metavar="TITLE", help="Repeats, as for a year and a month."),
    ),
    _keyword("quantity_column", str | None, typer.Option(metavar="TITLE")),
    _keyword(
        "stock_column",
        list[str] | None,
        typer.Option(
            metavar="TITLE", help="In --stock, or else beside the demand. Repeats add up."
        ),
    ),
    _choice("route_matrix", "The cells of a matrix of items and lines."),
    _keyword("encoding", str | None, typer.Option(help="Of text files, such as cp1250.")),
    _choice("dates", "What 01/02/2025 means."),
    _choice("decimal", "The decimal mark."),
    _choice("duplicates", "An item or period that stands twice."),
    _choice("negatives", "Ignore negative quantities, or take them off their period."),
    _choice("totals", "A row or column named like a total."),
]
OUT = _keyword("out", Path | None, typer.Option(help="A folder for CSV tables and report.html."))
GENERAL = [
    _keyword("as_json", bool, typer.Option("--json", help="Print one JSON object."), False),
    _keyword("debug", bool, typer.Option("--debug", help="Show an error's traceback."), False),
]
