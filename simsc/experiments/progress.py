"""Progress on standard error."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bars(
    names: list[str], total: int | None, shown: bool, unit: str = "runs", each: bool = False
) -> Iterator[Callable[[str, int], None]]:
    """A bar for each name, and a function that advances one. A log gets a line at the end.

    With `each`, it gets one for every step.
    """
    console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
    live = shown and (console.is_terminal or console.is_jupyter)
    done: Counter[str] = Counter()
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    progress = Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, disable=not live
    )
    tasks = {name: progress.add_task(name, total=total, start=False) for name in names}

    def advance(name: str, runs: int) -> None:
        progress.start_task(tasks[name])
        progress.advance(tasks[name], runs)
        done[name] += runs
        if not live and (done[name] == total or each):
            console.print(f"{name}: {done[name]}/{total} {unit}")
        elif not live and total is None and not done[name]:
            console.print(f"{name}: tuning")

    if live:
        console.print("The very first run compiles the policies, which takes about a minute.")
    with progress if live else nullcontext():
        yield advance


@contextmanager
def status_line(shown: bool) -> Iterator[Callable[[str], None]]:
    """A function that shows the latest news. A log gets a line for each."""
    console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
    if not (shown and console.is_terminal):
        yield console.print
        return
    with console.status("") as status:
        yield status.update
