"""What the pages say: headings, advice, and charts that do not mislead."""

import numpy as np
import pandas as pd
import pytest

import simsc
from simsc.io.scenarios.building import build_scenario
from simsc.plant.settings import Settings
from simsc.report.advice import advice
from simsc.report.saving import as_result
from simsc.report.sections import sections_of
from tests.report.results import every_result


@pytest.mark.parametrize("command", every_result)
def test_every_heading_is_explained(command, tmp_path):
    tables = [own.table for own in sections_of(every_result[command](tmp_path)) if own.table]
    assert tables
    for table in tables:
        explained = [table.header[0], *table.terms] if table.terms else table.header
        assert [own.title for own in explained if not own.meaning.endswith(".")] == []
        assert {len(row) for row in table.rows} <= {len(table.header)}


def steady(forecast, **arrays):
    return build_scenario(forecast, settings=Settings(volatility=0), items=["a", "b"], **arrays)


def test_a_plan_says_what_is_at_risk_and_what_binds():
    """One setup for two items: b, the smaller, is late in period 1, so 1 of its 2 units is."""
    result = simsc.plan(steady([[10, 1], [0, 1]], capacity=20, max_setups=1), "rolling-mip", runs=2)
    assert result.answer == (
        "In period 1, make 10 units of 1 item on the line, using 50% of its time. The most urgent "
        "item is a: if it is not made, its chance of running short in period 1 is 100%. In the "
        "next 2 periods, the expected fill rate is 91.7% over all items and 50.0% for the worst, "
        "b. In that time, b (50.0%) is under the service level, and the limit that binds is the "
        "setup limit."
    )
    assert advice(result) == [
        "The plan starts with no stock at all. If you hold some, give it with --stock.",
        "At risk of running short in period 1: b (100%).",
        "In period 1, the line uses all of its setups.",
        "Later on, the line uses nearly all of its setups.",
        "To bring every item up to the service level, try a higher setup limit, "
        "or --policy priced:service=0.95.",
    ]


def test_an_easy_plan_says_that_nothing_binds():
    result = simsc.plan(steady([[3, 1]], capacity=20, initial_stock=5), "rolling-mip", runs=2)
    assert result.answer.startswith("In period 1, make nothing.")
    assert advice(result) == [
        "No item's chance of running short in period 1 reaches 5%.",
        "No limit binds in period 1.",
    ]


def test_a_solution_says_what_to_make_and_what_is_late():
    scenario = steady([[10, 5], [0, 0]], capacity=12, holding_cost=[2, 1])
    result = as_result(simsc.solve(scenario))
    assert result.answer == (
        "The optimal plan costs 57. In period 1, make 10 of a and 2 of b. The later periods have "
        "1 lot."
    )
    assert advice(result)[:2] == [
        "The plan fails to serve 3 units on time, of b.",
        "In this plan, the line uses all of its time in 1 of 2 periods.",
    ]


def test_a_backtest_does_not_recommend_a_policy_that_missed_its_service():
    result = simsc.backtest("sales-history", ["cover-size:z=0", "lot-size"], 4, jobs=1)
    result.summary["cost"], result.summary["fifo_fill_rate"] = [1.0, 2.0], [0.94, 0.948]
    assert advice(result)[0].endswith("--policy lot-size.")
    result.summary["fifo_fill_rate"] = 0.94
    assert advice(result)[0].startswith("No policy came within half a point")


def test_heat_maps_side_by_side_share_their_scale_and_their_rows():
    plants = simsc.load("plants-4")
    one_plant = np.zeros_like(plants.listed)
    one_plant[0] = True
    result = simsc.stress(plants, {"one": one_plant, "all": "full"}, 50, runs=20, each_plant=False)
    figures = simsc.plots.figures(result)
    poor, good = (figures[f"The deepest backlogs: {name}"].axes[0] for name in ("one", "all"))
    assert poor.collections[0].get_clim() == good.collections[0].get_clim() == (0, 1)
    assert list(map(str, poor.get_yticklabels())) == list(map(str, good.get_yticklabels()))


def test_what_binds_names_the_one_assignment_that_fails():
    plants = simsc.load("plants-4")
    one_plant = np.zeros_like(plants.listed)
    one_plant[0] = True
    result = simsc.stress(plants, {"one": one_plant, "all": "full"}, 50, runs=2, each_plant=False)
    (table,) = (own.table for own in sections_of(result) if own.title == "What binds")
    assert {row[0] for row in table.rows} == {"one"}


def test_a_tiny_difference_in_service_looks_tiny():
    service = {"volume_fill_rate": [0.9990, 0.9992], "volume_fill_rate_high": np.nan}
    summary = pd.DataFrame({"assignment": ["a", "b"], "assignment_cost": [1, 2], **service})
    figure = simsc.plots.cost_against_service(summary.assign(verdict="feasible"))
    low, high = figure.axes[0].get_ylim()
    assert low < 0.91 and 1 <= high < 1.01


def test_every_mark_has_a_name():
    plants = simsc.load("plants-27")
    line, item = np.nonzero(plants.assigned)
    routes = pd.DataFrame(
        {"line": np.array(plants.lines)[line], "item": np.array(plants.items)[item]}
    )
    panels = simsc.plots.assignment_grid(routes, plants.lines, plants.items).axes
    assert {own.get_text() for axes in panels for own in axes.get_xticklabels()} == {*plants.items}
    result = simsc.cycles(simsc.load("line-3"))
    axes = simsc.plots.figures(result)["Covers and lots"].axes[0]
    names = (own.get_text() for own in axes.get_yticklabels())
    covers = dict(zip(names, axes.containers[0].datavalues, strict=True))
    assert covers == dict(zip(result.routes["item"], result.routes["cover"], strict=True))


def test_a_short_backtest_promises_no_intervals_and_says_how_to_reach_the_service():
    history = pd.DataFrame([[10] * 12 + [15, 20, 25, 30]], index=["a"], columns=range(1, 17))
    result = simsc.backtest(simsc.load(history=history, capacity=99), ["cover-size"], 4, jobs=1)
    assert "too short to give intervals" in next(iter(sections_of(result))).caption
    assert "--policy priced:service=0.95" in advice(result)[0]


def test_a_bundled_file_is_named_without_the_folder_that_it_was_installed_in():
    (remark,) = simsc.load("sales-history").remarks
    assert remark.startswith("history.csv:")
