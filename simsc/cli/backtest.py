from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Jobs, Solver
from simsc.cli.output import Output, experiment_output, json_rows

if TYPE_CHECKING:
    from simsc.model.scenario import Scenario


def backtest(
    scenario: "Scenario",
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SPEC",
            help="As in compare. Repeats. By default priced, priced at the service level, "
            "cover-size and lot-size.",
        ),
    ] = None,
    periods: Annotated[
        int | None, typer.Option(help="To replay: a third of the history, up to a year.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Fixes breakdowns and every other draw.")] = 0,
    jobs: Jobs = None,
    solver: Solver = "auto",
) -> Output:
    """Replay the end of the sales history, and show the cost and service obtained."""
    from simsc.experiments.backtests import backtest as replaying
    from simsc.report import backtest_tables

    result = replaying.backtest(
        scenario, policy or None, periods, seed, jobs=jobs, solver=solver, progress=True
    )
    output = experiment_output(
        result, [backtest_tables.ranking(result.summary), backtest_tables.accuracy_line(result)]
    )
    output.data |= {
        "by_item": json_rows(result.by_item),
        "forecast_accuracy": result.forecast_accuracy,
        "best_service": result.record["best_service"],
    }
    return output
