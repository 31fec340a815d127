"""What orders, overrides, ends, likenesses and drivers do to demand, and so to every policy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simsc
from simsc.demand.contract import _faults
from simsc.experiments.check import scenario_overview
from tests.cases import POLICIES, Fixed, noisy, real_plant, scenario_of, weekly, with_history

FORECAST = np.full((4, 2), 100.0)
ORDERS = [[0, 0], [1000, 0], [0, 60], [0, 0]]


class Revising:
    def revise(self, past, forecast, rng):
        return forecast * rng.gamma(25, 1 / 25, forecast.shape)


MODELS = {
    **{name: {"demand": name} for name in ("independent", "poisson", "dirichlet")},
    "drift": {"drift": 0.1},
    "evolving": {"revisions": (0.2, 0.1)},
    "revising": {"demand": Revising()},
    "frozen": {"demand": stats.uniform(50, 100)},
    "paths": {"paths": noisy(0, np.full((2000, 4, 2), 100), 0.2)},
}


def weeks(*places):
    return [str(np.datetime64("2020-01-06") + 7 * at) for at in places]


def long_table(**columns):
    """From arrays (periods, items) that begin with the history."""
    return pd.DataFrame({name: weekly(own).stack() for name, own in columns.items()}).rename_axis(
        ["item", "period"]
    )


@pytest.mark.parametrize("model", MODELS)
def test_demand_is_the_orders_and_an_uncertain_rest_under_every_model(model):
    scenario = scenario_of(FORECAST, **MODELS[model]).replace(
        orders=ORDERS, override_factor=[[2, 1], [1, 1], [1, 1], [1, 1]], last_period=[None, "3"]
    )
    mean = np.array([[200, 100], [1000, 100], [100, 100], [100, 0]])
    paths = scenario.sample_demand(1000)
    assert scenario.forecast == pytest.approx(mean, rel=0.02)
    assert paths.mean(axis=0) == pytest.approx(mean, rel=0.04)
    assert (paths[:, 1, 0] == 1000).all() and not paths[:, 3, 1].any()
    assert paths[:, 2, 1].min() >= 60 and 0 < paths[:, 2, 1].std() < paths[:, 1, 1].std()
    if model in ("dirichlet", "drift", "evolving"):
        assert not list(_faults(scenario.demand_model))
    state = simsc.simulate(scenario, simsc.make_policy("priced:points=64,steps=5", scenario))
    assert state.inventory[1, 0] >= -1e-6


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.usefixtures("brief_tuning")
def test_every_policy_serves_an_order_and_makes_nothing_after_the_end(policy):
    orders = np.zeros((6, 3))
    orders[2, 0] = 100_000
    scenario = scenario_of(np.full((6, 3), 100), orders=orders, last_period=[None, "2", -1])
    scenario = scenario.replace(capacity=200_000)
    for run in range(3):
        made = simsc.simulate(scenario, simsc.make_policy(policy, scenario), run=run)
        assert made.inventory[2, 0] >= -1e-6
        assert made.inventory[2:, 1].max() <= max(made.inventory[1, 1], 0) + 5  # a grid's step
        assert not made.production[:, :, 2].any()


@pytest.mark.parametrize("policy", ["priced", "priced:service=95%", "rolling-mip"])
def test_an_order_that_takes_several_periods_is_built_ahead(policy):
    orders = pd.DataFrame({"item": ["item-0"], "period": weeks(45), "quantity": [3000]})
    scenario = with_history(noisy(0, [100, 50], 0.2, 40), capacity=1000, orders=orders)
    outlook = simsc.plan(scenario, policy, runs=10).outlook.set_index(["item", "period"])
    assert outlook.loc[("item-0", *weeks(44)), "stock"] > 1900
    assert abs(outlook.loc[("item-0", *weeks(45)), "stock"]) < 30  # earlier weeks' noise
    assert outlook.loc[("item-0", *weeks(40)), "stock"] < 200


@pytest.mark.parametrize("size", [150.3, 100_000])
@pytest.mark.parametrize(
    "plant", [{}, {"lead_time": 1}, {"demand_timing": "start"}, {"whole_units": True}]
)
@pytest.mark.usefixtures("brief_tuning")
def test_priced_misses_no_unit_of_an_order(size, plant):
    forecast, orders = np.full((6, 2), 100), np.zeros((6, 2))
    forecast[:2, 0], orders[2, 0] = 0, size
    scenario = scenario_of(forecast, orders=orders, capacity=200_000, **plant)
    for spec in ("priced", "priced:service=95%"):
        run = simsc.simulate(scenario, simsc.make_policy(spec, scenario))
        in_time = 2 if plant.keys() & {"lead_time", "demand_timing"} else 3
        assert run.production[:in_time, 0, 0].sum() >= size - 1e-6


def test_on_a_full_line_priced_serves_an_order_before_demand_that_may_not_come():
    forecast, orders = np.full((3, 3), 100), np.zeros((3, 3))
    orders[0, 0] = 903.7
    scenario = scenario_of(forecast, orders=orders, capacity=1000)
    lots = simsc.simulate(scenario, simsc.make_policy("priced", scenario)).production[0, 0]
    assert lots[0] >= 903.7 - 1e-6 and lots.sum() == pytest.approx(1000)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.usefixtures("brief_tuning")
def test_orders_combine_with_the_rules_of_real_plants(seed):
    scenario, rng = real_plant(seed), np.random.default_rng(seed)
    orders = rng.uniform(0, 60, scenario.forecast.shape) * (rng.random((6, 3)) < 0.4)
    scenario = scenario.replace(orders=orders)
    run = simsc.simulate(scenario, simsc.make_policy("priced:points=64,steps=10", scenario))
    assert (run.demand >= orders).all()  # and the engine has refused no order


def test_a_bias_in_truth_moves_the_forecast_and_not_the_orders():
    scenario = scenario_of(FORECAST, orders=ORDERS, override_factor=2, capacity=2000)
    result = simsc.compare(scenario, ["cover-size"], truth="bias=50%", runs=200, tune=False)
    assert result.by_item["demand"].tolist() == pytest.approx([1900, 1200], rel=0.03)


def test_a_backtest_knows_an_order_from_its_booking_on():
    sales = noisy(0, [100, 50], 0.2, 40)
    sales[36, 0] = 450

    def made(**orders):
        orders = pd.DataFrame({"item": "item-0", "period": weeks(36), "quantity": 450, **orders})
        scenario = with_history(sales, capacity=300, orders=orders)
        assert not scenario.initial_stock.any()
        result = simsc.backtest(scenario, ["rolling-mip:z=1"], 10)
        return result.production["rolling-mip:z=1"], result.inventory["rolling-mip:z=1"][6, 0]

    (early, served), (late, short) = made(booked=weeks(32)), made(booked=weeks(36))
    assert (early[:3] == late[:3]).all()
    assert served >= -1e-6 > short


def seasonal(periods):
    return 100 + 60 * np.sin(2 * np.pi * np.arange(periods) / 52.18)


def test_a_new_item_takes_the_forecast_season_and_errors_of_the_one_it_is_like():
    sales = noisy(0, np.c_[seasonal(120), np.full(120, 30)], np.array([0.1, 0.6]))
    items = pd.DataFrame({"item": ["item-0", "new"], "like": [None, "item-0"]})
    scenario = with_history(sales, items=items.assign(last_period=[*weeks(125), None]))
    assert (scenario.forecast[:6, 2] == scenario.forecast[:6, 0]).all()
    assert np.abs(scenario.forecast[:, 2] - seasonal(173)[120:]).mean() < 10
    assert not scenario.forecast[6:, 0].any()
    deviation = scenario.demand_model.deviation()
    assert deviation[0, 2] == pytest.approx(deviation[0, 0])


def test_a_new_item_soon_has_its_own_level_and_a_backtest_waits_for_its_launch():
    mean = np.c_[seasonal(120), 0.2 * seasonal(120) * (np.arange(120) >= 114)]
    items = pd.DataFrame({"item": ["item-1"], "like": ["item-0"]})
    scenario = with_history(noisy(0, mean, 0.1), items=items)
    assert np.abs(scenario.forecast[:40, 1] - 0.2 * seasonal(160)[120:]).mean() < 4
    made = simsc.backtest(scenario, ["cover-size:z=1"], 10).production["cover-size:z=1"][:, 0, 1]
    assert not made[:5].any() and made[5:].all()


def promoted(factor, volatility=0.15, items=6, seed=0):
    """Sales of 100 over 100 weeks, and the promotions of 110, which end with no, yes, no."""
    rng = np.random.default_rng(seed)
    ads = 1.0 * (rng.random((110, items)) < 0.2)
    ads[98:103] = np.c_[[1, 1, 0, 1, 0]]
    noise = np.where(ads, volatility, 0.15)
    return noisy(seed, 100 * np.power(factor, ads), noise)[:100], ads


def test_a_promotion_multiplies_sales_and_leaves_the_level_alone():
    sales, ads = promoted(2.1)
    scenario = with_history(sales, drivers=long_table(advertising=ads))
    assert scenario.forecast[:3].mean(axis=1) == pytest.approx([100, 210, 100], rel=0.06)
    assert scenario.forecast[20].mean() == pytest.approx(100, rel=0.06)  # the usual value
    assert "Advertising multiplies sales by 2.1" in scenario_overview(scenario).answer


def test_a_price_acts_by_its_elasticity():
    price = np.random.default_rng(0).uniform(1, 2, (101, 4))
    sales = noisy(0, 100 * price**-2, 0.1)[:100]
    scenario = with_history(sales, drivers=long_table(price=price))
    assert scenario.forecast[0] == pytest.approx(100 * price[100] ** -2, rel=0.08)
    effects = scenario_overview(scenario).tables["effects"]
    assert effects["effect"].tolist() == pytest.approx([0.9**-2] * 4, rel=0.02)


def test_one_item_may_answer_a_driver_that_the_others_ignore():
    sales, ads = promoted(np.r_[3, np.ones(11)], items=12)
    forecast = with_history(sales, drivers=long_table(ad=ads)).forecast
    assert forecast[1] / forecast[0] == pytest.approx(np.r_[3, np.ones(11)], rel=0.15)


@pytest.mark.parametrize("volatility", [0.15, 0.45])
def test_errors_in_a_promotion_are_as_wide_as_the_history_says(volatility):
    sales, ads = promoted(2.5, volatility, items=12)
    scenario = with_history(sales, drivers=long_table(ad=ads))
    shares = (scenario.demand_model.deviation() / scenario.forecast).mean(axis=1)
    assert shares[:2] == pytest.approx([0.15, volatility], rel=0.2)


@pytest.mark.parametrize("kind", ["own", "shared", "wandering"])
def test_a_driver_that_is_noise_is_dropped(kind):
    rng = np.random.default_rng(1)
    sales = noisy(0, 100 * rng.gamma(25, 1 / 25, (80, 1)) * np.ones(8), 0.2)
    noise = rng.normal(size=(90, 8 if kind == "own" else 1)) + np.zeros(8)
    noise = noise.cumsum(axis=0) if kind == "wandering" else noise
    scenario = with_history(sales, drivers=long_table(noise=noise))
    assert scenario.forecast == pytest.approx(scenario.replace(drivers=None).forecast, rel=0.005)
    assert "Noise shows no effect" in scenario_overview(scenario).answer


def test_no_decision_depends_on_a_later_sale_or_on_a_driver_beyond_its_horizon():
    sales, ads = promoted(2.0, items=3)
    scenario = with_history(sales, drivers=long_table(ad=ads), horizon=3)
    history, drivers = scenario.history.copy(), scenario.drivers.copy()
    history[94:] *= 3
    drivers[97:] = 9
    made = [
        simsc.backtest(own, ["priced"], 8).production["priced"]
        for own in (scenario, scenario.replace(history=history, drivers=drivers))
    ]
    assert (made[0][:3] == made[1][:3]).all() and (made[0][3] != made[1][3]).any()


def test_a_plan_with_drivers_is_the_backtests_order():
    sales, ads = promoted(2.0, items=3)
    given = {"drivers": long_table(ad=ads), "capacity": 450}
    replayed = simsc.backtest(with_history(sales, **given), ["priced"], 2).production["priced"]
    planned = simsc.plan(with_history(sales[:98], **given), runs=2).order
    assert planned["quantity"].tolist() == pytest.approx(replayed[0, 0])


def test_a_promotion_that_does_better_than_usual_hardly_moves_the_level():
    sales, ads = promoted(2.5, 0.5)
    usual, surprising = sales.copy(), sales.copy()
    usual[-1], surprising[-1] = 250, 750
    low, high = (with_history(own, drivers=long_table(ad=ads)) for own in (usual, surprising))
    assert high.forecast[0].mean() < 1.07 * low.forecast[0].mean()


def test_whole_lots_are_rounded_up_only_where_an_order_needs_it():
    scenario = scenario_of([[60, 60, 60]], orders=[60, 60, 0], initial_stock=[0.6, 1, 0.6])
    run = simsc.simulate(scenario.replace(whole_units=True), Fixed([[[59.4, 59.4, 59.4]]]))
    assert run.production.ravel().tolist() == [60, 59, 59]
