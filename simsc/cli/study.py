from pathlib import Path
from typing import Annotated

import typer

from simsc.cli.options import Jobs
from simsc.cli.output import Output, json_rows
from simsc.plant.errors import SimscError


def study(
    file: Annotated[Path, typer.Argument(help="Give the study's TOML file.")],
    out: Annotated[
        Path | None,
        typer.Option(help="Fill this folder, or resume from it. The default is results/NAME."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    timeout: Annotated[
        float | None, typer.Option(help="Stop a piece after this many seconds, by default 3,600.")
    ] = None,
) -> Output:
    """Run a grid of experiments from one file. The same command resumes it.

    Example: simsc study grid.toml --out results/grid
    """
    from simsc.io.results import REPORT
    from simsc.report import studies, study_tables, tables

    try:
        result = studies.study(
            file, out, jobs=jobs, scheduler=scheduler, timeout=timeout, progress=True
        )
    except KeyboardInterrupt:
        raise SimscError("interrupted. The same command goes on from here.") from None
    found, record = result.tables, result.record
    data = {key: record[key] for key in ("format", "computed", "reused", "failures")}
    data |= {"path": str(result.folder), "pieces": json_rows(result.pieces)}
    output = Output([], data, result, [SimscError(message) for message in result.failures.values()])
    for command in filter(found.__contains__, study_tables.SHOWN):
        data[command], names = (
            json_rows(found[command]),
            study_tables.cell_names(result.pieces, command),
        )
        many = command == "compare" and len(found[command]) > 40
        table = study_tables.by_cell(found[command], command, names)
        output.text.append(study_tables.league(found[command]) if many else table)
    if "notes" in found:
        output.text += tables.note_lines(found["notes"])
    if record["reused"]:
        output.text.append(f"Pieces reused from an earlier run: {record['reused']:,}.")
    output.text.append(f"Report: {result.folder / REPORT}")
    return output
