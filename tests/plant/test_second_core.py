"""Whichever thread takes a piece of work, it is done once, and before the caller goes on."""

import numba
import numpy as np
import pytest

from simsc.plant import cores, second_core
from simsc.plant.second_core import SpareWork, is_wanted, next_block, on_two_cores

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="only compiled loops share")


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(cores, "core_count", lambda: 2)
    monkeypatch.setattr(second_core, "_backoff", second_core._Backoff())


@numba.njit(nogil=True)
def slowly(steps):
    """1, after so many steps."""
    value = 0.0
    for _ in range(steps):
        value = np.cos(value)
    return int(value < 2)


@numba.njit(nogil=True)
def count_blocks(board, helping, counts, steps):
    block = next_block(board, helping)
    while block >= 0:
        counts[int(helping), block] += slowly(steps[int(helping)])
        block = next_block(board, helping)


@numba.njit(nogil=True)
def count_steps(board, at, stop, counts):
    while not is_wanted(board) and at < stop:
        counts[at] += slowly(1000)
        at += 1
    return at


def shared(blocks, steps):
    """How many of the blocks the helper took."""
    on_two_cores(count_blocks, blocks, counts := np.zeros((2, blocks), int), steps)
    assert counts.sum(axis=0).tolist() == [1] * blocks
    return counts[1].sum()


@pytest.mark.parametrize("steps", [(3000, 3000), (3000, 1_000_000)], ids=["even", "slow helper"])
def test_each_block_is_done_once(steps, monkeypatch):
    monkeypatch.setattr(second_core, "_LONGEST_PAUSE", 0)
    helped = 0
    for call in range(20_000):
        if (helped := helped + (shared(1 + call % 40, steps) > 0)) == 20:
            break
    assert helped == 20


def test_a_helper_that_never_comes_is_asked_less_and_less(monkeypatch):
    shared(8, (1, 1))
    asked = []
    monkeypatch.setattr(second_core, "offered", lambda *_: asked.append(call))
    monkeypatch.setattr(second_core, "_backoff", second_core._Backoff())
    for call in range(700):  # noqa: B007
        shared(8, (1, 1))
    assert np.diff(asked).tolist() == [1, 2, 6, 22, 86, 257, 257]


def test_with_one_core_allowed_there_is_no_helper():
    with cores.at_most_cores(1):
        assert not any(shared(40, (3000, 3000)) for _ in range(50))


@pytest.mark.parametrize("calls", [0, 3, 300])
def test_each_spare_step_is_taken_once(calls):
    counts = np.zeros((2, 500), int)
    works = [SpareWork(count_steps, 500, own) for own in counts]
    for _ in range(calls):
        shared(8, (1000, 1000))
    assert all(work.finish() for work in works) and (counts == 1).all()
