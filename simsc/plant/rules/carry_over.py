"""A line keeps its last setup into the next period. `changeovers.py` says which lots take one."""

from collections.abc import Iterator

import numpy as np

from simsc.plant.arrays import marked
from simsc.plant.rules.rule import Column, LotModel, PlantRule
from simsc.plant.scenario_data import ScenarioData

_INITIAL_SETUP = Column(
    "l", -1.0, "count", "", "Under carry-over, the item that the line opens with.", "none"
)


def _faults(scenario: ScenarioData) -> Iterator[str]:
    for line, item in enumerate(scenario.initial_setup.tolist()):
        about = f'the initial_setup of line "{scenario.lines[line]}"'
        if item >= len(scenario.items):
            yield f"{about} is {item}, past the last item. Give an item's name."
        elif item >= 0 and not scenario.listed[line, item]:
            yield (
                f'{about} is "{scenario.items[item]}", which has no route on it. Add the route, or '
                "name another item."
            )


def _cautions(scenario: ScenarioData) -> Iterator[str]:
    if (scenario.initial_setup >= 0).any() and not scenario.settings.carry_over:
        yield "initial_setup is not used, since no setup is kept. Set carry_over to true."


def _rows(model: LotModel) -> None:
    """Linked lot sizes (Suerie and Stadtler 2003)."""
    if model.held is None:
        return
    program, setups, routes = model.program, model.setups, model.needs_setup
    first = np.arange(routes.shape[1])[:, None, None] == 0
    opening = routes & first & marked(model.held, routes.shape[3])
    kept = program.variables("kept", routes.shape, upper=1.0, integer=model.whole, where=routes)
    before = kept.previous(axis=1)
    before += program.variables("initial setup", routes.shape, upper=1.0, where=opening)
    stays = program.variables("stays", routes.shape, upper=1.0, where=routes)
    unchanged = program.variables("no changeover", (*routes.shape[:3], 1), upper=1.0)
    program.require("one item kept", kept.sum(axis=3) <= 1.0)
    program.require("kept if last", kept <= setups + stays)
    program.require("stays if held", stays <= before)
    program.require("stays alone", stays.sum(axis=3) <= unchanged.sum(axis=3))
    program.require("changeover", unchanged + setups <= 1.0, where=routes)
    program.require("one first kept", kept[1:, 0].equals(kept[:1, 0]))
    model.ready, model.kept = setups + before, kept
    program.require("set up to run", model.ready >= 1.0, routes & (model.limits.committed > 0))


RULES = {
    "carry_over": PlantRule(
        "setup carry-over",
        lambda scenario: scenario.settings.carry_over,
        {"initial_setup": _INITIAL_SETUP},
        _faults,
        _cautions,
        rows=_rows,
    )
}
