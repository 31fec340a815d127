from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Solver
from simsc.cli.output import Output, json_rows
from simsc.cli.running import ending_on_ctrl_c

if TYPE_CHECKING:
    from simsc.plant.scenario import Scenario


def cycles(
    scenario: "Scenario",
    integer: Annotated[
        bool, typer.Option("--integer", help="Give each item a whole number of setups.")
    ] = False,
    stochastic: Annotated[
        bool, typer.Option("--stochastic", help="Treat the demand rates as random.")
    ] = False,
    instant: Annotated[
        bool, typer.Option("--instant", help="Let production take no time.")
    ] = False,
    time_unit: Annotated[
        float | None,
        typer.Option(help="Count whole setups over this many periods, by default the horizon."),
    ] = None,
    gap: Annotated[
        float, typer.Option(help="Stop within this share of the best split among lines.")
    ] = 1e-6,
    time_limit: Annotated[
        float, typer.Option(help="Search for that split for this many seconds.")
    ] = 45.0,
    solver: Solver = "auto",
) -> Output:
    """Give lot sizes for the long run, from the mean demand.

    The model is the economic production quantity with a bounded number of setups (EPQ-BS), on one
    line or many.

    Example: simsc cycles line-3 --integer
    """
    from simsc.experiments import cycles as experiment
    from simsc.report import plan_tables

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
        **result.record["options"],
        **{key: result.record[key] for key in ("status", "cost", "bound")},
        "routes": json_rows(result.routes),
        "lines": json_rows(result.tables["by_line"]),
    }
    return Output(list(map(plan_tables.cycles, result.tables.values())), data, result)
