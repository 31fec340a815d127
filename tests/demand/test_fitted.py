"""The model `fitted` finds the errors that a history was drawn with."""

import json

import gymnasium
import numpy as np
import pandas as pd
import pytest
from scipy.stats import nbinom, poisson, skew
from typer.testing import CliRunner

import simsc
from simsc.cli import app
from simsc.demand.tabulated import count_outcomes
from tests.cases import noisy, weekly, with_history


def past_forecasts(history, quantity):
    """Each week's forecast for the next six, the same `quantity` for every item."""
    weeks = pd.date_range(history.columns[0], periods=history.shape[1] + 6, freq="7D")
    rows = [
        (weeks[origin], item, weeks[origin + lead], quantity)
        for origin in range(history.shape[1])
        for item in history.index
        for lead in range(1, 7)
    ]
    return pd.DataFrame(rows, columns=["origin", "item", "period", "quantity"])


def test_each_item_gets_its_own_spread():
    volatility = np.array([0.05, 0.15, 0.4, 0.8] * 4)
    scenario = with_history(noisy(0, [500.0] * 16, volatility, 150), horizon=2)
    found = scenario.sample_demand(2000)[:, 0].std(axis=0) / scenario.forecast[0]
    assert found.reshape(4, 4).mean(axis=0) == pytest.approx(volatility[:4], rel=0.25)


def test_promotions_give_a_long_upper_tail():
    lifts = 1 + 2 * (np.random.default_rng(1).random((150, 8)) < 0.08)
    spiky, plain = (
        skew(with_history(noisy(1, 300.0 * own, 0.1), horizon=2).sample_demand(4000)[:, 0]).mean()
        for own in (lifts, np.ones((150, 8)))
    )
    assert plain < 0.5
    assert spiky > 1.5


def test_the_bias_of_the_users_forecasts_is_learnt_and_corrected():
    history = weekly(noisy(2, [130.0, 100.0, 70.0], 0.1, 80))
    scenario = simsc.load(
        history=history, forecasts=past_forecasts(history, 100), capacity=600, horizon=6
    )
    assert scenario.demand_model.errors.bias == pytest.approx([0.3, 0, -0.3], abs=0.04)
    assert scenario.forecast == pytest.approx(np.tile([130, 100, 70], (6, 1)), rel=0.04)
    assert scenario.demand_model.deviation()[0] == pytest.approx([13, 10, 7], rel=0.3)


def test_lasting_errors_move_an_items_own_outlook():
    rng, level = np.random.default_rng(3), np.zeros((200, 6))
    for period in range(1, 200):
        level[period] = [0.8, 0.8, 0.8, 0, 0, 0] * level[period - 1] + rng.normal(0, 8, 6)
    history = weekly(100 + level)
    scenario = simsc.load(
        history=history, forecasts=past_forecasts(history, 100), capacity=900, horizon=6
    )
    paths = scenario.sample_demand(3000)
    lag = [np.corrcoef(paths[:, 0, item], paths[:, 1, item])[0, 1] for item in range(6)]
    assert min(lag[:3]) > 0.35 > 0.25 > max(lag[3:])
    past = scenario.forecast[:1] * [1.3, 1, 1, 1, 1, 1]
    ahead = scenario.demand_model.moments(past[None])[0][0, 0] / scenario.forecast[1]
    assert ahead[0] > 1.1
    assert ahead[1:] == pytest.approx(1)


@pytest.mark.parametrize(
    ("shared", "stated", "expected"), [(0.2, None, 0.5), (1e-3, None, 0), (0.2, 0, 0)]
)
def test_the_correlation_is_fitted_unless_it_is_stated(shared, stated, expected):
    demand = noisy(4, [200.0] * 10, 0.2, 150) * noisy(5, [1.0], shared, 150)
    paths = with_history(demand, horizon=2, correlation=stated).sample_demand(2000)[:, 0]
    found = np.corrcoef(paths.T)[np.triu_indices(10, 1)].mean()
    assert found == pytest.approx(expected, abs=0.08)


def test_a_new_item_borrows_the_others_spread():
    demand = noisy(6, [200.0] * 8, 0.6, 80)
    demand[:-2, 0], demand[-2:, 0] = np.nan, 200
    with pytest.warns(simsc.ScenarioWarning, match="item-0: the history is too short"):
        scenario = with_history(demand)
    assert scenario.demand_model.deviation()[0, 0] > 0.35 * 200


def test_a_burst_does_not_make_the_variance_run_away():
    demand = np.random.default_rng(7).poisson(1.5, (40, 6)).astype(float)
    demand[-6:] = np.array([121, 95, 60, 0, 16, 30])[:, None] * np.linspace(1, 2, 6).round()
    deviation = with_history(demand).demand_model.deviation()
    assert (deviation[-1] < 3 * deviation[0]).all()


def test_the_stated_moments_are_those_of_the_draws():
    model = simsc.load("sales-history", horizon=6).demand_model
    for past in (model.forecast[:0], model.forecast[:2] * 1.5):
        draws = model.sample(past, 40_000, np.random.default_rng(0))
        mean, std = (own[0] for own in model.moments(past[None]))
        assert draws.mean(axis=0) == pytest.approx(mean, rel=0.03)
        assert draws.std(axis=0) == pytest.approx(std, rel=0.06)
        assert model.outcomes(past).mean(axis=1) == pytest.approx(mean[0])
    draws = model.sample(model.forecast[:0], 40_000, np.random.default_rng(1))
    assert draws.sum(axis=1).std(axis=0) == pytest.approx(model.total_deviation(), rel=0.05)
    assert (draws @ model.work).std(axis=0) == pytest.approx(model.work_deviation(), rel=0.06)


@pytest.mark.parametrize(
    "words",
    [
        "compare --runs 2 --jobs 1 --policy cover-size --policy two-stage:steps=10",
        "frontier --runs 4 --tuning-runs 4 --jobs 1 --policy cover-size --no-flexibility",
        "plan --runs 3 --policy priced:steps=20",
        "solve --gap 0.2",
        "cycles",
        "stress --paths 100 --runs 3",
        "source --paths 100",
    ],
)
def test_every_command_takes_it(words):
    command = [*words.split(), "sales-history", "--horizon", "4", "--json"]
    result = CliRunner().invoke(app, command)
    assert result.exit_code == 0, result.output
    assert json.loads(result.stdout)


def test_the_environments_take_it():
    scenario = simsc.load("sales-history", horizon=4)
    envs = gymnasium.make_vec("simsc/Planning-v1", 3, scenario=scenario)
    for env in (gymnasium.make("simsc/Planning-v1", scenario=scenario), envs):
        env.reset(seed=0)
        for _ in range(4):
            observation, reward, done, *_ = env.step(env.action_space.sample())
        assert np.all(done) and np.all(reward < 0) and np.isfinite(observation["rows"]).all()


def test_check_shows_the_forecast_and_the_errors(tmp_path):
    weekly(noisy(7, [300.0, 300.0], [0.1, 0.5], 120)).to_csv(tmp_path / "sales.csv")
    words = ["check", "--history", str(tmp_path / "sales.csv"), "--out", str(tmp_path / "out")]
    answer = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    assert np.mean(answer["forecast"], axis=0) == pytest.approx([300, 300], rel=0.2)
    assert [own["volatility"] for own in answer["errors"]] == pytest.approx([0.1, 0.5], rel=0.35)
    assert len(simsc.read_result(tmp_path / "out").tables["past_demand"]) == 2 * 120


def test_outcomes_of_counts_are_the_means_of_equally_likely_slices():
    mean, excess = np.array([0.02, 0.7, 6, 250, 3]), np.array([0.5, 2, 0.1, 0, 0])
    outcomes = count_outcomes(np.append(mean, 0), np.append(1 / mean + excess, 1))
    chances = (np.arange(256 * 400) + 0.5) / (256 * 400)
    for own, m, e in zip(outcomes[:-1], mean, excess, strict=True):
        law = nbinom(1 / e, 1 / (1 + e * m)) if e else poisson(m)
        draws = np.searchsorted(law.cdf(np.arange(999)), chances)
        assert own == pytest.approx(draws.reshape(256, -1).mean(axis=1), abs=0.02)
    assert not outcomes[-1].any()
