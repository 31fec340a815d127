from dataclasses import replace

import numpy as np
import pytest

import simsc
from simsc.planning.learned.features import features
from simsc.planning.learned.network import Network
from simsc.planning.learned.weights import read_weights, write_weights
from tests.cases import ROOT, require_torch
from tests.policies.test_learned import costs


@pytest.fixture(autouse=True)
def recipe_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "policies")


@pytest.mark.parametrize(("free", "price"), [(70, 0), (50, 1), (35, 1), (20, 3), (5, 3)])
def test_the_clearing_price_is_what_the_last_item_that_fits_would_pay(free, price):
    from item_critic import POINTS, clearing_price

    # Two items want 20 points, which take 2 and 1 of time, and save 2 and 3. A third has no setup.
    curves = np.array([2.0, 3, 9])[:, None] * np.abs(np.arange(POINTS) - 30)
    starts, uses = np.full((1, 3), 10.0), np.array([[2.0, 1, 0]])
    found = clearing_price(curves[None], starts, uses, np.array([free - 0.5]))
    assert found == pytest.approx([price], rel=1e-3)


@pytest.mark.xdist_group("torch")
def test_the_gradient_through_the_lots_is_that_of_finite_differences():
    require_torch()
    from experience import Lines, training_lines
    from pathwise import through_lots

    rng, layers = np.random.default_rng(0), read_weights(None).layers
    step = Lines(training_lines(5, lambda _: 20, 1, rng), rng)._run(layers)[0][2]
    marginal = rng.normal(size=step.position.shape)

    def cost(more):
        demand = replace(step.demand, need=step.demand.need - more[:, None])
        decision = Network(layers).decide(features(demand, step.line), demand, step.line)
        return (decision.lots * decision.chosen * marginal).sum(axis=1)

    expected = np.transpose([(cost(own) - cost(-own)) / 2e-4 for own in 1e-4 * np.eye(5)])
    found = through_lots(layers, step.demand, step.line, marginal)
    assert np.median(np.abs(expected)) > 0.1
    assert np.mean(np.abs(found - expected) < 0.005) > 0.95  # the rest lie at a kink or a jump


@pytest.mark.xdist_group("torch")
def test_fine_tuning_repeats_from_its_seed_and_is_averaged_with_its_start(monkeypatch):
    require_torch()
    import train_learned

    for name, value in {"ITEMS": (4,), "ROWS": 300, "NEW_ROWS": 1200}.items():
        monkeypatch.setattr(train_learned, name, value)
    start = read_weights(None)
    first, again, other = (train_learned.fine_tuned(start, 0, run, 20) for run in (0, 0, 1))
    each = [own.layers["out.weight"] for own in (start, first, other)]
    assert (each[1] == again.layers["out.weight"]).all() and (each[1] != each[2]).any()
    mean = train_learned.averaged(start, [first, other]).layers["out.weight"]
    assert mean == pytest.approx(sum(each) / 3, abs=5e-5) != each[0]


@pytest.mark.xdist_group("torch")
def test_a_short_training_learns_and_repeats_from_its_seed(tmp_path, monkeypatch):
    require_torch()
    import train_learned

    for name, value in {
        "ITEMS": (6,),
        "ROWS": 1000,
        "NEW_ROWS": 6000,
        "WIDTH": 32,
        "RATE": 0.01,
    }.items():
        monkeypatch.setattr(train_learned, name, value)
    first, again, other = (next(train_learned.train(seed, 3)).layers for seed in (1, 1, 2))
    assert (first["out.weight"] == again["out.weight"]).all()
    assert (first["out.weight"] != other["out.weight"]).any()
    files = [tmp_path / f"{steps}.json" for steps in (1, 200)]
    write_weights(next(train_learned.train(0, 1)), files[0])
    write_weights(next(train_learned.train(0, 200)), files[1])
    assert read_weights(files[1]).training["steps"] == 200
    specs = [f"learned:weights={file}" for file in files]
    before, after = np.transpose(
        [costs(simsc.random_line(seed, items=6), *specs) for seed in range(5)]
    )
    assert np.exp(np.log(after / before).mean()) < 0.9


def test_the_evolution_strategy_repeats_from_its_seed_and_its_weights_are_stored(tmp_path):
    from evolution import fit_anticipation

    weights = read_weights(None)
    first, again, other = (next(fit_anticipation(weights.layers, own, 1)) for own in (1, 1, 2))
    assert (first == again).all() and (first != other).any()
    write_weights(weights._replace(anticipation=first), tmp_path / "w.json")
    assert read_weights(tmp_path / "w.json").anticipation == pytest.approx(first, abs=1e-4)
