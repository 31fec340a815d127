"""The table of lots that are already decided."""

import numpy as np
import pytest

import simsc
from tests.io.reading import said

TABLES = {
    "forecast": "item,2025-W02,2025-W03,2025-W04\ntea,10,10,10\noats,20,20,20",
    "lines": "line,capacity\neast,100\nwest,100",
    "routes": "item,line\ntea,east\ntea,west\noats,west",
    "aliases": "code,item,factor\ncase,oats,10",
}
LONG = "line,item,period,quantity\n"
LOTS = {("2025-W02", "east", "tea"): 30, ("2025-W03", "west", "tea"): 0}
LOTS |= {("2025-W03", "west", "oats"): 40}


def load(folder, fixed):
    for name, text in (TABLES | {"fixed": fixed}).items():
        (folder / f"{name}.csv").write_text(text)
    return simsc.load(folder)


def lots(scenario):
    return {
        (scenario.periods[period], scenario.lines[line], scenario.items[item]): lot
        for (period, line, item), lot in np.ndenumerate(scenario.fixed)
        if not np.isnan(lot)
    }


@pytest.mark.parametrize(
    "fixed",
    [
        LONG + "east,tea,2025-W02,30\nwest,tea,2025-W03,0\nwest,oats,2025-W03,40",
        LONG + "east,tea,W2,15\neast,tea,W2,15\nwest,tea,W3,0\n,case,W3,4\neast,tea,W4,",
        "Machine;SKU;Date;Qty;Status\neast;tea;08.01.2025;30,0;Released\n"
        "west;tea;13.01.2025;0;Released\nwest;oats;17.01.2025;40;Released\n"
        "west;oats;17.01.2025;5;Cancelled",
        "item,line,2025-W02,2025-W03,2025-W04\ntea,east,30,,\ntea,west,,0,\noats,,,40,",
        "line,item,2025-W02,2025-W03\neast,tea,30,\nwest,tea,,0\nwest,case,,4\nTotal,,30,4",
        "period,line,tea,oats\n2025-W02,east,30,\n2025-W03,west,0,40",
        "year,week,line,item,quantity\n2025,2,east,tea,30\n2025,3,west,tea,0\n2025,3,,oats,40",
    ],
)
def test_any_layout_is_read(tmp_path, fixed):
    assert lots(load(tmp_path, fixed)) == LOTS


@pytest.mark.parametrize(
    "fixed", ["item,period,quantity\noats,2025-W03,40", "item,2025-W03\noats,40\ntea,"]
)
def test_an_item_with_one_route_needs_no_line(tmp_path, fixed):
    assert lots(load(tmp_path, fixed)) == {("2025-W03", "west", "oats"): 40}


@pytest.mark.parametrize(
    "fixed", [LONG, LONG + "east,tea,2025-W02,", "item,2025-W02,2025-W03\ntea,,\noats,,"]
)
def test_no_lot_need_be_fixed(tmp_path, fixed):
    assert not lots(load(tmp_path, fixed))


def test_lots_outside_the_horizon_are_skipped(tmp_path):
    scenario = load(tmp_path, LONG + "gone,rye,2025-W01,5\neast,tea,2025-W05,5")
    assert not lots(scenario)
    assert said(scenario, "1 lot in periods that have passed")
    assert said(scenario, "1 lot after the last period, 2025-W04")


@pytest.mark.parametrize(
    ("fixed", "error"),
    [
        ("item,period,quantity\ntea,2025-W02,5", 'C2: .* no line, .*"east".*"west"'),
        (LONG + "east,oats,2025-W02,5", 'D2: .* on "east", and "oats" is assigned to "west"'),
        (LONG + "easst,tea,2025-W02,5", 'A2: there is no line "easst".*east'),
        (LONG + "east,tee,2025-W02,5", 'B2: there is no item "tee".*tea'),
        (LONG + "east,tea,soon,5", 'C2: there is no period "soon"'),
        (LONG + "east,tea,2025-01,5", "C2: .* longer than a week"),
        (LONG + "east,tea,2025-W02,5\neast,tea,,6", "D3: this lot has no period"),
        (LONG + "east,tea,2025-W02,5\neast,,2025-W02,6", "D3: this lot has no item"),
        (LONG + "east,tea,2025-W02,-5", "D2: this lot is negative"),
        ("line,item,period\neast,tea,2025-W02", "quantit"),
    ],
)
def test_a_faulty_lot_is_refused(tmp_path, fixed, error):
    with pytest.raises(simsc.InputError, match=f"fixed.csv.*{error}"):
        load(tmp_path, fixed)


@pytest.mark.parametrize("target", ["saved", "saved.xlsx"])
def test_fixed_lots_are_saved(tmp_path, target):
    scenario = load(tmp_path, "item,line,W2,W3\ntea,east,30,\ntea,west,,0\noats,,,40")
    assert lots(simsc.load(simsc.save(scenario, tmp_path / target))) == LOTS


def test_a_saved_order_is_planned_again(tmp_path):
    line = simsc.load("line-3", carry_over=True)
    first = simsc.plan(line, "cover-size", runs=5)
    simsc.save(first, tmp_path / "plan")
    again = simsc.load("line-3", carry_over=True, fixed=tmp_path / "plan" / "order.csv")
    assert np.nansum(again.fixed) == pytest.approx(first.order["quantity"].sum())
    assert again.remarks == line.remarks
