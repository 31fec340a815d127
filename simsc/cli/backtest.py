from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Jobs, Seed, Solver
from simsc.cli.output import Output, experiment_output, json_rows

if TYPE_CHECKING:
    from simsc.plant.scenario import Scenario


def backtest(
    scenario: "Scenario",
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SPEC",
            help="Replay this policy, named as in compare, and repeat the flag for several. The "
            "default is priced, priced at the service level, cover-size and lot-size.",
        ),
    ] = None,
    periods: Annotated[
        int | None,
        typer.Option(
            help="Replay this many periods. The default is a third of the history, up to a year."
        ),
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    solver: Solver = "auto",
) -> Output:
    """Replay your sales history, and show each policy's cost and service.

    Each period is planned from the earlier ones alone. A lone file is taken as the history.

    Example: simsc backtest sales-history --periods 13 --policy cover-size --policy priced
    """
    from simsc.experiments import backtest as replaying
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
