"""A folder holds one whole result, whatever goes wrong while it is written."""

import codecs
import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import simsc
from simsc.io.writing import check_folder, sign_program
from simsc.report import saving
from tests.cases import scenario_of, write_files


@pytest.fixture(scope="module")
def results():
    scenario = scenario_of([[10, 5], [20, 5]], capacity=99)
    return simsc.compare(scenario, ["lot-size"], 3, jobs=1), simsc.plan(scenario, "lot-size", 3)


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(saving, "render", lambda result: result.answer)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("held", ["notes.csv", "record.json", "report.html", "summary.csv"])
def test_a_file_that_is_held_open_leaves_the_earlier_result(
    results, tmp_path, monkeypatch, held, links
):
    simsc.save(results[0], tmp_path)
    before = contents(tmp_path)

    def refusing(real):
        def call(*paths, **options):
            if Path(paths[-1]) == tmp_path / held:
                raise PermissionError(errno.EACCES, "Access is denied", str(paths[-1]))
            return real(*paths, **options)

        return call

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    if not links:
        monkeypatch.setattr(os, "link", lambda *_: os.stat(tmp_path / "none"))  # noqa: PTH116
    with pytest.raises(simsc.SimscError, match=f"{held}: Access is denied.*Close the file"):
        simsc.save(results[1], tmp_path)
    assert contents(tmp_path) == before


def test_saves_and_reads_at_the_same_time_see_whole_results(results, tmp_path):
    simsc.save(results[0], tmp_path)
    tables = {result.answer: set(result.tables) for result in results}

    def save_and_read(turn):
        simsc.save(results[turn % 2], tmp_path)
        back = simsc.read_result(tmp_path)
        assert set(back.tables) == tables[back.answer]

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(save_and_read, range(24)))
    back = simsc.read_result(tmp_path)
    assert {path.stem for path in tmp_path.glob("*.csv")} == tables[back.answer]
    assert (tmp_path / "report.html").read_text() == back.answer


def test_a_save_that_is_killed_halfway_is_undone(results, tmp_path):
    simsc.save(results[0], tmp_path)
    before = contents(tmp_path)
    code = """
import os, sys, pathlib
from simsc.io.writing import staging
real = os.replace
os.replace = lambda old, new: os._exit(0) if str(new).endswith("summary.csv") else real(old, new)
with staging(pathlib.Path(sys.argv[1])) as scratch:
    for name in ("added.csv", "runs.csv", "summary.csv"):
        (scratch / name).write_text("new")
"""
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)
    assert (tmp_path / "runs.csv").read_text() == "new"
    assert len(simsc.read_result(tmp_path).tables["runs"]) == 3
    assert {path.name: path.read_bytes() for path in tmp_path.glob("[!.]*")} == before


def test_a_folder_that_denies_writing_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def denied(path, *_, **__):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "mkdir", denied)
    with pytest.raises(simsc.InputError, match="Give a folder to write in"):
        check_folder(tmp_path / "out")
    assert len(tries) == 1


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.parametrize("ending", ["mps", "lp"])
def test_a_program_that_is_cut_short_replaces_nothing(tmp_path, ending):
    file = tmp_path / f"program.{ending}"
    file.write_text("earlier")
    sign_program(file)
    earlier = file.read_text()
    code = "import resource as r, simsc.cli as c; r.setrlimit(r.RLIMIT_FSIZE, (99, 99)); c.main()"
    words = [sys.executable, "-B", "-c", code, "solve", write_files(tmp_path / "s")]
    done = subprocess.run([*words, "--write", file], capture_output=True, text=True)
    assert (done.returncode, file.read_text()) == (1, earlier)
    assert f"{file}: No space left on device. Nothing was replaced." in done.stderr


@pytest.mark.parametrize("edited", ["order.csv", "plan.xlsx", "report.html", "record.json"])
def test_an_edited_file_is_neither_replaced_nor_deleted(results, tmp_path, edited):
    simsc.save(results[1], tmp_path)
    file = tmp_path / edited
    file.write_bytes(file.read_bytes().replace(b"\n", b"\n ", 1).replace(b"plan", b"mine") + b" ")
    before = contents(tmp_path)
    for result in results:
        with pytest.raises(simsc.InputError, match=f"{edited} has been edited"):
            simsc.save(result, tmp_path)
    assert contents(tmp_path) == before


def test_no_result_goes_into_a_scenario(results, tmp_path):
    before = contents(write_files(tmp_path))
    with pytest.raises(simsc.InputError, match="holds a scenario"):
        simsc.save(results[0], tmp_path)
    assert contents(tmp_path) == before


def test_litter_and_a_dead_lock_are_cleared_by_the_next_save(results, tmp_path):
    (tmp_path / ".simsc-lock").write_text("4242\nanother-host\n")
    write_files(tmp_path / f".writing-{'0' * 32}")
    simsc.save(results[0], tmp_path)
    assert not list(tmp_path.glob(".*"))


def test_a_result_names_no_folder_and_opens_in_excel(tmp_path):
    folder = write_files(tmp_path / "my secret plans", forecast="item,1,2\nKäse,10,\n")
    simsc.save(simsc.plan(simsc.load(folder), "lot-size", 3), tmp_path / "out")
    written = contents(tmp_path / "out")
    assert b"forecast.csv, cell C2" in written["record.json"]
    assert not any(tmp_path.name.encode() in content for content in written.values())
    assert written["order.csv"].startswith(codecs.BOM_UTF8)
    assert simsc.read_result(tmp_path / "out").tables["order"]["item"].tolist() == ["Käse"]


def test_policies_that_differ_only_in_their_folders_stay_apart(tmp_path):
    code = "class P:\n def __init__(self, s): pass\n def decide(self, state): return [[{}, 0]]"
    specs = []
    for lot in (1, 2):
        file = write_files(tmp_path / f"version {lot}") / "versioned.py"
        file.write_text(code.format(lot))
        specs.append(f"{file}:P")
    result = simsc.compare(simsc.load(file.parent), specs, 2, jobs=1)
    assert result.summary["policy"].tolist() == specs
    back = simsc.read_result(simsc.save(result, tmp_path / "out").parent)
    assert back.tables["summary"]["policy"].tolist() == ["versioned.py:P (1)", "versioned.py:P (2)"]
    assert not any(b"version 1" in content for content in contents(tmp_path / "out").values())
