import sys

import pytest

import simsc
from simsc.policies.lookup import parse_spec
from tests.cases import random_scenario

SCENARIO = random_scenario(0)
PLUG_IN = """
from dataclasses import dataclass

@dataclass
class Mine:
    scenario: object
    level: float = {}

    def decide(self, state): ...
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "mine.py").write_text(PLUG_IN.format(1))
    return tmp_path


def test_a_spec_splits_into_target_and_typed_options():
    assert parse_spec(r"C:\work\my.py:Mine:a=1, b-c=2.5,d=true:e=none,f=x") == (
        r"C:\work\my.py:Mine",
        {"a": 1, "b_c": 2.5, "d": True, "e": None, "f": "x"},
    )


@pytest.mark.parametrize("address", ["mine.py:Mine", "mine:Mine"])
def test_a_plug_in_is_found_by_file_or_module(folder, address):
    assert simsc.make_policy(f"{address}:level=3", SCENARIO).level == 3


def test_an_edited_plug_in_is_read_again(folder):
    assert simsc.make_policy("mine.py:Mine", SCENARIO).level == 1
    (folder / "mine.py").write_text(PLUG_IN.format(2))
    assert simsc.make_policy("mine.py:Mine", SCENARIO).level == 2


def test_a_plug_in_is_found_by_entry_point(folder, monkeypatch):
    info = folder / "mine-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[simsc.policies]\nmy-rule = mine:Mine\n")
    monkeypatch.syspath_prepend(folder)
    assert simsc.make_policy("my-rule:level=4", SCENARIO).level == 4


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("cover_size", 'Did you mean "cover-size"'),
        ("two-stage:senarios=3", 'Did you mean "scenarios"'),
        ("two-stage:scenarios=0", "scenarios is 0. Give a whole number of at least 1"),
        ("two-stage:20", "Write two-stage:key=value"),
        ("two-stage:sampling=k-means", 'Did you mean "kmeans"'),
        ("cover-size:z=1,2", "is no option"),
        ("cover-size:z=high", "z is 'high'. Give a number"),
        ("mine.py", "Write mine.py:ClassName"),
        ("mine.py:Mien", 'Did you mean "Mine"'),
        ("theirs.py:Mine", "could not be loaded"),
        (7, "not a way to make a policy"),
        (lambda scenario: 7, "no decide method"),
        (lambda: 7, "must take the scenario"),
    ],
)
def test_a_bad_spec_gets_its_mend(folder, spec, message):
    with pytest.raises(simsc.InputError, match=message):
        simsc.make_policy(spec, SCENARIO)
