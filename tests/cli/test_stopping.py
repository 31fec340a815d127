"""A command that is interrupted or ended stops, and so do its workers."""

import os
import signal
import subprocess
from contextlib import ExitStack, suppress

import psutil
import pytest

from tests.cases import start_python, until, write_files

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")

ANNOUNCING = """
import highspy, simsc.cli
solve = highspy.Highs.run
highspy.Highs.run = lambda self: print("solving", flush=True) or solve(self)
simsc.cli.main()
"""
ENDLESS = """
import os, pathlib
class Endless:
    def __init__(self, scenario): ...
    def decide(self, state):
        pathlib.Path(f"{os.getpid()}.pid").touch()
        while True: ...
"""


def test_ctrl_c_stops_a_command_while_highs_solves():
    words = "compare line-0 --policy two-stage:method=extensive,time_limit=none --jobs 1"
    with (
        start_python("-c", ANNOUNCING, *words.split(), stderr=subprocess.PIPE) as process,
        ExitStack() as stack,
    ):
        stack.callback(process.kill)
        assert b"solving" in process.stderr.readline()
        times = psutil.Process(process.pid).cpu_times
        start = times().user
        until(lambda: times().user > start + 2)
        process.send_signal(signal.SIGINT)
        assert (process.wait(30), process.stderr.read()) == (1, b"error: interrupted.\n")


def end_group(leader):
    with suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGKILL)


@pytest.mark.parametrize("how", ["SIGTERM", "SIGKILL"])
def test_workers_end_with_their_command(tmp_path, how):
    (tmp_path / "endless.py").write_text(ENDLESS)
    words = ["compare", write_files(tmp_path / "s"), "--policy", "endless.py:Endless", "--jobs", 2]
    options = {"cwd": tmp_path, "start_new_session": True}
    with start_python("-m", "simsc", *words, **options) as process, ExitStack() as stack:
        stack.callback(end_group, process.pid)
        until(lambda: len([*tmp_path.glob("*.pid")]) == 2)
        workers = [psutil.Process(int(path.stem)) for path in tmp_path.glob("*.pid")]
        process.send_signal(getattr(signal, how))
        for worker in workers:
            with suppress(psutil.NoSuchProcess):
                until(lambda worker=worker: worker.status() == psutil.STATUS_ZOMBIE, 30)
