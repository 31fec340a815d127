"""The tables and settings for lead times, receipts, lot rules, carry-over and warm-up."""

import numpy as np
import pytest

import simsc
from simsc.plant.schema import COLUMNS
from tests.cases import real_plant, write_files

ROUTES = "item,line,lead time,MOQ,lot_multiple,unit cost\nA,L,1,12,5,2.5\nB,L,,,,\n"


def test_every_rule_is_read(tmp_path):
    folder = write_files(
        tmp_path,
        routes=ROUTES,
        lines="line,capacity,initial_setup\nL,50,B\n",
        receipts="item,period,quantity\nA,2,7\nB,1,1\nA,2,3\n",
        toml="carry_over = true\nwarm_up = 1\n",
    )
    s = simsc.load(folder)
    assert s.lead_time.tolist() == [[1, 0]] and s.initial_setup.tolist() == [1]
    assert [own[0, 0, 0] for own in (s.min_lot, s.lot_multiple, s.unit_cost)] == [12, 5, 2.5]
    assert s.receipts.tolist() == [[0, 1], [10, 0]]
    assert (s.settings.carry_over, s.settings.warm_up) == (True, 1)


def test_receipts_by_day_fall_in_their_weeks_and_late_ones_are_left_out_aloud(tmp_path):
    receipts = "SKU,due date,qty\nA,2040-01-04,1\nA,2040-01-09,2\nA,2040-01-15,4\nA,2040-01-16,8\n"
    folder = write_files(
        tmp_path, forecast="item,2040-01-02,2040-01-09\nA,10,20\n", receipts=receipts
    )
    with pytest.warns(simsc.ScenarioWarning) as caught:
        assert simsc.load(folder, demand="poisson").receipts.tolist() == [[1], [6]]
    assert any("after the last period, 2040-01-09 (1 in all)" in str(own.message) for own in caught)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"routes": "item,line,min_lot\nA,L,60\n"},
            r'routes.csv: "A" on line "L" .* 60 by its min_lot.* capacity leaves 50',
        ),
        ({"routes": "item,line,min_lot,lot_multiple\nA,L,41,20\n"}, "smallest lot of 60"),
        ({"routes": "item,line,lot_multiple,setup_time\nA,L,45,10\n"}, "leaves 40 after the setup"),
        ({"routes": "item,line,min_lot,max_time\nA,L,30,20\n"}, "the max_time leaves 20"),
        ({"routes": "item,line,min_lot,min_time\nA,L,30,1\nB,L,30,1\n"}, "need 60 in period 1"),
        ({"routes": "item,line,lead_time\nA,L,1.5\n"}, "C2.*a whole number"),
        ({"routes": "item,line,lead_time\nA,L,20000\n"}, "Give lead_time in periods"),
        ({"routes": "item,line,Lead time (days)\nA,L,1\n"}, "C1.*is in days"),
        ({"routes": "item,line,unit_cost\nA,L,-1\n"}, "C2.*0 or more"),
        ({"lines": "line,capacity,initial_setup\nL,50,C\n"}, 'line "L": there is no item "C"'),
        (
            {"lines": "line,capacity,initial_setup\nL,50,B\n", "routes": "item,line\nA,L\n"},
            "no route on it",
        ),
        ({"receipts": "item,period,quantity\nA,1,-2\n"}, "receipts.csv.*C2.*negative"),
        ({"receipts": "item,period,quantity\nA,0,2\n"}, "B2.*before the first period"),
        ({"receipts": "item,period,quantity\nA,,2\n"}, "B2"),
        ({"toml": "carry_over = 3"}, "scenario.toml: carry_over is 3"),
        ({"toml": "warm_up = 2"}, "leave none of its 2 periods"),
        ({"toml": 'carry_over = true\nproduction = "overlapping"'}, "no item is the last"),
    ],
)
def test_a_rule_that_cannot_be_met_is_refused_with_its_place(tmp_path, tables, message):
    with pytest.raises(simsc.InputError, match=message):
        simsc.load(write_files(tmp_path, **tables))


def test_what_format_1_left_unread_still_loads(tmp_path):
    tables = {"receipts": "customer,paid\nX,3\n", "routes": "item,line,lead_times\nA,L,3\nB,L,3\n"}
    scenario = simsc.load(write_files(tmp_path, **tables, toml="format = 1"))
    assert sum("is not read" in remark for remark in scenario.remarks) == 2
    assert not (scenario.receipts.any() or scenario.lead_time.any())


def test_a_shutdown_does_not_refuse_a_minimum_lot(tmp_path):
    lines = "line,capacity,period\nL,50,\nL,0,1\n"
    scenario = simsc.load(write_files(tmp_path, lines=lines, routes=ROUTES))
    assert not simsc.solve(scenario).production[0].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lead_time": 2}, "no lot arrives within the 2 periods"),
        ({"unit_cost": 100, "backorder_cost": 5}, "costs more to make than to leave short"),
        ({"initial_setup": "A"}, "initial_setup is not used"),
    ],
)
def test_a_rule_that_defeats_its_purpose_is_warned_of(tmp_path, changes, message):
    with pytest.warns(simsc.ScenarioWarning, match=message):
        simsc.load(write_files(tmp_path)).replace(**changes)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
@pytest.mark.parametrize("seed", range(6))
def test_the_rules_are_saved(tmp_path, seed, name):
    scenario = real_plant(seed)
    back = simsc.load(simsc.save(scenario, tmp_path / name))
    assert vars(back.settings) == pytest.approx(vars(scenario.settings))
    for array in COLUMNS:
        assert np.allclose(getattr(back, array), getattr(scenario, array), equal_nan=True)
