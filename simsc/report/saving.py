"""Write a result's folder."""

import json
import os
from functools import partial
from pathlib import Path

from simsc.experiments.solve import plan_overview
from simsc.io.results import (
    REPORT,
    Result,
    check_result_folder,
    for_others,
    read_result,
    result_files,
    write_tables,
)
from simsc.io.scenarios.saving import save_scenario
from simsc.io.writing import RECORD, require_unchanged, staging, write_record
from simsc.planning.mip.solve import Plan
from simsc.plant.errors import InputError
from simsc.plant.scenario import Scenario
from simsc.report.page import render


def as_result(result: object) -> Result:
    if isinstance(result, Plan):
        return plan_overview(result)
    if not isinstance(result, Result):
        raise InputError(f"{result!r:.60} cannot be saved or drawn. Pass what a command returns.")
    return result


def save(result: Result | Plan | Scenario, folder: str | os.PathLike[str]) -> Path:
    """Write a result with its report, or a scenario.

    Parameters
    ----------
    result
        What a command returns, or a scenario.
    folder
        For a result: an earlier result there is replaced unless it has been edited, and nothing
        else is. For a scenario: a new folder, or a new .xlsx file.

    Returns
    -------
    pathlib.Path
        The report, or the scenario.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> simsc.save(line.replace(capacity=9000), "wider").name
    'wider'
    >>> simsc.save(simsc.cycles(line), "cycles").name
    'report.html'
    """
    if isinstance(result, Scenario):
        return save_scenario(result, Path(folder))
    result = for_others(as_result(result))
    folder = Path(folder)
    earlier = partial(result_files, folder, result.record["command"])
    check_result_folder(folder, result.record["command"])
    page = render(result)
    with staging(folder, earlier) as scratch:
        (scratch / REPORT).write_text(page, encoding="utf-8")
        write_tables(result, scratch)
    return folder / REPORT


def redraw(folder: Path) -> Path:
    """Write report.html again from the folder's tables."""
    result, record = read_result(folder), (folder / RECORD).read_bytes()
    try:
        page = render(for_others(result))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{folder}: its tables were changed ({error!r}). Run the command that wrote them again."
        ) from error

    def unchanged() -> list[Path]:
        if (folder / RECORD).read_bytes() != record:
            raise InputError(f"{folder}: another result has just been saved there, with its page.")
        require_unchanged(folder / REPORT)
        return []

    with staging(folder, unchanged) as scratch:
        (scratch / REPORT).write_text(page, encoding="utf-8")
        if "digests" in (stored := json.loads(record)):
            require_unchanged(folder / RECORD)
            write_record(scratch, stored)
    return folder / REPORT
