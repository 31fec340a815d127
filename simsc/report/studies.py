"""Run a study, and write its tables and page."""

import os
from concurrent.futures import Executor

from simsc.experiments.studies.study import Study, run_study
from simsc.model.errors import SimscError
from simsc.report.saving import save


def study(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
    progress: bool = False,
) -> Study:
    """Run the grid in a study file, into `out`: by default results/ and the file's name.

    Pieces that an earlier call finished with the same inputs are not done again. They run on `jobs`
    processes here, all cores by default; or through a Dask `scheduler`, or any `executor`. One that
    fails, or takes over `timeout` seconds, is named in `failures`, and tried again next time.
    """
    result = run_study(file, out, jobs, scheduler, executor, timeout, progress)
    try:
        save(result, result.folder)
    except OSError as error:
        raise SimscError(
            f"{error} The finished pieces are kept, so the same command again goes on from them."
        ) from error
    return result
