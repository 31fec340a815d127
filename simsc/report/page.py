"""The report: one HTML file that needs nothing beside it."""

import base64
import io
import warnings

import jinja2
import matplotlib
from matplotlib.figure import Figure

from simsc.io.results import Result
from simsc.report.sections import sections_of
from simsc.report.tables import note_lines


def render(result: Result) -> str:
    record = result.record
    notes = note_lines(result.tables["notes"]) if "notes" in result.tables else []
    cautions = [*record.get("failures", {}).values(), *notes, *record["scenario"]["warnings"]]
    pages = jinja2.Environment(loader=jinja2.PackageLoader("simsc.report", "."), autoescape=True)
    pages.filters["picture"] = _picture
    template = pages.get_template("page.html")
    return template.render(record=record, cautions=cautions, sections=sections_of(result))


def _picture(figure: Figure) -> str:
    """An SVG whose text the browser draws, so that names in any script show."""
    svg = io.BytesIO()
    settings = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "simsc"})
    with settings, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
