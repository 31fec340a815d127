from typing import Any

from simsc.cli.options import JOBS, OUT, SEED, SOLVER, argument, option, policies
from simsc.cli.running import Output, command, experiment_output


@command(
    "benchmark",
    argument("suite", str, "Name thesis, carry-over, lost-sales or s-S."),
    policies(
        "Run this policy, such as mine.py:Policy, and repeat the flag for several. The default is "
        "priced and the suite's usual baseline."
    ),
    option(
        "cases",
        list[str],
        "Run only the cases with this in their name. You may repeat the flag.",
        flag="--case",
        metavar="NAME",
    ),
    option("runs", int, "Run this many paths of demand for each case."),
    SEED,
    JOBS,
    SOLVER,
    OUT,
)
def run(**arguments: Any) -> Output:
    """Set policies against the published results of a test bed.

    Example: simsc benchmark lost-sales --case poisson-p9-L2 --policy base-stock
    """
    from simsc.experiments.benchmark import benchmark
    from simsc.report.grids import by_case, by_policy, costs_line

    result = benchmark(**arguments, progress=True)
    tables = [by_case(result), by_policy(result)] if len(result.cases) else []
    return experiment_output(
        result, [*tables, costs_line(result)], cases=result.cases, published=result.published
    )
