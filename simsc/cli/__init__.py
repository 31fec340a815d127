"""The command line. Each command parses, calls the library and prints; imports wait until then."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from simsc._version import __version__
from simsc.cli.comparing import run_benchmark, run_compare, run_frontier, run_study, run_tune
from simsc.cli.files import run_new, run_report
from simsc.cli.help import Command, Commands
from simsc.cli.planning import run_backtest, run_check, run_plan
from simsc.cli.solve import run_cycles, run_solve
from simsc.cli.sourcing import run_source, run_stress

_GROUPS = {
    "Plan from your data": (run_check, run_backtest, run_plan, run_solve, run_cycles),
    "Compare policies": (run_compare, run_tune, run_frontier, run_benchmark, run_study),
    "Decide which plant makes what": (run_source, run_stress),
    "Work with files": (run_new, run_report),
}

app = typer.Typer(
    cls=Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"simsc {__version__}")
        raise typer.Exit


@app.callback()
def _simsc(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate and compare production planning policies under uncertain demand.

    To see it work, run: simsc plan line-3. Every command has a --help of its own.
    """


for _group, _commands in _GROUPS.items():
    for _command in _commands:
        app.command(cls=Command, rich_help_panel=_group)(_command)


def main() -> None:
    # Numba and pandas hold so many objects that searching them would slow a plan by a tenth.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="simsc")
    except SystemExit as end:
        interruption = sys.modules.get("simsc.solvers.highs")
        if interruption and interruption.solve_left_behind() and isinstance(end.code, int):
            sys.stdout.flush()
            os._exit(end.code)  # an orderly exit would unload the solver while it runs
        raise
