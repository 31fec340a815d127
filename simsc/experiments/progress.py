"""Progress on standard error: live on a terminal, and as plain lines in a log."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from time import monotonic

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from simsc.plant.progress import Task, listed, under_way

_QUIET_SECONDS = 0.7  # a task that ends sooner is never shown
_on_screen = threading.Lock()


def _console(shown: bool) -> Console:
    return Console(stderr=True, quiet=not shown, markup=False, highlight=False, emoji=False)


@contextmanager
def showing_tasks(shown: bool = True) -> Iterator[bool]:
    """Show all that is under way, if there is a terminal or notebook. Gives whether there is."""
    console = _console(shown)
    live = shown and (console.is_interactive or console.is_jupyter)
    with ExitStack() as stack:
        if live and _on_screen.acquire(blocking=False):
            stack.callback(_on_screen.release)
            stack.enter_context(Live(console=console, transient=True, get_renderable=_tasks))
            console.show_cursor()  # a command that is killed could not give it back
        yield live


def _tasks() -> Table:
    table, now = Table.grid(padding=(0, 1)), monotonic()
    for own in under_way.copy():
        if (seconds := now - own.start) >= _QUIET_SECONDS:
            count = "" if own.total is None else f"{own.done:,}/{own.total:,}"
            bar = ProgressBar(own.total, own.done, width=20)
            table.add_row(own.name, bar, count, f"{seconds:.0f} s")
    return table


@contextmanager
def progress_bars(
    names: list[str], total: int | None, shown: bool, unit: str = "runs", each: bool = False
) -> Iterator[Callable[[str, int], None]]:
    """A bar for each name, and a function that advances one. A log gets a line at the end.

    With `each`, it gets one for every step. Without a `total`, the name is being tuned.
    """
    console, tasks = _console(shown), dict[str, Task]()
    with ExitStack() as stack:
        live = stack.enter_context(showing_tasks(shown))

        def advance(name: str, steps: int) -> None:
            if name not in tasks:
                words = f"Tuning {name}" if total is None else f"{name}: {unit}"
                tasks[name] = Task(words, total)
                bars[name].enter_context(listed(tasks[name]))
                if total is None and not live:
                    console.print(f"{name}: tuning")
            tasks[name].advance(steps)
            if tasks[name].done == total:
                bars[name].close()
            if not live and (tasks[name].done == total or each):
                console.print(f"{name}: {tasks[name].done}/{total} {unit}")

        bars = {name: stack.enter_context(ExitStack()) for name in names}
        yield advance


@contextmanager
def status_line(shown: bool) -> Iterator[Callable[[str], None]]:
    """A function that shows the latest news. A log gets a line for each."""
    with showing_tasks(shown) as live, listed(Task("Searching")) as own:
        yield (lambda news: setattr(own, "name", news)) if live else _console(shown).print
