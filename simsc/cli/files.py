"""The commands that copy a scenario and draw a report again."""

from pathlib import Path

from simsc.cli.options import argument, option
from simsc.cli.running import Output, command
from simsc.plant.errors import InputError


@command(
    "new",
    argument("name", str, "Name one of line-0 to line-6, sales-history, plants-4 and plants-27."),
    argument(
        "target", Path | None, "Give a new folder or .xlsx file. The default is the name.", None
    ),
    option("out", Path, "This does what the second argument does."),
)
def run_new(name: str, target: Path | None, out: Path | None) -> Output:
    """Copy a bundled scenario, so that you can edit it.

    Example: simsc new line-3 my-line.xlsx
    """
    from simsc.io.scenarios.sources import copy_bundled

    if target and out:
        raise InputError(f"Both {target} and --out {out} name the copy. Give one.")
    path = target or out or Path(name)
    copy_bundled(name, path)
    return Output([f"Wrote {path}. Edit it, then run: simsc check {path}"], {"path": str(path)})


@command("report", argument("folder", Path, "Give a folder that --out wrote."))
def run_report(folder: Path) -> Output:
    """Draw report.html again from the tables of a saved result.

    Example: simsc report results/today
    """
    from simsc.report.saving import redraw

    path = redraw(folder)
    return Output([], {"path": str(path)}, report=path)
