from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Outages, Seed, Solver
from simsc.cli.output import Output, estimates, json_rows
from simsc.plant.errors import InputError

if TYPE_CHECKING:
    from simsc.plant.scenario import Scenario


_NOT_PRINTED = ("summary", "item_periods", "line_periods", "past_demand")


def stress(
    scenario: "Scenario",
    assignment: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Test this table of item and line. The word own stands for the current "
            "routes, and full for all. Repeat the flag to compare several.",
        ),
    ] = None,
    paths: Annotated[int, typer.Option(help="Base the verdict on this many paths.")] = 10_000,
    outage: Outages = None,
    volatilities: Annotated[
        str | None, typer.Option(help="Also simulate at these, such as 0.1,0.3,0.5, or at none.")
    ] = None,
    each_plant: Annotated[bool, typer.Option(help="Also simulate each plant down in turn.")] = True,
    policy: Annotated[
        str | None, typer.Option(help="Simulate with this policy, by default balanced.")
    ] = None,
    runs: Annotated[
        int | None, typer.Option(help="Simulate this many paths, by default up to 1,000.")
    ] = None,
    seed: Seed = 0,
    solver: Solver = "auto",
) -> Output:
    """Test an assignment of items to plants on fresh demand and under outages.

    It gives a verdict, which knows all demand in advance, and a simulation, which does not.

    Example: simsc stress plants-4 --outage plant-01:2-3 --runs 100
    """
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
        **result.record["options"],
        **{key: value for key, value in first.items() if key.startswith(("verdict", "shortfall"))},
        "simulated": estimates(first, result.simulated),
        "assignments": json_rows(result.summary),
        **{name: json_rows(table) for name, table in found.items() if name not in _NOT_PRINTED},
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
    return Output([*shown, *notes], data, result)


def _numbers(text: str | None) -> list[float] | None:
    if text is None or text == "none":
        return None if text is None else []
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--volatilities {text}: give numbers, as in 0.1,0.3,0.5.") from None
