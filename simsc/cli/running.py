"""What happens around every command: loading, saving, printing, errors and exit status."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from inspect import Parameter, Signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from simsc.cli.options import GENERAL, LOADING, OUT, SCENARIO, TRUTH
from simsc.plant.errors import InputError, PolicyWarning, ScenarioNote, ScenarioWarning, SimscError
from simsc.plant.progress import showing_tasks, task

if TYPE_CHECKING:
    from simsc.io.results import Result
    from simsc.report.tables import TextTable


@dataclass
class Output:
    text: list[str | TextTable]
    data: dict[str, Any]  # for --json, in which a table becomes a list of its rows
    result: Result | None = None  # whose answer comes first, and which --out saves
    failures: Sequence[Exception] = ()
    report: Path | None = None  # the page that was written


def experiment_output(result: Any, text: list[str | TextTable], **data: Any) -> Output:
    """For a result that has a row of `summary` for each policy that did not fail."""
    shared = {
        **result.record["options"],
        "policies": result.summary,
        **{name: result.tables[name] for name in ("pairs", "notes") if name in result.tables},
        "failures": result.record["failures"],
    }
    return Output(text, shared | data, result, list(result.failures.values()))


def command(
    name: str, *parameters: Parameter, **reading: bool
) -> Callable[[Callable[..., Output]], Callable[..., None]]:
    """Make a command of a function that takes the `parameters` as keywords.

    With `SCENARIO` among them, the function gets it loaded, by `read_scenario` under the `reading`
    keywords and the flags for loading. With `OUT`, its result is saved.
    """
    own = {each.name for each in parameters}
    loading = [each for each in LOADING if each.name not in own] if SCENARIO in parameters else []

    def decorate(function: Callable[..., Output]) -> Callable[..., None]:
        def work(arguments: dict[str, Any]) -> Output:
            out = arguments.pop("out") if OUT in parameters else None
            files = _load(arguments, own, reading) if SCENARIO in parameters else []
            if TRUTH in parameters:
                arguments["truth"] = ",".join(arguments["truth"] or ()) or None
            if out is None:
                return function(**arguments)
            _check_out(out, name, files)
            return _saved(function(**arguments), out)

        def run(as_json: bool, debug: bool, **arguments: Any) -> None:
            _run(name, lambda: work(arguments), as_json, debug)

        run.__name__, run.__doc__, run.__annotations__ = name, function.__doc__, {}
        run.__signature__ = Signature([*parameters, *loading, *GENERAL])  # type: ignore[attr-defined]
        return run

    return decorate


def _run(name: str, work: Callable[[], Output], as_json: bool, debug: bool) -> None:
    from simsc.cli.printing import print_json, print_text

    with _explained(debug), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", PolicyWarning)  # these are shown as errors, below
        warnings.simplefilter("always", ScenarioWarning)
        with _quiet_stdout(), showing_tasks(), task(f"simsc {name}"):
            output = work()
        if as_json:
            print_json(output.result, output.data)
        else:
            print_text(output.result, output.text, output.report)
        sys.stdout.flush()
        for message, kind in {str(each.message): each.category for each in caught}.items():
            typer.echo(f"{'note' if kind is ScenarioNote else 'warning'}: {message}", err=True)
    for failure in output.failures:
        if debug:
            raise failure
        typer.echo(f"error: {failure}", err=True)
    if output.failures:
        raise typer.Exit(1)


def _load(arguments: dict[str, Any], own: set[str], reading: dict[str, Any]) -> list[str | Path]:
    """Put the scenario in place of the flags for loading it. Returns the files that they named."""
    from simsc.io.scenarios.loading import SIDE_TABLES, read_scenario

    source, routes = arguments["scenario"], arguments["assignment"]
    files = [source, *(arguments[name] for name in SIDE_TABLES if name != "assignment")]
    files += routes if isinstance(routes, list) else [routes]
    flags: dict[str, Any] = {
        each.name: None if each.name in own else arguments.pop(each.name) for each in LOADING
    }
    reading = reading | {"replaying": False} if arguments.get("sampled") else reading
    with task(f"Reading {source or flags['history']}"):
        arguments["scenario"] = read_scenario(source, **flags, **reading)
    if "assignment" in own:  # several, each read under the reader's flags
        from simsc.experiments.sourcing.assignments import assignments_of

        arguments["assignment"] = assignments_of(routes, arguments["scenario"], **flags)
    return list(filter(None, files))


def _check_out(out: Path, name: str, files: list[str | Path]) -> None:
    from simsc.io.results import check_result_folder

    replaced = [path.resolve() for path in (out, *check_result_folder(out, name))]
    for path in files:
        if Path(path).resolve() in replaced:
            raise InputError(f"--out {out} would write into {path}. Give another folder.")


def _saved(output: Output, out: Path) -> Output:
    from simsc.report.saving import save

    assert output.result is not None
    with task("Writing the report"):
        output.report = save(output.result, out)
    return output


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
