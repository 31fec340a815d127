"""The page of a backtest."""

from collections.abc import Iterator

from simsc.io.results import Result
from simsc.report import backtest_tables, comparison_plots, history_plots, tables
from simsc.report.section import Section
from simsc.report.style import looks


def backtest_sections(result: Result) -> Iterator[Section]:
    found, summary = result.tables, result.tables["summary"]
    if summary.empty:
        return
    yield Section(
        "Ranking",
        "Each period was planned from the earlier ones alone. Stock is the mean holding cost a "
        "period; service is the fill rate with the backlog served first. Brackets give 95% "
        f"intervals, from a bootstrap in blocks of {result.record['block']} periods. A policy is "
        "tied with the best when the interval of their difference includes 0.",
        backtest_tables.ranking(summary),
    )
    yield Section(
        "Service as it accumulates",
        "The fill rate from the start of the replay to each period.",
        pictures={
            "": history_plots.service_so_far(
                found["by_period"], sorted(set(summary["service_level"]))
            )
        },
    )
    if len(summary) > 1:
        yield Section(
            "Differences to the cheapest policy",
            "They are paired period by period.",
            backtest_tables.differences(summary),
        )
    yield Section(
        "Stock over time",
        "The holding cost of each period.",
        pictures={"": comparison_plots.stock_over_time(found["by_period"])},
    )
    stock, items = found["stock"], len(found["accuracy"])
    yield Section(
        "Demand, lots and stock by item",
        "The forecast is that of one period ahead. Stock under 0 is a backlog."
        + (items > history_plots.MOST_ITEMS)
        * f" These are the {history_plots.MOST_ITEMS} largest items; stock.csv has them all.",
        pictures={
            name: history_plots.replayed_items(
                found["forecasts"], stock[stock["policy"] == name], colour
            )
            for name, (colour, _) in looks(summary["policy"]).items()
        },
    )
    yield Section(
        "Service by item",
        "Stock is the mean closing stock, in units. A service that is asked of all items together "
        "need not hold for each.",
        backtest_tables.by_item(found["by_item"]),
    )
    yield Section(
        "The forecasts",
        backtest_tables.accuracy_line(result)
        + " Bias is demand over the forecast, less 1. A MASE under 1 beats the error that "
        "repeating the last period made before the replay.",
        tables.plain(found["accuracy"]),
    )
    yield Section("Every KPI", table=backtest_tables.every_kpi(summary))
