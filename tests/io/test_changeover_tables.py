"""Families and changeovers, as they stand in files."""

import pandas as pd
import pytest

import simsc
from simsc.io.results import changeover_rows, fingerprint
from tests.cases import write_files
from tests.io.reading import load_text, said

FORECAST = "item,1,2\nA,5,5\nB,5,5\nC,5,5"
ITEMS = "item,Product family\nA,dark\nB,dark\nC,"
TIMES = [["A", "B", 2, "", ""], ["B", "A", 3, "", ""]]
COSTS = [["A", "B", "", 2, ""], ["B", "A", "", 3, ""]]


@pytest.mark.parametrize(
    ("table", "flags", "expected"),
    [
        ("from,to,time\nA,B,2\nB,A,3", {}, TIMES),
        ("To item;From item;Changeover time (h)\nB;A;2\nA;B;3\nC;A;", {}, TIMES),
        ("Previous,Next,Setup cost\na,B,2\nB,A,3", {}, COSTS),
        ("from,to,time\nA1,B,2\nA2,B,2\nB,A,3", {"aliases": "code,item\nA1,A\nA2,A"}, TIMES),
        ("time,A,B\nA,-,2\nB,3,-", {}, TIMES),
        ("B,time,A,Note\n2,A,,slow\n,B,3,\n2,Total,3,", {}, TIMES),
        ("Changeover costs\n\n,A,B\nA,,2\nB,3,", {}, COSTS),
        ("from,A,B\nA,,2\nB,3,", {"changeover_matrix": "costs"}, COSTS),
        ("to \\ from,A,B\nA,,3\nB,2,", {"changeover_matrix": "times"}, TIMES),
        ("from,A,B\nA,,2\nB,3,", {"items": "item,setup_time\nA,1\nB,1\nC,1"}, TIMES),
        ("from,to,time,cost,Machine\ndark,C,1,9,line", {}, [["dark", "C", 1, 9, "line"]]),
        (
            "line,measure,from,dark,C\nline,time,dark,,1\nline,cost,dark,,9\n,time,C,4,",
            {},
            [["C", "dark", 4, "", ""], ["dark", "C", 1, 9, "line"]],
        ),
        ("from,to,time,cost\n", {}, []),
    ],
)
def test_changeovers_are_read_as_a_list_or_as_a_matrix(tmp_path, table, flags, expected):
    scenario = load_text(tmp_path, FORECAST, changeovers=table, **{"items": ITEMS} | flags)
    assert changeover_rows(scenario) == expected


def test_a_changeover_that_outlasts_a_period_is_doubted(tmp_path):
    for time, doubted in ((1, False), (90, True)):
        scenario = load_text(tmp_path, FORECAST, changeovers=f"from,to,minutes\nA,B,{time}")
        assert said(scenario, "same unit of time") == doubted


def test_a_frame_of_numbered_items_is_a_matrix(tmp_path):
    matrix = pd.DataFrame([[0, 2], [3, 0]], [1, 2], [1, 2])
    forecast = "item,W1,W2\n1,5,5\n2,5,5"
    scenario = load_text(tmp_path, forecast, changeovers=matrix, changeover_matrix="costs")
    assert [row[:4] for row in changeover_rows(scenario)][1:3] == [
        ["1", "2", "", 2],
        ["2", "1", "", 3],
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("from,A,B\nA,,2\nB,3,", "A1: .*times or costs.*--changeover-matrix"),
        ("from,to,time\nA,drak,2", 'B2: there is no item or family "drak". Did you mean "dark"'),
        ("time,A,Z\nA,0,2\nB,1,1", 'C1: there is no item or family "Z"'),
        ("from,to,time\nA,,2", 'B2: this changeover has no "to"'),
        ("from,to,time\nA,B,-2", "C2: this is negative"),
        ("from,to,time\nA,B,2\nB,A,1\nA,B,3", "A4: .*another time in row 2"),
        ("from,to,time,line\nA,B,2,west", 'D2: there is no line "west"'),
        ("from,to\nA,B", '"time" and "cost" are missing'),
        ("to,time,cost\nA,1,2", 'give the columns "from", "to"'),
        ("date,item,note\n2025-01-01,A,slow", 'give the columns "from", "to"'),
    ],
)
def test_a_faulty_table_is_refused_at_its_cell(tmp_path, table, message):
    with pytest.raises(simsc.InputError, match=message):
        load_text(tmp_path, FORECAST, changeovers=table, items=ITEMS)


def test_changeovers_of_items_that_were_filtered_out_are_left_out(tmp_path):
    forecast = "item,site,1,2\nA,x,5,5\nB,x,5,5\nC,y,5,5"
    table = "from,to,time\nA,B,2\nB,A,3\nC,A,1"
    scenario = load_text(tmp_path, forecast, changeovers=table, where="site=x")
    assert changeover_rows(scenario) == TIMES and said(scenario, 'left out "C"')


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
def test_changeovers_are_saved_whole_and_enter_the_fingerprint(tmp_path, target):
    table = "from,to,time,cost,line\ndark,C,1,,L\nC,A,,0.25,\n"
    folder = write_files(tmp_path / "plant", forecast=FORECAST, items=ITEMS, changeovers=table)
    scenario = simsc.load(folder)
    back = simsc.load(simsc.save(scenario, tmp_path / target))
    assert back.family.tolist() == ["dark", "dark", ""]
    assert changeover_rows(back) == [["C", "A", "", 0.25, ""], ["dark", "C", 1, "", "L"]]
    others = scenario.replace(family=["dark", "", ""]), scenario.replace(changeovers=None)
    assert fingerprint(back) == fingerprint(scenario) not in map(fingerprint, others)
    with pytest.raises(simsc.InputError, match="differs from the scenario in changeovers"):
        simsc.compare(scenario, ["lot-size"], truth=others[0])
