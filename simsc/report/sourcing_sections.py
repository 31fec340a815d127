"""The page of `stress` and of `source`."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from simsc.io.results import Result
from simsc.report import sourcing_plots, sourcing_tables, tables
from simsc.report.section import Section, explorer

_DETAILS = ("binding", "remedies", "assigned", "load", "by_item", "risk")


def source_sections(result: Result) -> Iterator[Section]:
    found, options = result.tables, result.record["options"]
    if "added" in found:
        yield Section(
            "What to change",
            "A route is an item that a line may make. The changes come first.",
            sourcing_tables.changes(found, kept=True),
        )
    if "obstacles" in found:
        yield Section(
            "What stands in the way",
            "The first row is the best service found. The others open every route, and ease one "
            "limit each. The ± gives a 95% interval.",
            sourcing_tables.choices(found["obstacles"]),
        )
    if "resilience" in found:
        steps = found["resilience"]
        yield Section(
            "What each step of protection costs",
            "Each step has an assignment of its own. Its service is that of its worst case.",
            sourcing_tables.choices(steps),
            {"": partial(sourcing_plots.cost_of_protection, steps)}
            if steps["cost"].notna().any()
            else {},
        )
    if "protection" in found:
        yield Section(
            "What each kind of protection costs",
            f"Each is chosen on {options['scenarios']} scenarios. The verdict is the same for all: "
            "AV@R, on fresh paths.",
            sourcing_tables.choices(found["protection"]),
        )
    if "volume_fill_rate" in found.get("budgets", ()):
        level = result.record["scenario"]["settings"]["service_level"]
        yield Section(
            "What a budget buys",
            "Service is simulated on fresh paths, without foresight. The shortage cost is on the "
            "forecast, beside the least that any routes within that budget leave.",
            sourcing_tables.choices(found["budgets"]),
            {
                "": partial(
                    sourcing_plots.service_by_budget, found["budgets"], options["budget"], level
                )
            },
        )
    elif "budgets" in found:
        picture = partial(sourcing_plots.budget_curve, found["budgets"], options["budget"])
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
        "The verdict knows all demand in advance. It asks whether each item can avoid a backlog, "
        f"on average over its worst {100 * tail:.3g}% of paths. It leaves out setups and "
        "breakdowns, so an assignment must pass it but may still serve badly. The service figures "
        f"come from {options['runs']:,} runs of the policy {options['policy']}, which does not "
        "know the future. The ± gives a 95% interval, and a hollow mark did not pass the verdict.",
        sourcing_tables.verdicts(summary),
        {"": partial(sourcing_plots.cost_against_service, summary)},
    )
    if record["command"] == "source" and "protection" not in found:
        names, several = names[:1], False  # the others are there for their cost and service
        found = {key: t[t["assignment"] == names[0]] for key, t in found.items() if key in _DETAILS}
    if "by_item" in found:
        served = sourcing_tables.least_served(found["by_item"], len(scenario["items"]))
        yield Section("Service by item", "The items that are served worst come first.", served)
    yield explorer(
        "Lots and stock are means over the runs without foresight. Each band holds nine outcomes "
        "in ten."
    )
    if len(found["binding"]):
        yield Section(
            "What binds",
            "Even with foresight, these plants cannot serve these items. The file binding.csv has "
            "every name.",
            sourcing_tables.binding(found["binding"]),
        )
    if len(found["remedies"]):
        yield Section(
            "New routes that would help most",
            "Each is judged alone, on the demand that broke the assignment. Test again after "
            "adding one.",
            tables.plain(found["remedies"]),
        )
    routes = found["assigned"]
    yield Section(
        "Which plant makes which item",
        (len(scenario["items"]) > sourcing_plots.MOST_ITEMS)
        * f"These are the {sourcing_plots.MOST_ITEMS} items with most plants.",
        pictures={
            name * several: partial(
                sourcing_plots.assignment_grid,
                routes[routes["assignment"] == name],
                scenario["lines"],
                scenario["items"],
            )
            for name in names
        },
    )
    load = partial(sourcing_plots.plant_load, found["load"])
    yield Section(
        "Plant load", "These are means over the runs, with 95% intervals.", pictures={"": load}
    )
    yield _worst_items(found["risk"], scenario["periods"], names)
    yield from _cases(result)


def _worst_items(risk: pd.DataFrame, periods: list[str], names: list[str]) -> Section:
    risk = risk[risk["assignment"].isin(names)]
    items = list(sourcing_tables.riskiest(risk, 12)["item"])
    highest = 1 - risk.loc[risk["item"].isin(items), "in_stock"].min()
    return Section(
        "The deepest backlogs",
        "These are without foresight. A negative backlog is stock that is left even on the worst "
        "paths." + (len(names) > 1) * " The charts have the same items and the same scale.",
        sourcing_tables.worst_items(risk, 5),
        {
            name * (len(names) > 1): partial(
                sourcing_plots.worst_items,
                risk[risk["assignment"] == name],
                periods,
                items,
                highest,
            )
            for name in names * bool(items)
        },
    )


def _cases(result: Result) -> Iterator[Section]:
    cases = result.tables["cases"]
    if cases.empty:
        return
    sample = f"Each case has {result.record['case_runs']:,} runs or more. Lines are 95% intervals."
    if (cases["case"] == "volatility").any():
        picture = partial(sourcing_plots.service_by_volatility, cases)
        yield Section("Other volatilities", sample, pictures={"": picture})
    if periods := result.record["turn_periods"]:
        span = " to ".join(dict.fromkeys([periods[0], periods[-1]]))
        yield Section(
            "Each plant down in turn",
            f"The plant stops in period {span}. The policy "
            f"learns which plant it is as that begins. {sample}",
            pictures={"": partial(sourcing_plots.service_with_outages, cases)},
        )
    yield Section(
        "The cases", "Of the outages, the five worst are listed.", sourcing_tables.cases(cases, 5)
    )
