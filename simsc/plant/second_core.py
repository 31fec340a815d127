"""A second core for compiled loops that are called thousands of times a second.

`in_threads` takes about as long to wake a thread as such a loop runs. So the helper here stays
awake for a moment after a call, or does `SpareWork` until the next. It needs Python's lock only
while the caller is inside the loop, since a thread that waits for that lock falls asleep.
"""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from threading import Lock
from time import sleep
from typing import Any

import numpy as np

from simsc.plant.arrays import Ints
from simsc.plant.atomics import count_up, poll
from simsc.plant.compiled import in_place, inner
from simsc.plant.cores import in_threads, offered, thread_count

Board = tuple[Ints, Ints]  # the counts of one call, and that of all calls
_CALL, _BLOCKS, _CLAIMED, _BY_CALLER, _BY_HELPER, _HELPED = range(6)
_CALLS = np.zeros(1, np.int64)  # that have begun
_PATIENCE = 10_000  # polls, which take about 0.3 ms
_STEP_WORK = 10_000  # of a spare step, as `in_threads` counts it
_LONGEST_PAUSE = 256  # calls
_spare: deque["SpareWork"] = deque()


class _Backoff:
    """When other work fills the second core, the helper only gets in the way, and so pauses."""

    def __init__(self) -> None:
        self._pause = self._left = 0  # calls

    def allows(self) -> bool:
        self._left -= 1
        return self._left < 0

    def note(self, side_by_side: bool) -> None:
        if side_by_side:
            self._pause //= 2
        else:
            self._left, self._pause = self._pause, min(4 * self._pause + 1, _LONGEST_PAUSE)


_backoff = _Backoff()


def on_two_cores(loop: Callable[..., None], blocks: int, *arguments: Any) -> None:
    """Call `loop(board, helping, *arguments)` in both threads.

    It takes the `next_block` until none is left. The caller waits only if the helper took one.
    """
    # The first call compiles, which is left to the caller's thread.
    if thread_count() == 1 or not getattr(loop, "overloads", None) or not _backoff.allows():
        loop(_lone_board(blocks), False, *arguments)
        return
    board = counts, _ = _board(blocks, _CALLS, _CALLS.item() + 1)
    call = [lambda: loop(board, True, *arguments)]
    helper = offered(_helper(), _help, board, call)
    try:
        loop(board, False, *arguments)
    finally:
        call.clear()
    while counts[_BY_CALLER] < blocks and not counts[_HELPED]:  # the helper was held up
        if helper.done():
            helper.result()  # which raises its failure
        sleep(1e-5)
    _backoff.note(0 < counts[_BY_CALLER] < blocks)


@inner
def next_block(board: Board, helping: bool) -> int:
    """Or -1 at the end. The helper takes them from the last down, so each core keeps its data."""
    counts, calls = board
    blocks, own = counts[_BLOCKS], _BY_HELPER if helping else _BY_CALLER
    if not (helping or counts[own]):
        count_up(calls, 0)
    if count_up(counts, _CLAIMED) < blocks:
        counts[own] += 1
        return int(blocks - counts[own] if helping else counts[own] - 1)
    for _ in range(0 if helping or counts[own] == blocks else _PATIENCE):
        if poll(counts, _HELPED):
            break
    return -1


@inner
def is_wanted(board: Board) -> bool:
    """Whether another call has begun. Asking tells the last that the helper has done its part."""
    counts, calls = board
    if not counts[_HELPED]:
        count_up(counts, _HELPED)
    return poll(calls, 0) > int(counts[_CALL])


class SpareWork:
    """Steps that the helper takes while it has nothing else to do.

    `loop(board, start, stop, *arguments)` takes them until the helper `is_wanted`, and returns how
    far it came. They must not depend on each other.
    """

    def __init__(self, loop: Callable[..., int], steps: int, *arguments: Any) -> None:
        self._loop, self._steps, self._arguments = loop, steps, arguments
        self._reached, self._lock, self._process = 0, Lock(), os.getpid()
        if thread_count() > 1:
            loop(_lone_board(0), 0, 0, *arguments)  # to compile it in this thread
            _spare.append(self)
            offered(_helper(), _help, _board(0, _CALLS, _CALLS.item()), [])

    def finish(self) -> bool:
        """Take the steps that are left. False in a forked child, where one may be half done."""
        if self._process != os.getpid():
            return False
        self._leave_queue()
        _CALLS[0] += 1  # which stops the helper
        with self._lock:
            first, self._reached = self._reached, self._steps

        def take(start: int, stop: int) -> None:
            self._loop(_lone_board(0), first + start, first + stop, *self._arguments)

        in_threads(take, left := self._steps - first, _STEP_WORK * left)
        return True

    def _go_on(self, board: Board) -> bool:
        """Whether it came to the end."""
        with self._lock:
            self._reached = self._loop(board, self._reached, self._steps, *self._arguments)
        if done := self._reached == self._steps:
            self._leave_queue()
        return done

    def _leave_queue(self) -> None:
        with suppress(ValueError):
            _spare.remove(self)


def _help(board: Board, call: list[Callable[[], None]]) -> None:
    """It keeps no array of the `call`, so that the caller can use their memory again."""
    with suppress(IndexError):  # the caller is done already
        call.pop()()
    for work in list(_spare):
        if not work._go_on(board):
            return
    _linger(board, _PATIENCE)


@in_place
def _linger(board: Board, polls: int) -> None:
    for _ in range(polls):
        if is_wanted(board):
            return


def _board(blocks: int, calls: Ints, call: int) -> Board:
    return np.array([call, blocks, 0, 0, 0, 0], np.int64), calls


def _lone_board(blocks: int) -> Board:
    """For a thread that works alone, and disturbs no other."""
    return _board(blocks, np.zeros(1, np.int64), 0)


@cache
def _helper() -> ThreadPoolExecutor:
    _linger(_lone_board(0), 0)  # to compile it in this thread
    return ThreadPoolExecutor(1, "simsc-helper")


def _forget_helper() -> None:
    _helper.cache_clear()
    _spare.clear()


if hasattr(os, "register_at_fork"):  # a forked child does not have the thread
    os.register_at_fork(after_in_child=_forget_helper)
