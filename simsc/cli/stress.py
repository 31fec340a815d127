from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Seed, Solver
from simsc.cli.output import Output, estimates, json_rows
from simsc.model.errors import InputError

if TYPE_CHECKING:
    from simsc.model.scenario import Scenario


def stress(
    scenario: "Scenario",
    assignment: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A table of item and line, or own or full. Repeats."),
    ] = None,
    paths: Annotated[int, typer.Option(help="Fresh paths for the verdict.")] = 10_000,
    outage: Annotated[
        list[str] | None, typer.Option(metavar="PLANT:2-4", help="A plant that is down. Repeats.")
    ] = None,
    volatilities: Annotated[
        str | None, typer.Option(help="To simulate at, such as 0.1,0.3,0.5, or none.")
    ] = None,
    each_plant: Annotated[bool, typer.Option(help="Also simulate each plant down in turn.")] = True,
    policy: Annotated[
        str | None, typer.Option(help="To simulate with; balanced by default.")
    ] = None,
    runs: Annotated[int | None, typer.Option(help="Paths to simulate: up to 1,000.")] = None,
    seed: Seed = 0,
    solver: Solver = "auto",
) -> Output:
    """Test assignments of items to plants on fresh demand, with foresight and without."""
    from simsc.experiments.sourcing import stress as experiment
    from simsc.report import sourcing_tables, tables

    result = experiment.stress(
        scenario,
        assignment,
        paths,
        seed,
        outages=outage or (),
        volatilities=_numbers(volatilities),
        each_plant=each_plant,
        policy=policy,
        runs=runs,
        solver=solver,
        progress=True,
    )
    found = result.tables
    first = json_rows(result.summary)[0]
    data = {
        "answer": result.answer,
        **result.record["options"],
        **{key: value for key, value in first.items() if key.startswith(("verdict", "shortfall"))},
        "simulated": estimates(first, result.simulated),
        "assignments": json_rows(result.summary),
        **{name: json_rows(table) for name, table in found.items() if name != "summary"},
    }
    shown = [
        sourcing_tables.verdicts(result.summary),
        sourcing_tables.least_served(found["by_item"], 3),
        sourcing_tables.binding(found["binding"]),
        tables.plain(found["remedies"].groupby("assignment", sort=False).head(3)),
        sourcing_tables.worst_items(found["risk"], 3),
        sourcing_tables.cases(found["cases"], 3),
    ]
    notes = tables.note_lines(found["notes"])
    return Output([*(table for table in shown if table.rows), *notes, result.answer], data, result)


def _numbers(text: str | None) -> list[float] | None:
    if text is None or text == "none":
        return None if text is None else []
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--volatilities {text}: give numbers, as in 0.1,0.3,0.5.") from None
