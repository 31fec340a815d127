"""Rolling a plan forward from the previous one."""

import numpy as np
import pandas as pd
import pytest

import simsc
from tests.cases import noisy, scenario_of, weekly

pytestmark = pytest.mark.filterwarnings("ignore::simsc.ScenarioWarning")


def week(first, forecast=((10,),) * 6, **arrays):
    """Certain demand, from the period with this number on."""
    periods = [str(first + at) for at in range(len(forecast))]
    return scenario_of(forecast, periods=periods, settings={"volatility": 0}, **arrays)


def planned(scenario, previous=None, freeze=0):
    return simsc.plan(scenario, "rolling-mip", runs=2, previous=previous, freeze=freeze)


def receipts(result):
    return result.outlook["receipts"].round(6).tolist()


def test_lots_stay_in_transit_from_plan_to_plan_until_they_arrive(tmp_path):
    result = planned(week(1, lead_time=3, initial_stock=25))
    for first, stock, coming in ((2, 15, [0, 0, 15]), (3, 5, [0, 15, 10]), (4, -5, [15, 10, 10])):
        folder = simsc.save(result, tmp_path / "plan").parent
        result = planned(week(first, lead_time=3, initial_stock=stock), folder)
        assert receipts(result) == [*coming, 0, 0, 0]
        assert list(result.changes["period"]) == [str(first + 2)]  # its arrival has come in sight


def test_a_plan_that_was_skipped_is_taken_to_have_been_followed():
    first = planned(week(1, lead_time=3, initial_stock=25))
    assert receipts(planned(week(3, lead_time=3, initial_stock=5), first))[:3] == [0, 15, 10]


@pytest.mark.parametrize(
    ("bought", "listed", "expected"),
    [
        ([0, 0, 0], [0, 10, 0], [0, 10, 0]),  # the same lot
        ([0, 0, 0], [0, 9, 0], [0, 9, 0]),  # with a lower yield
        ([0, 0, 0], [0, 0, 10], [0, 0, 10]),  # a period late
        ([0, 0, 0], [0, 0, 4], [0, 10, 4]),  # a purchase beside it
        ([0, 4, 0], [0, 4, 0], [0, 10, 0]),  # a purchase that was known, so the lot was 6
        ([0, 4, 0], [0, 10, 0], [0, 10, 0]),  # both
        ([0, 4, 0], [0, 0, 0], [0, 10, 0]),  # no receipts are given any more
    ],
)
def test_no_lot_counts_twice_beside_the_users_receipts(bought, listed, expected):
    first = planned(week(1, lead_time=2, initial_stock=20, receipts=np.c_[[0, *bought, 0, 0]]))
    today = week(2, lead_time=2, initial_stock=10, receipts=np.c_[[*listed, 0, 0, 0]])
    assert receipts(second := planned(today, first))[:3] == expected
    assert receipts(planned(today, second))[:3] == expected  # planned again, in the same period


def test_a_line_opens_with_the_setup_that_it_was_left_with_unless_told_of_another():
    plant = {"forecast": [[0, 5, 0]] * 3, "carry_over": True, "setup_cost": 1}
    first = planned(week(1, **plant, initial_setup="item-1"))
    assert list(first.order["setup"]) == [True]
    for stated, takes_setup in (("item-1", False), (None, False), ("item-3", True)):
        second = planned(week(2, **plant, initial_setup=[stated]), first)
        assert list(second.order["setup"]) == [takes_setup]


def test_frozen_lots_stay_and_the_first_open_period_mends_the_rest():
    first = planned(week(1), freeze=2)
    second = planned(week(2, initial_stock=-7), first, 2)
    assert list(second.schedule["quantity"]) == pytest.approx([10, 10, 17, 10, 10, 10])
    (row,) = second.changes.to_dict("records")
    assert (row["period"], row["before"], row["cause"]) == ("4", pytest.approx(10), "stock")
    assert second.reasons["reason"][0].startswith("This lot is frozen")


def test_a_fixed_lot_overrules_a_frozen_one_and_a_shutdown_asks_for_that():
    first, stopped = planned(week(1), freeze=2), np.c_[[99, 0, 99, 99, 99, 99]]
    with pytest.raises(simsc.InputError, match=r"period 3 are frozen, but now .* --fixed"):
        planned(week(2, capacity=stopped), first, 2)
    fixed = np.reshape([20, 0, *[np.nan] * 4], (6, 1, 1))
    second = planned(week(2, capacity=stopped, fixed=fixed), first, 2)
    assert list(second.outlook["scheduled"]) == pytest.approx([20, 0, 10, 10, 10, 10])


@pytest.mark.parametrize(
    ("change", "cause", "words"),
    [
        ({"initial_stock": 4}, "stock", "The stock is 4 over what"),
        ({"receipts": np.c_[[0, 3, 0, 0, 0, 0]]}, "stock", "under way is 3 over"),
        ({"forecast": np.c_[[10, 10, 16, 10, 10, 10]]}, "forecast", "period 3 is 6 over"),
        (
            {"capacity": np.c_[[99, 99, 0, 99, 99, 99]]},
            "plant",
            "The capacity of the line is 0 in period 3, and was 99.",
        ),
        ({"min_lot": 20}, "plant", "The min_lot of item-1 on the line is 20"),
    ],
)
def test_two_plans_of_one_period_give_a_what_if(change, cause, words):
    changes = planned(week(1, **{"capacity": 99} | change), planned(week(1, capacity=99))).changes
    assert set(changes["cause"]) == {cause}
    assert all(words in reason for reason in changes["reason"])


def test_a_lot_that_gives_way_names_the_item_that_changed():
    first = planned(week(1, [[10, 10]] * 2, capacity=[[99], [20]], holding_cost=[1, 2]))
    second = planned(
        week(1, [[10, 10], [10, 15]], capacity=[[99], [20]], holding_cost=[1, 2]), first
    )
    changes = second.changes.query("item == 'item-1'")
    assert list(changes["quantity"]) == pytest.approx([15, 5])
    assert set(changes["cause"]) == {"forecast"}
    assert changes["reason"].str.contains("shared with item-2").all()


def test_sales_over_the_forecast_are_told_apart_from_a_loss_of_stock():
    def today(sales, stock):
        history = weekly(np.c_[[100.0] * 20 + sales])
        return simsc.load(
            history=history, capacity=999, demand="independent", volatility=0
        ).replace(initial_stock=stock)

    first = planned(today([], 200))
    for sales, stock, cause, words in (
        (140, 60, "sales", "Sales were 40 over the forecast."),
        (100, 60, "stock", "The stock is 40 under what"),
    ):
        row = planned(today([sales], stock), first).changes.iloc[0]
        assert (row["cause"], row["reason"][: len(words)]) == (cause, words)


@pytest.mark.parametrize(
    ("previous", "message"),
    [
        (lambda: planned(week(3)), "runs from 3 to 8, and this plan begins with 2"),
        (lambda: planned(week(1, [[10]])), "runs from 1 to 1"),
        (lambda: simsc.cycles(week(1, max_setups=1)), "has no schedule"),
        (lambda: 7, "Give what plan returned"),
        (lambda: planned(week(1, items=["gone"])), 'a lot of "gone"'),
    ],
)
def test_a_previous_plan_that_does_not_lead_to_today_is_refused(previous, message):
    with pytest.raises(simsc.InputError, match=message):
        planned(week(2), previous(), 1)


@pytest.mark.usefixtures("brief_tuning")
@pytest.mark.parametrize("policy", ["priced", "cover-size:z=1"])
@pytest.mark.parametrize("freeze", [0, 2])
def test_weeks_that_are_planned_in_turn_give_the_orders_of_the_backtest(policy, freeze):
    demand, stock = noisy(5, [60, 30, 20], 0.3, 30).round(), np.array([200.0, 90, 70])

    def loaded(known, on_hand):
        tables = {"history": weekly(demand[:known])}
        tables["items"] = pd.DataFrame({"item": tables["history"].index, "lead_time": [0, 2, 1]})
        plant = simsc.load(tables, capacity=200, max_setups=1, carry_over=True)
        return plant.replace(initial_stock=on_hand, setup_time=10)

    replay, today = simsc.backtest(loaded(30, stock), [policy], 4, freeze=freeze, jobs=1), None
    for at in range(4):
        today = simsc.plan(loaded(26 + at, stock), policy, 1, previous=today, freeze=freeze)
        lots = today.outlook.groupby("item")["scheduled"].first()
        assert list(lots) == pytest.approx(replay.production[policy][at, 0])
        assert not today.changes["period"].isin(today.outlook["period"][:freeze]).any()
        stock = replay.inventory[policy][at]


def test_a_week_in_which_the_sales_end_is_neither_planned_nor_replayed():
    days = pd.date_range("2025-01-06", periods=20 * 7 + 3).strftime("%Y-%m-%d")  # to a Wednesday
    sales = pd.DataFrame({"date": days, "item": "tea", "quantity": 10})
    scenario = simsc.load(history=sales, bucket="week", capacity=99)
    assert scenario.periods[0] == "2025-W23"
    result = simsc.backtest(scenario, ["cover-size:z=0"], 2, jobs=1)
    assert result.record["replayed"] == ["2025-W20", "2025-W21"]
    assert list(result.tables["by_period"]["demand"]) == [70, 70]
