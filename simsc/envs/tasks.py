"""What an environment's episodes are about: one scenario, or a new one each time."""

import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from simsc.envs.endless import is_test_bed, without_end
from simsc.envs.item_spaces import ItemSpaces
from simsc.envs.spaces import Spaces
from simsc.io.scenarios.loading import load
from simsc.io.scenarios.random_lines import MOST_ITEMS, random_line
from simsc.io.scenarios.sources import bundled
from simsc.plant.errors import (
    InputError,
    KeywordError,
    ScenarioWarning,
    true_or_false,
    whole_number,
)
from simsc.plant.scenario import Scenario, require_scenario

ScenarioSource = Scenario | str | os.PathLike[str]
Generator = Callable[[int], Scenario]
_loaded: set[str] = set()


class Task(NamedTuple):
    """A scenario as an environment runs it."""

    scenario: Scenario
    spaces: Spaces | ItemSpaces
    length: int  # of an episode. One that is shorter than the horizon ends as truncated
    cost_unit: float  # what it costs to hold a mean period's demand for a period


@dataclass(frozen=True)
class Tasks:
    source: Scenario | Generator
    spaces: Callable[[Scenario], Spaces | ItemSpaces]
    endless: bool | None = False  # None for the test beds alone
    episode_length: int | None = None

    def __deepcopy__(self, memo: dict[int, Any]) -> "Tasks":
        return self

    def drawn(self, seed: int) -> Task:
        return self.of(self.source if isinstance(self.source, Scenario) else self.source(seed))

    def of(self, scenario: Scenario) -> Task:
        require_scenario(scenario)
        spaces, length = self.spaces(scenario), len(scenario.periods)
        endless = is_test_bed(scenario) if self.endless is None else self.endless
        if endless and isinstance(spaces, ItemSpaces):
            longer = without_end(scenario, self.episode_length, spaces._observations.farthest)
            if longer is not scenario:
                scenario, spaces = longer, self.spaces(longer)
            length = scenario.scored.stop
        unit = float((scenario.holding_cost * scenario.forecast).sum(axis=1).mean()) or 1.0
        return Task(scenario, spaces, length, unit)


def flat_tasks(scenario: ScenarioSource, lookahead: int | None, **settings: Any) -> Tasks:
    """Those of `Planning-v0`."""
    return Tasks(_scenario_of(scenario, settings), partial(Spaces, lookahead=lookahead))


def item_tasks(
    scenario: ScenarioSource | Generator | None,
    *,
    lookahead: int | None = None,
    rows: int | None = None,
    actions: str | Iterable[float] = "continuous",
    endless: bool | None = None,
    episode_length: int | None = None,
    **settings: Any,
) -> Tasks:
    """Those of `Planning-v1`. The `settings` go to `load`, or with no scenario to `random_line`."""
    source: Scenario | Generator
    if scenario is None:
        _refuse(settings.keys() - {"family", "items", "periods", "rules"}, _FOR_RANDOM_LINES)
        source = partial(random_line, **settings)
        rows = (settings.get("items") or MOST_ITEMS) if rows is None else rows
    elif callable(scenario):
        _refuse(settings, "Beside a generator, give that to the generator.")
        require_scenario(first := (source := scenario)(0))
        rows = int(first.assigned.sum()) if rows is None else rows
    else:
        source = _scenario_of(scenario, settings)
    if endless is not None:
        true_or_false("endless", endless)
    if episode_length is not None:
        if endless is False:
            raise InputError("episode_length is for endless episodes. Use max_episode_steps.")
        endless, episode_length = True, whole_number("episode_length", episode_length, 1)
    spaces = partial(ItemSpaces, lookahead=lookahead, rows=rows, actions=actions)
    return Tasks(source, spaces, endless, episode_length)


_FOR_RANDOM_LINES = "Random lines take family, items, periods and rules. Settings need a scenario."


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
