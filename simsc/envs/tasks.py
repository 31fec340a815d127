"""What an environment's episodes are about: one scenario, or a new one each time."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simsc.demand.independent import FrozenDemand, IndependentDemand
from simsc.envs.observations import SHOWN_APART
from simsc.envs.spaces import ItemSpaces
from simsc.io.scenarios.loading import ScenarioSource, load
from simsc.io.scenarios.random_lines import MOST_ITEMS, random_line
from simsc.io.scenarios.sources import bundled
from simsc.io.scenarios.truth import Truth, under_truth
from simsc.plant.errors import (
    InputError,
    KeywordError,
    ScenarioWarning,
    require_memory,
    true_or_false,
    whole_number,
)
from simsc.plant.rules import PLANT_RULES, in_force
from simsc.plant.scenario import Names, Scenario, require_scenario
from simsc.plant.schema import BY_PERIOD

Generator = Callable[[int], Scenario]
_loaded: set[str] = set()
_BY_PERIOD = ("forecast", *BY_PERIOD)
_FOR_RANDOM_LINES = "Random lines take family, items, periods and rules. Settings need a scenario."


class Task(NamedTuple):
    """A scenario as an environment runs it."""

    scenario: Scenario  # the one that happens
    spaces: ItemSpaces  # of the one that is believed
    length: int  # of an episode. One that is shorter than the horizon ends as truncated
    cost_unit: float  # what it costs to hold a mean period's demand for a period


@dataclass(frozen=True)
class Tasks:
    source: Scenario | Generator
    spaces: Callable[[Scenario], ItemSpaces]
    endless: bool | None  # None for the test beds alone
    episode_length: int | None
    truth: Truth | None

    def __deepcopy__(self, memo: dict[int, Any]) -> "Tasks":
        return self

    def drawn(self, seed: int) -> Task:
        return self.of(self.source if isinstance(self.source, Scenario) else self.source(seed))

    def of(self, scenario: Scenario) -> Task:
        require_scenario(scenario)
        spaces, length = self.spaces(scenario), len(scenario.periods)
        for name in in_force(scenario).keys() & SHOWN_APART.keys() - set(spaces.rules):
            raise InputError(
                f"{scenario.name} has {PLANT_RULES[name].words}, which this environment does not "
                "show. Make the environment with a first scenario that has it too."
            )
        real = under_truth(scenario, self.truth, one_of_many=callable(self.source))
        endless = all(map(_is_test_bed, (scenario, real))) if self.endless is None else self.endless
        if endless:
            margin = spaces._observations.farthest
            real = real.in_both(lambda own: _without_end(own, self.episode_length, margin))
            if real.as_believed is not scenario:
                scenario, spaces = real.as_believed, self.spaces(real.as_believed)
            length = scenario.scored.stop
        return Task(real, spaces, length, scenario.cost_unit)


def tasks_of(
    scenario: ScenarioSource | Generator | None,
    *,
    lookahead: int | None = None,
    rows: int | None = None,
    actions: str | Iterable[float] = "continuous",
    endless: bool | None = None,
    episode_length: int | None = None,
    truth: Truth | None = None,
    **settings: Any,
) -> Tasks:
    """The `settings` go to `load`, or with no scenario to `random_line`."""
    source: Scenario | Generator
    first = None
    if scenario is None:
        _refuse(settings.keys() - {"family", "items", "periods", "rules"}, _FOR_RANDOM_LINES)
        source = partial(random_line, **settings)
        rows = (settings.get("items") or MOST_ITEMS) if rows is None else rows
    elif callable(scenario):
        _refuse(settings, "Beside a generator, give that to the generator.")
        require_scenario(first := (source := scenario)(0))
        rows = int(first.assigned.sum()) if rows is None else rows
    else:
        source = first = _scenario_of(scenario, settings)
    if endless is not None:
        true_or_false("endless", endless)
    if episode_length is not None:
        if endless is False:
            raise InputError("episode_length is for endless episodes. Use max_episode_steps.")
        endless, episode_length = True, whole_number("episode_length", episode_length, 1)
    shown = SHOWN_APART.keys() & (in_force(first) if first else ())
    spaces = partial(ItemSpaces, lookahead=lookahead, rows=rows, actions=actions, rules=shown)
    return Tasks(source, spaces, endless, episode_length, truth)


def _refuse(keywords: Iterable[str], mend: str) -> None:
    for name in sorted(keywords):
        raise KeywordError.of(name, mend)


def _scenario_of(source: ScenarioSource, settings: dict[str, Any]) -> Scenario:
    """A file's warnings are given once, however many copies are made; a bundled one's never."""
    if isinstance(source, Scenario):
        _refuse(settings, "Give settings to simsc.load, not beside a loaded scenario.")
        return source
    with warnings.catch_warnings():
        if str(source) in bundled() or repr((source, settings)) in _loaded:
            warnings.simplefilter("ignore", ScenarioWarning)
        _loaded.add(repr((source, settings)))
        return load(source, **settings)


def _is_test_bed(scenario: Scenario) -> bool:
    """Stationary, and with a cool-down, which says that its end is no part of the problem."""
    return scenario.settings.cool_down > 0 and not _what_varies(scenario)


def _without_end(scenario: Scenario, length: int | None, margin: int) -> Scenario:
    """With `length` periods, or as many as it has, before a cool-down of at least the `margin`."""
    settings = scenario.settings
    if varies := _what_varies(scenario):
        raise InputError(
            f"{scenario.name} cannot have endless episodes, because its {varies}. "
            "Leave out endless and episode_length, or give a stationary scenario."
        )
    if length is None and settings.cool_down >= margin:
        return scenario
    length, margin = length or scenario.scored.stop, max(margin, settings.cool_down)
    periods = length + margin
    require_memory(f"{periods:,} periods", 50 * periods * scenario.assigned.size, "Ask for fewer")
    arrays = {name: getattr(scenario, name)[:1] for name in _BY_PERIOD}
    longer = scenario._with(
        **{name: np.repeat(first, periods, axis=0) for name, first in arrays.items()},
        periods=Names(str(period + 1) for period in range(periods)),
        actuals=None,
    )
    longer = longer.with_arrays(**{name: getattr(longer, name) for name in _BY_PERIOD})
    warm_up = settings.warm_up if settings.warm_up < length else 0
    return longer.with_settings(warm_up=warm_up, cool_down=margin)


def _what_varies(scenario: Scenario) -> str:
    model = scenario.demand_model
    if not isinstance(model, IndependentDemand | FrozenDemand):
        return "demand is not independent from period to period"
    arrays = {name: getattr(scenario, name) for name in _BY_PERIOD}
    for name, values in (arrays | {"deviation of demand": model.deviation()}).items():
        if not np.allclose(values, values[0], rtol=1e-9, atol=0, equal_nan=True):
            return f"{name.removeprefix('given_')} changes from period to period"
    return ""
