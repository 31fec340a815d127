import numpy as np
import pytest

import simsc
from simsc.io.scenarios.building import build_scenario
from simsc.planning.learned import rollout
from simsc.planning.learned.planner import LineOutlook, NetworkPlanner
from simsc.planning.learned.weights import read_weights, write_weights
from simsc.plant.settings import Settings
from simsc.policies.learned import Learned

CALM = 50536  # a random line with calm demand and one setup a period


def line_data(scenario):
    policy, items = Learned(scenario), np.arange(len(scenario.items))
    return [policy._line_data(period, 0, items) for period in range(len(scenario.periods))]


@pytest.mark.parametrize(
    ("volatility", "peak", "arrays", "worth"),
    [
        (0.4, 150, {}, False),  # 100 units of overload, against 1.5 * 0.4 * 200
        (0.4, 170, {}, True),  # 140 units
        (0.4, 150, {"setup_time": 20}, True),  # 100 units, and 0.7 * 2 * 20 of changeovers
        (0.1, 50, {}, False),
        (0.1, 50, {"max_setups": 1}, True),
        (0.1, 50, {"setup_cost": 5}, True),
        (0.3, 50, {"max_setups": 1}, False),
    ],
)
def test_it_is_kept_for_a_large_overload_and_for_calm_lot_sizing(volatility, peak, arrays, worth):
    mean = np.array([[50.0, 50], [peak, peak], [50, 50]])
    line = line_data(build_scenario(mean, capacity=200, **arrays))[0]
    assert rollout.worth_rolling_out(mean, volatility * mean, line) == worth


class SameLots(NetworkPlanner):
    def lots(self, outlook, demand, line):
        return np.full(outlook.stock.shape, 30.0)


@pytest.mark.parametrize(
    ("shortage", "arrays", "cost"),
    [
        ("backorder", {}, 2 * 7 + 5 * 20 + 20 + 5 * 10),  # stock: -20, 0 + 20, -10
        ("lost", {}, 2 * 7 + 5 * 20 + 40 + 10),  # stock: -20, 40, 10
        ("backorder", {"lead_time": 1}, 2 * 7 + 5 * 10 + 5 * 40),  # stock: sunk, -10, -40
    ],
)
def test_the_cost_of_a_rollout_is_that_worked_on_paper(shortage, arrays, cost):
    # Nothing is launched at first, and 30 in each later period. Another 20 are due in the second.
    mean, due = np.array([[[20.0], [10], [60]]]), np.array([[[0.0], [20], [0]]])
    costs = {"holding_cost": 1, "given_backorder_cost": 5, "setup_cost": 7}
    settings = Settings(shortage=shortage)
    scenario = build_scenario(mean[0], capacity=99, settings=settings, **costs, **arrays)
    nothing = np.zeros((1, 1))
    planner, outlook = SameLots(None, 1, False), LineOutlook(mean, 0 * mean, nothing, due)
    found = rollout._cost_to_go(planner, outlook, nothing, line_data(scenario))
    assert found == pytest.approx([cost])


def test_it_saves_on_a_line_where_the_network_errs():
    specs = ["learned", "learned:rollout=false"]
    cost = simsc.compare(simsc.random_line(CALM), specs, runs=10, jobs=1).summary["cost"]
    assert cost[0] < 0.95 * cost[1]


def test_it_is_not_used_under_a_rule_that_it_would_leave_out():
    line = simsc.random_line(CALM)
    line = line.replace(min_lot=line.min_lot + 1)
    cost = simsc.compare(line, ["learned", "learned:rollout=false"], runs=2, jobs=1).summary["cost"]
    assert cost[0] == cost[1]


def test_a_run_does_not_depend_on_the_others_that_are_played_out_with_it(monkeypatch):
    line = simsc.random_line(CALM, periods=6)
    alone = simsc.compare(line, ["learned"], runs=1, jobs=1).runs["cost"]
    together = simsc.compare(line, ["learned"], runs=5, jobs=1).runs["cost"]
    monkeypatch.setattr(rollout, "_ROWS", 30)
    in_parts = simsc.compare(line, ["learned"], runs=5, jobs=1).runs["cost"]
    assert alone[0] == together[0] and together.equals(in_parts)


def test_weights_that_do_not_ask_for_it_get_it_only_by_the_option(tmp_path):
    line, path = simsc.random_line(CALM), tmp_path / "plain.json"
    write_weights(read_weights(None)._replace(rollout=False), path)

    def cost(**options):
        return simsc.simulate(line, simsc.make_policy("learned", line, **options)).kpis["cost"]

    assert cost(weights=path) == cost(rollout=False) != cost() == cost(weights=path, rollout=True)
    with pytest.raises(simsc.InputError, match="rollout"):
        cost(rollout=3)
