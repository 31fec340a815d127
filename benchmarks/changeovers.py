"""`priced` under changeovers that depend on the sequence, on capacitated lines of 20 items.

Its rivals are the MIP with its safety factor tuned, and `priced` itself when it is not told of the
rule. That one believes that each setup is the item's usual changeover in a good tour, and simsc
sequences its orders and makes them fit. The policy was tuned on seeds from 100 on, never on these.
"""

from itertools import permutations, product

import numpy as np

from simsc.io.scenarios.building import build_scenario
from simsc.plant.settings import Settings

ITEMS, PERIODS = 20, 16
KINDS = list(product(("families", "items"), ("cost", "time"), (False, True)))


def line_with(seed, pairs, binds, carry_over):
    """Changeovers `bind` by their cost, or by their time on a line that is fuller.

    With "families", one within a family takes a tenth of one between two. With "items", each
    has a place on a wheel of shades, and a changeover grows with the way round it, give or take.
    """
    rng = np.random.default_rng([35, seed, KINDS.index((pairs, binds, carry_over))])
    size, holding = rng.lognormal(4.5, 0.6, ITEMS), rng.uniform(1, 2, ITEMS)
    forecast = size * rng.gamma(25, 1 / 25, (PERIODS, ITEMS))
    if pairs == "families":
        group = rng.permutation(ITEMS) % 5
        length = rng.uniform(0.6, 1.4, (5, 5))
        np.fill_diagonal(length, 0.1)
        names, family = [f"family-{own}" for own in range(5)], [f"family-{own}" for own in group]
        places = list(np.ndindex(5, 5))
    else:
        shade = rng.random(ITEMS)
        length = 0.05 + 2 * ((shade - shade[:, None]) % 1) * rng.uniform(0.6, 1.4, (ITEMS, ITEMS))
        names, family = [f"item-{own + 1}" for own in range(ITEMS)], None
        places = list(permutations(range(ITEMS), 2))
    capacity = size.sum() / (0.6 if binds == "cost" else 0.75)
    time = capacity * (0.05 if binds == "cost" else 0.12)
    cost = (size * holding).mean() * (15 if binds == "cost" else 1)
    line = build_scenario(
        forecast,
        capacity=capacity,
        holding_cost=holding,
        given_backorder_cost=19 * holding,
        setup_time=time,
        setup_cost=cost,
        initial_stock=size * rng.uniform(1, 4, ITEMS),
        settings=Settings(volatility=0.3, carry_over=carry_over),
    )
    rows = [(names[a], names[b], time * length[a, b], cost * length[a, b]) for a, b in places]
    return line.replace(family=family, changeovers=rows)
