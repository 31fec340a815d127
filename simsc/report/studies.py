"""Run a study, and write its tables and page."""

import os
from concurrent.futures import Executor

from simsc.experiments.studies import Study, run_study
from simsc.plant.errors import SimscError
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
    """Run the grid of experiments in a study file. The same call resumes it.

    Pieces that an earlier call finished with the same inputs are not done again.

    Parameters
    ----------
    file
        A study in TOML.
    out
        The folder to fill. The default is results/ and the file's name.
    jobs, scheduler, executor
        Where pieces run: in this many processes here, by default all cores; on the workers of this
        Dask scheduler; or through any `concurrent.futures` executor.
    timeout
        Seconds after which a piece is stopped. It is then named in `failures`, and tried again next
        time.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Study
        Its `answer`, `pieces`, `failures`, `tables` and `folder`.

    Examples
    --------
    >>> import pathlib
    >>> import simsc
    >>> grid = pathlib.Path("grid.toml")
    >>> _ = grid.write_text('compare = [{scenario = "line-3", policy = "lot-size"}]')
    >>> simsc.study(grid, jobs=1).record["computed"]
    1
    """
    result = run_study(file, out, jobs, scheduler, executor, timeout, progress)
    try:
        save(result, result.folder)
    except OSError as error:
        raise SimscError(
            f"{error} The finished pieces are kept, so the same command again goes on from them."
        ) from error
    return result
