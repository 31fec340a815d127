from typing import ClassVar

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import simsc
from simsc.experiments.statistics import saving
from tests.cases import scenario_of

NEWSVENDOR = scenario_of(
    [[100]], capacity=999, settings={"demand": "independent", "volatility": 0.5}
)
FORECAST = np.random.default_rng(0).uniform(10, 40, (6, 6))


class UpTo:
    knob = simsc.Knob("level", 0, 400)
    seen: ClassVar = []

    def __init__(self, scenario, level=200):
        self.level = level

    def decide(self, state):
        self.seen.append(state.past_demand)
        return np.maximum(self.level - state.inventory, 0)[None]


class QuickUpTo(UpTo):
    def decide_batch(self, states):
        return np.maximum(self.level - states.inventory, 0)[:, None]


def test_the_newsvendors_stock_at_95_percent_is_found():
    law = stats.gamma(4, scale=25)

    def fill_rate(level):
        return integrate.quad(law.sf, 0, level)[0] / law.mean()

    level = optimize.brentq(lambda level: fill_rate(level) - 0.95, 1, 400)
    stock = integrate.quad(law.cdf, 0, level)[0]
    result = simsc.frontier(NEWSVENDOR, [QuickUpTo, "cover-size", "priced"], 20_000)
    assert result.summary["reached"].all()
    assert list(result.summary["stock_at_target"]) == pytest.approx([stock] * 3, rel=0.04)
    assert result.flexibility["saving"][0] == pytest.approx(0, abs=0.002)
    again = simsc.compare(NEWSVENDOR, result.policies, 20_000).summary
    assert list(again["inventory"]) == list(result.summary["inventory"])


def test_a_slow_policy_is_tried_frugally_and_never_on_the_fresh_paths():
    scenario = scenario_of([[100], [100]], capacity=999)
    UpTo.seen.clear()
    simsc.frontier(scenario, [UpTo], 10, jobs=1, flexibility=False)
    met = [past.item() for past in UpTo.seen if past.size]
    assert met[-10:] == list(scenario.sample_demand(10)[:, 0, 0])
    assert not set(met[:-10]) & set(met[-10:])
    assert len(met) <= 6 * 24 + 10


def test_priced_is_leaner_and_flexibility_has_a_value():
    scenario = scenario_of(FORECAST, capacity=250, max_setups=2, initial_stock=70)
    result = simsc.frontier(scenario, ["lot-size", "priced:points=96,steps=60"], 500)
    assert list(result.summary["lowest_fill_rate"]) == pytest.approx([0.95] * 2, abs=0.01)
    assert "less stock than lot-size" in result.answer
    assert result.flexibility.set_index("change")["saving_low"]["one more setup a period"] > 0.03


def test_the_level_is_for_each_item_unless_it_is_pooled():
    sizes = np.array([400.0, 100, 20, 5])
    scenario = scenario_of([sizes] * 8, capacity=900, max_setups=2, initial_stock=2 * sizes)
    policies = ["priced:points=96,steps=60", "cover-size", "base-stock"]
    each, pooled = (
        simsc.frontier(scenario, policies, 1000, flexibility=False, pooled=own)
        for own in (False, True)
    )
    lowest = each.by_item.groupby("policy", sort=False)["fifo_fill_rate"].min()
    assert list(each.summary["lowest_fill_rate"]) == list(lowest)
    assert list(lowest) == pytest.approx([0.95] * 3, abs=0.01)
    assert "95% for each item" in each.answer and "for the worst, item-" in each.answer
    assert list(pooled.summary["fifo_fill_rate"]) == pytest.approx([0.95] * 3, abs=0.005)
    assert pooled.summary["lowest_fill_rate"][0] < 0.8
    again = simsc.compare(scenario, each.policies, 1000)
    assert list(again.summary["worst_item"]) == list(each.summary["worst_item"])


@pytest.mark.parametrize(
    ("limits", "binds"),
    [({"capacity": 110}, "capacity binds"), ({"capacity": 999, "max_setups": 1}, "setups bind")],
)
def test_a_target_out_of_reach_says_what_binds(limits, binds):
    result = simsc.frontier(scenario_of(FORECAST, **limits), ["cover-size"], 200)
    assert not result.summary["reached"][0]
    assert np.isnan(result.summary["stock_at_target"][0])
    assert "No policy reaches 95%" in result.answer
    assert binds in result.answer
    assert result.flexibility["service_gain_low"].max() > 0


def test_an_option_that_is_set_is_not_tuned():
    result = simsc.frontier(NEWSVENDOR, ["cover-size:z=3", "cover-size:z=0"], 200)
    assert list(result.summary["policy"]) == ["cover-size:z=3", "cover-size:z=0"]
    assert list(result.summary["reached"]) == [True, False]


@pytest.mark.parametrize("spec", ["rolling-mip", "two-stage"])
def test_the_programs_have_knobs_that_work(spec):
    result = simsc.frontier(NEWSVENDOR, [spec], 20, jobs=1, flexibility=False)
    assert result.summary["reached"][0]
    assert result.curves["fifo_fill_rate"].is_monotonic_increasing


def test_the_interval_of_a_saving_covers_the_truth_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        other = rng.gamma(9, 1, 40)
        _, low, high = saving(0.5 * other + rng.gamma(4, 0.45, 40), other)
        covered += low < 0.3 < high
    assert 930 <= covered <= 970
