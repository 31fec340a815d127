from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Jobs, Policies, Seed, Solver
from simsc.cli.output import Output, experiment_output, json_rows

if TYPE_CHECKING:
    from simsc.plant.scenario import Scenario


def frontier(
    scenario: "Scenario",
    policy: Policies = None,
    runs: Annotated[
        int | None,
        typer.Option(help="Judge on this many paths: by default 1,000, or 100 if runs are slow."),
    ] = None,
    tuning_runs: Annotated[
        int | None,
        typer.Option(help="Tune on this many: by default up to 1,000, or 24 if runs are slow."),
    ] = None,
    flexibility: Annotated[
        bool, typer.Option(help="Also value one more setup, and 10% more capacity.")
    ] = True,
    pooled: Annotated[
        bool, typer.Option("--pooled", help="Hold all items together to the level, and not each.")
    ] = False,
    seed: Seed = 0,
    jobs: Jobs = None,
    solver: Solver = "auto",
) -> Output:
    """Tune each policy until every item has the service level, and say which holds least stock.

    Example: simsc frontier line-3 --service-level 95% --policy lot-size --policy cover-size
    """
    from simsc.experiments import frontier as experiment
    from simsc.report import comparison_tables as tables

    result = experiment.frontier(
        scenario,
        policy or None,
        runs,
        seed,
        tuning_runs=tuning_runs,
        flexibility=flexibility,
        pooled=pooled,
        jobs=jobs,
        solver=solver,
        progress=True,
    )
    summary = result.summary
    shown = [tables.tuned(summary, result.record["best"])]
    if len(result.flexibility):
        shown.append(tables.flexibility(result.flexibility))
    output = experiment_output(
        result, [*shown, *tables.tuned_specs(summary), *tables.out_of_reach(summary)]
    )
    output.data |= {
        "service_level": scenario.settings.service_level,
        "by_item": json_rows(result.by_item),
        "curves": json_rows(result.curves),
        "flexibility": json_rows(result.flexibility),
    }
    return output
