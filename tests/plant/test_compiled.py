"""The compile cache is only a cache."""

import os
import subprocess
import sys

import pytest

from simsc.plant import compiled
from tests.cases import ROOT

KERNELS = """
import numpy as np
from simsc.plant.compiled import compiled, inner

@inner
def halve(x):
    return x / 2

@compiled
def total(values):
    return halve(values.sum())
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)

    def run(prelude=""):
        code = (
            f"{prelude}\nimport kernels as k\nprint(k.total(k.np.ones(6)), len(k.total.stats[1]))"
        )
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        words = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(words, cwd=tmp_path, env=variables, text=True).split()

    return run


COMPILED, LOADED = ["3.0", "0"], ["3.0", "1"]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_made_again(run, tmp_path, ending):
    assert run() == COMPILED
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:40])
    assert [run(), run()] == [COMPILED, LOADED]


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_cache_that_cannot_be_written_is_done_without(run):
    assert run("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (900, 900))") == COMPILED
    assert run() == COMPILED


@pytest.mark.parametrize(
    "line",
    [
        "from simsc.parts.steps import step",
        "from simsc.parts import steps as own",
        "from simsc.parts import (\n    others,\n    steps,\n)",
    ],
)
def test_a_loop_is_compiled_again_when_a_file_that_it_imports_has_changed(
    tmp_path, monkeypatch, line
):
    monkeypatch.setattr(compiled, "__file__", str(tmp_path / "plant" / "compiled.py"))
    (tmp_path / "loop.py").write_text(line)
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "steps.py").write_text("from simsc.limits import TOLERANCE\n")
    keys = set()
    for tolerance in ("1e-7", "1e-6", "1e-7"):
        (tmp_path / "limits.py").write_text(f"TOLERANCE = {tolerance}\n")
        compiled._digest.cache_clear()
        keys.add(compiled._digest(tmp_path / "loop.py"))
    assert len(keys) == 2


def test_every_policy_runs_without_compiling():
    code = """
import simsc
from simsc.planning.priced.parameters import TUNED
from simsc.planning.rules import levels
from tests.cases import POLICIES, random_scenario
levels._CELLS = levels._LEAST_CELLS = vars(TUNED)["trial_cells"] = 12  # plain Python is slow
specs = [*POLICIES[:-2], "two-stage:scenarios=2,steps=2", "priced:points=32,steps=2"]
for lines in (1, 2):
    scenario = random_scenario(0, 2, 3, lines)
    assert not simsc.compare(scenario, specs, 1, tune=False, jobs=1).failures
"""
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", code], env=variables, cwd=ROOT, check=True)
