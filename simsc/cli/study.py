from pathlib import Path
from typing import Any

from simsc.cli.options import JOBS, argument, option
from simsc.cli.running import Output, command
from simsc.plant.errors import SimscError


@command(
    "study",
    argument("file", Path, "Give the study's TOML file."),
    option("out", Path, "Fill this folder, or resume from it. The default is results/NAME."),
    JOBS,
    option("scheduler", str, "Run on this Dask scheduler's workers.", metavar="ADDRESS"),
    option("timeout", float, "Stop a piece after this many seconds, by default 3,600."),
)
def run(**arguments: Any) -> Output:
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
