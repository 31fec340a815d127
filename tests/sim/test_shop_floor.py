import numpy as np
import pytest

import simsc
from simsc.sim import breakdowns
from simsc.sim.breakdowns import Downtime, draw_downtime
from tests.cases import Fixed, random_scenario, scenario_of


@pytest.mark.parametrize(
    ("down", "made", "setups"),
    [
        # A changes over until 0.1 and runs until 0.5; B changes over until 0.6 and ends at 0.9.
        ([], [[40, 30], [40, 30]], 4),
        ([(0.2, 0.25)], [[40, 30], [40, 30]], 4),
        ([(0.2, 0.45)], [[40, 15], [40, 30]], 4),
        ([(0.05, 0.1), (0.7, 0.9)], [[40, 15], [40, 30]], 4),
        ([(0.3, 1.35)], [[20, 0], [40, 5]], 3),
        ([(0.55, 1.0)], [[40, 0], [40, 30]], 4),
        ([(0.0, 5.0)], [[0, 0], [0, 0]], 0),
    ],
)
def test_a_breakdown_interrupts_a_batch_which_then_resumes(monkeypatch, down, made, setups):
    scenario = scenario_of([[1, 0]] * 2, capacity=100, setup_time=10, setup_cost=1, mtbf=1, mttr=1)
    monkeypatch.setattr(breakdowns, "draw_downtime", lambda *_: Downtime([(0, down)], []))
    run = simsc.simulate(scenario, Fixed([[[40, 30]]] * 2))
    assert run.production[:, 0] == pytest.approx(np.array(made))
    assert run.orders[:, 0].tolist() == [[40, 30]] * 2
    assert run.kpis["setup_cost"] == setups
    assert sum(run.notes.values()) == np.count_nonzero(np.array(made) < [40, 30])


def test_a_full_line_makes_its_availability():
    scenario = scenario_of(np.ones((3000, 1)), capacity=1, mtbf=0.9, mttr=0.3)
    run = simsc.simulate(scenario, Fixed(np.ones((3000, 1, 1))))
    assert run.production.mean() == pytest.approx(0.75, abs=0.02)


def test_breakdowns_belong_to_the_run_and_line():
    scenario = random_scenario(0, lines=2, mtbf=0.5, mttr=0.1)

    def drawn(run):
        return [list(spells) for _, spells in draw_downtime(scenario, 1, run).lines]

    first, second = drawn(2)
    assert [first, second] == drawn(2)
    assert second != first != drawn(3)[0]


@pytest.mark.parametrize("seed", range(0, 24, 4))
def test_stock_is_conserved_under_breakdowns(seed):
    scenario = random_scenario(seed, lines=3, plants=["a", "a", "b"], mtbf=0.4, mttr=0.3)
    run = simsc.simulate(scenario, simsc.make_policy("cover-size", scenario), seed=seed)
    assert (run.production <= run.orders + 1e-9).all()
    assert run.production.sum() < run.orders.sum()
    flow = np.cumsum(run.production.sum(axis=1) - run.demand, axis=0)
    assert run.inventory == pytest.approx(scenario.initial_stock + flow)
