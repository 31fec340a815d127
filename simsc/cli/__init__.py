"""The command line. Each command parses, calls the library and prints; imports wait until then."""

import os
import sys
from typing import Annotated

import typer

from simsc._version import __version__
from simsc.cli import (
    backtest,
    benchmark,
    check,
    compare,
    cycles,
    frontier,
    new,
    plan,
    report,
    solve,
    source,
    stress,
    study,
)
from simsc.cli.help import Command, Commands
from simsc.cli.running import command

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


for _group, _commands in {
    "Plan from your data": (
        command(check.check, only_looking=True),
        command(backtest.backtest, replaying=True),
        command(plan.plan, planning=True),
        command(solve.solve),
        command(cycles.cycles),
    ),
    "Compare policies": (
        command(compare.compare),
        command(frontier.frontier),
        command(benchmark.benchmark),
        command(study.study),
    ),
    "Decide which plant makes what": (
        command(source.source, choosing_routes=True),
        command(stress.stress, choosing_routes=True),
    ),
    "Work with files": (command(new.new), command(report.report)),
}.items():
    for _command in _commands:
        app.command(cls=Command, rich_help_panel=_group)(_command)


def main() -> None:
    try:
        app(prog_name="simsc")
    except SystemExit as end:
        highs = sys.modules.get("simsc.solvers.highs")
        if highs and highs.solve_left_behind() and isinstance(end.code, int):
            sys.stdout.flush()
            os._exit(end.code)  # an orderly exit would unload the solver while it runs
        raise
