from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Solver
from simsc.cli.output import Output, json_rows
from simsc.cli.running import ending_on_ctrl_c

if TYPE_CHECKING:
    from simsc.model.scenario import Scenario


def cycles(
    scenario: "Scenario",
    integer: Annotated[bool, typer.Option("--integer", help="Whole frequencies.")] = False,
    stochastic: Annotated[bool, typer.Option("--stochastic", help="Random demand rates.")] = False,
    instant: Annotated[bool, typer.Option("--instant", help="Production takes no time.")] = False,
    time_unit: Annotated[
        float | None, typer.Option(help="Periods that whole frequencies count over: the horizon.")
    ] = None,
    gap: Annotated[float, typer.Option(help="Stop within this share of the best split.")] = 1e-6,
    time_limit: Annotated[float, typer.Option(help="Seconds to search for the split.")] = 45.0,
    solver: Solver = "auto",
) -> Output:
    """Give the cover sizes and lot sizes of EPQ-BS, on one line or many."""
    from simsc.experiments import cycles as experiment
    from simsc.report.tables import plain

    with ending_on_ctrl_c():
        result = experiment.cycles(
            scenario,
            integer=integer,
            stochastic=stochastic,
            instant=instant,
            time_unit=time_unit,
            gap=gap,
            time_limit=time_limit,
            solver=solver,
        )
    data = {
        "answer": result.answer,
        **result.record["options"],
        **{key: result.record[key] for key in ("status", "cost", "bound")},
        "routes": json_rows(result.routes),
        "lines": json_rows(result.tables["by_line"]),
    }
    return Output([*map(plain, result.tables.values()), result.answer], data, result)
