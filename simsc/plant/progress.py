"""Progress on standard error: live on a terminal, and as plain lines in a log."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from rich.console import Console
from rich.live import Live
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.table import Table

_QUIET_SECONDS = 0.7  # a task that ends sooner is never shown
_on_screen = threading.Lock()
_under_way = Progress(
    TextColumn("{task.description}", markup=False),
    BarColumn(20),
    TaskProgressColumn("{task.completed:,}/{task.total:,}"),
    TextColumn("{task.elapsed:.0f} s"),
    disable=True,  # it only keeps the list, which `showing_tasks` draws
)


@contextmanager
def task(name: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Gives the function that counts steps as done: one, or as many as it is told."""
    listed = _under_way.add_task(name, total=total)
    try:
        yield partial(_under_way.advance, listed)
    finally:
        _under_way.remove_task(listed)


@contextmanager
def showing_tasks(shown: bool = True) -> Iterator[bool]:
    """Show all that is under way, if there is a terminal or notebook. Gives whether there is."""
    console = Console(stderr=True)
    live = shown and (console.is_interactive or console.is_jupyter)
    with ExitStack() as stack:
        if live and _on_screen.acquire(blocking=False):
            stack.callback(_on_screen.release)
            stack.enter_context(Live(console=console, transient=True, get_renderable=_long_tasks))
            console.show_cursor()  # a command that is killed could not give it back
        yield live


def _long_tasks() -> Table:
    long = (own for own in _under_way.tasks if (own.elapsed or 0) >= _QUIET_SECONDS)
    return _under_way.make_tasks_table(long)


@contextmanager
def progress_bars(
    names: list[str], total: int, shown: bool, unit: str = "runs", each: bool = False
) -> Iterator[Callable[[str, int], None]]:
    """A bar for each name, from its first step to its last, and a function that advances one.

    A log gets a line at the end, or with `each`, one for every step.
    """
    done, bars = dict.fromkeys(names, 0), dict[str, Callable[[int], None]]()
    with showing_tasks(shown) as live, ExitStack() as stack:
        open_until_done = {name: stack.enter_context(ExitStack()) for name in names}

        def advance(name: str, steps: int) -> None:
            if name not in bars:
                bars[name] = open_until_done[name].enter_context(task(f"{name}: {unit}", total))
            bars[name](steps)
            done[name] += steps
            if done[name] == total:
                open_until_done[name].close()
            if shown and not live and (each or done[name] == total):
                print(f"{name}: {done[name]}/{total} {unit}", file=sys.stderr)

        yield advance


@contextmanager
def status_line(shown: bool, first: str = "Searching") -> Iterator[Callable[[str], None]]:
    """A function that shows the latest news. A log gets a line for each."""
    with showing_tasks(shown) as live, ExitStack() as stack:
        listed = _under_way.add_task(first, total=None)
        stack.callback(_under_way.remove_task, listed)

        def show(news: str) -> None:
            _under_way.update(listed, description=news)
            if shown and not live:
                print(news, file=sys.stderr)

        yield show
