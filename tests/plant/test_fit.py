"""Orders are made to fit as they would be one by one, whichever others share their batch."""

import numpy as np
import pytest

from simsc.plant.fit import fit, residual_limits
from tests.cases import scenario_of


def by_sorting(claims, lots, setups, capacity, setup_time):
    ranked = [at for at in np.argsort(-claims, kind="stable") if lots[at] > 0][:setups]
    while ranked and setup_time[ranked].sum() >= capacity:
        ranked.pop()
    order = np.zeros(len(lots))
    order[ranked] = lots[ranked]
    return order * min(1, (capacity - setup_time[ranked].sum()) / max(order.sum(), 1e-9))


@pytest.mark.parametrize("runs", [1, 3, 30])
@pytest.mark.parametrize("lines", [1, 2])
def test_the_highest_claims_get_the_setups_and_ties_go_to_the_earlier(runs, lines):
    rng = np.random.default_rng(runs)
    assigned = np.array([[1] * 7] if lines == 1 else [[1, 1, 1, 1, 1, 0, 0], [0, 0, 1, 1, 1, 1, 1]])
    setup_time = rng.uniform(5, 40, 7)
    scenario = scenario_of(
        np.full((2, 7), 10),
        lines=["a", "b"][:lines],
        assigned=assigned > 0,
        capacity=70,
        max_setups=4,
        setup_time=np.tile(setup_time, (2, lines, 1)),
    )
    claims = rng.integers(0, 4, (runs, *assigned.shape)) / 4 * assigned
    lots = (claims > 0) * rng.uniform(1, 12, claims.shape)
    asked, held = lots.copy(), np.full((runs, lines), -1)
    orders = fit(residual_limits(scenario), 0, asked, held, claims)
    assert (asked == lots).all()
    for run in range(runs):
        pairs = zip(claims[run], lots[run], strict=True)
        expected = [by_sorting(*own, 4, 70, setup_time) for own in pairs]
        assert orders[run] == pytest.approx(np.array(expected))
