"""The commands that take the forecast as certain."""

import signal
from dataclasses import asdict
from pathlib import Path
from typing import Any

from simsc.cli.options import OUT, SCENARIO, SOLVER, option
from simsc.cli.running import Output, command
from simsc.plant.errors import InputError


@command(
    "solve",
    SCENARIO,
    option("backorders", bool, "Say whether a period may end short.", default=True),
    option(
        "method",
        str,
        "Choose strong or printed, two forms of the same integer program; dp, for a line with "
        "ample capacity; or cover-sizing, for setups at fixed intervals.",
        default="strong",
    ),
    option("gap", float, "Stop within this share of the optimum.", default=1e-6),
    option("time_limit", float, "Stop after this many seconds.", default=300.0),
    SOLVER,
    option("write", Path, "Also write the program to this .mps or .lp file."),
    OUT,
)
def run_solve(backorders: bool, method: str, write: Path | None, **arguments: Any) -> Output:
    """Find the cheapest plan if demand were exactly the forecast.

    Example: simsc solve line-3 --gap 0.01 --out results/optimum
    """
    from simsc.experiments.solve import plan_overview
    from simsc.io.writing import check_folder, require_own_program, sign_program, staging
    from simsc.planning.mip.solve import export, solve
    from simsc.report.plans import lots
    from simsc.report.tables import as_text

    if write is not None:
        if write.suffix not in (".mps", ".lp") or write.is_dir() or method == "dp":
            raise InputError(
                f"--write {write}: give a file that ends in .mps or .lp, and the method strong "
                "or printed."
            )
        check_folder(write.parent)
        require_own_program(write)
    plan = solve(**arguments, backorders=backorders, method=method)
    if write is not None:
        with staging(write.parent) as scratch:
            export(
                arguments["scenario"], scratch / write.name, backorders=backorders, method=method
            )
            sign_program(scratch / write.name)

    result = plan_overview(plan)
    data = {
        "status": plan.status,
        "objective": plan.objective,
        "bound": plan.bound,
        "production": plan.production,
        "inventory": plan.inventory,
        "shortfall": plan.shortfall and asdict(plan.shortfall),
        "covers": plan.covers,
        "last": plan.last,
        "sequence": plan.sequence,
        "seconds": plan.seconds,
    }
    output = Output([], data, result)
    if result.tables:
        output.text += [lots(result.tables["production"]), as_text(result.tables["by_period"])]
    if "by_item" in result.tables:
        output.text.append(as_text(result.tables["by_item"]))
    return output


@command(
    "cycles",
    SCENARIO,
    option("integer", bool, "Give each item a whole number of setups.", default=False),
    option("stochastic", bool, "Treat the demand rates as random.", default=False),
    option("instant", bool, "Let production take no time.", default=False),
    option(
        "time_unit", float, "Count whole setups over this many periods, by default the horizon."
    ),
    option("gap", float, "Stop within this share of the best split among lines.", default=1e-6),
    option("time_limit", float, "Search for that split for this many seconds.", default=45.0),
    SOLVER,
    OUT,
)
def run_cycles(**arguments: Any) -> Output:
    """Give lot sizes for the long run, from the mean demand.

    The model is the economic production quantity with a bounded number of setups (EPQ-BS), on one
    line or many.

    Example: simsc cycles line-3 --integer
    """
    from simsc.experiments.cycles import cycles
    from simsc.report.plans import cycle_table

    # A long compiled loop ignores Python's handler of Ctrl-C, so let the system end the process.
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        result = cycles(**arguments)
    finally:
        signal.signal(signal.SIGINT, handler)
    data = {
        **result.record["options"],
        **{key: result.record[key] for key in ("status", "cost", "bound")},
        "routes": result.routes,
        "lines": result.tables["by_line"],
    }
    return Output(list(map(cycle_table, result.tables.values())), data, result)
