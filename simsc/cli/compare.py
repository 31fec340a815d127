from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Jobs, Policies, Seed, Solver
from simsc.cli.output import Output, experiment_output, json_rows

if TYPE_CHECKING:
    from simsc.plant.scenario import Scenario


def compare(
    scenario: "Scenario",
    policy: Policies = None,
    runs: Annotated[
        int | None,
        typer.Option(help="Run this many paths of demand: by default 30, or 1 with --actuals."),
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    solver: Solver = "auto",
    actuals: Annotated[
        bool, typer.Option("--actuals", help="Replay the scenario's recorded demand.")
    ] = False,
    bounds: Annotated[
        bool, typer.Option(help="Also find a lower bound on every policy's cost.")
    ] = True,
) -> Output:
    """Run policies on the same demand, and say which costs least.

    Example: simsc compare line-3 --policy priced --policy cover-size --out results/compare
    """
    from simsc.experiments import comparison
    from simsc.report import comparison_tables as tables

    result = comparison.compare(
        scenario,
        policy or None,
        runs,
        seed,
        jobs=jobs,
        solver=solver,
        actuals=actuals,
        bounds=bounds,
        progress=True,
    )
    output = experiment_output(
        result, [tables.ranking(result.summary), *tables.bound_lines(result)]
    )
    output.data |= {"lower_bound": result.lower_bound, "bounds": json_rows(result.bounds)}
    output.data["by_item"] = json_rows(result.by_item)
    return output
