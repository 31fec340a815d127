"""What the page shows for each command."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from simsc.io.results import Result
from simsc.report import (
    comparison_plots,
    floor_plots,
    history_plots,
    production_plots,
    service_plots,
    tables,
)
from simsc.report.backtest_sections import backtest_sections
from simsc.report.benchmark_sections import benchmark_sections
from simsc.report.section import Section
from simsc.report.sourcing_sections import source_sections, stress_sections
from simsc.report.study_sections import study_sections
from simsc.report.style import looks

_PAIRED = (
    " ± gives a 95% interval. Differences are paired run by run, and a policy is tied with the "
    "best when the interval of their difference includes 0."
)


def sections_of(result: Result) -> Iterator[Section]:
    by_command = {
        "compare": _comparison,
        "frontier": _frontier,
        "backtest": backtest_sections,
        "benchmark": benchmark_sections,
        "plan": _order,
        "solve": _solution,
        "check": _scenario,
        "cycles": _cycles,
        "study": study_sections,
        "stress": stress_sections,
        "source": source_sections,
    }
    return by_command[result.record["command"]](result)


def _comparison(result: Result) -> Iterator[Section]:
    summary = result.tables["summary"]
    if summary.empty:
        return
    sampled = bool(summary["cost_high"].notna().any())
    yield Section(
        "Ranking",
        "Every policy met the same demand. Stock is the mean holding cost a period; service is "
        "the fill rate with the backlog served first." + sampled * _PAIRED,
        tables.ranking(summary),
    )
    yield Section(
        "Where the cost comes from",
        sampled * "Lines are 95% intervals: grey for each part, black for the total.",
        pictures={"": comparison_plots.cost_split(summary, result.record.get("lower_bound"))},
    )
    if lines := tables.bound_lines(result):
        bounds = result.tables["bounds"]
        yield Section(
            "Lower bounds", " ".join(lines), tables.plain(bounds) if len(bounds) else None
        )
    level = result.record["scenario"]["settings"]["service_level"]
    yield Section(
        "Stock against service",
        "Lower and further right is better. The policies reach different service, so less stock "
        "alone does not make one better.",
        pictures={"": service_plots.stock_against_service(summary, level)},
    )
    yield Section(
        "Stock over time",
        "The holding cost of each period." + sampled * " Means over the runs, with 95% intervals.",
        pictures={"": comparison_plots.stock_over_time(result.tables["stock"])},
    )
    if "events" in result.tables:
        yield _shop_floor(result.tables["events"], result.tables["trace"])
    else:
        yield _production(result, "Production in the first run")
    yield Section("Every KPI", table=tables.every_kpi(summary))


def _shop_floor(events: pd.DataFrame, trace: pd.DataFrame) -> Section:
    items = floor_plots.busiest_items(events)
    pictures = {
        str(name): floor_plots.gantt_chart(events[events["policy"] == name], own, items)
        for name, own in trace.groupby("policy", sort=False)
    }
    caption = (
        f"Up to {floor_plots.MOST_ROWS} rows, and the stock of the items that take most time. "
        "events.csv and trace.csv have them all."
    )
    return Section("The shop floor in the first run", caption, pictures=pictures)


def _cycles(result: Result) -> Iterator[Section]:
    covers = result.tables["covers"]
    yield Section(
        "Lines",
        "Setups and cost are for a period. Load and changeovers are shares of the line's time.",
        tables.plain(result.tables["by_line"]),
    )
    yield Section(
        "Covers and lots",
        "A lot lasts for its cover, in periods. Items that are dear to hold get the shortest.",
        tables.plain(covers),
        {"": floor_plots.covers_against_demand(covers)},
    )


def _frontier(result: Result) -> Iterator[Section]:
    summary, best = result.tables["summary"], result.record["best"]
    if summary.empty:
        return
    yield Section(
        "Stock at the service level",
        "Each policy was tuned on paths of its own; these figures come from fresh paths, the same "
        "for all. Stock is the mean holding cost a period, moved along the policy's curve to the "
        "target exactly. ± gives a 95% interval, paired for the savings. "
        + " ".join(tables.out_of_reach(summary)),
        tables.tuned(summary, best),
    )
    level = result.record["scenario"]["settings"]["service_level"]
    yield Section(
        "Stock against service",
        "Lines follow each policy's knob on the tuning paths. Large marks are the tuned policies "
        "on the fresh paths, with 95% intervals.",
        pictures={"": service_plots.stock_against_service(summary, level, result.tables["curves"])},
    )
    if len(result.tables["flexibility"]):
        yield Section(
            "The value of flexibility",
            f"{best}, tuned again with every line changed, on the same fresh paths.",
            tables.flexibility(result.tables["flexibility"]),
        )
    specs = tables.plain(summary[["name", "policy"]].rename(columns={"policy": "spec"}))
    yield Section("The tuned policies", "Give a spec to compare or plan, as --policy.", specs)
    yield Section("Every KPI", table=tables.every_kpi(summary))


def _order(result: Result) -> Iterator[Section]:
    outlook, periods = result.tables["outlook"], result.record["scenario"]["periods"]
    yield Section("Order", "Time includes the changeover.", tables.plain(result.tables["order"]))
    risk = outlook.groupby("item", sort=False)["shortage_risk"].max()
    items = list(risk.index[risk.index.isin(risk.nlargest(production_plots.MOST_ITEMS).index)])
    yield Section(
        "Risk of shortage",
        f"From {result.record['options']['runs']:,} futures that start with this order and then "
        "follow the policy. Brackets give 95% intervals."
        + (len(items) < len(risk))
        * f" The chart has the {len(items)} items most at risk.",
        tables.item_outlook(outlook),
        {"": service_plots.shortage_risk(outlook, periods, items)},
    )


def _solution(result: Result) -> Iterator[Section]:
    if result.tables:
        yield _production(result, "Production")
        yield _by_period(result, "The time that the plan takes, changeovers included.")
    if "by_item" in result.tables:
        yield Section("Covers", "In periods.", tables.plain(result.tables["by_item"]))


def _scenario(result: Result) -> Iterator[Section]:
    if "history" in result.tables:
        history, forecast = result.tables["history"], result.tables["forecast"]
        most = history_plots.MOST_ITEMS
        yield Section(
            "History and forecast",
            (len(result.tables["by_item"]) > most)
            * f"These are the {most} largest items; forecast.csv has them all.",
            pictures={"": history_plots.past_and_forecast(history, forecast)},
        )
    if "errors" in result.tables:
        yield Section(
            "The errors fitted", tables.errors_line(result), tables.plain(result.tables["errors"])
        )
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
