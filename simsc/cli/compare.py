from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Jobs, Policies, Seed, Solver
from simsc.cli.output import Output, experiment_output, json_rows

if TYPE_CHECKING:
    from simsc.model.scenario import Scenario


def compare(
    scenario: "Scenario",
    policy: Policies = None,
    runs: Annotated[
        int | None, typer.Option(help="Paths of demand: 30, or 1 with --actuals.")
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    solver: Solver = "auto",
    actuals: Annotated[bool, typer.Option("--actuals", help="Replay the recorded demand.")] = False,
    bounds: Annotated[bool, typer.Option(help="Also bound every policy's cost from below.")] = True,
) -> Output:
    """Run policies on the same demand, and say which costs least."""
    from simsc.experiments import comparison
    from simsc.report import tables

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
    return output
