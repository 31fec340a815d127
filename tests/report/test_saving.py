import base64
import html
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from typer.testing import CliRunner

import simsc
from simsc.cli import app
from simsc.io.scenarios.building import build_scenario
from simsc.report import plots, saving
from tests.cases import ROOT, scenario_of

NAMES = ["=1+1", "<script>alert(1)</script>", "$\\bad{$", "007", "NA", "'-x", "零件"]

STORED = ROOT / "tests/io/format_1"


@pytest.fixture(scope="module")
def result():
    scenario = scenario_of(np.full((3, 7), 9), items=NAMES, capacity=99, max_setups=4)
    return simsc.compare(scenario, {"<b>one": "cover-size", "_two $": "lot-size"}, 4, jobs=1)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_tables_read_back_unchanged_and_names_stay_text(result, tmp_path):
    page = simsc.save(result, tmp_path).read_text(encoding="utf-8")
    back = simsc.read_result(tmp_path)
    assert back.record == result.record
    for name in ("summary", "runs", "stock", "production"):
        pd.testing.assert_frame_equal(back.tables[name], result.tables[name], check_exact=True)
    assert ",'=1+1," in (tmp_path / "production.csv").read_text(encoding="utf-8")
    codes = re.findall(r'src(?:set)?="data:image/svg\+xml;base64,([^"]+)', page)
    pictures = [base64.b64decode(code).decode() for code in codes]
    assert len(pictures) == 2 * 5  # for wide screens and for phones
    assert "零件" in pictures[-1]
    assert not re.search("<script>alert|<b>one", page + "".join(pictures))


def test_the_plots_show_the_tables_numbers(result):
    summary = result.summary.sort_values("cost")
    bars = simsc.plots.cost_split(summary).axes[0].containers[0]
    assert list(bars.datavalues) == list(summary["holding_cost"])
    production = pd.DataFrame({"period": ["2", "2"], "item": ["b", "b"], "made": [3.0, 4.0]})
    chart = plots.production_chart(production, ["1", "2"], ["a", "b"], 7)
    assert chart.axes[0].collections[0].get_array().tolist() == [[None, None], [None, 7]]


def test_a_failed_save_leaves_the_earlier_result_whole(result, tmp_path, monkeypatch):
    simsc.save(result, tmp_path)
    before = contents(tmp_path)

    def full_disk(_, folder):
        (folder / "summary.csv").write_text("half")
        raise OSError("full")

    monkeypatch.setattr(saving, "write_tables", full_disk)
    with pytest.raises(OSError, match="full"):
        simsc.save(result, tmp_path)
    assert contents(tmp_path) == before


def test_a_new_result_replaces_the_old_and_nothing_else(result, tmp_path):
    simsc.save(result, tmp_path)
    (tmp_path / "mine.csv").write_text("keep")
    simsc.save(simsc.solve(scenario_of([[0]], capacity=1)), tmp_path)
    expected = {"mine.csv", "by_period.csv", "production.csv", "record.json", "report.html"}
    expected |= {"item_periods.csv", "line_periods.csv", "assigned.csv"}
    assert set(contents(tmp_path)) == expected


@pytest.mark.parametrize("name", ["line-0", "sales-history"])
@pytest.mark.parametrize("command", [["check"], ["plan", "--policy", "cover-size", "--runs", "3"]])
def test_a_result_is_not_saved_into_its_scenario(name, command, tmp_path):
    folder = str(tmp_path / name)
    CliRunner().invoke(app, ["new", name, folder])
    before = contents(tmp_path / name)
    assert CliRunner().invoke(app, [*command, folder, "--out", folder]).exit_code == 2
    assert contents(tmp_path / name) == before


def test_a_name_with_a_control_character_reaches_the_workbook(tmp_path):
    scenario = build_scenario(np.full((2, 1), 9), items=["a\x01b"], capacity=99)
    simsc.save(simsc.plan(scenario, "cover-size", runs=2), tmp_path)
    book = CalamineWorkbook.from_path(tmp_path / "plan.xlsx")
    assert "a\x01b" in book.get_sheet_by_index(0, load_merged_cells=False).to_python()[1]


def test_a_file_that_is_no_result_is_never_overwritten(result, tmp_path):
    (tmp_path / "stock.csv").write_text("mine")
    with pytest.raises(simsc.InputError, match="not a result of simsc"):
        simsc.save(result, tmp_path)
    assert contents(tmp_path) == {"stock.csv": b"mine"}


@pytest.mark.parametrize(
    "command", [path.parent.name for path in sorted(STORED.glob("*/record.json"))]
)
def test_a_result_stored_in_format_1_is_drawn_again(tmp_path, command):
    shutil.copytree(STORED / command, tmp_path, dirs_exist_ok=True)
    page = saving.redraw(tmp_path).read_text(encoding="utf-8")
    record = json.loads((tmp_path / "record.json").read_text())
    assert record["answer"] in html.unescape(page)
    assert "<img" in page
    (tmp_path / "record.json").write_text(json.dumps(record | {"format": 99}))
    with pytest.raises(simsc.InputError, match="Upgrade simsc"):
        saving.redraw(tmp_path)


def test_a_study_file_of_format_1_still_runs(tmp_path):
    study = simsc.study(STORED / "study.toml", tmp_path, jobs=1)
    stored = simsc.read_result(STORED / "study").tables
    for name in ("compare", "frontier", "stress", "source"):
        assert set(stored[name]) <= set(study.tables[name])
        assert len(stored[name]) == len(study.tables[name])


def test_plots_are_plain_functions_and_a_policy_keeps_its_colour():
    line = simsc.load("line-3")
    colours = []
    for policies in (["cover-size:z=1"], ["lot-size", "cover-size", "cover-size:z=2"]):
        result = simsc.compare(line, policies, runs=2, jobs=1)
        figure = simsc.plots.stock_over_time(result.tables["stock"])
        colours.append([mark.get_color() for mark in figure.axes[0].lines])
    assert colours[0] == colours[1][1:2] and len(set(colours[1])) == 3
    assert simsc.plots.figures(result)["Stock over time"]._repr_png_().startswith(b"\x89PNG")


def test_a_sorted_table_never_shows_one_items_figures_under_anothers_name(result, tmp_path):
    simsc.save(result, tmp_path)
    table = tmp_path / "item_periods.csv"
    title, *rows = table.read_text(encoding="utf-8").splitlines()
    table.write_text("\n".join([title, *reversed(rows)]), encoding="utf-8")
    with pytest.raises(simsc.InputError, match=r"sorted or removed.*Run the command"):
        saving.redraw(tmp_path)
