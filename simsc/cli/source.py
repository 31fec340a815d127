from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Outages, Seed, Solver
from simsc.cli.output import Output, estimates, json_rows

if TYPE_CHECKING:
    from simsc.plant.scenario import Scenario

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
        typer.Option(
            help="Choose search, which is the default, or one of the thesis's programs: "
            "deterministic, sampled, algorithm-2 or budget."
        ),
    ] = None,
    risk: Annotated[
        str,
        typer.Option(
            help="Measure risk by avar, expectation, chance or robust. With all, "
            "the cost of each is shown."
        ),
    ] = "avar",
    budget: Annotated[
        float | None, typer.Option(help="Spend at most this, for the most service.")
    ] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Keep the routes assigned now.")] = False,
    require: Annotated[
        str, typer.Option(help="Require the verdict, the service in simulation, or both.")
    ] = "both",
    outage: Outages = None,
    survive: Annotated[
        str | None, typer.Option(metavar="any-plant", help="Pass whichever single plant stops.")
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(help="Stop after this many seconds. By default it runs while it improves."),
    ] = None,
    gap: Annotated[float, typer.Option(help="Stop within this share of the optimum.")] = 1e-3,
    paths: Annotated[
        int, typer.Option(help="Search on this many paths, and confirm on as many others.")
    ] = 10_000,
    scenarios: Annotated[
        int, typer.Option(help="Give sampled and algorithm-2 this many scenarios.")
    ] = 100,
    sampling: Annotated[
        str, typer.Option(help="Draw those scenarios plain, or by kmeans.")
    ] = "plain",
    seed: Seed = 0,
    solver: Solver = "auto",
) -> Output:
    """Choose which plants may make which items, and confirm that on fresh demand.

    Example: simsc source plants-4 --time-limit 10 --out results/routes
    """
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
    data = {**record["options"], **{key: record.get(key) for key in _KEYS}}
    data |= {"assignment": [], "added": [], "dropped": [], "simulated": None}
    data |= {name: json_rows(found[name]) for name in _TABLES if name in found}
    others = ("protection", "resilience", "obstacles", "budgets")
    shown = [sourcing_tables.choices(found[name]) for name in others if name in found]
    if result.simulated is not None:
        data["simulated"] = estimates(data["summary"][0], result.simulated)
        shown.insert(0, sourcing_tables.changes(found, kept=False))
    if "summary" in found:
        shown.append(sourcing_tables.verdicts(found["summary"]))
    return Output([*shown, *tables.note_lines(found["notes"])], data, result)
