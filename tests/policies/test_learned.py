import json
import subprocess
import sys
from statistics import NormalDist

import numpy as np
import pytest

import simsc
from simsc.planning.learned.features import NetDemand, left_for_now
from simsc.planning.learned.network import _raised
from simsc.planning.learned.weights import BUNDLED, read_weights, write_weights
from simsc.policies.learned import Learned
from tests.cases import ROOT, scenario_of


def costs(scenario, *policies):
    return simsc.compare(scenario, policies, runs=100, jobs=1).summary["cost"].tolist()


def test_it_needs_no_pytorch_and_beats_the_rule_on_lines_that_it_has_not_seen():
    code = """if True:
        import sys, simsc
        for seed in range(100, 104):
            line = simsc.random_line(seed)
            cost = simsc.compare(line, ["learned", "cover-size"], runs=100, jobs=1).summary["cost"]
            assert cost[0] < cost[1], seed
        assert "torch" not in sys.modules
    """
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_with_ample_limits_it_is_near_the_newsvendors_cost():
    settings = {"demand": "normal", "volatility": 0.2}
    line = scenario_of(np.full((12, 6), 100), capacity=1200, backorder_cost=9, settings=settings)
    law = NormalDist()
    optimum = 12 * 6 * (9 + 1) * 20 * law.pdf(law.inv_cdf(0.9))
    assert costs(line, "learned")[0] == pytest.approx(optimum, rel=0.04)


@pytest.mark.parametrize("volatility", [0.5, 0.1])
def test_units_and_the_order_of_items_change_nothing(volatility):
    line = simsc.random_line(100, items=6, rules=[]).replace(
        demand="dirichlet", item_volatility=None, volatility=volatility
    )
    other = line.replace(
        **{name: 1e4 * getattr(line, name)[..., ::-1] for name in ("forecast", "initial_stock")},
        **{name: getattr(line, name)[..., ::-1] / 7 for name in ("holding_cost", "backorder_cost")},
        unit_time=line.unit_time[..., ::-1] / 1e3,
        capacity=10 * line.capacity,
    )
    path = line.sample_demand(1)[0]
    ours, theirs = (
        simsc.simulate(own, simsc.make_policy("learned", own), demand).production
        for own, demand in ((line, path), (other, 1e4 * path[:, ::-1]))
    )
    assert ours.any() and theirs[..., ::-1] == pytest.approx(1e4 * ours, rel=1e-4, abs=1e-2)


def test_it_notes_what_lies_outside_its_training():
    def notes(line):
        return list(simsc.simulate(line, simsc.make_policy("learned", line)).notes)

    assert notes(simsc.random_line(100)) == []
    wanted = "the number of items is 60, and in its training it was 2 to 32"
    assert wanted in notes(simsc.random_line(100, items=60, periods=6))
    assert any("the volatility is 0," in note for note in notes(simsc.load("line-3", volatility=0)))
    assert any("the number of lines is 4" in note for note in notes(simsc.load("plants-4")))


def test_it_counts_on_what_minimum_times_will_make():
    settings = {"demand": "normal", "volatility": 0.2}
    arrays = {"capacity": 900, "initial_stock": 250, "min_time": 200, "settings": settings}
    line = scenario_of(np.full((8, 3), 100), **arrays)
    assert simsc.simulate(line, simsc.make_policy("learned", line)).production == pytest.approx(200)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda saved: saved.update(format=4), "its format is 4"),
        (lambda saved: saved.update(format=1), r"Run it as policies/ppo\.py"),
        (lambda saved: saved["weights"]["anticipation"].pop(), "anticipation must be"),
        (lambda saved: saved["weights"].update(growth_worth=[1]), "growth_worth must be a number"),
        (lambda saved: saved["weights"].pop("out.bias"), "has no 'out.bias'"),
        (lambda saved: saved["weights"]["out.weight"].pop(), "out.weight must be"),
        (lambda saved: saved["weights"]["out.bias"].__setitem__(0, None), "out.bias must be"),
        (lambda saved: saved.update(ranges=[]), "cannot be read"),
    ],
)
def test_damaged_weights_are_named(tmp_path, change, message):
    change(saved := json.loads(BUNDLED.read_text()))
    (tmp_path / "w.json").write_text(json.dumps(saved))
    with pytest.raises(simsc.InputError, match=message):
        simsc.make_policy("learned", simsc.load("line-3"), weights=tmp_path / "w.json")


@pytest.mark.parametrize(
    ("capacity", "setups", "left"),
    [
        # The dearer item is made on time. The other is 15 short in the peak, and 5 are made up.
        (25, 2, [[10, 12, 10], [0, 0, 0]]),
        # The first item takes the last setup, so the second takes the one before.
        (99, 1, [[10, 10, 10], [0, 0, 0]]),
        (99, 2, [[0, 0, 0], [0, 0, 0]]),
    ],
)
def test_backward_scheduling_leaves_for_now_what_does_not_fit_later(capacity, setups, left):
    forecast = np.array([[10, 10], [10, 10], [30, 10]])
    scenario = scenario_of(forecast, capacity=capacity, max_setups=setups, holding_cost=[1, 2])
    line = Learned(scenario)._line_data(0, 0, np.arange(2))
    nothing = np.zeros((1, 3, 2))
    demand = NetDemand.of(forecast[None], nothing, nothing[:, 0], nothing, line)
    assert left_for_now(demand, line)[0] == pytest.approx(np.array(left))


def test_a_bonus_never_puts_an_item_ahead_of_one_that_was_chosen():
    gain, bonus = np.array([[2.0, -1, -1, -1], [-2, -3, -9, -9], [-1, -1, -1, -1]]), [9, 9, 2, -5]
    chosen = np.array([[1, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]], bool)
    expected = [[2, 1.98, 1, -1], [-2, -2.02, -7, -9], [8, 8, 1, -1]]
    assert _raised(gain, chosen, np.array(bonus)) == pytest.approx(np.array(expected))


def test_choosing_setups_again_uses_time_that_would_be_idle_before_an_overload(tmp_path):
    line = simsc.random_line(22, "test")
    write_weights(read_weights(None)._replace(growth_worth=0.0), tmp_path / "once.json")
    write_weights(read_weights(None), tmp_path / "again.json")
    once, again = (
        simsc.simulate(line, simsc.make_policy("learned", line, weights=tmp_path / name))
        for name in ("once.json", "again.json")
    )
    assert np.count_nonzero(once.production[0]) == 1 < np.count_nonzero(again.production[0])


def test_weights_of_format_2_give_the_orders_that_they_gave_then():
    line = simsc.random_line(100, items=3, periods=4)
    path = ROOT / "tests/io/format_2/random_weights.json"
    made = simsc.simulate(line, simsc.make_policy("learned", line, weights=path)).production
    assert made.sum(axis=(0, 1)) == pytest.approx([439.59928, 1222.52877, 390.74634])


@pytest.mark.parametrize("stored", ["format_2", "format_3"])
def test_stored_weights_still_run(stored):
    # It is one unit wide, and takes no idle time. Its other weights are 0. That orders up to one
    # deviation above the demand of 1 to 8 periods, whose shares fall by a factor of exp(-0.7).
    settings = {"demand": "normal", "volatility": 0.2}
    line = scenario_of(np.full((9, 1), 100), capacity=900, settings=settings)
    policy = simsc.make_policy("learned", line, weights=ROOT / f"tests/io/{stored}/weights.json")
    covers = np.arange(1, 9)
    wanted = np.average(100 * covers + 20 * covers**0.5, weights=np.exp(-0.7 * covers))
    assert simsc.simulate(line, policy).production[0, 0, 0] == pytest.approx(wanted)


@pytest.mark.parametrize("seed", [1, 3])
def test_a_run_does_not_depend_on_how_many_others_there_are(seed):
    line = simsc.random_line(seed)
    firsts = {simsc.compare(line, ["learned"], runs, jobs=1).runs["cost"][0] for runs in (1, 3, 17)}
    assert len(firsts) == 1
