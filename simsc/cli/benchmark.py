from typing import Annotated

import typer

from simsc.cli.options import Jobs, Out, Seed, Solver
from simsc.cli.output import Output, experiment_output, json_rows


def benchmark(
    suite: Annotated[str, typer.Argument(help="Name thesis, carry-over, lost-sales or s-S.")],
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SPEC",
            help="Run this policy, such as mine.py:Policy, and repeat the flag for several. The "
            "default is priced and the suite's usual baseline.",
        ),
    ] = None,
    case: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Run only the cases with this in their name. You may repeat the flag.",
        ),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(help="Run this many paths of demand for each case.")
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    solver: Solver = "auto",
    out: Out = None,
) -> Output:
    """Set policies against the published results of a test bed.

    Example: simsc benchmark lost-sales --case poisson-p9-L2 --policy base-stock
    """
    from simsc.experiments import benchmark as running
    from simsc.io.results import check_result_folder
    from simsc.report import benchmark_sections as report
    from simsc.report.saving import save

    if out is not None:
        check_result_folder(out, "benchmark")
    result = running.benchmark(
        suite, policy or None, case or None, runs, seed, jobs=jobs, solver=solver, progress=True
    )
    tables = [report.by_case(result), report.by_policy(result)] if len(result.cases) else []
    output = experiment_output(result, [*tables, report.caption(result)])
    output.data |= {"cases": json_rows(result.cases), "published": json_rows(result.published)}
    if out is not None:
        output.text.append(f"Report: {save(result, out)}")
    return output
