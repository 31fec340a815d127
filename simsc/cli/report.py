from pathlib import Path
from typing import Annotated

import typer

from simsc.cli.output import Output


def report(folder: Annotated[Path, typer.Argument(help="A folder that --out wrote.")]) -> Output:
    """Draw report.html again from a result folder."""
    from simsc.report.saving import redraw

    path = redraw(folder)
    return Output([f"Report: {path}"], {"path": str(path)})
