from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Seed, Solver
from simsc.cli.output import Output, json_rows

if TYPE_CHECKING:
    from simsc.model.scenario import Scenario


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
        float | None, typer.Option(help="Spend at most this, for the least shortage.")
    ] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Keep the routes assigned now.")] = False,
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
    )
    found, record = result.tables, result.record
    keys = ("status", "cost", "added_cost", "bound", "verdict", "confirmed", "shortage_cost")
    data = {"answer": result.answer, **record["options"], **{key: record.get(key) for key in keys}}
    data |= {"assignment": []} | {
        name: json_rows(found[name])
        for name in (
            "assignment",
            "summary",
            "protection",
            "budgets",
            "binding",
            "remedies",
            "notes",
        )
        if name in found
    }
    shown = [tables.plain(found[name]) for name in ("protection", "budgets") if name in found]
    if result.assignment is not None:
        shown.insert(0, sourcing_tables.items_by_line(result.assignment))
    if "summary" in found:
        shown.append(sourcing_tables.verdicts(found["summary"]))
    return Output([*shown, *tables.note_lines(found["notes"]), result.answer], data, result)
