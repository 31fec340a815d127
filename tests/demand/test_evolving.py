import copy
import pickle

import gymnasium
import numpy as np
import pytest

import simsc
from tests.cases import MODES, POLICIES, scenario_of, write_files

REVISIONS = [0.1, 0.3, 0.2]


def evolving(periods=5, revisions=REVISIONS, **changes):
    forecast = np.tile([100.0, 40.0], (periods, 1))
    return scenario_of(forecast, **{"capacity": 600, "revisions": revisions} | changes)


class Watcher:
    """It makes the latest forecast, and keeps all that it saw."""

    def __init__(self):
        self.seen = []

    def __deepcopy__(self, memo):
        return self

    def decide(self, state):
        self.seen.append(state)
        return state.expected_demand[:1]

    def decide_batch(self, states):
        self.seen.append(states)
        return states.expected_demand[:, :1]


class Announced:
    """Next period's demand becomes known: it is half or one and a half times its forecast."""

    def revise(self, past, forecast, rng):
        forecast[:, 1:2] *= rng.choice([0.5, 1.5], forecast[:, 1:2].shape)
        return forecast


def watched(scenario, runs, **options):
    policy = Watcher()
    simsc.compare(scenario, [policy], runs, jobs=1, **options)
    return policy.seen[: len(scenario.periods)]


def test_revisions_have_mean_1_and_the_stated_deviations():
    scenario, runs = evolving(capacity=1e4), 1000
    seen, demand = watched(scenario, runs), scenario.sample_demand(runs)
    before = np.concatenate([own.expected_demand[:, :4] for own in seen[:2]])
    after = np.concatenate(
        [np.hstack([demand[:, [now]], seen[now + 1].expected_demand[:, :3]]) for now in range(2)]
    )
    assert (after / before).mean(axis=(0, 2)) == pytest.approx([1] * 4, abs=0.015)
    assert np.log(after / before).std(axis=(0, 2)) == pytest.approx([*REVISIONS, 0], rel=0.04)
    assert (seen[0].expected_demand == scenario.forecast).all()


def test_a_policy_is_told_the_distribution_that_is_left():
    simsc.simulate(evolving(), policy := Watcher())
    state, variances = policy.seen[2], np.array([0.01, 0.10, 0.14])[:, None]
    assert state.demand_std == pytest.approx(state.expected_demand * np.sqrt(np.expm1(variances)))
    draws = state.sample_demand(20_000)
    assert draws.mean(axis=0) == pytest.approx(state.expected_demand, rel=0.01)
    assert draws.std(axis=0) == pytest.approx(state.demand_std, rel=0.04)


@pytest.mark.parametrize("policy", ["priced", "cover-size", "base-stock", "rolling-mip:z=1.5"])
def test_with_a_lead_time_a_policy_that_sees_the_revisions_beats_one_that_does_not(policy):
    told = evolving(8, [0.05, 0.05, 0.05, 0.4], lead_time=2, initial_stock=[330, 130])
    blind = told.replace(demand="independent", revisions=None, volatility=0.4)
    seeing, not_seeing = (
        simsc.compare(own, [policy], 12, truth=told, jobs=1).runs["cost"] for own in (told, blind)
    )
    assert seeing.mean() < 0.6 * not_seeing.mean()


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_follows_the_latest_forecast(policy, brief_tuning):
    # All is known a period ahead, so a policy that looks has no shortage and next to no stock.
    scenario = evolving(revisions=[0.001, 0.4], capacity=2000, max_setups=2, initial_stock=1)
    result = simsc.compare(scenario, [policy], 3, tune=False, jobs=1)
    assert result.summary["fifo_fill_rate"][0] > 0.97


@pytest.mark.parametrize("timing", ["end", "start", "known", "continuous"])
@pytest.mark.parametrize("model", [{}, {"demand": Announced, "revisions": None}])
def test_engines_and_workers_agree(timing, model):
    scenario = evolving(demand_timing=timing, correlation=0.5 * (not model), **model)
    costs = simsc.compare(scenario, ["cover-size:z=1"], 4, seed=3).runs["cost"]
    policy = simsc.make_policy("cover-size:z=1", scenario)
    alone = [simsc.simulate(scenario, policy, seed=3, run=run).kpis["cost"] for run in range(4)]
    assert costs.tolist() == pytest.approx(alone)
    assert len(simsc.plan(scenario, "cover-size", 3).outlook) == 10


def test_a_path_from_elsewhere_has_no_revisions_that_could_give_it_away():
    scenario, path = evolving(), evolving().sample_demand(1, seed=9)[0]
    simsc.simulate(scenario, foreign := Watcher(), path, recorded=False)
    simsc.simulate(scenario, own := Watcher(), path, seed=9)
    assert (foreign.seen[3].expected_demand == scenario.forecast[3:]).all()
    assert foreign.seen[3].demand_std[0, 0] == pytest.approx(100 * np.sqrt(np.expm1(0.14)))
    assert (own.seen[3].expected_demand != scenario.forecast[3:]).all()


def test_a_run_goes_on_from_the_forecasts_of_a_state():
    scenario = evolving(revisions=[0, 0.3])
    whole = simsc.simulate(scenario, policy := Watcher())
    rest = simsc.simulate(scenario, Watcher(), start=policy.seen[2])
    assert rest.demand[0] == pytest.approx(whole.demand[2]) != rest.demand[1]
    assert (rest.demand[1:] != whole.demand[3:]).all()  # a rollout must not meet the true future
    assert rest.production[:, 0] == pytest.approx(rest.demand)
    later = simsc.simulate(scenario, Watcher(), start=2, inventory=[0, 0])
    assert later.production == pytest.approx(whole.production[2:])


@pytest.mark.parametrize("mode", MODES[::3])
def test_agents_see_the_latest_forecast_also_in_branches(mode):
    scenario = evolving(revisions=[0, 0.3], **mode)
    env = gymnasium.make("simsc/Planning-v1", scenario=scenario).unwrapped
    copies = gymnasium.make_vec("simsc/Planning-v1", 3, scenario=scenario)
    env.reset(seed=2), copies.reset(seed=0)
    seen, *_ = env.step(np.zeros(2))
    assert (copies.step(np.zeros((3, 2)))[0]["rows"][2] == seen["rows"]).all()
    shown, ahead = env.spaces.named(seen)["demand"][:, 0], []
    for own in (env.branch("fresh"), pickle.loads(pickle.dumps(env)), copy.deepcopy(env), env):
        for _ in range(2):
            expected = own.state.expected_demand[0]
            assert own.step(np.zeros(2))[4]["demand"] == pytest.approx(expected)
        ahead.append(expected.tolist())
    assert ahead[0] != ahead[1] == ahead[2] == ahead[3]
    assert shown / (1 - shown) * [100, 40] == pytest.approx(env.state.past_demand[1], rel=1e-5)


def test_a_plug_in_issues_forecasts():
    scenario = evolving(demand=Announced, revisions=None)
    simsc.check_demand(Announced, scenario)
    seen, demand = watched(scenario, 20), scenario.sample_demand(20)
    assert set(demand[:, 1:, 0].ravel()) == {50, 150}
    assert (seen[2].expected_demand[:, 0] == demand[:, 2]).all()
    assert seen[2].demand_std[0, :2, 0] == pytest.approx([0, 50], rel=0.02)
    assert simsc.compare(scenario, ["priced"], 5, jobs=1).summary["fifo_fill_rate"][0] > 0.99


def test_a_plug_in_whose_forecasts_drift_or_have_no_shape_is_told_so():
    class Growing:
        def revise(self, past, forecast, rng):
            return 1.1 * forecast

    class Short:
        def revise(self, past, forecast, rng):
            return forecast[:, 1:]

    for model, words in ((Growing, "move the forecast on average"), (Short, "returned shape")):
        with pytest.raises(simsc.InputError, match=words):
            simsc.check_demand(model, evolving(demand="independent", revisions=None))


@pytest.mark.parametrize("given", ["[0.1, 0.3, 0.2]", '"0.1,0.3,0.2"', '"0.1; 0.3; 0.2"'])
@pytest.mark.parametrize("ending", ["", ".xlsx"])
def test_revisions_are_read_and_saved(tmp_path, given, ending):
    scenario = simsc.load(write_files(tmp_path / "in", toml=f"revisions = {given}"))
    back = simsc.load(simsc.save(scenario, tmp_path / f"out{ending}"))
    assert (back.settings.demand, back.settings.revisions) == ("evolving", (0.1, 0.3, 0.2))


@pytest.mark.parametrize("given", [None, "0,1;0,2", "0,15", [10, 20], [-0.1], [], "much", [np.nan]])
def test_bad_revisions_are_refused(given):
    assert simsc.load("line-3", revisions="0,0,0.3").settings.revisions == (0, 0, 0.3)
    with pytest.raises(simsc.InputError, match=r"0\.1,0\.2,0\.15"):
        simsc.load("line-3", demand="evolving", revisions=given)
