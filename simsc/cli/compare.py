"""The commands that rank policies on sampled demand."""

import shlex
from typing import Any

from simsc.cli.options import JOBS, OUT, SCENARIO, SEED, SOLVER, option, policies
from simsc.cli.running import Output, command, experiment_output

_POLICIES = policies(
    "Run this policy, and repeat the flag for several. The default is lot-size, cover-size, "
    "rolling-mip, two-stage and priced. The others are learned, epq, mip-cover-size, balanced, "
    "base-stock, s-S, and your own as file.py:Class. Options follow a colon, as in "
    "two-stage:scenarios=50."
)


@command(
    "compare",
    SCENARIO,
    _POLICIES,
    option("runs", int, "Run this many paths of demand: by default 30, or 1 with --actuals."),
    SEED,
    JOBS,
    SOLVER,
    option("actuals", bool, "Replay the scenario's recorded demand.", default=False),
    option("bounds", bool, "Also find a lower bound on every policy's cost.", default=True),
    OUT,
)
def run(**arguments: Any) -> Output:
    """Run policies on the same demand, and say which costs least.

    Example: simsc compare line-3 --policy priced --policy cover-size --out results/compare
    """
    from simsc.experiments.comparison import compare
    from simsc.report.comparison import bound_lines, ranking

    result = compare(**arguments, progress=True)
    return experiment_output(
        result,
        [ranking(result.summary), *bound_lines(result)],
        lower_bound=result.lower_bound,
        bounds=result.bounds,
        by_item=result.by_item,
    )


@command(
    "frontier",
    SCENARIO,
    _POLICIES,
    option("runs", int, "Judge on this many paths: by default 1,000, or 100 if runs are slow."),
    option(
        "tuning_runs", int, "Tune on this many: by default up to 1,000, or 24 if runs are slow."
    ),
    option("flexibility", bool, "Also value one more setup, and 10% more capacity.", default=True),
    option("pooled", bool, "Hold all items together to the level, and not each.", default=False),
    SEED,
    JOBS,
    SOLVER,
    OUT,
)
def run_frontier(**arguments: Any) -> Output:
    """Tune each policy until every item has the service level, and say which holds least stock.

    Example: simsc frontier line-3 --service-level 95% --policy lot-size --policy cover-size
    """
    from simsc.experiments.frontier import frontier
    from simsc.report.comparison import flexibility, out_of_reach, tuned

    result = frontier(**arguments, progress=True)
    tables = [tuned(result.summary, result.record["best"]), flexibility(result.flexibility)]
    specs = [f"Tuned: --policy {shlex.quote(spec)}" for spec in result.summary["policy"]]
    return experiment_output(
        result,
        [*tables, *specs, *out_of_reach(result.summary)],
        service_level=arguments["scenario"].settings.service_level,
        by_item=result.by_item,
        curves=result.curves,
        flexibility=result.flexibility,
    )
