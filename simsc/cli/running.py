"""What happens around every command: loading, saving, printing, errors and exit status."""

import inspect
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import typer

from simsc.cli import options
from simsc.cli.output import Output, print_json, print_text
from simsc.plant.errors import InputError, PolicyWarning, ScenarioNote, ScenarioWarning, SimscError
from simsc.plant.progress import task


def command(function: Callable[..., Output], **loading: bool) -> Callable[..., None]:
    """Add the shared flags. A function that takes a `scenario` gets it loaded, and `--out`.

    The keywords are those of `read_scenario`.
    """
    parameters = inspect.signature(function).parameters
    own = [p.replace(kind=p.KEYWORD_ONLY) for p in parameters.values() if p.name != "scenario"]
    if "scenario" in parameters:
        own = [options.SOURCE, *own, options.OUT]
        own += [flag for flag in options.LOADING if flag.name not in parameters]

    def run(as_json: bool, debug: bool, **arguments: Any) -> None:
        from simsc.plant.progress import showing_tasks

        with _explained(debug), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore", PolicyWarning)  # these are shown as errors, below
            warnings.simplefilter("always", ScenarioWarning)
            with _quiet_stdout(), showing_tasks(), task(f"simsc {function.__name__}"):
                if "scenario" in parameters:
                    output = _on_scenario(function, arguments, loading)
                else:
                    output = function(**arguments)
            (print_json if as_json else print_text)(output)
            sys.stdout.flush()
            for message, kind in {str(each.message): each.category for each in caught}.items():
                typer.echo(f"{'note' if kind is ScenarioNote else 'warning'}: {message}", err=True)
        for failure in output.failures:
            if debug:
                raise failure
            typer.echo(f"error: {failure}", err=True)
        if output.failures:
            raise typer.Exit(1)

    run.__name__, run.__doc__ = function.__name__, function.__doc__
    run.__signature__ = inspect.Signature([*own, *options.GENERAL])  # type: ignore[attr-defined]
    run.__annotations__ = {}
    return run


def _on_scenario(
    function: Callable[..., Output], arguments: dict[str, Any], loading: dict[str, Any]
) -> Output:
    from simsc.io.scenarios.loading import read_scenario

    source, out = arguments.pop("scenario"), arguments.pop("out")
    tables = (arguments[name] for name in ("stock", "history", "forecasts", "receipts"))
    named = [source, *tables, *_as_list(arguments["assignment"])]
    own = inspect.signature(function).parameters
    flags: dict[str, Any] = {
        f.name: None if f.name in own else arguments.pop(f.name) for f in options.LOADING
    }
    with task(f"Reading {source or flags['history']}"):
        scenario = read_scenario(source, **flags, **loading)
    if out is not None:
        from simsc.io.results import check_result_folder

        replaced = [path.resolve() for path in check_result_folder(out, function.__name__)]
        for path in filter(None, named):
            if Path(path).resolve() in (*replaced, out.resolve()):
                raise InputError(f"--out {out} would write into {path}. Give another folder.")
    if "assignment" in own:  # several, each read under the reader's flags
        from simsc.experiments.sourcing.assignments import assignments_of

        arguments["assignment"] = assignments_of(arguments["assignment"] or None, scenario, **flags)
    output = function(scenario, **arguments)
    if out is not None and output.result is not None:
        from simsc.report.saving import save

        with task("Writing the report"):
            output.text.append(f"Report: {save(output.result, out)}")
    return output


def _as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


@contextmanager
def ending_on_ctrl_c() -> Iterator[None]:
    """A long compiled loop ignores Python's handler, so let the system end the process."""
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def _explained(debug: bool) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # the reader has left, as `head` does; Typer ends quietly
    except (Exception, KeyboardInterrupt) as error:
        if debug:
            raise
        if isinstance(error, KeyboardInterrupt):
            message = "interrupted."
        elif isinstance(error, SimscError):
            message = str(error)
        else:
            message = f"{type(error).__name__}: {error}. Add --debug to see where."
        typer.echo(f"error: {message}", err=True)
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None


@contextmanager
def _quiet_stdout() -> Iterator[None]:
    """Send what plug-ins and solvers print to standard error, which keeps the JSON clean."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
