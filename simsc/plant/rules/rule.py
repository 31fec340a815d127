"""What a plant rule declares. The rest of simsc follows from that."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.state import History, PlantState

Kind = Literal["any", "amount", "limit", "positive", "count", "share", "yes/no", "text"]
Unit = Literal[
    "", "quantity", "time", "money", "time a unit", "money a unit", "money a time", "space a unit"
]


class Column(NamedTuple):
    """An array of the scenario. It is a column of the items, lines or routes, by its last axes."""

    axes: str  # of n paths, p periods, l lines and i items
    default: float
    kind: Kind  # of its values; a limit is an amount that may be infinite
    unit: Unit = ""
    meaning: str = ""  # for the manual; an array without one is no column of those tables
    if_empty: str = ""  # in words, where the default does not say it all
    flag: bool = False  # whether a flag and a keyword of `load` give it for all lines


class Kpi(NamedTuple):
    """A figure that is summed over the scored periods, and over the lines or the items."""

    heading: str
    unit: str  # one in "money" is a part of the cost
    meaning: str
    amounts: Callable[[ScenarioData, slice, History], Floats]  # (runs, those periods, `by`)
    by: Literal["line", "item"] = "line"


class Part(NamedTuple):
    """What agents see of a rule, where that is not just one of its columns."""

    name: str
    unit: Unit
    values: Callable[[ScenarioData, int, PlantState], Floats]  # in a period, (runs, lines, items)
    ahead: bool = False  # its values are quantities, and (runs, coming periods, items)


class LotModel(Protocol):
    """The part of a MIP to which a rule adds rows. Its axes are paths, periods, lines and items."""

    program: Any
    limits: Any  # the `ResidualLimits`
    held: Ints | None  # (lines,), the setups at the start; None without carry-over
    whole: Bools  # (periods, 1, 1), where integer variables must be whole
    max_lot: Floats
    lots: Any
    setups: Any  # they exist where the route `needs_setup`
    needs_setup: Bools
    ready: Any  # a lot that is `gated` needs this to be 1
    gated: Bools
    kept: Any  # the setup that each line keeps


class StockModel(Protocol):
    """The same for the stock. Its axes are paths, periods and items."""

    program: Any
    scenario: Any  # of these periods, with its prices stated
    chance: Floats  # (paths, 1, 1)
    size: Floats  # (items,), a typical demand
    stock: Any  # at a period's end
    backlog: Any
    waste: Any  # it exists for the items that can expire
    under: Any  # by how much the net stock is under any minimum, or else under 0
    fresh: Any  # what has arrived and outlasts the period, whether it is sold or not
    expiring: Any  # the same, of what lasts just until then


@dataclass(frozen=True)
class PlantRule:
    words: str  # as in "it does not plan for ..."
    in_force: Callable[[ScenarioData], object]
    columns: Mapping[str, Column] = field(default_factory=dict)
    faults: Callable[[ScenarioData], Iterable[str]] = lambda _: ()  # the first is refused
    cautions: Callable[[ScenarioData], Iterable[str]] = lambda _: ()
    # The time that lines may buy beyond their capacity, and its price: each (periods, lines).
    paid_time: Callable[[ScenarioData], tuple[Floats, Floats]] | None = None
    # Its columns of prices, with the defaults filled in.
    prices: Callable[[ScenarioData], dict[str, Floats]] = lambda _: {}
    kpis: Mapping[str, Kpi] = field(default_factory=dict)
    rows: Callable[[LotModel], None] | None = None
    stock_rows: Callable[[StockModel], None] | None = None
    by_sequence: bool = False  # it acts through `changeover`, so lots need a sequence that fits
    observed: tuple[str | Part, ...] = ()  # what agents see where it is in force
    shared: bool = False  # items compete under it, however much time the lines have
    switching_off: str = "take that out of the scenario"
    limits_orders: bool = False  # an order that ignores it may need repair
    plan_stands: bool = False  # a plan for the forecast still means something without it
    bound_stands: Callable[[ScenarioData], object] = lambda _: False  # so does a lower bound


def on_a_route(name: str) -> Callable[[ScenarioData], object]:
    """In force where some assigned route has a value in this column."""
    return lambda scenario: scenario.array(name)[..., scenario.assigned].any()
