from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Seed, Solver
from simsc.cli.output import Output

if TYPE_CHECKING:
    from simsc.plant.scenario import Scenario


def plan(
    scenario: "Scenario",
    policy: Annotated[
        str,
        typer.Option(
            metavar="SPEC",
            help="Plan with this policy. By default priced minimises cost, and "
            "priced:service=95% promises that fill rate to each item.",
        ),
    ] = "priced",
    runs: Annotated[
        int | None,
        typer.Option(help="Simulate this many futures: by default 1,000, or 30 if runs are slow."),
    ] = None,
    seed: Seed = 0,
    solver: Solver = "auto",
) -> Output:
    """Say what to make this period, and which items may run short.

    A policy chooses the order. Simulated futures then give each item's stock and risk.

    Example: simsc plan line-3 --policy priced:service=95% --out results/today
    """
    from simsc.experiments import todays_plan
    from simsc.report import plan_tables, tables

    result = todays_plan.plan(scenario, policy, runs, seed, solver=solver)
    data = result.record["options"] | {
        key: result.record[key] for key in ("fill_rate", "worst_item", "lowest_fill_rate")
    }
    shown = "order", "reasons", "outlook", "by_item", "notes"
    data |= {name: result.tables[name] for name in shown}
    text = [plan_tables.order(result), plan_tables.item_outlook(result.outlook)]
    return Output([*text, *tables.note_lines(result.tables["notes"])], data, result)
