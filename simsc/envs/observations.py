"""What an agent sees: a row for each route, and a global part.

A number x is given as x / (1 + |x|), and a flag as 0 or 1.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simsc.plant.arrays import Bools, Floats, Ints, ratio
from simsc.plant.compiled import in_place
from simsc.plant.demand import ConditionalForecast, Demand
from simsc.plant.fit import ResidualLimits
from simsc.plant.rules import PLANT_RULES
from simsc.plant.rules.rule import Part
from simsc.plant.scenario import Scenario
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.schema import BY_PERIOD, COLUMNS
from simsc.plant.state import PlantState
from simsc.plant.units import size_of

_FARTHEST = 50  # periods. An end that lies beyond them does not show
_TRUE = 1e30  # it is shown as 1
_FLAGS = ("lost_sales", "demand_first", "demand_known", "continuous", "carry_over", "overlapping")
_NUMBERS = (
    "holding_cost",
    "backorder_cost",
    "setup_cost",
    "unit_cost",
    "load",
    "setup_time",
    "max_lot",
    "min_lot",
    "lot_multiple",
    "committed",
    "lead_time",
    "route_share",
    "line_capacity",
    "line_setups",
    "downtime",
    "repair_time",
    "line_up",
    "present",
)
Layout = dict[str, int | slice]
Singles = NDArray[np.float32]


def _column_part(name: str) -> Part:
    def values(scenario: ScenarioData, period: int, _: PlantState) -> Floats:
        own = scenario.array(name)[period] if name in BY_PERIOD else scenario.array(name)
        return own[:, None] if COLUMNS[name].axes.endswith("l") else own

    return Part(name, COLUMNS[name].unit, values)


# The parts that each plant rule adds to an observation, where it is in force.
SHOWN_APART = {
    name: [_column_part(own) if isinstance(own, str) else own for own in rule.observed]
    for name, rule in PLANT_RULES.items()
    if rule.observed
}


def item_units(scenario: Scenario) -> Floats:
    """Each item's mean forecast a period; for one with none, that of all items."""
    mean = scenario.forecast.mean(axis=0)
    return np.where(mean > 0, mean, mean.mean() or 1.0)


def lookahead_of(width: int) -> int:
    """That of rows with this many numbers."""
    return (width - 3 - len(_NUMBERS)) // 3


def _row_layout(lookahead: int) -> Layout:
    sizes = {"stock": 0, "demand": lookahead, "demand_std": lookahead, "demand_left": 0}
    return _layout(sizes | {"on_order": lookahead, "setup_held": 0} | dict.fromkeys(_NUMBERS, 0))


def _layout(sizes: dict[str, int]) -> Layout:
    """A size of 0 is for a single number."""
    layout, at = Layout(), 0
    for name, size in sizes.items():
        layout[name], at = slice(at, at + size) if size else at, at + (size or 1)
    return layout


class Observations:
    def __init__(
        self, scenario: Scenario, residual: ResidualLimits, lookahead: int, rows: int
    ) -> None:
        self._scenario, self._lookahead = scenario, lookahead
        self.farthest = max(_FARTHEST, lookahead)
        self._line, self._item = np.ascontiguousarray(np.nonzero(scenario.assigned))
        self._quantity = item_units(scenario)
        self._money = (scenario.holding_cost.mean(axis=0) * self._quantity).mean() or 1.0
        self._unit = self._quantity[self._item]
        self._per_unit = 1 / self._unit
        self.in_row = _row_layout(lookahead)
        self.in_global = _layout(
            dict.fromkeys(("demand_level", "periods_left", "routes", "workload"), 0)
            | dict.fromkeys(("capacity", "setups"), lookahead)
            | dict.fromkeys(_FLAGS, 0)
        )
        self.width = 3 + 3 * lookahead + len(_NUMBERS)
        self.global_size = 4 + 2 * lookahead + len(_FLAGS)
        self._scaled = np.zeros((rows, self.width), np.float32)  # 1 where the level acts
        self._scaled[:, 1 : 2 + 2 * lookahead] = 1
        self._numbers = self._by_route(residual)
        capacity, setups = residual.capacity.sum(axis=1), residual.setups.sum(axis=1)
        self._limits = ratio(capacity, capacity.mean()), setups / len(self._item)
        work = (residual.unit_time.mean(axis=0) * self._quantity)[scenario.assigned]
        share = self._numbers[0, :, _NUMBERS.index("route_share")]
        self._workload = float(ratio(work @ share, capacity.mean()))
        self._supplied = bool(scenario.longest_lead_time or scenario.receipts.any())
        self._templates: dict[tuple[type, int], tuple[Singles, Singles]] = {}

    def write(
        self, forecast: ConditionalForecast, plant: PlantState, up: Bools, into: dict[str, Singles]
    ) -> None:
        """Fill in the "rows" and the "global" part, which have a first axis of runs."""
        scenario, model, observed = self._scenario, forecast.model, into["rows"]
        rows, into["global"][:] = self._template(model, plant.period)
        level, stock = forecast.level, np.ascontiguousarray(plant.inventory)
        into["global"][:, 0] = level / (1 + level)
        _fill(observed, stock, forecast.scale, rows, self._scaled, self._item, self._per_unit)
        parts: dict[str, Any] = {}
        if model.follows_items or forecast.known is not None:
            parts |= self._demand_parts(*forecast.moments)
        if self._supplied:
            parts["on_order"] = self._ahead(plant.on_order(scenario.receipts, self._lookahead))
        if scenario.settings.carry_over:
            parts["setup_held"] = _TRUE * (plant.setup[:, self._line] == self._item)
        if np.count_nonzero(up) < up.size:
            parts["line_up"] = _TRUE * up[:, self._line]
        for name, values in parts.items():
            observed[:, : len(self._item), self.in_row[name]] = values / (1 + values)

    def _template(self, model: Demand, period: int) -> tuple[Singles, Singles]:
        """The rows at level 1 before squashing, and the global part after it."""
        if (found := self._templates.get((type(model), period))) is not None:
            return found
        if len(self._templates) * self._scaled.size > 10**7:
            self._templates.clear()
        routes, left = len(self._item), len(model.forecast) - period
        rows, whole = np.zeros(self._scaled.shape, np.float32), np.zeros(self.global_size)
        rows[:routes, -len(_NUMBERS) :] = self._numbers[period - (not left)]
        if left:
            moments = model.forecast[period:], model.deviation(period)
            for name, values in self._demand_parts(*moments).items():
                rows[:routes, self.in_row[name]] = values
        whole[1:4] = min(left, self.farthest), routes, self._workload
        for name, limit in zip(("capacity", "setups"), self._limits, strict=True):
            whole[self.in_global[name]][:left] = limit[period : period + self._lookahead]
        whole[-len(_FLAGS) :] = [_TRUE * getattr(self._scenario.settings, own) for own in _FLAGS]
        found = self._templates[type(model), period] = (
            rows,
            (whole / (1 + whole)).astype(np.float32),
        )
        return found

    def apart(self, part: Part, plant: PlantState) -> Floats:
        """A plant rule's part, (runs or 1, routes, ...), in the units that the rows have."""
        scenario = self._scenario
        values = part.values(scenario, min(plant.period, len(scenario.periods) - 1), plant)
        if part.ahead:
            return 1 - 1 / (1 + self._ahead(values))
        time = scenario.capacity.mean(axis=0)[:, None]
        size = size_of(part.unit, self._quantity, np.where(time > 0, time, 1), self._money)
        values = values / size + np.zeros((1, *scenario.assigned.shape))
        shown: Floats = 1 - 1 / (1 + values[:, scenario.assigned])
        return shown

    def _by_route(self, residual: ResidualLimits) -> Floats:
        """The `_NUMBERS`, on the last axis after periods and routes."""
        scenario, unit, worth = self._scenario, self._quantity, self._money
        time = residual.capacity.mean(axis=0)[:, None]
        reach = (residual.held_lot + residual.committed).sum(axis=0)
        stops = np.array([scenario.mttr / scenario.mtbf, scenario.plant_mttr / scenario.plant_mtbf])
        repair = (stops * [scenario.mttr, scenario.plant_mttr]).sum(axis=0)
        parts: dict[str, Any] = {
            "holding_cost": scenario.holding_cost[:, None] * unit / worth,
            "backorder_cost": scenario.backorder_cost[:, None] * unit / worth,
            "setup_cost": residual.setup_cost / worth,
            "unit_cost": residual.unit_cost * unit / worth,
            "load": ratio(residual.unit_time * unit, time),
            "setup_time": ratio(residual.setup_time, time),
            "max_lot": residual.held_lot / unit,
            "min_lot": residual.min_lot / unit,
            "lot_multiple": residual.lot_multiple / unit,
            "committed": residual.committed / unit,
            "lead_time": scenario.lead_time,
            "route_share": ratio(reach, reach.sum(axis=0)),
            "line_capacity": ratio(residual.capacity[:, :, None], time),
            "line_setups": residual.setups[:, :, None],
            "downtime": 1 - 1 / (1 + stops).prod(axis=0)[:, None],
            "repair_time": ratio(repair, stops.sum(axis=0))[:, None],
            "line_up": _TRUE,
            "present": _TRUE,
        }
        numbers, cell = np.empty((len(scenario.periods), len(self._item), len(parts))), 0 * reach
        for at, name in enumerate(_NUMBERS):
            numbers[..., at] = (parts[name] + cell)[..., self._line, self._item]
        return numbers

    def _demand_parts(self, mean: Floats, std: Floats) -> dict[str, Floats]:
        """From arrays whose last axes are the periods left and the items."""
        left = mean[..., : self.farthest, :].sum(axis=-2)[..., self._item] / self._unit
        return {"demand": self._ahead(mean), "demand_std": self._ahead(std), "demand_left": left}

    def _ahead(self, values: Floats) -> Floats:
        """From (..., periods, items) to (..., routes, lookahead), in periods of demand."""
        near = (values[..., : self._lookahead, self._item] / self._unit).swapaxes(-1, -2)
        padded = np.zeros((*near.shape[:-1], self._lookahead))
        padded[..., : near.shape[-1]] = near
        return padded


@in_place
def _fill(
    observed: Singles,
    stock: Floats,
    scale: Floats,
    template: Singles,
    scaled: Singles,
    item: Ints,
    per_unit: Floats,
) -> None:
    """Each run's rows: the `template` at its `scale` of demand, with its own stock."""
    one, numbers, moves = np.float32(1), template.flat, scaled.flat
    for run in range(len(observed)):
        factor, flat = np.float32(scale[run]), observed[run].flat
        for at in range(template.size):
            value = numbers[at] * (factor if moves[at] > 0 else one)
            flat[at] = value / (one + abs(value))
        for route in range(len(item)):
            value = np.float32(stock[run, np.uint64(item[route])] * per_unit[route])
            observed[run, route, 0] = value / (one + abs(value))
