"""What a user gets who sets nothing."""

import numpy as np
import pytest

import simsc
from simsc.io.scenarios.sources import bundled
from tests.cases import write_files

LEVEL = "item,1,2,3,4,5,6\n" + "".join(f"{item}{',100' * 6}\n" for item in "ABC")


def deviations(scenario):
    return scenario.sample_demand(4000).std(axis=0)


@pytest.mark.parametrize("name", [own for own in bundled() if own != "sales-history"])
def test_a_bundled_scenario_has_the_volatility_that_it_states(name):
    scenario = simsc.load(name)
    work = scenario.unit_work
    obtained = (deviations(scenario) @ work).sum() / (scenario.forecast @ work).sum()
    assert obtained == pytest.approx(scenario.settings.volatility, rel=0.05)


def test_each_item_of_a_users_folder_has_its_own_volatility(tmp_path):
    items = "item,volatility\nA,0.1\nB,0.5\nC,\n"
    folder = write_files(tmp_path, forecast=LEVEL, items=items, toml="volatility = 0.3")
    assert deviations(simsc.load(folder)).mean(axis=0) == pytest.approx([10, 50, 30], rel=0.05)


def test_the_rolling_mip_keeps_the_rules_safety_stock(tmp_path):
    line = simsc.load(write_files(tmp_path, forecast=LEVEL), capacity=500, volatility=0.3)
    first = {
        spec: simsc.simulate(line, simsc.make_policy(spec, line)).production[0, 0, 0]
        for spec in ("rolling-mip", "rolling-mip:z=0")
    }
    assert list(first.values()) == pytest.approx([100 + 1.645 * 30, 100], rel=0.01)


def test_s_S_allows_for_the_setup_limit():
    specs = ["s-S", "s-S:z=1.5,scale=1.3"]
    default, picked = simsc.compare(simsc.load("line-3"), specs, 100, jobs=1).summary["cost"]
    assert default < 1.1 * picked


@pytest.mark.parametrize("shortage", ["backorder", "lost"])
def test_it_never_pays_to_leave_a_unit_short(tmp_path, shortage):
    tables = {
        "items": "item,holding_cost\nA,1\nB,0",
        "routes": "item,line,unit_cost\nA,L,900\nB,L,0",
    }
    folder = write_files(tmp_path, **tables)
    plan = simsc.solve(simsc.load(folder, shortage=shortage), backorders=True)
    assert np.all(plan.production.sum(axis=(0, 1)) >= [30 - 1e-6, 5 - 1e-6])
    earlier = simsc.load(write_files(tmp_path, toml="format = 2"), shortage=shortage)
    assert simsc.solve(earlier, backorders=True).production[..., 0].sum() == pytest.approx(0)


def test_failures_too_frequent_to_simulate_are_refused(tmp_path):
    with pytest.raises(simsc.InputError, match=r"failures in a run.*Give mtbf and mttr in periods"):
        simsc.load(write_files(tmp_path)).replace(mtbf=1e-9, mttr=1e-9)
