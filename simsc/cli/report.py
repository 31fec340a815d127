from pathlib import Path
from typing import Annotated

import typer

from simsc.cli.output import Output


def report(
    folder: Annotated[Path, typer.Argument(help="Give a folder that --out wrote.")],
) -> Output:
    """Draw report.html again from the tables of a saved result.

    Example: simsc report results/today
    """
    from simsc.report.saving import redraw

    path = redraw(folder)
    return Output([f"Report: {path}"], {"path": str(path)})
