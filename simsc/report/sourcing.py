"""The advice, tables and pages of `stress` and `source`, which judge assignments."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import pandas as pd

from simsc.io.formatting import counted
from simsc.io.results import Result
from simsc.plant.errors import listing
from simsc.report.headings import headings
from simsc.report.tables import (
    Cell,
    Row,
    Section,
    TextTable,
    as_text,
    explorer,
    service_level,
    share_and_limits,
)

_SERVICE = ("volume_fill_rate", "fill_rate", "cycle_service", "in_stock")
_DETAILS = ("binding", "remedies", "assigned", "load", "by_item", "risk")


def stress_advice(result: Result) -> Iterator[str]:
    summary, cases = result.tables["summary"], result.tables["cases"]
    level = service_level(result)
    fit = summary[(summary["volume_fill_rate"] >= level) & (summary["verdict"] == "feasible")]
    passes = f"passes the verdict and serves at least {level:.1%} in simulation"
    if fit.empty:
        yield f"To find an assignment that {passes}, run simsc source."
        return
    name = fit["assignment"].iloc[fit["assignment_cost"].argmin()]
    if len(summary) > 1:
        yield f"The cheapest assignment that {passes} is {name}."
    else:
        yield f"It {passes}. Run simsc source to look for cheaper routes."
    down = cases[(cases["assignment"] == name) & (cases["case"] == "outage")]
    if len(down) and down[key := _headline(down)].min() < level:
        worst = down.iloc[down[key].argmin()]
        yield (
            f"With {worst['plant']} down it would serve {worst[key]:.1%}. To protect against that, "
            "run simsc source with --outage or --survive any-plant."
        )


def stress_sections(result: Result) -> Iterator[Section]:
    from simsc.report import sourcing_plots as plots

    found, record = result.tables, result.record
    scenario, options, summary = record["scenario"], record["options"], found["summary"]
    names, tail = list(summary["assignment"]), 1 - service_level(result)
    yield Section(
        "With foresight, and without",
        "The verdict knows all demand in advance. It asks whether each item can avoid a backlog, "
        f"on average over its worst {100 * tail:.3g}% of paths. It leaves out setups and "
        "breakdowns, so an assignment must pass it but may still serve badly. The service figures "
        f"come from {options['runs']:,} runs of the policy {options['policy']}, which does not "
        "know the future. The ± gives a 95% interval, and a hollow mark did not pass the verdict.",
        verdicts(summary),
        partial(plots.cost_against_service, summary),
    )
    for table in as_believed(summary):
        caption = "Each assignment was also tested in the world that is believed."
        yield Section("How the ranking changes", caption, table)
    if record["command"] == "source" and "protection" not in found:
        names = names[:1]  # the others are there for their cost and service
        found = {
            key: own[own["assignment"] == names[0]] for key, own in found.items() if key in _DETAILS
        }
    if "by_item" in found:
        served = least_served(found["by_item"], len(scenario["items"]))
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
            binding(found["binding"]),
        )
    if len(found["remedies"]):
        yield Section(
            "New routes that would help most",
            "Each is judged alone, on the demand that broke the assignment. Test again after "
            "adding one.",
            as_text(found["remedies"]),
        )
    caption = ""
    if len(scenario["items"]) > plots.MOST_ITEMS:
        caption = f"These are the {plots.MOST_ITEMS} items with most plants."
    charts = {
        name: partial(plots.assignment_grid, routes, scenario["lines"], scenario["items"])
        for name, routes in _apart(found["assigned"], names).items()
    }
    yield Section("Which plant makes which item", caption, charts=charts)
    load = partial(plots.plant_load, found["load"])
    yield Section("Plant load", "These are means over the runs, with 95% intervals.", chart=load)
    yield _deepest_backlogs(found["risk"], scenario["periods"], names)
    yield from _case_sections(result)


def as_believed(summary: pd.DataFrame) -> list[TextTable]:
    """One table under a truth, and else none."""
    if "believed_rank" not in summary:
        return []
    keys = ("rank", "verdict", "volume_fill_rate")
    both = (name for key in keys for name in (f"believed_{key}", key))
    return [as_text(summary, ["assignment", *both])]


def _apart(table: pd.DataFrame, names: list[str]) -> dict[str, pd.DataFrame]:
    """Each assignment's rows under the heading of its chart. A lone one needs none."""
    return {name if len(names) > 1 else "": table[table["assignment"] == name] for name in names}


def _deepest_backlogs(risk: pd.DataFrame, periods: list[str], names: list[str]) -> Section:
    from simsc.report.plots import chance_grid

    risk = risk[risk["assignment"].isin(names)].assign(chance=lambda own: 1 - own["in_stock"])
    items = list(_riskiest(risk, 12)["item"])
    highest = risk.loc[risk["item"].isin(items), "chance"].max()
    caption = (
        "These are without foresight. A negative backlog is stock that is left even on the worst "
        "paths."
    )
    if len(names) > 1:
        caption += " The charts have the same items and the same scale."
    charts = {
        name: partial(chance_grid, own, periods, items, highest, "Chance of a backlog")
        for name, own in _apart(risk, names).items()
        if items
    }
    return Section("The deepest backlogs", caption, worst_items(risk, 5), charts=charts)


def _case_sections(result: Result) -> Iterator[Section]:
    from simsc.report.sourcing_plots import service_by_volatility, service_with_outages

    if (table := result.tables["cases"]).empty:
        return
    key = _headline(table)
    sample = f"Each case has {result.record['case_runs']:,} runs or more. Lines are 95% intervals."
    if (table["case"] == "volatility").any():
        yield Section(
            "Other volatilities", sample, chart=partial(service_by_volatility, table, key)
        )
    if periods := result.record["turn_periods"]:
        span = " to ".join(dict.fromkeys([periods[0], periods[-1]]))
        yield Section(
            "Each plant down in turn",
            f"The plant stops in period {span}. The policy learns which plant it is as that "
            f"begins. {sample}",
            chart=partial(service_with_outages, table, key),
        )
    yield Section("The cases", "Of the outages, the five worst are listed.", cases(table, 5))


def verdicts(summary: pd.DataFrame) -> TextTable:
    def shortfall(row: Row, _: str) -> str:
        bounds = f"{row['shortfall_at_least']:.2%} to {row['shortfall_at_most']:.2%}"
        return "-" if row["verdict"] == "feasible" else bounds

    keys = "assignment", "assignment_cost", "routes", "verdict", "shortfall", *_SERVICE
    return as_text(summary, keys, {"shortfall": shortfall})


def cases(table: pd.DataFrame, most_outages: int) -> TextTable:
    """Each case's service; of the outages only the worst."""

    def words(row: Row, key: str) -> str:
        named = {
            "volatility": f"volatility {row['volatility']:g}",
            "outage": f"{row['plant']} down",
        }
        return named.get(row[key], str(row[key]))

    parts = []
    for _, own in table.groupby("assignment", sort=False):
        down = own[own["case"] == "outage"].sort_values(_headline(own), kind="stable")
        parts += [own[own["case"] != "outage"], down.head(most_outages)]
    return _by_assignment(pd.concat(parts or [table]), ["case", *_SERVICE], {"case": words})


def _headline(cases: pd.DataFrame) -> str:
    """The column of service to lead with: the first that the table has."""
    return next(key for key in _SERVICE if key in cases)


def binding(table: pd.DataFrame) -> TextTable:
    rows = []
    for (name, _), own in table.groupby(["assignment", "group"], sort=False):
        names = [list(own.loc[own["kind"] == kind, "name"]) for kind in ("item", "period", "plant")]
        parts = (listing(each, quoted=False) or "(max times)" for each in names)
        rows.append([str(name), f"{own['shortfall'].iloc[0]:.2%}", *parts])
    # Only the assignments that fail have rows, so even a lone one is named.
    keys = ("assignment", "shortfall", "short_items", "short_periods", "full_plants")
    return TextTable(headings(*keys), rows)


def _riskiest(risk: pd.DataFrame, count: int) -> pd.DataFrame:
    """The worst period of each of the items whose AV@R is largest, for their demand."""
    ranked = risk.assign(share=risk["avar"] / risk["mean_demand"]).dropna(subset="share")
    ranked = ranked.sort_values("share", ascending=False, kind="stable")
    return ranked.drop_duplicates("item").head(count)


def worst_items(risk: pd.DataFrame, count: int) -> TextTable:
    worst = pd.concat(_riskiest(own, count) for _, own in risk.groupby("assignment", sort=False))
    keys = "item", "period", "avar", "mean_demand", "in_stock"
    return _by_assignment(worst, keys, {"in_stock": share_and_limits})


def least_served(by_item: pd.DataFrame, count: int) -> TextTable:
    worst = by_item.groupby("assignment", sort=False).head(count)
    return _by_assignment(worst, ["item", "fifo_fill_rate", "late", "demand"], {})


def _by_assignment(
    table: pd.DataFrame, keys: Sequence[str], cells: Mapping[str, Cell]
) -> TextTable:
    """Each row begins with its assignment, which is left out if there is only one."""
    if table["assignment"].nunique() != 1:
        keys = ["assignment", *keys]
    return as_text(table, keys, cells, mean_demand="demand_rate")


def source_advice(result: Result) -> Iterator[str]:
    found, record = result.tables, result.record
    if "added" not in found:
        return
    for verb, name in (("Add", "added"), ("Drop", "dropped")):
        if len(routes := found[name]) > 3:  # the answer names fewer itself
            names = map("{} on {}".format, routes["item"], routes["line"])
            yield f"{verb} {listing(names, 3, quoted=False)}."
    sources = found["assignment"]["item"].value_counts()
    yield (
        f"The assignment has {counted(int(sources.sum()), 'route')}, and gives "
        f"{int((sources > 1).sum()):,} of {counted(len(sources), 'item')} more than one line."
    )
    if record["status"] == "out_of_reach":
        yield "Routes alone will not do. Ease what stands in the way, or lower --service-level."
    elif not record["confirmed"]:
        yield "Do not rely on these routes yet. Search again with more --paths, and no time limit."
    else:
        yield (
            "Before you invest, try the routes against outages and other volatilities: give the "
            "assignment.csv that --out writes to simsc stress, as --assignment."
        )


def source_sections(result: Result) -> Iterator[Section]:
    from simsc.report.sourcing_plots import budget_curve, cost_of_protection

    found, options = result.tables, result.record["options"]
    if "added" in found:
        caption = "A route is an item that a line may make. The changes come first."
        yield Section("What to change", caption, changes(found, kept=True))
    if "obstacles" in found:
        yield Section(
            "What stands in the way",
            "The first row is the best service found. The others open every route, and ease one "
            "limit each. The ± gives a 95% interval.",
            choices(found["obstacles"]),
        )
    if (steps := found.get("resilience")) is not None:
        yield Section(
            "What each step of protection costs",
            "Each step has an assignment of its own. Its service is that of its worst case.",
            choices(steps),
            partial(cost_of_protection, steps) if steps["cost"].notna().any() else None,
        )
    if "protection" in found:
        yield Section(
            "What each kind of protection costs",
            f"Each is chosen on {options['scenarios']} scenarios. The verdict is the same for all: "
            "AV@R, on fresh paths.",
            choices(found["protection"]),
        )
    if (budgets := found.get("budgets")) is not None:
        title, caption = "Budget against shortage", ""
        if "volume_fill_rate" in budgets:
            title = "What a budget buys"
            caption = (
                "Service is simulated on fresh paths, without foresight. The shortage cost is on "
                "the forecast, beside the least that any routes within that budget leave."
            )
        chart = partial(budget_curve, budgets, options["budget"], service_level(result))
        yield Section(title, caption, choices(budgets), chart)
    if "summary" in found:
        yield from stress_sections(result)


def changes(found: dict[str, pd.DataFrame], kept: bool) -> TextTable:
    """The routes to add and to drop; and if `kept`, then those that stay."""
    parts = {"add": found["added"], "drop": found["dropped"]}
    if kept:
        parts["keep"] = pd.concat([found["assignment"], found["added"]]).drop_duplicates(keep=False)
    return as_text(pd.concat(parts, names=["action"]).reset_index(), ["item", "line", "action"])


def choices(table: pd.DataFrame) -> TextTable:
    """One of the tables in which `source` has an assignment a row."""
    return as_text(table, cost="sourcing_cost", extra_cost="step_cost")
