from typing import Any

from simsc.cli.options import JOBS, OUT, SCENARIO, SEED, SOLVER, option, policies
from simsc.cli.running import Output, command, experiment_output


@command(
    "backtest",
    SCENARIO,
    policies(
        "Replay this policy, named as in compare, and repeat the flag for several. The default is "
        "priced, priced at the service level, cover-size and lot-size."
    ),
    option(
        "periods",
        int,
        "Replay this many periods. The default is a third of the history, up to a year.",
    ),
    SEED,
    JOBS,
    SOLVER,
    OUT,
    replaying=True,
)
def run(**arguments: Any) -> Output:
    """Replay your sales history, and show each policy's cost and service.

    Each period is planned from the earlier ones alone. A lone file is taken as the history.

    Example: simsc backtest sales-history --periods 13 --policy cover-size --policy priced
    """
    from simsc.experiments.backtest import backtest
    from simsc.report.comparison import accuracy_line, backtest_ranking

    result = backtest(**arguments, progress=True)
    return experiment_output(
        result,
        [backtest_ranking(result.summary), accuracy_line(result)],
        by_item=result.by_item,
        forecast_accuracy=result.forecast_accuracy,
        best_service=result.record["best_service"],
    )
