from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Solver
from simsc.cli.output import Output
from simsc.plant.errors import InputError

if TYPE_CHECKING:
    from simsc.plant.scenario import Scenario


def solve(
    scenario: "Scenario",
    backorders: Annotated[bool, typer.Option(help="Say whether a period may end short.")] = True,
    method: Annotated[
        str,
        typer.Option(
            help="Choose strong or printed, two forms of the same integer program; dp, for a line "
            "with ample capacity; or cover-sizing, for setups at fixed intervals."
        ),
    ] = "strong",
    gap: Annotated[float, typer.Option(help="Stop within this share of the optimum.")] = 1e-6,
    time_limit: Annotated[float, typer.Option(help="Stop after this many seconds.")] = 300.0,
    solver: Solver = "auto",
    write: Annotated[
        Path | None, typer.Option(help="Also write the program to this .mps or .lp file.")
    ] = None,
) -> Output:
    """Find the cheapest plan if demand were exactly the forecast.

    Example: simsc solve line-3 --gap 0.01 --out results/optimum
    """
    from simsc.experiments.solve import plan_overview
    from simsc.io.writing import check_folder, require_own_program, sign_program, staging
    from simsc.planning.mip import solve as deterministic
    from simsc.report.plan_tables import lots
    from simsc.report.tables import plain

    if write is not None:
        if write.suffix not in (".mps", ".lp") or write.is_dir() or method == "dp":
            raise InputError(
                f"--write {write}: give a file that ends in .mps or .lp, and the method strong "
                "or printed."
            )
        check_folder(write.parent)
        require_own_program(write)

    plan = deterministic.solve(
        scenario,
        backorders=backorders,
        method=method,
        solver=solver,
        gap=gap,
        time_limit=time_limit,
    )
    if write is not None:
        with staging(write.parent) as scratch:
            deterministic.export(
                scenario, scratch / write.name, backorders=backorders, method=method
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
        "seconds": plan.seconds,
    }
    output = Output([], data, result)
    if result.tables:
        output.text += [lots(result.tables["production"]), plain(result.tables["by_period"])]
    if "by_item" in result.tables:
        output.text.append(plain(result.tables["by_item"]))
    return output
