"""The page of a study."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simsc.experiments.statistics import with_limits
from simsc.io.results import Result
from simsc.report import study_tables
from simsc.report.section import Section
from simsc.report.style import amounts, dot_plot, service_axis, span_at_least

_MOST_CASES, _MOST_ROWS = 90, 1000
_TITLES = {
    "compare": "Comparisons",
    "frontier": "Stock at the service level",
    "backtest": "Backtests",
    "stress": "Stress tests",
    "source": "Assignments chosen",
}


def study_sections(result: Result) -> Iterator[Section]:
    found = result.tables
    if "compare" in found:
        caption = "Each policy is set against the cheapest one of each case."
        yield Section("The policies over all cases", caption, study_tables.league(found["compare"]))
    for command in filter(found.__contains__, _TITLES):
        table, names = found[command], study_tables.cell_names(found["pieces"], command)
        drawn = table[table["cell"].isin(list(names)[:_MOST_CASES])]
        caption = "Lines, ± and brackets give 95% intervals, paired where policies are compared."
        if len(drawn) < len(table) or len(table) > _MOST_ROWS:
            caption += f" These are the first cases; {command}.csv has them all."
        picture = partial(cases_plot, drawn.assign(case=drawn["cell"].map(names)), command)
        shown = study_tables.by_cell(table.head(_MOST_ROWS), command, names)
        yield Section(_TITLES[command], caption, shown, {"": picture})


def cases_plot(table: pd.DataFrame, command: str) -> Figure:
    """A row for each `case` of one of a study's tables."""
    if command == "source":
        found = table.get("total_cost", table["assignment_cost"])
        costs = {"found": found, "lower bound": table["cost_at_least"]}
        both = pd.concat(table.assign(kind=k, cost=v, cost_high=np.nan) for k, v in costs.items())
        figure = dot_plot(both, "case", "kind", "cost", "Cost of the assignment")
        figure.axes[0].xaxis.set_major_formatter(amounts())
        figure.axes[0].locator_params(axis="x", nbins=3)
        figure.axes[0].set_xlim(left=0)
        return figure
    if command in ("compare", "backtest"):
        least = table["cost"] - table["extra_cost"]
        times = {key: 1 + table[key] / least.where(least > 0) for key in with_limits("extra_cost")}
        figure = dot_plot(
            table.assign(**times), "case", "policy", "extra_cost", "Cost, times the best"
        )
        if times["extra_cost"].max() > 10:
            figure.axes[0].set_xscale("log")
        else:
            span_at_least(figure.axes[0], "x", 0.1)
        figure.axes[0].xaxis.set_major_formatter(amounts())
        return figure
    if command == "frontier":
        figure = dot_plot(table, "case", "policy", "saving", "Stock that the best policy saves")
        span_at_least(figure.axes[0], "x", 0.1)
        figure.axes[0].xaxis.set_major_formatter(PercentFormatter(1))
    else:
        figure = dot_plot(table, "case", "assignment", "volume_fill_rate", "Units served on time")
        service_axis(figure.axes[0], "x")
    return figure
