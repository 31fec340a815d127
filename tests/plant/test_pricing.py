import numpy as np
import pytest

from simsc.plant.diagnosis import warnings_of
from tests.cases import scenario_of


def test_the_cycle_price_is_19_holding_costs_at_95_percent_unless_one_is_given():
    scenario = scenario_of([[1, 1]], capacity=1, holding_cost=[2, 3], backorder_cost=[np.nan, 7])
    assert scenario.backorder_cost[0] == pytest.approx([38, 7])


def test_the_newsvendor_price_for_uniform_demand():
    # Two equal cells with gamma squared 1/3 are uniform, so a stock of half the range gives a
    # fill rate of u - u ln u at u = 1/2, and odds of 1.
    settings = {
        "demand": "dirichlet",
        "volatility": 3**-0.5,
        "pricing": "newsvendor",
        "service_level": 0.5 - 0.5 * np.log(0.5),
    }
    scenario = scenario_of([[5, 5]], capacity=1, holding_cost=[2, 3], settings=settings)
    assert scenario.backorder_cost[0] == pytest.approx([2, 3], rel=1e-6)


@pytest.mark.parametrize("law", ["dirichlet", "independent"])
def test_proposition_19_the_newsvendor_stock_meets_the_fill_rate(law):
    settings = {"volatility": 0.6, "pricing": "newsvendor", "service_level": 0.93, "demand": law}
    scenario = scenario_of([[10, 40, 25], [10, 40, 25]], capacity=1, settings=settings)
    totals = scenario.sample_demand(30_000).sum(axis=1)
    for demand, price in zip(totals.T, scenario.backorder_cost[0], strict=True):
        stock = np.quantile(demand, price / (price + 1))
        assert np.minimum(stock / demand, 1).mean() == pytest.approx(0.93, abs=0.003)


def test_a_newsvendor_price_of_zero_is_bounded_and_warned_of():
    settings = {"volatility": 0, "pricing": "newsvendor"}
    scenario = scenario_of([[5, 5]], capacity=1, settings=settings)
    assert scenario.backorder_cost[0] == pytest.approx(0.01)
    assert "newsvendor price was held" in warnings_of(scenario)[0]
