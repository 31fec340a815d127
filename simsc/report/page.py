"""The report: one HTML file that needs nothing beside it."""

import base64
import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from simsc.io.results import Result
from simsc.report import comparison_plots, production_plots, tables
from simsc.report.style import looks

_PAIRED = (
    " ± gives a 95% interval. Differences are paired run by run, and a policy is tied with the "
    "best when the interval of their difference includes 0."
)


@dataclass(frozen=True)
class Section:
    title: str
    caption: str = ""
    table: tables.TextTable | None = None
    pictures: dict[str, Figure] = field(default_factory=dict)  # by heading


def render(result: Result) -> str:
    record = result.record
    sections = {"compare": _comparison, "solve": _plan, "check": _scenario}[record["command"]]
    cautions = [*record.get("failures", {}).values(), *record["scenario"]["warnings"]]
    if "notes" in result.tables:
        notes = result.tables["notes"].itertuples(index=False)
        cautions += [f"{policy}, {count:,} times: {note}." for policy, note, count in notes]
    pages = jinja2.Environment(loader=jinja2.PackageLoader("simsc.report", "."), autoescape=True)
    pages.filters["picture"] = _picture
    template = pages.get_template("page.html")
    return template.render(record=record, cautions=cautions, sections=sections(result))


def _comparison(result: Result) -> Iterator[Section]:
    summary = result.tables["summary"]
    if summary.empty:
        return
    sampled = bool(summary["cost_high"].notna().any())
    yield Section(
        "Ranking",
        "Every policy met the same demand. Stock is the mean holding cost a period; the fill rate "
        "serves the backlog first." + sampled * _PAIRED,
        tables.ranking(summary),
    )
    yield Section(
        "Where the cost comes from",
        sampled * "Lines are 95% intervals: grey for each part, black for the total.",
        pictures={"": comparison_plots.cost_split(summary)},
    )
    level = result.record["scenario"]["settings"]["service_level"]
    yield Section(
        "Stock against service",
        "Lower and further right is better. The policies reach different service, so less stock "
        "alone does not make one better.",
        pictures={"": comparison_plots.stock_against_service(summary, level)},
    )
    yield Section(
        "Stock over time",
        "At the end of each period." + sampled * " Means over the runs, with 95% intervals.",
        pictures={"": comparison_plots.stock_over_time(result.tables["stock"])},
    )
    yield _production(result, "Production in the first run")
    yield Section("Every KPI", table=tables.every_kpi(summary))


def _plan(result: Result) -> Iterator[Section]:
    if result.tables:
        yield _production(result, "Production")
        yield _by_period(result, "The time that the plan takes, changeovers included.")


def _scenario(result: Result) -> Iterator[Section]:
    yield _by_period(
        result,
        "Loading is the work forecast so far, less opening stock, over the capacity so far. "
        f"Demand will vary by {result.record['volatility_obtained']:.2g} of its mean.",
    )
    yield Section("Lines", table=tables.plain(result.tables["by_line"]))
    yield Section("Items", table=tables.plain(result.tables["by_item"]))


def _by_period(result: Result, caption: str) -> Section:
    table = result.tables["by_period"]
    picture = production_plots.work_and_capacity(table)
    return Section("Work and capacity", caption, tables.plain(table), {"": picture})


def _production(result: Result, title: str) -> Section:
    production, scenario = result.tables["production"], result.record["scenario"]
    items = production_plots.largest_items(production, scenario["items"])
    cells = production.groupby([key for key in ("policy", "period", "item") if key in production])
    largest = float(cells["made"].sum().max()) if len(production) else 1.0

    def chart(rows: pd.DataFrame, *colour: str) -> Figure:
        return production_plots.production_chart(rows, scenario["periods"], items, largest, *colour)

    if "policy" in production:
        pictures = {
            name: chart(production[production["policy"] == name], colour)
            for name, (colour, _) in looks(result.tables["summary"]["policy"]).items()
        }
    else:
        pictures = {"": chart(production)}
    caption = "A filled cell is a lot."
    if len(items) < len(scenario["items"]):
        caption += f" These are the {len(items)} items made most; production.csv has them all."
    return Section(title, caption, pictures=pictures)


def _picture(figure: Figure) -> str:
    """An SVG whose text the browser draws, so that names in any script show."""
    svg = io.BytesIO()
    settings = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "simsc"})
    with settings, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
