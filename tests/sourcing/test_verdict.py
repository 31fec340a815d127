import numpy as np
import pytest

from simsc.sourcing import verdict as module
from simsc.sourcing.network import Network, Requirements
from simsc.sourcing.verdict import certify, judge, shortfall_of_plans
from tests.sourcing.networks import plain_shortfall, small_case


@pytest.fixture
def no_linear_program(monkeypatch):
    """As on 10,000 paths, where only the fast method runs."""
    monkeypatch.setattr(module, "_SMALL", 0)


def judged(scenario, demand, chances, **options):
    network = Network.of(scenario, scenario.assigned)
    return judge(network, Requirements.of(scenario, demand, chances), **options)


def at_the_edge(seed):
    """The case as a function of a factor on its times, and the factor at which it just passes."""
    scenario, demand, chances = small_case(seed)
    routes = scenario.assigned | (np.arange(3) == np.arange(3)[:, None])

    def scaled(factor):
        times = {
            key: getattr(scenario, key) * factor for key in ("capacity", "max_time", "min_time")
        }
        return scenario.with_arrays(assigned=routes, **times), demand, chances

    low, high = 0.05, 8.0
    for _ in range(26):
        middle = (low + high) / 2
        passes = plain_shortfall(scaled(middle)[0], routes, demand, chances) < 1e-10
        low, high = (low, middle) if passes else (middle, high)
    return scaled, high


@pytest.mark.parametrize("seed", range(40))
def test_the_fast_verdict_is_the_plain_programs(seed, no_linear_program):
    scenario, demand, chances = small_case(seed)
    truth = plain_shortfall(scenario, scenario.assigned, demand, chances)
    verdict = judged(scenario, demand, chances)
    assert verdict.word == ("feasible" if truth < 1e-9 else "infeasible")
    assert verdict.low - 1e-7 <= truth <= max(verdict.high, 0) + 1e-7


@pytest.mark.parametrize("seed", range(9))
def test_near_ties_fall_on_the_right_side(seed, monkeypatch):
    scaled, edge = at_the_edge(seed)
    for factor, word in ((1 + 1e-5, "feasible"), (1 - 1e-5, "infeasible")):
        assert judged(*scaled(edge * factor)).word == word
    monkeypatch.setattr(module, "_SMALL", 0)
    for factor, word in ((1.002, "feasible"), (0.998, "infeasible")):
        assert judged(*scaled(edge * factor)).word == word
    for factor, wrong in ((1 + 1e-5, "infeasible"), (1 - 1e-5, "feasible")):
        assert judged(*scaled(edge * factor)).word != wrong


def test_with_no_time_it_is_undecided_between_two_bounds():
    scaled, edge = at_the_edge(1)
    verdict = judged(*scaled(edge * 1.002), over=lambda: True)
    assert verdict.word == "undecided"
    assert -1 < verdict.low <= 0 < verdict.high < 1


@pytest.mark.parametrize("seed", range(12))
def test_no_weights_and_no_plans_prove_a_falsehood(seed):
    scenario, demand, chances = small_case(seed, load=1.1)
    network, needs = (
        Network.of(scenario, scenario.assigned),
        Requirements.of(scenario, demand, chances),
    )
    truth = plain_shortfall(scenario, scenario.assigned, demand, chances)
    rng = np.random.default_rng(seed)
    greedy = (needs.amount == needs.amount.max(axis=2, keepdims=True)) * rng.random((3, 3, 1))
    for weights in (greedy, rng.normal(size=needs.amount.shape)):
        assert certify(network, needs, weights).shortfall <= truth + 1e-7
    too_much = rng.uniform(-50, 500, (*network.rate.shape, len(chances)))
    assert max(shortfall_of_plans(network, needs, too_much), 0) >= truth - 1e-7
