"""What is being worked on, for whoever shows progress. Keeping the list costs next to nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import monotonic

under_way: list["Task"] = []


@dataclass(eq=False)
class Task:
    name: str
    total: int | None = None  # None where the length is not known
    done: int = 0
    start: float = field(default_factory=monotonic)

    def advance(self, steps: int = 1) -> None:
        self.done += steps


@contextmanager
def listed(own: Task) -> Iterator[Task]:
    under_way.append(own)
    try:
        yield own
    finally:
        under_way.remove(own)


@contextmanager
def task(name: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Gives the function that counts steps as done: one, or as many as it is told."""
    with listed(Task(name, total)) as own:
        yield own.advance
