"""The report: one HTML file that needs nothing beside it."""

import base64
import io
import re
import warnings
from typing import Any

import jinja2
import matplotlib
from markupsafe import Markup

from simsc.io.results import Result
from simsc.report.advice import advice
from simsc.report.explorer import explorer_of
from simsc.report.section import Chart
from simsc.report.sections import sections_of
from simsc.report.style import phone_width
from simsc.report.tables import note_lines

_MOST_ROWS = 5000  # of a table
_TITLES = {
    "check": "The scenario as it was read",
    "compare": "Which policy costs least",
    "frontier": "Which policy keeps the service level with least stock",
    "backtest": "How each policy would have done",
    "benchmark": "Policies against published results",
    "plan": "What to make this period",
    "solve": "The best plan for the forecast",
    "cycles": "Lot sizes for the long run",
    "stress": "Whether the routes hold",
    "source": "Which plant should make what",
    "study": "A study",
}


def render(result: Result) -> str:
    record, explorer = result.record, explorer_of(result)
    notes = note_lines(result.tables["notes"]) if "notes" in result.tables else []
    loader = jinja2.PackageLoader("simsc.report")
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    pages.filters |= {
        "with_code": _with_code,
        "interval": _interval,
        "picture": _picture,
        "phone_picture": _phone_picture,
    }
    return pages.get_template("page.html").render(
        record=record,
        title=_TITLES[record["command"]],
        advice=advice(result),
        cautions=[*record.get("failures", {}).values(), *notes, *record["scenario"]["warnings"]],
        sections=[own for own in sections_of(result) if explorer or not own.explorer],
        explorer=explorer,
        plotly=explorer and _plotly(),
        periods=_period_order(record),
        files=[f"{name}.csv" for name in result.tables],
        most_rows=_MOST_ROWS,
    )


def _period_order(record: dict[str, Any]) -> dict[str, int]:
    return {label: at for at, label in enumerate(record["scenario"].get("periods", ()))}


def _interval(text: str) -> str:
    """With a figure's interval set apart, so that it can go on a line of its own."""
    figure, *interval = re.split(r" (?=[±(])", text, maxsplit=1)
    return Markup("{} <i>{}</i>").format(figure, *interval) if interval else text


def _with_code(sentence: str) -> str:
    """With its commands and flags set as code."""
    parts = re.split(r"(?<= )(simsc [a-z]+|--(?:policy|survive) \S*[^\s.,]|--[a-z-]+)", sentence)
    code = Markup('<code class="{}">{}</code>')
    parts[1::2] = [code.format("short" * (len(own) < 30), own) for own in parts[1::2]]
    return Markup().join(parts)


def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())


def _picture(chart: Chart) -> str:
    """An SVG whose text the browser draws, so that names in any script show."""
    svg = io.BytesIO()
    settings = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "simsc"})
    with settings, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        chart().savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _phone_picture(chart: Chart) -> str:
    with phone_width():
        return _picture(chart)
