import pickle

import numpy as np
import pandas as pd
import pytest

import simsc
from simsc.plant.rules.changeovers import changeover, pairs_of
from simsc.plant.units import NaturalUnits
from tests.cases import scenario_of

PAINTS = scenario_of(
    np.full((2, 4), 10.0),
    items=["white", "cream", "navy", "black"],
    lines=["east", "west"],
    family=["light", "light", "dark", "dark"],
    capacity=100,
    setup_time=[1, 2, 3, 4],
    setup_cost=50,
)


def changeover_matrices(scenario, period, line, items):
    """The time and the cost among these `items`, (from, to). A last row has the first setups."""
    return changeover(scenario, period, line, np.append(items, -1)[:, None], items)


def test_the_more_specific_row_wins_and_the_route_fills_in():
    rows = [
        ("dark", "light", 20, 200),
        ("light", "light", 5, None),
        ("black", "light", 30, None),
        ("dark", "white", 25, 250),
        ("dark", "light", 9, None, "west"),
    ]
    paints = pickle.loads(pickle.dumps(PAINTS.replace(changeovers=rows)))
    time, cost = changeover_matrices(paints, 0, 0, np.arange(4))
    assert time.tolist() == [
        [0, 5, 3, 4],
        [5, 0, 3, 4],
        [25, 20, 0, 4],
        [25, 30, 3, 0],
        [1, 2, 3, 4],
    ]
    assert cost[:, :2].tolist() == [[0, 50], [50, 0], [250, 200], [250, 200], [50, 50]]
    time, cost = changeover_matrices(paints, 0, 1, np.array([3, 0]))
    assert (time[0, 1], cost[0, 1]) == (9, 250)
    units = NaturalUnits(paints, None)
    time, cost = changeover_matrices(units.scenario, 0, 0, np.array([2, 1]))
    assert (time[0, 1] * units.time, cost[0, 1] * units.money) == pytest.approx((20, 200))
    again = PAINTS.replace(changeovers=pd.DataFrame(paints.changeovers))
    assert again.changeovers.tobytes() == paints.changeovers.tobytes()
    assert not len(paints.replace(changeovers=None).changeovers)


def test_families_are_not_spread_over_their_items():
    family = [f"family-{item % 20}" for item in range(3000)]
    rows = [(one, other, 1, 1) for one in family[:20] for other in family[:20]]
    plant = scenario_of(np.ones((1, 3000)), family=family, changeovers=rows)
    assert pairs_of(plant).figures.shape == (1, 20, 20, 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"changeovers": [("dark", "pale", 1, 1)]}, '"pale", which is no item and no family'),
        ({"changeovers": [("dark", "light", 1, 1, "north")]}, 'the line "north"'),
        ({"changeovers": [("dark", "light", -1, 1)]}, "has a time of -1"),
        ({"changeovers": [("dark", "light", 1, 1)] * 2}, "listed twice"),
        ({"changeovers": [("dark", "light", "long", 1)]}, "Give rows with from, to"),
        ({"changeovers": {"from": ["dark"], "into": ["light"], "time": [1]}}, "has the columns"),
        ({"changeovers": [("navy", "white", 1, 1)], "family": "navy"}, "both an item and a family"),
        ({"changeovers": [("navy", "white", 1, 1)], "production": "overlapping"}, "side by side"),
        ({"family": ["light", "dark"]}, "a name for each of 4 items"),
    ],
)
def test_a_faulty_table_is_refused(changes, message):
    with pytest.raises(simsc.InputError, match=message):
        PAINTS.replace(**changes)
