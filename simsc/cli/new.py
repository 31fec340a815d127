from pathlib import Path
from typing import Annotated

import typer

from simsc.cli.output import Output


def new(
    name: Annotated[str, typer.Argument(help="line-0 to line-6, plants-4 or plants-27.")],
    target: Annotated[
        Path | None, typer.Argument(help="A new folder or .xlsx file; by default the same name.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The same as the second argument.")] = None,
) -> Output:
    """Copy a bundled scenario, as a folder or a workbook, to edit."""
    from simsc.io.scenarios.templates import copy_bundled
    from simsc.model.errors import InputError

    if target and out:
        raise InputError(f"Both {target} and --out {out} name the copy. Give one.")
    path = target or out or Path(name)
    copy_bundled(name, path)
    return Output([f"Wrote {path}. Edit it, then run: simsc check {path}"], {"path": str(path)})
