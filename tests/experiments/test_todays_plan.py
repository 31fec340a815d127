import pytest
from scipy import stats

import simsc
from simsc.io.scenarios.building import build_scenario
from simsc.model.settings import Settings
from tests.cases import POLICIES, random_scenario


def test_the_outlook_of_one_period_follows_from_the_law_of_demand():
    settings = Settings(demand="independent", volatility=0.5)
    scenario = build_scenario([[100]], capacity=999, initial_stock=30, settings=settings)
    result = simsc.plan(scenario, "cover-size:z=1", runs=20_000)
    (row,), law = result.outlook.to_dict("records"), stats.gamma(4, scale=25)
    assert list(result.order["quantity"]) == pytest.approx([120])
    assert row["shortage_risk"] == pytest.approx(law.sf(150), abs=0.01)
    band = [row[key] for key in ("stock_p05", "stock", "stock_p95")]
    assert band == pytest.approx([150 - law.ppf(0.95), 50, 150 - law.ppf(0.05)], abs=4)


@pytest.mark.parametrize("spec", POLICIES)
def test_every_future_starts_with_the_order_that_is_shown(spec):
    scenario = random_scenario(4)
    result = simsc.plan(scenario, spec, runs=3)
    first = result.outlook.query("period == '1' and made > 0").set_index("item")["made"]
    assert dict(first) == pytest.approx(dict(result.order.groupby("item")["quantity"].sum()))
    run = simsc.simulate(scenario, simsc.make_policy(spec, scenario))
    assert first.sum() == pytest.approx(run.orders[0].sum())
