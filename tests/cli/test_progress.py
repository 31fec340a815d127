import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from simsc.cli import app

pty = pytest.importorskip("pty")

SLOW = """
import time
import numpy as np
from simsc.plant.compiled import compiled

def nothing(size):
    return np.sort(np.zeros(size))

nothing.__module__ = "simsc.of_a_test"

class Slow:
    def __init__(self, scenario):
        self.shape = scenario.assigned.shape
        time.sleep(1.5)
        compiled(nothing)(self.shape)

    def decide(self, state):
        time.sleep(0.02)
        return np.zeros(self.shape)
"""


def shown(folder):
    (folder / "slow.py").write_text(SLOW)
    ours, theirs = pty.openpty()
    words = "plan", "line-3", "--policy", "slow:Slow", "--runs", "8", "--json"
    with (folder / "out.json").open("w") as out:
        process = subprocess.Popen(
            [sys.executable, "-m", "simsc", *words],
            cwd=folder,
            env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
            stdout=out,
            stderr=theirs,
        )
    os.close(theirs)
    text = b""
    try:
        while more := os.read(ours, 4096):
            text += more
    except OSError:  # how a terminal says that its writer has ended
        pass
    os.close(ours)
    assert process.wait() == 0 and (folder / "out.json").read_text().startswith('{"answer"')
    return text.decode()


def test_a_terminal_shows_each_long_step(tmp_path):
    text = shown(tmp_path)
    for words in ("Preparing slow:Slow", "Compiling", "Simulating the outlook", "/8"):
        assert words in text


def test_a_log_gets_no_moving_lines(tmp_path, monkeypatch):
    (tmp_path / "slow.py").write_text(SLOW.replace("compiled(nothing)", "nothing"))
    monkeypatch.setenv("TERM", "xterm")
    words = "plan", "line-3", "--policy", f"{tmp_path / 'slow.py'}:Slow", "--runs", "2", "--json"
    result = CliRunner().invoke(app, words)
    assert result.exit_code == 0 and result.stdout.startswith('{"answer"')
    assert "\x1b" not in result.stderr and "Preparing" not in result.stderr
