from typing import TYPE_CHECKING, Annotated

import typer

from simsc.cli.options import Solver
from simsc.cli.output import Output

if TYPE_CHECKING:
    from simsc.model.scenario import Scenario


def compare(
    scenario: "Scenario",
    policy: Annotated[
        list[str] | None,
        typer.Option(
            help="lot-size, cover-size, rolling-mip, two-stage or file.py:Class, with any options "
            "as in two-stage:scenarios=50. Repeat it for more; by default all the built-in ones."
        ),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(help="Paths of demand: 30, or 1 with --actuals.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Fixes the demand and every other draw.")] = 0,
    jobs: Annotated[int | None, typer.Option(help="Processes; by default all cores.")] = None,
    solver: Solver = "auto",
    actuals: Annotated[bool, typer.Option("--actuals", help="Replay the recorded demand.")] = False,
) -> Output:
    """Run policies on the same demand, and say which costs least."""
    from simsc.experiments import comparison
    from simsc.report.tables import ranking

    result = comparison.compare(
        scenario,
        policy or None,
        runs,
        seed,
        jobs=jobs,
        solver=solver,
        actuals=actuals,
        progress=True,
    )
    policies = []
    for row in result.summary.to_dict("records"):
        entry = {key: row[key] for key in row if not str(key).endswith(("_low", "_high"))}
        for key in ("cost", "extra_cost"):
            entry[f"{key}_ci"] = [row[f"{key}_low"], row[f"{key}_high"]]
        policies.append(entry)
    data = {
        "answer": result.answer,
        **result.record["options"],
        "policies": policies,
        "lower_bound": None,
        "notes": result.notes.to_dict("records"),
        "failures": result.record["failures"],
    }
    output = Output([ranking(result.summary)], data, result, list(result.failures.values()))
    for name, note, count in result.notes.itertuples(index=False):
        output.text.append(f"{name}, {count:,} times: {note}.")
    output.text.append(result.answer)
    return output
