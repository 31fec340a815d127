"""The commands that rank policies: compare, tune, frontier, benchmark and study."""

import shlex
from inspect import Parameter
from pathlib import Path
from typing import Any

from simsc.cli.options import (
    JOBS,
    OUT,
    SCENARIO,
    SEED,
    SOLVER,
    TRUTH,
    TUNE,
    argument,
    option,
    policies,
)
from simsc.cli.running import Output, command, experiment_output
from simsc.plant.errors import SimscError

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
    TUNE,
    TRUTH,
    SEED,
    JOBS,
    SOLVER,
    option("actuals", bool, "Replay the scenario's recorded demand.", default=False),
    option("bounds", bool, "Also find a lower bound on every policy's cost.", default=True),
    OUT,
)
def run_compare(**arguments: Any) -> Output:
    """Run policies on the same demand, and say which costs least.

    Example: simsc compare line-3 --policy priced --policy cover-size --out results/compare
    """
    from simsc.experiments.comparison import compare
    from simsc.report.comparison import bound_lines, ranking, ranking_changes, tuned_lines

    result = compare(**arguments, progress=True)
    return experiment_output(
        result,
        [
            ranking(result),
            *ranking_changes(result),
            *tuned_lines(result),
            *bound_lines(result),
        ],
        lower_bound=result.lower_bound,
        bounds=result.bounds,
        by_item=result.by_item,
    )


@command(
    "tune",
    SCENARIO,
    option(
        "policy",
        str,
        "Tune this policy, named as in compare.",
        default=Parameter.empty,
        metavar="SPEC",
    ),
    option(
        "vary",
        list[str],
        "Vary this option: as a real number in z=0:3 or caution=0.1:10:log, in whole steps in "
        "S=20:80:1, or over choices in urgency=cost,item. Repeat the flag for several. The default "
        "is the policy's knob.",
        metavar="NAME=VALUES",
    ),
    option("service", str, "Find the least stock at this fill rate, and not the least cost."),
    option("pooled", bool, "Hold all items together to that level, and not each.", default=False),
    option("trials", int, "Try at most this many settings, by default up to 50 for each option."),
    option("tuning_runs", int, "Run this many paths in each trial."),
    option("runs", int, "Confirm on this many fresh paths."),
    option("periods", int, "Keep this many periods of a history for confirming, as in backtest."),
    option("sampled", bool, "Use sampled demand even though there is a history.", default=False),
    SEED,
    JOBS,
    SOLVER,
    OUT,
    replaying=True,
)
def run_tune(vary: list[str] | None, **arguments: Any) -> Output:
    """Find a policy's best options, and confirm them on other demand.

    With a history, it tunes on the periods before those that backtest replays.

    Example: simsc tune line-3 --policy cover-size --vary z=0:4 --vary scale=0.7:1.5
    """
    from simsc.experiments.search import values_in
    from simsc.experiments.tuning import tune
    from simsc.report.tuning import best_trials, confirmation

    result = tune(**arguments, vary=values_in(vary or []), progress=True)
    spec = result.summary["spec"][0]
    return experiment_output(
        result,
        [confirmation(result), best_trials(result, 5), f"Tuned: --policy {shlex.quote(spec)}"],
        policy=spec,
        tuned=result.record["tuned"],
        trials=result.trials,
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


@command(
    "benchmark",
    argument("suite", str, "Name thesis, carry-over, lost-sales, shelf-life or s-S."),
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
def run_benchmark(**arguments: Any) -> Output:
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


@command(
    "study",
    argument("file", Path, "Give the study's TOML file."),
    option("out", Path, "Fill this folder, or resume from it. The default is results/NAME."),
    JOBS,
    option("scheduler", str, "Run on this Dask scheduler's workers.", metavar="ADDRESS"),
    option("timeout", float, "Stop a piece after this many seconds, by default 3,600."),
)
def run_study(**arguments: Any) -> Output:
    """Run a grid of experiments from one file. The same command resumes it.

    Example: simsc study grid.toml --out results/grid
    """
    from simsc.io.results import REPORT
    from simsc.report.grids import by_cell, league, study_tables
    from simsc.report.studies import study

    try:
        result = study(**arguments, progress=True)
    except KeyboardInterrupt:
        raise SimscError("interrupted. The same command goes on from here.") from None
    data = {key: result.record[key] for key in ("format", "computed", "reused", "failures")}
    data |= {"path": str(result.folder), "pieces": result.pieces}
    failures = [SimscError(message) for message in result.failures.values()]
    output = Output([], data, result, failures, result.folder / REPORT)
    for name, table in study_tables(result).items():
        output.data[name] = result.tables[name]
        many = name == "compare" and len(table) > 40
        output.text.append(league(table) if many else by_cell(table, name))
    if reused := result.record["reused"]:
        output.text.append(f"Pieces reused from an earlier run: {reused:,}.")
    return output
