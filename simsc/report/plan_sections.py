"""The pages of `check`, `plan`, `solve` and `cycles`."""

from collections.abc import Iterator
from functools import partial

from simsc.io.results import Result
from simsc.report import floor_plots, plan_tables, production_plots, service_plots, tables
from simsc.report.section import Section, explorer


def check_sections(result: Result) -> Iterator[Section]:
    found = result.tables
    yield explorer("Nine outcomes in ten should lie within the forecast's band.")
    yield _by_period(
        result,
        "Where the loading is over 100%, demand is ahead of capacity. Demand's standard deviation "
        f"will be {result.record['volatility_obtained']:.0%} of its mean.",
    )
    yield Section("Lines", table=tables.plain(found["by_line"]))
    yield Section("Items", table=plan_tables.items(found["by_item"]))
    if "errors" in found:
        caption = plan_tables.errors_line(result)
        yield Section("The errors of the forecast", caption, tables.plain(found["errors"]))


def plan_sections(result: Result) -> Iterator[Section]:
    outlook, periods = result.tables["outlook"], result.record["scenario"]["periods"]
    if len(result.tables["order"]):
        yield Section(
            f"What to make in period {periods[0]}",
            ("reasons" in result.tables)
            * "The most urgent lot comes first. Its chances assume that none of the item is made.",
            plan_tables.order(result),
        )
    yield explorer(
        "The lots after the first period are means over the simulated futures, and no part of "
        "the order. Each band holds nine outcomes in ten."
    )
    yield from service_by_item(result)
    risk = plan_tables.near_term(outlook).groupby("item", sort=False)["shortage_risk"].max()
    items = list(risk.index[risk.index.isin(risk.nlargest(production_plots.MOST_ITEMS).index)])
    yield Section(
        "Risk of shortage",
        "These risks remain once the order is made. They rise in the last periods, since nothing "
        "is made for the time beyond. Brackets give 95% intervals."
        + (len(items) < len(risk))
        * f" The chart has the {len(items)} items that are soon most at risk.",
        plan_tables.item_outlook(outlook),
        {"": partial(service_plots.shortage_risk, outlook, periods, items)},
    )


def service_by_item(result: Result) -> Iterator[Section]:
    if "by_item" in result.tables:  # a saved result may lack it
        yield Section(
            "Service by item",
            "Each fill rate is over all runs. The item that is furthest under its level is first.",
            tables.service_by_item(result.tables["by_item"]),
        )


def solve_sections(result: Result) -> Iterator[Section]:
    found = result.tables
    if not found:
        return
    if len(found["production"]):
        yield Section("What to make", table=tables.plain(found["production"], made="quantity"))
    yield explorer("Demand is taken to be exactly the forecast.")
    yield production_section(result, "Production")
    yield _by_period(result, "The work is the time that the plan takes, changeovers included.")
    if "by_item" in found:
        caption = "Each item is set up at this fixed interval."
        yield Section("Covers", caption, tables.plain(found["by_item"]))


def cycles_sections(result: Result) -> Iterator[Section]:
    covers, most = result.tables["covers"], floor_plots.MOST_ROWS
    yield Section(
        "Covers and lots",
        "Make each lot once in every cover. Items that are dear to hold get the shortest covers."
        + (len(covers) > most) * f" The chart has the {most} routes whose stock costs most.",
        plan_tables.cycles(covers),
        {"": partial(floor_plots.covers_by_route, covers)},
    )
    yield Section("Lines", table=plan_tables.cycles(result.tables["by_line"]))


def _by_period(result: Result, caption: str) -> Section:
    table = result.tables["by_period"]
    picture = partial(production_plots.work_and_capacity, table)
    return Section("Work and capacity", caption, tables.plain(table), {"": picture})


def production_section(result: Result, title: str) -> Section:
    production, scenario = result.tables["production"], result.record["scenario"]
    items = production_plots.largest_items(production, scenario["items"])
    cells = production.groupby([key for key in ("policy", "period", "item") if key in production])
    largest = float(cells["made"].sum().max()) if len(production) else 1.0
    parts, caption = {"": production}, "A filled cell is a lot."
    if "policy" in production:
        policies = result.tables["summary"]["policy"]
        parts = {name: production[production["policy"] == name] for name in policies}
        caption += " All policies share one scale." * (len(parts) > 1)
    if len(items) < len(scenario["items"]):
        caption += f" These are the {len(items)} items made most, and production.csv has them all."
    chart = production_plots.production_chart
    pictures = {
        name: partial(chart, own, scenario["periods"], items, largest)
        for name, own in parts.items()
    }
    return Section(title, caption, pictures={**pictures})
