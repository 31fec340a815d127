import importlib
import multiprocessing
from pathlib import Path

from simsc.experiments.workers import map_in_order, worker_count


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
