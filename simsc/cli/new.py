from pathlib import Path
from typing import Annotated

import typer

from simsc.cli.output import Output


def new(
    name: Annotated[
        str,
        typer.Argument(help="Name one of line-0 to line-6, sales-history, plants-4 and plants-27."),
    ],
    target: Annotated[
        Path | None,
        typer.Argument(help="Give a new folder or .xlsx file. The default is the name."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="This does what the second argument does.")
    ] = None,
) -> Output:
    """Copy a bundled scenario, so that you can edit it.

    Example: simsc new line-3 my-line.xlsx
    """
    from simsc.io.scenarios.sources import copy_bundled
    from simsc.plant.errors import InputError

    if target and out:
        raise InputError(f"Both {target} and --out {out} name the copy. Give one.")
    path = target or out or Path(name)
    copy_bundled(name, path)
    return Output([f"Wrote {path}. Edit it, then run: simsc check {path}"], {"path": str(path)})
