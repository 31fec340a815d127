from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Seed, Solver
from simsc.cli.output import Output, estimates, json_rows

if TYPE_CHECKING:
    from simsc.model.scenario import Scenario

_KEYS = (
    *("status", "cost", "assignment_cost", "production_cost", "added_cost", "saving", "bound"),
    *("verdict", "confirmed", "shortage_cost"),
)
_TABLES = (
    *("assignment", "added", "dropped", "summary", "protection", "resilience", "obstacles"),
    *("budgets", "binding", "remedies", "cases", "notes"),
)


def source(
    scenario: "Scenario",
    method: Annotated[
        str | None,
        typer.Option(help="search (the default), deterministic, sampled, algorithm-2 or budget."),
    ] = None,
    risk: Annotated[
        str, typer.Option(help="avar, expectation, chance, robust, or all for the cost of each.")
    ] = "avar",
    budget: Annotated[
        float | None, typer.Option(help="Spend at most this, for the most service.")
    ] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Keep the routes assigned now.")] = False,
    require: Annotated[
        str, typer.Option(help="What it must pass: verdict, service (in simulation) or both.")
    ] = "both",
    outage: Annotated[
        list[str] | None, typer.Option(metavar="PLANT:2-4", help="A plant that is down. Repeats.")
    ] = None,
    survive: Annotated[
        str | None, typer.Option(metavar="any-plant", help="Pass whichever single plant stops.")
    ] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds to search for.")] = 60.0,
    gap: Annotated[float, typer.Option(help="Stop within this share of the optimum.")] = 1e-3,
    paths: Annotated[int, typer.Option(help="To search on, and again to confirm on.")] = 10_000,
    scenarios: Annotated[int, typer.Option(help="For sampled and algorithm-2.")] = 100,
    sampling: Annotated[str, typer.Option(help="Of those scenarios: plain or kmeans.")] = "plain",
    seed: Seed = 0,
    solver: Solver = "auto",
) -> Output:
    """Choose which plants may make which items, and confirm the choice on fresh demand."""
    from simsc.experiments.sourcing import source as experiment
    from simsc.report import sourcing_tables, tables

    result = experiment.source(
        scenario,
        method,
        risk=risk,
        budget=budget,
        keep=keep,
        time_limit=time_limit,
        gap=gap,
        paths=paths,
        scenarios=scenarios,
        sampling=sampling,
        seed=seed,
        solver=solver,
        progress=True,
        require=require,
        outages=outage or (),
        survive=survive,
    )
    found, record = result.tables, result.record
    data = {"answer": result.answer, **record["options"], **{key: record.get(key) for key in _KEYS}}
    data |= {"assignment": [], "added": [], "dropped": [], "simulated": None}
    data |= {name: json_rows(found[name]) for name in _TABLES if name in found}
    others = ("protection", "resilience", "obstacles", "budgets")
    shown = [tables.with_intervals(found[name]) for name in others if name in found]
    if result.simulated is not None:
        data["simulated"] = estimates(data["summary"][0], result.simulated)
        shown.insert(0, sourcing_tables.changes_by_line(found))
    if "summary" in found:
        shown.append(sourcing_tables.verdicts(found["summary"]))
    return Output([*shown, *tables.note_lines(found["notes"]), result.answer], data, result)
