"""One case, worked on paper.

A (holding 1, backorder 10) opens with 4, makes 0, 6, 14 and meets demand of 10, 8, 2.
B (holding 3, backorder 20) opens with 0, makes 10, 0, 0 and meets demand of 4, 0, 4.
C has no demand. A unit of B takes 2, a setup takes 1 and costs 5, and the line has 30 and 2.
"""

import numpy as np
import pytest

import simsc
from simsc.plant.kpis import KPI_NAMES
from tests.cases import Fixed, scenario_of


def run(**settings):
    scenario = scenario_of(
        [[5, 2, 0]] * 3,
        capacity=30,
        max_setups=2,
        holding_cost=[1, 3, 9],
        backorder_cost=[10, 20, 30],
        initial_stock=[4, 0, 0],
        unit_time=[1, 2, 1],
        setup_time=1,
        setup_cost=5,
        settings={"service_weights": "holding"} | settings,
    )
    plan = [[[0, 10, 0]], [[6, 0, 0]], [[14, 0, 0]]]
    return simsc.simulate(scenario, Fixed(plan), [[10, 4, 0], [8, 0, 0], [2, 4, 0]], recorded=True)


def test_backorders():
    outcome = run()
    assert outcome.inventory.T.tolist() == [[-6, -8, 4], [6, 6, 2], [0, 0, 0]]
    assert tuple(outcome.kpis) == KPI_NAMES
    assert outcome.kpis.pop("decision_seconds") > 0
    assert outcome.kpis == pytest.approx(
        {
            "cost": 201,
            "holding_cost": 4 + 3 * 14,
            "backorder_cost": 10 * 14,
            "setup_cost": 15,
            "production_cost": 0,
            "overtime": 0,
            "overtime_cost": 0,
            **dict.fromkeys(("waste", "understock", "overflow"), 0),
            **dict.fromkeys(("waste_cost", "understock_cost", "overflow_cost"), 0),
            "inventory": 46 / 3,
            "peak_inventory": 18,
            "cover": (10 / 5 + 3 * 10 / 2) / 4,
            "fill_rate": ((4 + 6 + 2) / 20 + 3) / 4,
            "fifo_fill_rate": ((4 + 0 + 2) / 20 + 3) / 4,
            "volume_fill_rate": (6 + 8) / 28,
            "worst_item_fill_rate": 6 / 20,
            "cycle_service": (1 / 3 + 3) / 4,
            "workload": (21 + 7 + 15) / 90,
            "flexibility": 0.5,
        }
    )


def test_by_volume_the_fill_rate_is_the_share_of_units_on_time():
    kpis = run(service_weights="volume").kpis
    assert kpis["fifo_fill_rate"] == kpis["volume_fill_rate"] == pytest.approx((6 + 8) / 28)
    assert kpis["fill_rate"] == pytest.approx((12 + 8) / 28)


def test_lost_sales():
    outcome = run(shortage="lost")
    assert outcome.inventory[:, 0].tolist() == [0, 0, 12]
    assert outcome.kpis["backorder_cost"] == 10 * (6 + 2)
    assert outcome.kpis["fifo_fill_rate"] == outcome.kpis["fill_rate"] == pytest.approx(3.6 / 4)


def test_demand_at_the_start_is_served_from_opening_stock():
    outcome = run(demand_timing="start")
    assert np.array_equal(outcome.inventory, run().inventory)
    assert outcome.kpis["fifo_fill_rate"] == pytest.approx((4 / 20 + 3 * 4 / 8) / 4)


def test_lost_sales_at_the_start():
    outcome = run(demand_timing="start", shortage="lost")
    assert outcome.inventory.T.tolist() == [[0, 6, 18], [10, 10, 6], [0, 0, 0]]
    assert outcome.kpis["backorder_cost"] == 10 * (6 + 8) + 20 * 4


@pytest.mark.parametrize(
    ("weights", "expected"), [("volume", (15 * 0.3 + 6) / 21), ("time", (0.3 + 2) / 3)]
)
def test_service_weights(weights, expected):
    assert run(service_weights=weights).kpis["fifo_fill_rate"] == pytest.approx(expected)


def test_items_count_alike_if_all_that_have_demand_weigh_nothing():
    scenario = scenario_of([[5, 0, 0]], capacity=30, initial_stock=[0, 1, 3])
    scenario = scenario.with_settings(service_weights="volume")
    kpis = simsc.simulate(scenario, Fixed([[[0, 0, 0]]]), [[0, 4, 4]], recorded=True).kpis
    assert kpis["fill_rate"] == kpis["fifo_fill_rate"] == (1 / 4 + 3 / 4) / 2
    assert kpis["cover"] == kpis["cycle_service"] == 0
