"""Changeovers whose time and cost depend on the item that ran before.

A row of the table is for a pair of items or families, on one line or on all. A line's own rows win
over the others. Among those, an item wins over its family, and `to` decides before `from`. An empty
cell leaves the matter to the next row, and in the end to the route's setup_time or setup_cost.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simsc.plant.arrays import Floats, Ints, frozen
from simsc.plant.errors import InputError, listing
from simsc.plant.rules.rule import Part, PlantRule
from simsc.plant.scenario_data import ScenarioData, once_a_scenario
from simsc.plant.state import PlantState

_NAMES, _FIGURES = ("from", "to", "line"), ("time", "cost")
_TITLES = ("from", "to", "time", "cost", "line")


class Pairs(NamedTuple):
    """The table by groups: each item that a row names, and the rest of each family."""

    group: Ints  # (lines, items)
    figures: Floats  # (lines, from group, to group, 2): the time and the cost, NaN if not listed


def changeover_table(given: Any) -> NDArray[np.void]:
    """As a scenario holds it, from a frame, its columns, or rows (from, to, time, cost, line)."""
    import pandas as pd  # slow to import

    wanted = "Give rows with from, to, time and cost, and optionally line."
    try:
        table = pd.DataFrame(
            list(map(_titled, given)) if isinstance(given, list | tuple) else given
        )
        whole = table.reindex(columns=_TITLES)
        columns = {name: _texts(whole[name]) for name in _NAMES}
        columns |= {name: whole[name].to_numpy(float, na_value=np.nan) for name in _FIGURES}
    except (TypeError, ValueError) as error:
        raise InputError(f"changeovers is {given!r:.60}. {wanted}") from error
    if len(table) and not {"from", "to"} < set(table) <= set(_TITLES):
        raise InputError(f"changeovers has the columns {listing(list(map(str, table)))}. {wanted}")
    rows = np.empty(len(table), [(name, columns[name].dtype) for name in _TITLES])
    for name, column in columns.items():
        rows[name] = column
    return frozen(rows)


def _titled(row: Any) -> dict[Any, Any]:
    return row if isinstance(row, dict) else dict(zip(_TITLES[: len(row)], row, strict=True))


def families(given: Any, items: list[str]) -> NDArray[np.str_]:
    """As a scenario holds them, from a name for each item or for all, or names by item."""
    if isinstance(given, dict):
        for unknown in given.keys() - set(items):
            raise InputError(f'family: there is no item "{unknown}". Name the scenario\'s items.')
        given = [given.get(item) for item in items]
    if np.shape(given) not in ((), (len(items),)):
        raise InputError(f"family is {given!r:.60}. Give a name for each of {len(items)} items.")
    return frozen(_texts(np.broadcast_to(np.array(given, dtype=object), len(items))))


def _texts(cells: Any) -> NDArray[Any]:
    import pandas as pd

    return np.array(["" if pd.isna(own) else str(own) for own in cells], dtype=str)


def has_changeovers(scenario: ScenarioData) -> bool:
    return bool(len(scenario.changeovers))


@once_a_scenario
def pairs_of(scenario: ScenarioData) -> Pairs:
    import pandas as pd

    rows, items = scenario.changeovers, np.array(scenario.items)
    group, tables = np.zeros(scenario.listed.shape, dtype=np.int64), []
    for line, listed in enumerate(scenario.listed):
        general, own = (rows[rows["line"] == name] for name in ("", scenario.lines[line]))
        named = np.isin(items, np.hstack([general["from"], general["to"], own["from"], own["to"]]))
        labels = np.where(listed, np.where(named, items, scenario.family), "")
        names, first, group[line] = np.unique(labels, return_index=True, return_inverse=True)
        wider = np.where(names == "", "", scenario.family[first])
        known = pd.Index(np.union1d(names, wider))
        table = np.full((len(names), len(names), 2), np.nan)
        for some in (general, own):
            given = np.full((len(known) + 1, len(known) + 1, 2), np.nan)  # -1 is any other name
            places = known.get_indexer(some["from"]), known.get_indexer(some["to"])
            given[places] = np.column_stack([some[name] for name in _FIGURES])
            for to, before in product(map(known.get_indexer, (wider, names)), repeat=2):
                closer = given[np.ix_(before, to)]
                table = np.where(np.isnan(closer), table, closer)
        tables.append(table)
    figures = np.full((len(tables), group.max() + 1, group.max() + 1, 2), np.nan)
    for line, table in enumerate(tables):
        figures[line, : len(table), : len(table)] = table
    return Pairs(frozen(group), frozen(figures))


def changeover(
    scenario: ScenarioData, period: Any, line: Any, before: Any, item: Any
) -> tuple[Floats, Floats]:
    """The time and the cost from `before` to `item`. The four places broadcast together.

    From -1 it is a first setup, and from the item itself there is none.
    """
    group, figures = pairs_of(scenario)
    listed = figures[line, group[line, before], group[line, item]]
    time, cost = (
        np.where(np.isnan(own) | (before < 0), route[period, line, item], own) * (before != item)
        for own, route in (
            (listed[..., 0], scenario.setup_time),
            (listed[..., 1], scenario.setup_cost),
        )
    )
    paid = scenario.changeovers_paid
    return time, cost if paid is None else cost * paid[period]


def _from_held(scenario: ScenarioData, period: int, plant: PlantState) -> tuple[Floats, Floats]:
    """The time and the cost from each line's setup to each item, (runs, lines, items)."""
    lines, items = np.ogrid[: len(scenario.lines), : len(scenario.items)]
    return changeover(scenario, period, lines, plant.setup[:, :, None], items)


def _faults(scenario: ScenarioData) -> Iterator[str]:
    import pandas as pd

    if not has_changeovers(scenario):
        return
    rows, items, family = scenario.changeovers, np.array(scenario.items), scenario.family
    if scenario.settings.overlapping:
        yield (
            "changeovers need a sequence, but overlapping batches run side by side. Set "
            'production to "serial", or leave the changeovers out.'
        )
    used = np.union1d(rows["from"], rows["to"])
    for name in np.setdiff1d(used, [*items, *family[family != ""]]):
        yield (
            f'changeovers name "{name}", which is no item and no family. Correct the name, or give '
            "it to some items as their family."
        )
    for name in np.intersect1d(np.intersect1d(used, items), family[family != items]):
        yield f'changeovers name "{name}", which is both an item and a family. Rename the family.'
    for name in np.setdiff1d(rows["line"], ["", *scenario.lines]):
        yield f'changeovers name the line "{name}". Give one of {listing(scenario.lines)}.'
    for name in _FIGURES:
        for row in rows[(rows[name] < 0) | np.isinf(rows[name])]:
            yield f"{_in_words(row)} has a {name} of {row[name]:g}. Give a number, 0 or more."
    for row in rows[pd.DataFrame(rows).duplicated(list(_NAMES)).to_numpy()]:
        yield f"{_in_words(row)} is listed twice. Keep one row."


def _in_words(row: np.void) -> str:
    place = f' on line "{row["line"]}"' if row["line"] else ""
    return f'the changeover from "{row["from"]}" to "{row["to"]}"{place}'


RULES = {
    "changeovers": PlantRule(
        "changeovers that depend on the sequence",
        has_changeovers,
        faults=_faults,
        by_sequence=True,
        observed=(
            Part("changeover_time", "time", lambda *now: _from_held(*now)[0]),
            Part("changeover_cost", "money", lambda *now: _from_held(*now)[1]),
        ),
        shared=True,
        limits_orders=True,
    )
}
