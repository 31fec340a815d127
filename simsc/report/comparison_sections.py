"""The pages of `compare` and `frontier`."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from simsc.io.results import Result
from simsc.report import comparison_plots, comparison_tables, floor_plots, service_plots, tables
from simsc.report.plan_sections import production_section, service_by_item
from simsc.report.section import Section, explorer

_FIRST_RUN = explorer(
    "Demand, lots and stock are those of the first run. The risk is taken over all runs."
)


def compare_sections(result: Result) -> Iterator[Section]:
    found, summary = result.tables, result.tables["summary"]
    if summary.empty:
        return
    sampled = bool(summary["cost_high"].notna().any())
    yield Section(
        "Ranking",
        "Every policy met the same demand."
        + sampled * " The ± gives a 95% interval, and differences are paired run by run.",
        comparison_tables.ranking(summary),
    )
    yield Section(
        "Where the cost comes from",
        sampled * "Lines are 95% intervals: grey for each part, and black for the total.",
        pictures={
            "": partial(comparison_plots.cost_split, summary, result.record.get("lower_bound"))
        },
    )
    if lines := comparison_tables.bound_lines(result):
        bounds = tables.plain(found["bounds"]) if len(found["bounds"]) else None
        yield Section("Lower bounds", " ".join(lines), bounds)
    level = result.record["scenario"]["settings"]["service_level"]
    yield Section(
        "Stock against service",
        "Lower and further right is better. The policies reach different service, so less stock "
        "alone does not make one better.",
        pictures={"": partial(service_plots.stock_against_service, summary, level)},
    )
    yield from service_by_item(result)
    yield _FIRST_RUN
    yield Section(
        "Stock over time",
        "This is the holding cost of each period."
        + sampled * " The lines are means over the runs, and the bands are 95% intervals.",
        pictures={"": partial(comparison_plots.stock_over_time, found["stock"])},
    )
    if "events" in found:
        yield _shop_floor(found["events"], found["trace"])
    else:
        yield production_section(result, "Production in the first run")
    yield Section("Every measure", table=tables.every_kpi(summary))


def _shop_floor(events: pd.DataFrame, trace: pd.DataFrame) -> Section:
    items = floor_plots.busiest_items(events)
    traced = trace.loc[trace["item"].isin(items[: floor_plots.TRACED]), "stock"]
    return Section(
        "The shop floor in the first run",
        f"Each chart has up to {floor_plots.MOST_ROWS} rows, and under them the stock of the items "
        "that take most time, on one scale. The files events.csv and trace.csv have them all.",
        pictures={
            str(name): partial(
                floor_plots.gantt_on_scale, events[events["policy"] == name], own, items, traced
            )
            for name, own in trace.groupby("policy", sort=False)
        },
    )


def frontier_sections(result: Result) -> Iterator[Section]:
    found, summary, best = result.tables, result.tables["summary"], result.record["best"]
    if summary.empty:
        return
    yield Section(
        "Stock at the service level",
        "Each policy was tuned on paths of its own. These figures come from fresh paths, which "
        "are the same for all. The ± gives a 95% interval, paired for the savings. "
        + " ".join(comparison_tables.out_of_reach(summary)),
        comparison_tables.tuned(summary, best),
    )
    level = result.record["scenario"]["settings"]["service_level"]
    yield Section(
        "Stock against service",
        "Each curve joins the settings of a policy that were tried in tuning. The large marks are "
        "the tuned policies on the fresh paths, with 95% intervals.",
        pictures={
            "": partial(service_plots.stock_against_service, summary, level, found["curves"])
        },
    )
    if len(found["flexibility"]):
        yield Section(
            "The value of flexibility",
            f"Here {best} is tuned again with every line changed, and meets the same fresh paths.",
            comparison_tables.flexibility(found["flexibility"]),
        )
    yield from service_by_item(result)
    specs = tables.plain(summary[["name", "policy"]], name="policy", policy="spec")
    yield Section("The tuned policies", "Give one to compare or plan, as --policy.", specs)
    yield _FIRST_RUN
    yield Section("Every measure", table=tables.every_kpi(summary))
