"""Write a result's folder."""

import os
from pathlib import Path

from simsc.experiments.overviews import plan_overview
from simsc.io.results import REPORT, Result, read_result, result_files, write_tables
from simsc.io.writing import staging
from simsc.model.errors import InputError
from simsc.planning.deterministic import Plan
from simsc.report.page import render


def as_result(result: object) -> Result:
    if isinstance(result, Plan):
        return plan_overview(result)
    if not isinstance(result, Result):
        raise InputError(f"{result!r:.60} cannot be saved or drawn. Pass what a command returns.")
    return result


def save(result: Result | Plan, folder: str | os.PathLike[str]) -> Path:
    """Write the CSV tables, record.json and report.html, and return the report's path.

    An earlier result in `folder` is replaced, and nothing else is.
    """
    result = as_result(result)
    folder = Path(folder)
    earlier, page = result_files(folder, result.record["command"]), render(result)
    with staging(folder) as scratch:
        write_tables(result, scratch)
        (scratch / REPORT).write_text(page, encoding="utf-8")
        written = {path.name for path in scratch.iterdir()}
    for path in earlier:
        if path.name not in written:
            path.unlink(missing_ok=True)
    return folder / REPORT


def redraw(folder: Path) -> Path:
    """Write report.html again from the folder's tables."""
    result = read_result(folder)
    try:
        page = render(result)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{folder}: its tables were changed ({error!r}). Run the command that wrote them again."
        ) from error
    with staging(folder) as scratch:
        (scratch / REPORT).write_text(page, encoding="utf-8")
    return folder / REPORT
