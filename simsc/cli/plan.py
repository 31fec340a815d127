from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Seed, Solver
from simsc.cli.output import Output

if TYPE_CHECKING:
    from simsc.model.scenario import Scenario


def plan(
    scenario: "Scenario",
    policy: Annotated[str, typer.Option(help="Such as priced:service=0.95.")] = "priced",
    runs: Annotated[
        int | None, typer.Option(help="Futures for the outlook: 1,000, or 30 for a slow policy.")
    ] = None,
    seed: Seed = 0,
    solver: Solver = "auto",
) -> Output:
    """Say what to make this period, with projected stock and the risk of shortage."""
    from simsc.experiments import todays_plan
    from simsc.report import tables

    result = todays_plan.plan(scenario, policy, runs, seed, solver=solver)
    data = {
        "answer": result.answer,
        **result.record["options"],
        **result.tables,
    }
    text = [tables.plain(result.order), tables.item_outlook(result.outlook)]
    return Output([*text, *tables.note_lines(result.tables["notes"]), result.answer], data, result)
