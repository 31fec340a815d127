"""The contract that every demand model keeps."""

from collections.abc import Iterator

import numpy as np

from simsc.demand.choice import made_from
from simsc.demand.plug_in import PlugInDemand, RevisingPlugIn
from simsc.plant.arrays import Floats, ratio
from simsc.plant.demand import Demand
from simsc.plant.errors import DemandError
from simsc.plant.plugins import demand_named
from simsc.plant.scenario import Scenario, require_scenario

_PATHS = 600
_BEYOND_CHANCE = 6.0  # standard errors


def check_demand(model: object, scenario: Scenario | None = None) -> None:
    """Try a demand model against the contract that every one must keep.

    Its draws must have the right shape, be finite and not negative, and repeat under one seed.
    Draws given a past must agree with whole paths that began that way, and any mean, deviation or
    quantile that it offers with its draws. A forecast that it revises must stay right on average.

    Parameters
    ----------
    model
        Anything that `load` takes as `demand`.
    scenario
        The scenario that it is for. Without one, the model's first answer gives its size.

    Raises
    ------
    InputError
        Lists each fault, with its mend.

    Examples
    --------
    >>> import simsc
    >>> class Flat:
    ...     def sample(self, past, count, rng):
    ...         return rng.uniform(0, 9, (count, 4 - len(past), 2))
    >>> simsc.check_demand(Flat())
    """
    if scenario is None:
        demand: Demand = _alone(made_from(demand_named(model), None))
    else:
        require_scenario(scenario)
        demand = scenario.replace(demand=model).demand_model
    found = _revision_faults(demand) if isinstance(demand, RevisingPlugIn) else _faults(demand)
    if faults := list(dict.fromkeys(found)):
        raise DemandError("\n- ".join(["The demand model breaks the contract.", *faults]))


def _alone(model: object) -> Demand:
    """With no scenario, its first answer says how many periods and items it has."""
    if hasattr(model, "revise"):
        raise DemandError(
            f'Demand model "{type(model).__name__}" revises the forecast of a scenario. Give one.'
        )
    failure = None
    for items in range(1, 101):
        try:
            shape = np.shape(model.sample(np.empty((0, items)), 1, np.random.default_rng(0)))  # type: ignore[attr-defined]
        except Exception as error:  # it may need a past of the right width
            failure = failure or error
        else:
            if len(shape) != 3 or 0 in shape:
                raise DemandError(
                    f'Demand model "{type(model).__name__}": sample returned shape {shape}. '
                    "Return numbers, (count, periods left, items)."
                )
            return PlugInDemand(model, shape[1:], np.ones(shape[2]))
    raise DemandError(
        f'Demand model "{type(model).__name__}": sample raised {type(failure).__name__}: '
        f"{failure}. If it needs to know the items, give a scenario too."
    ) from failure


def _faults(model: Demand) -> Iterator[str]:
    rng, periods = np.random.default_rng(0), len(model.forecast)
    paths = model.sample(model.forecast[:0], _PATHS, rng)
    for period in range(periods):
        past = paths[0, :period]
        first = model.sample(past, 3, np.random.default_rng(1))
        model.sample(paths[1, : (period + 1) % periods], 1, rng)
        if not np.array_equal(first, model.sample(past, 3, np.random.default_rng(1))):
            yield "One past and one seed gave different draws. Draw from rng, and keep no memory."
    singly = np.concatenate([model.sample(paths[0, :0], 1, rng) for _ in range(_PATHS)])
    if _differs(np.abs(singly - paths.mean(axis=0)) - np.abs(paths - paths.mean(axis=0))):
        yield "Paths drawn together vary otherwise than those drawn singly. Draw each anew."

    for period in sorted({1, periods // 2, periods - 1} & set(range(1, periods))):
        redrawn = np.array([model.sample(path[:period], 1, rng)[0, 0] for path in paths])
        before = paths[:, period - 1] - paths[:, period - 1].mean(axis=0)
        ranks = [
            (own[:, None] > paths[:60, period]).mean(axis=1) for own in (redrawn, paths[:, period])
        ]
        apart = ranks[0] - ranks[1]
        if any(map(_differs, (apart, apart * np.sign(before), ranks[0] ** 2 - ranks[1] ** 2))):
            yield (
                "Draws given a past differ from whole paths that began the same way. Start at "
                "period len(past), and let the past act as it does within a path."
            )
    if isinstance(model, PlugInDemand):
        for period in sorted({0, periods // 2}):
            yield from _offered_faults(model, paths[0, :period], rng)


def _revision_faults(model: RevisingPlugIn) -> Iterator[str]:
    paths = np.tile(model.forecast, (_PATHS, 1, 1))
    for period in range(len(model.forecast)):
        before = paths[:, :period], paths[:, period:]
        revised, again = (model.ask(*before, np.random.default_rng(period)) for _ in range(2))
        if not np.array_equal(revised, again):
            yield "One forecast and seed gave different draws. Draw from rng, and keep no memory."
        if _differs(revised - paths[:, period:], 0.01 * model.forecast[period:]):
            yield (
                "Its revisions move the forecast on average, but policies take a forecast for the "
                "mean. Give each revision a mean of no change, and state any bias as a truth."
            )
        paths[:, period:] = revised


def _offered_faults(model: PlugInDemand, past: Floats, rng: np.random.Generator) -> Iterator[str]:
    draws = model.sample(past, 4000, rng)
    mean, mend = draws.mean(axis=0), "disagrees with its samples. Mend it, or leave it out."
    if model.offers("mean") and _differs(draws - model.ask("mean", past), 0.01 * mean):
        yield f"mean {mend}"
    squares = (draws - mean) ** 2
    if model.offers("std") and _differs(
        squares - model.ask("std", past) ** 2, 0.05 * squares.mean(0)
    ):
        yield f"std {mend}"
    if model.offers("quantile"):
        chances = np.array([[0.1], [0.5], [0.9]])
        quantiles = model.quantiles(past, chances[:, 0])[:, None]
        under, up_to = (
            (compare(draws[:, 0], quantiles)).mean(axis=1) for compare in (np.less, np.less_equal)
        )
        if ((under > chances + 0.05) | (up_to < chances - 0.05)).any():
            yield f"quantile {mend}"


def _differs(values: Floats, allowed: Floats | float = 0.0) -> bool:
    """Whether the mean along the first axis is anywhere further from 0 than chance explains."""
    beyond = np.abs(values.mean(axis=0)) - allowed - 1e-9 * np.abs(values).max()
    error = values.std(axis=0) / np.sqrt(len(values))
    return bool(((beyond > 1e-12) & (ratio(beyond, error, np.inf) > _BEYOND_CHANCE)).any())
