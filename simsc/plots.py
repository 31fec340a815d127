"""The report's plots, for notebooks. Each takes result tables and returns a Matplotlib figure."""

from matplotlib.figure import Figure

from simsc.report import sections_of
from simsc.report.plots import cost_split, gantt_chart, stock_against_service, stock_over_time
from simsc.report.saving import as_result
from simsc.report.sourcing_plots import assignment_grid, cost_against_service, plant_load

__all__ = [
    "assignment_grid",
    "cost_against_service",
    "cost_split",
    "figures",
    "gantt_chart",
    "plant_load",
    "stock_against_service",
    "stock_over_time",
]


def figures(result: object) -> dict[str, Figure]:
    """Every plot on the page of a result, apart from those of its item picker.

    Parameters
    ----------
    result
        What a command or `read_result` returns.

    Returns
    -------
    dict
        Matplotlib figures by their titles.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> result = simsc.compare(line, ["lot-size", "cover-size"])
    >>> "Stock over time" in simsc.plots.figures(result)
    True
    """
    return {
        f"{section.title}: {heading}" if heading else section.title: chart()
        for section in sections_of(as_result(result))
        for heading, chart in section.pictures.items()
    }
