"""The cases of the field's test beds, each as a scenario that loads by name."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_AMPLE = 1000  # a capacity that no sensible order reaches
_POISSON_MEANS = (
    10,
    15,
    20,
    21,
    22,
    23,
    24,
    25,
    30,
    35,
    40,
    45,
    50,
    51,
    52,
    55,
    59,
    60,
    61,
    63,
    64,
    65,
    70,
    75,
)


class Case(NamedTuple):
    tables: dict[str, pd.DataFrame] | str  # or the name of a bundled scenario
    settings: dict[str, Any]


def _steady(
    items: int,
    mean: float,
    periods: tuple[int, int, int],
    shortage_cost: float,
    capacity: float,
    route: dict[str, float],
    **settings: Any,
) -> Case:
    """Like items with a holding cost of 1. The `periods` are warm-up, scored and cool-down."""
    names = pd.Index([f"item-{item + 1}" for item in range(items)], name="item")
    labels = [str(period + 1) for period in range(sum(periods))]
    tables = {
        "forecast": pd.DataFrame(np.full((items, len(labels)), mean), names, labels),
        "items": pd.DataFrame({"item": names, "holding_cost": 1, "backorder_cost": shortage_cost}),
        "lines": pd.DataFrame({"line": ["line"], "capacity": capacity}),
        "routes": pd.DataFrame({"item": names, "line": "line", **route}),
    }
    return Case(tables, settings | {"warm_up": periods[0], "cool_down": periods[2]})


def _carry_over(items: int, low: int, high: int, factor: float) -> Case:
    from scipy.stats import randint

    mean = (low + high) / 2
    capacity, demand = round(factor * items * mean), randint(low, high + 1)
    route = {"setup_cost": 200.0}
    return _steady(items, mean, (128, 100, 72), 9, capacity, route, demand=demand, carry_over=True)


def _lost_sales(family: str, penalty: int, lead_time: int) -> Case:
    settings: dict[str, Any] = {"shortage": "lost", "demand": "poisson"}
    if family == "geometric":  # the negative binomial with a variance of 30
        settings |= {"demand": "negative-binomial", "volatility": math.sqrt(30) / 5}
    return _steady(1, 5, (50, 1000, 50), penalty, _AMPLE, {"lead_time": lead_time}, **settings)


def _shelf_life(life: int, lead_time: int, deviation: int) -> Case:
    """Demand is Poisson, or else the mixture of Adan, van Eenige and Resing (1995)."""
    demand = "poisson" if deviation == 2 else _mixed_negative_binomials(4, deviation)
    route = {"lead_time": float(lead_time)}
    case = _steady(1, 4, (50, 1000, 50), 100, _AMPLE, route, shortage="lost", demand=demand)
    assert isinstance(case.tables, dict)
    case.tables["items"][["holding_cost", "shelf_life", "waste_cost"]] = 0, life, 100
    return case


def _mixed_negative_binomials(mean: float, deviation: float) -> object:
    """Of k and k + 1 successes, at one chance of success. It varies no more than a geometric."""
    from scipy.stats import nbinom, rv_discrete

    excess = (deviation**2 - mean) / mean**2
    k = math.floor(1 / excess)
    share = ((1 + k) * excess - math.sqrt((1 + k) * (1 - excess * k))) / (1 + excess)
    success, units = 1 - mean / (k + 1 - share + mean), np.arange(30 * round(mean))
    chances = share * nbinom.pmf(units, k, success) + (1 - share) * nbinom.pmf(
        units, k + 1, success
    )
    return rv_discrete(values=(units, chances / chances.sum()))()


def _s_s(mean: int) -> Case:
    """The scored periods hold a whole number of cycles, for any cycle of up to six."""
    return _steady(1, mean, (60, 1200, 60), 9, _AMPLE, {"setup_cost": 64}, demand="poisson")


def _thesis(line: int, volatility: float) -> Case:
    settings = {"volatility": volatility, "volatility_fit": "cells", "service_weights": "holding"}
    return Case(f"line-{line}", settings)


SUITES: dict[str, dict[str, Callable[[], Case]]] = {
    "thesis": {
        f"thesis-line-{line}-{volatility}": partial(_thesis, line, volatility)
        for line, volatility in product(range(7), (0.2, 0.5, 0.8))
    },
    "carry-over": {
        f"carry-over-{items}-U{low}-{high}-{factor}": partial(_carry_over, items, low, high, factor)
        for items, (low, high), factor in product((5, 10, 15), ((3, 5), (0, 8)), (1.1, 1.5))
    },
    "lost-sales": {
        f"lost-sales-{family}-p{penalty}-L{lead}": partial(_lost_sales, family, penalty, lead)
        for family, penalty, lead in product(("poisson", "geometric"), (4, 9, 19, 39), (1, 2, 3, 4))
    },
    "shelf-life": {
        f"shelf-life-m{life}-L{lead}-sd{deviation}": partial(_shelf_life, life, lead, deviation)
        for life, lead, deviation in product((3, 5), (0, 1, 2), (2, 3, 4))
    },
    "s-S": {f"s-S-{mean}": partial(_s_s, mean) for mean in _POISSON_MEANS},
}
CASES = {name: case for suite in SUITES.values() for name, case in suite.items()}
