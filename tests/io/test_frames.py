"""DataFrames in, and a scenario back out."""

import numpy as np
import pandas as pd
import pytest

import simsc
from simsc.io.scenarios.building import build_scenario
from simsc.plant.schema import COLUMNS
from tests.cases import ROOT, random_scenario, scenario_of, write_files

DEMAND = np.array([[10.5, 3], [20, 0], [1.234, 7]])
WEEKS = pd.date_range("2025-01-06", periods=3, freq="W-MON")
BY_PERIOD = pd.DataFrame(DEMAND, WEEKS, ["A", "007"])
LONG = BY_PERIOD.rename_axis(index="date", columns="sku").stack().rename("qty").reset_index()


@pytest.mark.parametrize(
    "frame",
    [
        BY_PERIOD,
        BY_PERIOD.T,
        BY_PERIOD.T.rename_axis("item").reset_index(),
        BY_PERIOD.to_period("W"),
        BY_PERIOD.to_period("W").set_axis(pd.period_range("2025-01", periods=3, freq="M")),
        BY_PERIOD.reset_index(drop=True),
        BY_PERIOD.astype("Float64"),
        LONG,
        LONG.set_axis(np.arange(6) * 7 + 3).astype({"sku": "category"}),
        LONG.set_index(["sku", "date"]),
        LONG.set_index(["sku", "date"])["qty"],
        LONG.pivot_table(index="sku", columns="date", values=["qty"], sort=False),
    ],
)
def test_a_frame_is_read_in_any_layout(frame):
    scenario = simsc.load(frame, capacity=50)
    assert (scenario.items, scenario.forecast.tolist()) == (["A", "007"], DEMAND.tolist())


@pytest.mark.parametrize("name", ["line-3", "plants-4"])
def test_frames_give_what_their_files_give(name):
    frames = {path.stem: pd.read_csv(path) for path in ROOT.glob(f"scenarios/{name}/*.csv")}
    files, read = simsc.load(name), simsc.load(frames)
    for array in ("forecast", *COLUMNS):
        np.testing.assert_allclose(getattr(read, array), getattr(files, array), rtol=1e-14)


def test_stock_and_paths_come_as_frames_too():
    paths = pd.concat({"dry": LONG, "wet": LONG.assign(qty=2 * LONG["qty"])}, names=["path"])
    stock = pd.Series({"007": 4, "A": -2})
    scenario = simsc.load(LONG, capacity=9, stock=stock, paths=paths.reset_index(level=0))
    assert scenario.initial_stock.tolist() == [-2, 4]
    assert scenario.paths.tolist() == [DEMAND.tolist(), (2 * DEMAND).tolist()]
    assert scenario.settings.demand == "paths"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (LONG.assign(qty=[1, 2, "3 pcs", 4, 5, 6]), 'forecast frame, row 2, column "qty": "3 pcs"'),
        (pd.DataFrame(DEMAND), "Name its index"),
        (pd.DataFrame(), "is empty"),
        ({"forcast": LONG}, 'Did you mean "forecast"'),
        ({"forecast": DEMAND}, "Give a DataFrame"),
        (DEMAND, "no scenario to load"),
    ],
)
def test_a_fault_is_named_by_row_and_column(source, message):
    with pytest.raises(simsc.InputError, match=message):
        simsc.load(source, capacity=9)


def test_a_stated_format_keeps_its_defaults_and_any_other_scenario_has_the_latest(tmp_path):
    def defaults(source):
        own = simsc.load(source, capacity=9).settings
        return own.service_weights, own.demand, own.volatility_fit, own.whole_units

    first, second, third = (
        write_files(tmp_path / own, toml=f"format = {own}") for own in ("1", "2", "3")
    )
    assert defaults(first) == ("holding", "dirichlet", "cells", False)
    assert defaults(second) == ("holding", "dirichlet", "volume", False)
    folder = write_files(tmp_path / "none")
    BY_PERIOD.to_excel(tmp_path / "lone.xlsx")
    for source in (third, folder, folder / "forecast.csv", tmp_path / "lone.xlsx", LONG):
        assert defaults(source) == ("volume", "independent", "volume", None)
    for source in (first, second, third):
        saved = simsc.save(simsc.load(source), source.with_suffix(".xlsx"))
        assert defaults(saved) == defaults(source)


def test_a_volatility_that_was_not_asked_for_gives_way():
    lopsided = pd.DataFrame({"A": [1000, 1], "B": [1, 1]})
    with pytest.warns(simsc.ScenarioWarning, match=r"most that it allows is taken: 0\.15"):
        scenario = simsc.load(lopsided, capacity=9, demand="dirichlet")
    assert scenario.sample_demand(9).sum(axis=(1, 2)) == pytest.approx(1003)
    with pytest.raises(simsc.InputError, match=r"allows less than 0\.149"):
        simsc.load(lopsided, capacity=9, demand="dirichlet", volatility=0.3)


@pytest.mark.parametrize("ending", ["", ".xlsx"])
@pytest.mark.parametrize("seed", range(6))
def test_a_saved_scenario_loads_as_the_same(tmp_path, seed, ending):
    scenario = random_scenario(seed, actuals=np.ones((4, 3)))
    changes = [
        {},
        {"demand": "normal", "volatility": [0.2, np.nan, 1], "drift": 0.1, "correlation": -0.2},
        {"paths": scenario.sample_demand(4), "pricing": "newsvendor"},
        {"mtbf": 4, "mttr": 0.5, "plant_mtbf": 9, "plant_mttr": 1, "backorder_cost": None},
        {"listed": scenario.assigned, "max_setups": [[np.inf], [2], [3], [np.inf]]},
        {"assignment_cost": 7, "service_level": "98%", "volatility_fit": "volume"},
    ]
    scenario = scenario.replace(**changes[seed])
    back = simsc.load(simsc.save(scenario, tmp_path / f"copy{ending}"))
    assert vars(back.settings) == pytest.approx(vars(scenario.settings))
    assert back.sample_demand(2) == pytest.approx(scenario.sample_demand(2))
    ours, theirs = (
        simsc.simulate(own, simsc.make_policy("cover-size", own)) for own in (scenario, back)
    )
    assert theirs.kpis["cost"] == pytest.approx(ours.kpis["cost"])


@pytest.mark.parametrize("ending", ["", ".xlsx"])
def test_awkward_names_are_saved_and_nothing_is_overwritten(tmp_path, ending):
    names, target = ["=1+1", "007", 'a,"b"', "零件", "'-x"], tmp_path / f"copy{ending}"
    scenario = scenario_of(np.ones((2, 5)), items=names, capacity=9)
    assert simsc.load(simsc.save(scenario, target)).items == names
    with pytest.raises(simsc.InputError, match="already exists"):
        simsc.save(scenario, target)
    unreadable = build_scenario([[1, 1]], items=["A", "Total"], capacity=9)
    with pytest.raises(simsc.InputError, match="Rename items"):
        simsc.save(unreadable, tmp_path / f"b{ending}")


def test_a_scenario_stored_in_format_2_loads_whole():
    s = simsc.load(ROOT / "tests/io/format_2/scenario")
    settings = s.settings.demand, s.settings.correlation, s.settings.volatility_fit
    assert settings == ("negative-binomial", 0.25, "volume")
    np.testing.assert_equal([s.item_volatility, s.drift], [[0.6, np.nan], [0.1, 0]])
    assert s.paths.tolist() == [[[11, 11.5], [12, 12.5]], [[21, 21.5], [22, 22.5]]]
