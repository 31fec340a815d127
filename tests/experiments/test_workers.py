import importlib
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from time import monotonic

import pytest

from simsc.experiments.workers import map_in_order, map_with_timeout, worker_count


def test_workers_follow_a_reload_and_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for answer in ("old", "edited"):
        (tmp_path / "reloaded.py").write_text(f"def work(_): return {answer!r}")
        module = importlib.reload(importlib.import_module("reloaded"))
        assert set(map_in_order(module.work, range(4), 2)) == {answer}
    monkeypatch.chdir(tmp_path)
    assert set(map_in_order(lambda _: Path.cwd(), range(4), 2)) == {tmp_path}


def test_a_daemon_does_the_work_itself(monkeypatch):
    assert worker_count(2) == 2
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert worker_count(2) == 1


def test_a_task_with_a_timeout_runs_from_a_daemon(monkeypatch):
    """The workers of a Dask cluster are daemons, unless they have no nanny."""
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with ThreadPoolExecutor(1) as executor:
        assert list(map_with_timeout(abs, [-1], executor, 60)) == [(-1, 1)]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods()[:2])
def test_a_process_that_had_a_worker_ends_without_waiting_for_it(method):
    assert list(map_in_order(abs, [-1], 1)) == [1]  # a fork inherits this pool, and cannot use it
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as executor:
        assert list(map_with_timeout(abs, [-2], executor, 60)) == [(-2, 2)]
        start = monotonic()
    assert monotonic() - start < 30  # an idle worker lasts for 60 s
