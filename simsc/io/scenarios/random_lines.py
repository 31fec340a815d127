"""Random lines, in one family to train on and another to test on."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from simsc.io.scenarios.building import build_scenario
from simsc.plant.arrays import Floats
from simsc.plant.errors import MOST, InputError, one_of, require_size, whole_number
from simsc.plant.scenario import Scenario
from simsc.plant.settings import Settings
from simsc.plant.streams import Purpose, Streams

MOST_ITEMS = 32  # unless a number is given
USUAL_RULES = ("setup_cost", "setup_time", "lead_time", "lost_sales")
# The chance that a line has each rule. The order fixes the draws: add to the end.
_CHANCES = {
    "setup_cost": 0.3,
    "setup_time": 0.25,
    "lead_time": 0.2,
    "lost_sales": 0.15,
    "min_lot": 0.3,
    "lot_multiple": 0.3,
    "carry_over": 0.3,
    "breakdowns": 0.3,
}


def random_line(
    seed: int,
    family: str = "train",
    *,
    items: int | None = None,
    periods: int | None = None,
    rules: Collection[str] = USUAL_RULES,
) -> Scenario:
    """Make a random scenario with one line.

    The two families share no random numbers, and make their forecasts in different ways. Their
    costs and limits come from the same ranges.

    Parameters
    ----------
    seed
        With the other arguments, it fixes the line.
    family
        "train" or "test".
    items, periods
        By default they are drawn too: 4 to 32 items, and 6 to 26 periods.
    rules
        The plant rules that a line may have besides capacity and a limit on setups. Any of
        "setup_cost", "setup_time", "lead_time", "lost_sales", "min_lot", "lot_multiple",
        "carry_over" and "breakdowns". The default is the first four.

    Returns
    -------
    Scenario

    Examples
    --------
    >>> import simsc
    >>> simsc.random_line(7, "test", items=5, periods=8)
    Scenario('test-7', items=5, lines=1, periods=8)
    """
    part = list(_FORECASTS).index(one_of("family", family, _FORECASTS))
    rng = Streams(seed, Purpose.LINES).of(0, part)
    drawn = rng.integers(4, MOST_ITEMS + 1), rng.choice([13, int(rng.integers(6, 27))])
    items = whole_number("items", drawn[0] if items is None else items, 1, MOST["items"])
    periods = whole_number("periods", drawn[1] if periods is None else periods, 2, MOST["periods"])
    require_size("random_line", "periods x lines x items", periods * items, "Ask for fewer.")
    has = _drawn_rules(rng, rules)
    forecast = _FORECASTS[family](rng, periods, items) * _spread(rng, items, 0.2, 1.3) * 100
    mean = forecast.mean(axis=0)

    limited = rng.random() < (0.5 if has & {"setup_cost", "setup_time"} else 0.9)
    setups = max(round(rng.uniform(0.2, 0.7) * items), 1) if limited else items
    holding_cost, unit_time = _spread(rng, items, 0.1, 0.9), _spread(rng, items, -0.5, 0.5)
    backorder_multiple = _log_uniform(rng, 4, 80) * _spread(rng, items, -0.5, 0.4)
    cover = _log_uniform(rng, 1, 5) if "setup_cost" in has else 0.0  # of the economic lot
    typical = np.sqrt(holding_cost * mean * (holding_cost * mean).mean())
    setup_time = rng.uniform(0.03, 0.3) * ("setup_time" in has) * (mean @ unit_time) / setups
    lead_time = rng.integers(0, rng.integers(1, 4) + 1, rng.choice([1, items]))
    lead_time = np.minimum(lead_time, periods - 1) * ("lead_time" in has)
    opening_cover = rng.uniform(0.3, 1.2) * rng.uniform(1, 1 + max(items / setups, cover), items)

    work = np.cumsum(forecast @ unit_time + 0.7 * setups * setup_time)
    open_share = np.where(rng.random(periods) < rng.choice([0, 0, 0, 0.2]), rng.uniform(0.3, 1), 1)
    capacity = open_share * (work / np.cumsum(open_share)).max() / rng.uniform(0.5, 1.1)
    arrays: dict[str, Any] = {
        "capacity": capacity[:, None],
        "max_setups": setups if limited else np.inf,
        "holding_cost": holding_cost,
        "given_backorder_cost": backorder_multiple * holding_cost,
        "unit_time": unit_time,
        "setup_cost": cover**2 / 2 * typical * _spread(rng, items, 0, 0.5),
        "setup_time": setup_time * rng.uniform(0.5, 1.5, items),
        "lead_time": lead_time,
        "initial_stock": forecast[:3].mean(axis=0) * (opening_cover + lead_time),
    }
    settings: dict[str, Any] = {
        "volatility": rng.uniform(0.1, 0.8),
        "demand": "dirichlet",
        "shortage": "lost" if "lost_sales" in has else "backorder",
        "carry_over": "carry_over" in has,
    }
    own_volatility = settings["volatility"] * _spread(rng, items, -0.3, 0.4)
    if rng.random() < 0.4 or np.count_nonzero(forecast) < 20:
        settings["demand"], arrays["item_volatility"] = "independent", own_volatility
    room = (capacity.max() - arrays["setup_time"]) / unit_time / 4
    for rule, most in (("min_lot", 2.0), ("lot_multiple", 0.6)):
        arrays[rule] = np.minimum(rng.uniform(0.1, most, items) * mean, room) * (rule in has)
    if "breakdowns" in has:
        arrays |= {"mtbf": rng.uniform(2, 10), "mttr": rng.uniform(0.1, 0.5)}
    name = f"{family}-{seed}"
    return build_scenario(forecast, name=name, settings=Settings(**settings), **arrays)


def _drawn_rules(rng: np.random.Generator, allowed: Collection[str]) -> set[str]:
    if isinstance(allowed, str) or not isinstance(allowed, Collection):
        raise InputError(f'rules is {allowed!r:.60}. Give a list, such as ["setup_time"], or [].')
    for rule in allowed:
        one_of("A name in rules", rule, _CHANCES)
    drawn = {rule for rule, chance in _CHANCES.items() if rng.random() < chance} & set(allowed)
    return drawn - {"lost_sales"} if "lead_time" in drawn else drawn


def _training_forecast(rng: np.random.Generator, periods: int, items: int) -> Floats:
    """Autoregressive factors for the line and for each item, a peak, and cells with no demand."""

    def wandering(count: int, most: float) -> Floats:
        memory, shocks = rng.uniform(0, 0.9), rng.standard_normal((periods, count))
        for period in range(1, periods):
            shocks[period] = memory * shocks[period - 1] + np.sqrt(1 - memory**2) * shocks[period]
        return np.exp(max(rng.uniform(-0.1 * most, most), 0) * shocks)

    distance = (np.arange(periods) - rng.uniform(0, periods)) / rng.uniform(0.7, 3)
    peak = 1 + max(rng.uniform(-1.5, 2.5), 0) * np.exp(-(distance[:, None] ** 2))
    selling = rng.random((periods, items)) >= rng.uniform(-0.1, 0.15)
    selling[rng.integers(periods)] = True
    forecast: Floats = wandering(1, 0.45) * wandering(items, 0.7) * peak * selling
    return forecast


def _test_forecast(rng: np.random.Generator, periods: int, items: int) -> Floats:
    """A seasonal wave, trends, promotions, and items that are launched or phased out."""
    time = np.arange(periods)[:, None]
    phase = rng.uniform(0, 2 * np.pi) + rng.normal(0, rng.uniform(0, 1), items)
    season = 1 + rng.uniform(0, 0.6) * np.sin(2 * np.pi * time / rng.uniform(6, 26) + phase)
    trend = 1 + rng.uniform(-0.4, 0.4, items) * (2 * time / periods - 1)
    promoted = rng.random((periods, items)) < rng.uniform(0, 0.12)
    noise = 1 + rng.uniform(0, 0.6) * rng.uniform(-1, 1, (periods, items))
    before = time < rng.integers(1, periods, items)
    selling = (rng.random(items) > 0.1) | (before == (rng.random(items) < 0.5))
    forecast: Floats = season * trend * (1 + promoted * rng.uniform(0.5, 2)) * noise * selling
    return forecast


def _spread(rng: np.random.Generator, items: int, low: float, high: float) -> Floats:
    """Log-normal factors, with a deviation from `low` to `high`. One under 0 makes them all 1."""
    return np.exp(max(rng.uniform(low, high), 0) * rng.standard_normal(items))


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


_FORECASTS: dict[str, Callable[[np.random.Generator, int, int], Floats]] = {
    "train": _training_forecast,
    "test": _test_forecast,
}
