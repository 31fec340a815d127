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
from simsc.cli.running import command

app = typer.Typer(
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
    """Simulate and compare production planning policies. Try: simsc compare line-3"""


for _command in (
    command(new.new),
    command(check.check, only_looking=True),
    command(compare.compare),
    command(frontier.frontier),
    command(backtest.backtest, lone_file_is_history=True),
    command(benchmark.benchmark),
    command(plan.plan),
    command(solve.solve),
    command(cycles.cycles),
    command(source.source, choosing_routes=True),
    command(stress.stress, choosing_routes=True),
    command(study.study),
    command(report.report),
):
    app.command()(_command)


def main() -> None:
    try:
        app(prog_name="simsc")
    except SystemExit as end:
        interruption = sys.modules.get("simsc.solvers.interruption")
        if interruption and interruption.solve_left_behind() and isinstance(end.code, int):
            sys.stdout.flush()
            os._exit(end.code)  # an orderly exit would unload the solver while it runs
        raise
