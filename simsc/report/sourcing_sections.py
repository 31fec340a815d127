"""The page of `stress` and of `source`."""

from collections.abc import Iterator

import pandas as pd

from simsc.io.results import Result
from simsc.report import sourcing_plots, sourcing_tables, tables
from simsc.report.section import Section

_DETAILS = ("binding", "remedies", "assigned", "load", "by_item", "risk")


def source_sections(result: Result) -> Iterator[Section]:
    found, options = result.tables, result.record["options"]
    if "added" in found:
        yield Section("The routes, and what changes", "", sourcing_tables.changes_by_line(found))
    if "obstacles" in found:
        yield Section(
            "What stands in the way",
            "The best service found, and what every route gives with one limit eased at a "
            "time. ± gives a 95% interval.",
            tables.with_intervals(found["obstacles"]),
        )
    if "resilience" in found:
        steps = found["resilience"]
        yield Section(
            "What each step of protection costs",
            "Each step has an assignment of its own. Its service is that of its worst case.",
            tables.with_intervals(steps),
            {"": sourcing_plots.cost_of_protection(steps)} if steps["cost"].notna().any() else {},
        )
    if "protection" in found:
        yield Section(
            "What each kind of protection costs",
            f"Each is chosen on {options['scenarios']} scenarios. The verdict is the same for all: "
            "AV@R, on fresh paths.",
            tables.plain(found["protection"]),
        )
    if "volume_fill_rate" in found.get("budgets", ()):
        level = result.record["scenario"]["settings"]["service_level"]
        yield Section(
            "What a budget buys",
            "Service is simulated on fresh paths, without foresight. The shortage cost is on the "
            "forecast, beside the least that any routes within that budget leave.",
            tables.with_intervals(found["budgets"]),
            {"": sourcing_plots.service_by_budget(found["budgets"], options["budget"], level)},
        )
    elif "budgets" in found:
        picture = sourcing_plots.budget_curve(found["budgets"], options["budget"])
        yield Section("Budget against shortage", "", tables.plain(found["budgets"]), {"": picture})
    if "summary" in found:
        yield from stress_sections(result)


def stress_sections(result: Result) -> Iterator[Section]:
    found, record = result.tables, result.record
    scenario, options, summary = record["scenario"], record["options"], found["summary"]
    names, several = list(summary["assignment"]), len(summary) > 1
    tail = 1 - scenario["settings"]["service_level"]
    yield Section(
        "With foresight, and without",
        f"The verdict asks whether, with all demand known, every item's mean stock on its worst "
        f"{100 * tail:.3g}% of paths can be 0 or more in every period. It leaves setups and "
        f"breakdowns out, so passing is necessary and no more. Service is from {options['runs']:,} "
        f"runs of {options['policy']}, which does not know the future. The first figure counts all "
        "units alike; the others are means over the items, weighted by their unit time. ± gives a "
        "95% interval.",
        sourcing_tables.verdicts(summary),
        {"": sourcing_plots.cost_against_service(summary)},
    )
    if record["command"] == "source" and "protection" not in found:
        names, several = names[:1], False  # the others are there for their cost and service
        found = {key: t[t["assignment"] == names[0]] for key, t in found.items() if key in _DETAILS}
    if "by_item" in found:
        caption = "The lowest shares of units served on time. by_item.csv has every item."
        yield Section("The worst items", caption, sourcing_tables.least_served(found["by_item"], 5))
    if len(found["binding"]):
        yield Section(
            "What binds",
            "The shortfall is the least that some item's AV@R must be, as a share of its demand so "
            "far. binding.csv has every name.",
            sourcing_tables.binding(found["binding"]),
        )
    if len(found["remedies"]):
        yield Section(
            "New routes that would help most",
            "Relief is the share of the lacking time that the route alone supplies, on the demand "
            "that broke the assignment. Test again after adding one.",
            tables.plain(found["remedies"]),
        )
    routes = found["assigned"]
    yield Section(
        "Which plant makes which item",
        pictures={
            name * several: sourcing_plots.assignment_grid(
                routes[routes["assignment"] == name], scenario["lines"], scenario["items"]
            )
            for name in names
        },
    )
    load = sourcing_plots.plant_load(found["load"])
    yield Section("Plant load", "Means over the runs, with 95% intervals.", pictures={"": load})
    yield _worst_items(found["risk"], scenario["periods"], names)
    yield from _cases(result)


def _worst_items(risk: pd.DataFrame, periods: list[str], names: list[str]) -> Section:
    pictures = {}
    for name in names:
        own = risk[risk["assignment"] == name]
        if items := list(sourcing_tables.riskiest(own, 12)["item"]):
            pictures[name * (len(names) > 1)] = sourcing_plots.worst_items(own, periods, items)
    return Section(
        "The deepest backlogs",
        "Without foresight. A positive AV@R is the mean backlog, in units, on the item's worst "
        "paths. risk.csv has every item and period.",
        sourcing_tables.worst_items(risk, 5),
        pictures,
    )


def _cases(result: Result) -> Iterator[Section]:
    cases = result.tables["cases"]
    if cases.empty:
        return
    sample = f"On {result.record['case_runs']:,} runs or more each, with 95% intervals."
    if (cases["case"] == "volatility").any():
        picture = sourcing_plots.service_by_volatility(cases)
        yield Section("Other volatilities", sample, pictures={"": picture})
    if periods := result.record["turn_periods"]:
        span = " to ".join(dict.fromkeys([periods[0], periods[-1]]))
        yield Section(
            "Each plant down in turn",
            f"In period {span}. The policy learns which plant it is as that begins. {sample}",
            pictures={"": sourcing_plots.service_with_outages(cases)},
        )
    yield Section("The cases", "With the five worst outages.", sourcing_tables.cases(cases, 5))
