import json

import gymnasium
import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import simsc
from simsc.cli import app
from tests.cases import MODES, POLICIES, ROOT, Fixed, scenario_of, write_files

PROMOTIONS = f"{ROOT}/policies/promotions.py:Promotions"


class Autoregression:
    periods, mean_of, memory = 8, np.array([100, 40, 300]), np.array([0.9, -0.6, 0.3])
    noise = np.array([8, 5, 45])

    def next_mean(self, last):
        return self.mean_of + self.memory * (last - self.mean_of)

    def sample(self, past, count, rng):
        paths = self.noise * rng.standard_normal((count, self.periods - len(past), 3))
        last = past[-1] if len(past) else self.mean_of
        for demand in paths.swapaxes(0, 1):
            last = demand[:] = np.maximum(demand + self.next_mean(last), 0)
        return paths


class Newsvendor:
    def __init__(self, scenario):
        self.model = Autoregression()

    def decide(self, state):
        model = self.model
        mean = model.next_mean(state.past_demand[-1] if state.period else model.mean_of)
        return np.maximum(mean + stats.norm.ppf(0.95) * model.noise - state.inventory, 0)[None]


LINE = scenario_of(np.ones((8, 3)), capacity=5000).replace(demand=Autoregression())


def test_priced_orders_as_the_newsvendor_on_the_conditional_distribution():
    cost = simsc.compare(LINE, ["priced", Newsvendor], 300, jobs=1).summary["cost"]
    assert cost[0] == pytest.approx(cost[1], rel=0.03)
    runs = [simsc.simulate(LINE, simsc.make_policy(spec, LINE)) for spec in ("priced", Newsvendor)]
    ours, theirs = (run.inventory + run.demand for run in runs)
    assert ours == pytest.approx(theirs, rel=0.03)


@pytest.mark.parametrize("spec", POLICIES)
def test_every_policy_follows_each_items_own_past(spec):
    path = np.tile(Autoregression.mean_of, (8, 1))
    high = path + np.outer(np.arange(8) == 2, [50, 15, 0])
    usual, raised = (
        simsc.simulate(LINE, simsc.make_policy(spec, LINE), own) for own in (path, high)
    )
    supply = (raised.inventory + raised.demand - usual.inventory - usual.demand)[3]
    if spec in ("lot-size", "epq"):  # their lots are not for one period
        assert supply[0] > 10 and supply[2] == pytest.approx(0)
    else:
        assert supply == pytest.approx([0.9 * 50, -0.6 * 15, 0], abs=2.5)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("spec", ["priced:points=64,steps=30", "cover-size", "epq", "balanced"])
@pytest.mark.usefixtures("brief_tuning")
def test_a_batch_orders_as_single_runs_do(spec, mode):
    line = LINE.replace(capacity=600, max_setups=2, min_time=[0, 5, 0], initial_stock=90, **mode)
    assert simsc.check_policy(spec, line) is None


def test_priced_beats_the_rule_where_setups_are_short():
    line = LINE.replace(capacity=900, max_setups=2, initial_stock=[150, 60, 400])
    summary = simsc.compare(line, ["priced", "cover-size"], 100, jobs=1).summary
    assert summary["verdict"].tolist() == ["best", "worse"]


def test_what_a_model_offers_is_used_and_the_rest_is_estimated():
    class Offering(Autoregression):
        def mean(self, past):
            return np.full((8 - len(past), 3), 7.0)

    for model, mean in ((Autoregression(), [109, 37, 330]), (Offering(), 7)):
        policy = Fixed(np.zeros((8, 1, 3)))
        simsc.simulate(LINE.replace(demand=model), policy, np.tile([110, 45, 400], (8, 1)))
        assert policy.states[4].expected_demand[0] == pytest.approx(mean, rel=0.01)
        assert policy.states[4].demand_std[0] == pytest.approx(model.noise, rel=0.05)


def test_the_example_works_unchanged_everywhere(tmp_path):
    forecast = "item,1,2,3,4\nA,10,20,15,10\nB,5,0,8,9\n"
    folder = write_files(tmp_path / "s", forecast=forecast, lines="line,capacity\nL,90\n")
    for words in (
        "compare --policy priced --policy rolling-mip --runs 4 --jobs 2",
        "frontier --policy cover-size --runs 20 --tuning-runs 20 --jobs 1",
        "plan --runs 10",
        "stress --paths 50 --runs 10",
    ):
        command, *flags = words.split()
        flags += ["--demand", PROMOTIONS, "--json", "--out", str(tmp_path / command)]
        done = CliRunner().invoke(app, [command, str(folder), *flags])
        assert done.exit_code == 0, done.output
        assert not json.loads(done.stdout).get("failures")
    (tmp_path / "grid.toml").write_text(
        f'[[compare]]\nscenario = "s"\npolicy = "cover-size"\ndemand = "{PROMOTIONS}"\n'
    )
    assert not simsc.study(tmp_path / "grid.toml", tmp_path / "study", jobs=1).failures

    scenario = simsc.load(folder, demand=PROMOTIONS)
    simsc.check_demand(PROMOTIONS, scenario)
    single = simsc.NamedObservations(gymnasium.make("simsc/Planning-v1", scenario=scenario))
    single.reset(options={"demand": scenario.forecast_table * [3, 1]})
    seen = single.step([-1, -1])[0]["demand"][0, 0]
    assert seen / (1 - seen) * scenario.forecast[:, 0].mean() == pytest.approx(20 / 3, rel=0.02)


def test_the_vector_environment_equals_the_single_one():
    single = gymnasium.make("simsc/Planning-v1", scenario=LINE)
    vector = gymnasium.make_vec("simsc/Planning-v1", 2, scenario=LINE)
    assert np.array_equal(single.reset(seed=4)[0]["rows"], vector.reset(seed=3)[0]["rows"][1])
    for action in np.random.default_rng(0).uniform(-1, 1, (8, 3)):
        (seen, reward, *_), (all_seen, rewards, *_) = single.step(action), vector.step([action] * 2)
        assert (seen["rows"], reward) == (
            pytest.approx(all_seen["rows"][1]),
            pytest.approx(rewards[1]),
        )


def test_a_scenarios_file_never_runs_code(tmp_path):
    with pytest.raises(simsc.InputError, match="demand cannot be"):
        simsc.load(write_files(tmp_path, toml=f'demand = "{PROMOTIONS}"'))


class Unseeded(Autoregression):
    def sample(self, past, count, rng):
        return super().sample(past, count, np.random.default_rng())


class Forgetful(Autoregression):
    def sample(self, past, count, rng):
        return super().sample(past[:0], count, rng)[:, len(past) :]


class WholeHorizon(Autoregression):
    def sample(self, past, count, rng):
        return super().sample(past[:0], count, rng)


class Negative(Autoregression):
    def sample(self, past, count, rng):
        return super().sample(past, count, rng) - 90


class Repeating(Autoregression):
    def sample(self, past, count, rng):
        return np.repeat(super().sample(past, 1, rng), count, axis=0)


class Boasting(Autoregression):
    def std(self, past):
        return np.ones((8 - len(past), 3))

    def quantile(self, past, probabilities):
        return np.full((len(probabilities), 3), 50)


@pytest.mark.parametrize("scenario", [None, LINE])
@pytest.mark.parametrize(
    ("model", "fault"),
    [
        (Unseeded, "Draw from rng"),
        (Forgetful, "let the past act"),
        (WholeHorizon, r"after 1 periods: returned shape \(\d, 8, 3\)"),
        (Negative, "0 or more"),
        (Repeating, "Draw each anew"),
        (Boasting, "(?s)std disagrees.*quantile disagrees"),
    ],
)
def test_each_kind_of_fault_is_found(model, fault, scenario):
    assert simsc.check_demand(Autoregression(), scenario) is None
    with pytest.raises(simsc.InputError, match=fault):
        simsc.check_demand(model(), scenario)


def test_a_models_fault_is_not_blamed_on_the_policy():
    with pytest.raises(simsc.InputError, match=r'^Demand model "WholeHorizon"'):
        simsc.compare(LINE.replace(demand=WholeHorizon()), ["cover-size"], 2)
