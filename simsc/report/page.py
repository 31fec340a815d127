"""The report: one HTML file that needs nothing beside it."""

import re

import jinja2
from markupsafe import Markup

from simsc.io.results import Result
from simsc.report import REPORTS, advice, sections_of
from simsc.report.explorer import explorer_of
from simsc.report.style import picture
from simsc.report.tables import note_lines

_MOST_ROWS = 5000  # of a table


def render(result: Result) -> str:
    record, explorer = result.record, explorer_of(result)
    scenario = record["scenario"]
    loader = jinja2.PackageLoader("simsc.report")
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    pages.filters |= {"with_code": _with_code, "interval": _interval, "picture": picture}
    return pages.get_template("page.html").render(
        record=record,
        title=REPORTS[record["command"]].title,
        advice=advice(result),
        cautions=[*record.get("failures", {}).values(), *note_lines(result), *scenario["warnings"]],
        sections=[own for own in sections_of(result) if explorer or not own.explorer],
        explorer=explorer,
        plotly=explorer and _plotly(),
        periods={label: at for at, label in enumerate(scenario.get("periods", ()))},
        files=[f"{name}.csv" for name in result.tables],
        most_rows=_MOST_ROWS,
    )


def _interval(text: str) -> str:
    """With a figure's interval set apart, so that it can go on a line of its own."""
    figure, *interval = re.split(r" (?=[±(])", text, maxsplit=1)
    return Markup("{} <i>{}</i>").format(figure, *interval) if interval else text


def _with_code(sentence: str) -> str:
    """With its commands and flags set as code."""
    parts = re.split(r"(?<= )(simsc [a-z]+|--(?:policy|survive) \S*[^\s.,]|--[a-z-]+)", sentence)
    code = Markup('<code class="{}">{}</code>')
    parts[1::2] = [code.format("short" if len(own) < 30 else "", own) for own in parts[1::2]]
    return Markup().join(parts)


def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())
