"""The page of a backtest."""

from collections.abc import Iterator
from functools import partial

from simsc.io.results import Result
from simsc.report import backtest_tables, comparison_plots, service_plots, tables
from simsc.report.section import Section, explorer


def backtest_sections(result: Result) -> Iterator[Section]:
    found, summary = result.tables, result.tables["summary"]
    if summary.empty:
        return
    levels = sorted(set(summary["service_level"]))
    intervals = "The replay is too short to give intervals."
    if summary["cost_low"].notna().any():
        block = result.record["block"]
        intervals = f"Brackets give 95% intervals, from a bootstrap in blocks of {block} periods."
    yield Section(
        "Ranking",
        f"Each period was planned from the earlier ones alone. {intervals}",
        backtest_tables.ranking(summary),
    )
    yield Section(
        "Service as it accumulates",
        "This is the fill rate from the start of the replay to each period.",
        pictures={"": partial(service_plots.service_so_far, found["by_period"], levels)},
    )
    yield explorer("Each forecast is the one that was made a period ahead, with its 90% band.")
    if len(summary) > 1:
        yield Section(
            "Differences to the cheapest policy",
            "They are paired period by period.",
            backtest_tables.differences(summary),
        )
    yield Section(
        "Stock over time",
        "This is the holding cost of each period.",
        pictures={"": partial(comparison_plots.stock_over_time, found["by_period"])},
    )
    yield Section(
        "Service by item",
        "A level is promised on average. In one replay, an item lands some points to either side.",
        backtest_tables.by_item(found["by_item"]),
    )
    yield Section(
        "The forecasts",
        backtest_tables.accuracy_line(result),
        tables.plain(found["accuracy"]),
    )
    yield Section("Every measure", table=tables.every_kpi(summary, backtest_tables.within))
