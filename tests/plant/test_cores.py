"""Threads and vectors only save time."""

import threading

import numpy as np
import pytest

import simsc
from simsc.planning.kernels import simd
from simsc.plant import cores
from simsc.plant.arrays import denoised
from simsc.plant.compiled import outlined


@pytest.fixture
def three_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(cores, "core_count", lambda: 3)
    monkeypatch.setattr(cores, "_LEAST_WORK", 1)


def test_results_are_the_same_to_the_bit_on_any_number_of_threads(three_cores):
    line = simsc.random_line(3, items=70, periods=6)

    def tables():
        plan = simsc.plan(line, "priced:steps=10", runs=21)
        compared = simsc.compare(line, ["priced:steps=10"], 5, bounds=True)
        return plan.order, plan.outlook, compared.runs[["cost", "inventory"]], compared.bounds

    with cores.at_most_cores(1):
        alone = tables()
    assert all(one.equals(other) for one, other in zip(alone, tables(), strict=True))


def test_a_frontier_is_the_same_on_any_number_of_threads(three_cores):
    line = simsc.random_line(3, items=5, periods=6)
    one, three = (simsc.frontier(line, ["priced"], 40, tuning_runs=40, jobs=n) for n in (1, 3))
    assert one.curves.equals(three.curves) and one.flexibility.equals(three.flexibility)


@pytest.mark.parametrize(("variable", "limit", "threads"), [("", 9, 3), ("1", 9, 1), ("", 2, 2)])
def test_threads_keep_to_every_limit(three_cores, monkeypatch, variable, limit, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    parts = []
    with cores.at_most_cores(limit):
        cores.in_threads(lambda start, stop: parts.append(range(start, stop)), 10, 1e9)
    assert len(parts) == threads and sorted(k for own in parts for k in own) == list(range(10))


def test_a_helper_s_failure_is_raised(three_cores):
    both = threading.Barrier(2, timeout=30)

    def work(_):
        both.wait()
        if threading.current_thread() is not threading.main_thread():
            raise KeyError("in a helper")

    with pytest.raises(KeyError, match="in a helper"):
        cores.map_in_threads(work, range(2))


def test_each_instruction_does_what_its_body_says():
    def steps(table, out):
        row, places = simd.load(table, 1, 1), 3 - simd.counting(0)
        odd = (row > 7) & (row <= 9) | (places == 3)
        mixed = simd.where(odd, simd.multiply_add(row, 2, places), row / 2)
        simd.store(simd.lesser(mixed, 18.5) + simd.gather(table[0], places), out, 1)
        return simd.lowest(mixed), simd.total(row), simd.any_lane(row < 6), simd.any_lane(row < 7)

    for run in (steps, simd_compiled(steps)):
        out = np.zeros(5)
        assert run(np.arange(10.0).reshape(2, 5), out) == (3.5, 30, False, True)
        assert out.tolist() == [0, 18, 5.5, 18, 18]


def simd_compiled(function):
    import numba

    step = outlined(function)
    return numba.njit(lambda table, out: step(table, out))


def test_long_arrays_are_denoised_as_their_numbers_are_alone():
    rng = np.random.default_rng(0)
    values = np.r_[rng.normal(size=300) * 10.0 ** rng.integers(-30, 30, 300), 0, -0.0, np.inf]
    values = np.r_[values, 1 + 2.0**-36, 1 + 3 * 2.0**-36]  # halfway cases
    assert denoised(values).tobytes() == np.array([denoised(own) for own in values]).tobytes()
