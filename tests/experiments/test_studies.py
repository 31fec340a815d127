import errno
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from multiprocessing import get_context

import numpy as np
import pandas as pd
import psutil
import pytest
from typer.testing import CliRunner

import simsc
from simsc.cli import app
from tests.cases import noisy, start_python, until, weekly, write_files

PLUG_IN = """
import os, time
from pathlib import Path
import numpy as np
from helper import SHARE

class Steady:
    def __init__(self, scenario, mood="calm", gate=""):
        self.extra = float(Path(__file__).with_name("extra.txt").read_text())
        if mood == "waits":  # until the gate is taken away
            Path(gate, str(os.getpid())).touch()
            while Path(gate, "shut").exists():
                time.sleep(0.02)
        if mood == "dies":
            os._exit(3)
        time.sleep(999 * (mood == "hangs") / (mood != "raises"))

    def decide(self, state):
        print("noise")
        return SHARE * state.expected_demand[:1] + self.extra
"""


def with_files(folder):
    write_files(folder / "tiny")
    (folder / "mine.py").write_text(PLUG_IN)
    (folder / "helper.py").write_text("SHARE = 1.0\n")
    (folder / "extra.txt").write_text("0")
    (folder / "gate").mkdir()
    return folder


@pytest.fixture
def folder(tmp_path):
    return with_files(tmp_path)


@pytest.fixture(scope="module")
def thread():
    """An executor whose one worker serves study after study."""
    with ThreadPoolExecutor(1) as executor:
        yield executor


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory, thread):
    """The results of the `gated` study, where nothing holds it up."""
    folder = with_files(tmp_path_factory.mktemp("unbroken"))
    file = gated(folder)
    (folder / "gate/shut").unlink()
    return simsc.study(file, folder / "out", executor=thread).folder


def grid(folder, *policies, seeds=(0, 1), more=""):
    text = f'[[compare]]\nscenario = "tiny"\nruns = 4\nseed = {list(seeds)}\n'
    (folder / "study.toml").write_text(f"{text}policy = {json.dumps(policies)}\n{more}")
    return folder / "study.toml"


def gated(folder):
    (folder / "gate/shut").touch()
    return grid(folder, "cover-size", f"mine.py:Steady:mood=waits,gate={folder / 'gate'}")


def waiting(folder):
    return [int(path.name) for path in folder.glob("gate/[0-9]*")]


def assert_same_numbers(ours, theirs):
    for name in ("compare", "runs"):
        tables = (pd.read_csv(each / f"{name}.csv") for each in (ours, theirs))
        tables = (table.replace("gate=.*", "", regex=True) for table in tables)
        pd.testing.assert_frame_equal(
            *(t.filter(regex="^(?!.*seconds)") for t in tables), check_exact=True
        )


def test_every_kind_of_block_gives_what_its_command_gives(folder):
    more = """bounds = true
        [[frontier]]\nscenario = "line-3"\npolicy = ["lot-size", "cover-size"]\ntuning_runs = 20
        pooled = true
        [[stress]]\nscenario = "plants-4"\nassignment = "full"\npaths = 50\noutages = "plant-01:2"
        each_plant = false\nvolatilities = [0.1]\nruns = 2
        [[source]]\nscenario = "tiny"\npaths = 50\ncapacity = [1, 60]
    """
    words = ["study", str(grid(folder, "cover-size", "lot-size:z=0", more=more)), "--jobs", "1"]
    result = CliRunner().invoke(app, [*words, "--out", str(folder / "out"), "--json"])
    assert json.loads(result.stdout)["computed"] == 11 and result.exit_code == 0
    tables = simsc.read_result(folder / "out").tables
    tiny, both = simsc.load(folder / "tiny"), ["cover-size", "lot-size:z=0"]
    compared = simsc.compare(tiny, both, 4, seed=1, jobs=1, bounds=True)
    ours = tables["compare"].query("seed == 1")
    for key in ("verdict", "cost", "extra_cost_high"):
        assert ours[key].tolist() == compared.summary[key].tolist()
    assert ours["lower_bound"].iloc[0] == compared.lower_bound
    tuned = simsc.frontier(
        simsc.load("line-3"),
        ["lot-size", "cover-size"],
        100,
        tuning_runs=20,
        flexibility=False,
        pooled=True,
    )
    assert tables["frontier"]["saving_low"].tolist() == tuned.summary["saving_low"].tolist()
    tested = simsc.stress(
        simsc.load("plants-4"),
        "full",
        50,
        outages="plant-01:2",
        each_plant=False,
        volatilities=[0.1],
        runs=2,
    )
    assert tables["stress"]["fill_rate"][0] == tested.simulated["fill_rate"]
    assert tables["source"]["verdict"].tolist() == ["infeasible", "feasible"]
    page = (folder / "out/report.html").read_bytes()
    assert CliRunner().invoke(app, ["report", str(folder / "out")]).exit_code == 0
    assert (folder / "out/report.html").read_bytes() == page


def test_a_study_runs_a_grid_of_backtests(tmp_path, thread):
    weekly(noisy(10, [400.0, 200.0, 100.0, 50.0], 0.3, 45)).to_csv(tmp_path / "sales.csv")
    (tmp_path / "grid.toml").write_text(
        '[[backtest]]\nscenario = "sales.csv"\ncapacity = [900, 1200]\nmax_setups = 2\n'
        'policy = ["lot-size", "cover-size"]'
    )
    study = simsc.study(tmp_path / "grid.toml", tmp_path / "out", executor=thread)
    table = study.tables["backtest"]
    scenario = simsc.load(history=tmp_path / "sales.csv", capacity=1200, max_setups=2)
    direct = simsc.backtest(scenario, ["lot-size", "cover-size"], jobs=1).summary
    for column in ("cost", "extra_cost_high", "verdict"):
        assert table.loc[table["capacity"] == 1200, column].tolist() == direct[column].tolist()
    assert len(simsc.read_result(tmp_path / "out").tables["backtest"]) == 4


def test_only_what_changed_is_done_again(folder):
    file = grid(folder, "cover-size", "mine.py:Steady", seeds=[0])
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:

        def again():
            study = simsc.study(file, folder / "out", executor=executor)
            return study.record["computed"], study.tables["compare"]["cost"][1]

        costs = [again()[1]]
        assert again() == (0, costs[0])
        for name, text, pieces in (
            ("helper.py", "SHARE = 0.5\n", 1),
            ("extra.txt", "1", 1),
            ("mine.py", PLUG_IN.replace("+ self", "+ 2 * self"), 1),
            ("tiny/items.csv", "item,holding_cost\nA,2\nB,1\n", 2),
            ("tiny/scenario.toml", "volatility = 0.1\n", 2),
        ):
            (folder / name).write_text(text)
            computed, cost = again()
            assert computed == pieces and cost not in costs
            costs.append(cost)
        for path in (folder / "out/pieces").iterdir():
            path.write_bytes(path.read_bytes()[:-300])
        assert again() == (2, costs[-1])


def test_pieces_that_raise_die_or_hang_are_recorded_and_the_rest_go_on(folder):
    moods = [f"mine.py:Steady:mood={mood}" for mood in ("raises", "dies", "hangs", "calm")]
    simsc.simulate(
        tiny := simsc.load(folder / "tiny"), simsc.make_policy("cover-size", tiny)
    )  # compile
    words = ["study", str(grid(folder, *moods, seeds=[0])), "--timeout", "10", "--jobs", "2"]
    assert CliRunner().invoke(app, [*words, "--out", str(folder / "out")]).exit_code == 1
    tables = simsc.read_result(folder / "out").tables
    expected = ["ZeroDivisionError", "exit status 3", "stopped after 10 s", ""]
    assert all(map(str.__contains__, tables["pieces"]["error"], expected))
    assert tables["compare"]["policy"].tolist() == moods[3:]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_study_resumes_to_the_results_of_an_unbroken_one(folder, thread, unbroken, how):
    file = gated(folder)
    words = ["-m", "simsc", "study", file, "--jobs", "1", "--out", folder / "out"]
    with start_python(*words) as process, ExitStack() as stack:
        stack.callback(process.kill)
        worker = psutil.Process(until(lambda: waiting(folder))[0])
        until(lambda: list(folder.glob("out/pieces/*.npz")))
        process.send_signal(how)
        process.wait(60)
    with suppress(psutil.NoSuchProcess):
        until(lambda: worker.status() == psutil.STATUS_ZOMBIE)
    (folder / "gate/shut").unlink()
    resumed = simsc.study(file, folder / "out", executor=thread).record
    assert (resumed["reused"], resumed["computed"]) == (1, 3)
    assert_same_numbers(folder / "out", unbroken)


def test_a_full_disk_loses_no_finished_piece(folder, thread, monkeypatch):
    file, save = grid(folder, "cover-size"), np.savez

    def nearly_full(handle, **arrays):
        save(handle, **arrays)
        if list(folder.glob("out/pieces/*.npz")):
            handle.truncate(100)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", nearly_full)
        with pytest.raises(simsc.SimscError, match=r"No space left.*same command again"):
            simsc.study(file, folder / "out", executor=thread)
    assert len(list(folder.glob("out/pieces/*"))) == 1
    assert simsc.study(file, folder / "out", executor=thread).record["computed"] == 1


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_numbers(folder, unbroken):
    file, contact = gated(folder), folder / "scheduler.json"
    (elsewhere := folder / "elsewhere").mkdir()
    with ExitStack() as stack:

        def start(*words):
            process = stack.enter_context(
                subprocess.Popen([sys.executable, "-m", *words], cwd=elsewhere)
            )
            stack.callback(process.kill)
            return process

        common = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", contact]
        start("dask", "scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", *common)
        workers = [start("dask", "worker", "--no-nanny", "--nthreads", "1", *common) for _ in "ab"]
        address = json.loads(until(lambda: contact.exists() and contact.read_text()))["address"]
        study = start("simsc", "study", file, "--scheduler", address, "--out", folder / "out")
        busy = psutil.Process(until(lambda: waiting(folder))[0]).parent()
        assert busy.pid in [worker.pid for worker in workers]
        busy.kill()
        (folder / "mine.py").rename(folder / "hidden")  # the workers have no use for this disk
        (folder / "gate/shut").unlink()
        assert study.wait(120) == 0
    assert_same_numbers(folder / "out", unbroken)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[compare", "not TOML"),
        ("", "asks for nothing"),
        ("format = 2", "has format 2"),
        ("[[compair]]", 'Did you mean "compare"'),
        ("[[compare]]\nruns = 1", "has no scenario"),
        ('[[compare]]\nscenario = "tiny"\nvolatilty = 1', r'\[\[compare\]\] 1.*"volatility"'),
        ('[[compare]]\nscenario = "tiny"\nseed = []', "empty list"),
        ('[[compare]]\nscenario = "tiny"\nruns = [3, 0]', "runs is 0"),
        ('[[compare]]\nscenario = "tiny"\npolicy = "cover"', "cover-size"),
        ('[[compare]]\nscenario = "tiny"\nfiles = "../x"', "files has"),
        ('[[stress]]\nscenario = "tiny"\noutages = "M"', 'no plant "M"'),
        ('[[source]]\nscenario = "lost"', "lost"),
    ],
)
def test_a_bad_study_is_refused_before_any_work(folder, text, message):
    (folder / "bad.toml").write_text(text)
    with pytest.raises(simsc.InputError, match=message):
        simsc.study(folder / "bad.toml", folder / "out")
    assert not (folder / "out").exists()
