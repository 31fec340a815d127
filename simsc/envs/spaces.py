"""The observations and actions of the environment, and the ways to them from states and orders."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, MultiDiscrete, Space
from numpy.typing import ArrayLike, NDArray

from simsc.envs.actions import Actions
from simsc.envs.observations import SHOWN_APART, Observations
from simsc.planning.changeovers import usual_setups
from simsc.plant.arrays import Bools, Floats
from simsc.plant.demand import ConditionalForecast
from simsc.plant.errors import InputError, one_of, require_memory, whole_number
from simsc.plant.fit import residual_limits, with_setups
from simsc.plant.policy import BatchState, State, forecast_of, plant_of
from simsc.plant.resources import Breach, limits_of
from simsc.plant.rules import PLANT_RULES, in_force
from simsc.plant.rules.changeovers import has_changeovers
from simsc.plant.scenario import Scenario, require_scenario
from simsc.plant.state import PlantState

_LOOKAHEAD = 13
LOT_SIZES = (0, 0.2, 0.4, 0.6, 0.8, 1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 12)


class ItemSpaces:
    """A scenario's observations and actions in `simsc/Planning-v1`, without an environment.

    Parameters
    ----------
    scenario
        What `load` returns.
    lookahead
        The periods of demand, arrivals and limits that are observed. The default is 13.
    rows
        By default there is one for each assigned route. Further ones are 0, and ask for nothing.
    actions
        "continuous", "discrete", or the discrete lot sizes in periods of mean demand, from 0 up.
    rules
        Those that add parts of their own to an observation, such as "overtime". By default they
        are the scenario's. An agent cannot use a rule that it does not see.

    Attributes
    ----------
    observation_space, action_space
        As in the environment.
    routes
        The places of each row's line and item, (routes, 2).
    lot_sizes
        Those of discrete actions, or None.

    Examples
    --------
    >>> import simsc
    >>> simsc.ItemSpaces(simsc.load("line-3")).observation_space["rows"].shape
    (13, 60)
    """

    def __init__(
        self,
        scenario: Scenario,
        lookahead: int | None = None,
        *,
        rows: int | None = None,
        actions: str | Iterable[float] = "continuous",
        rules: Iterable[str] | None = None,
    ) -> None:
        require_scenario(scenario)
        if not scenario.assigned.any():
            raise InputError(f"{scenario.name} has no assigned route, so no action. Assign one.")
        self._scenario, self.routes = scenario, np.argwhere(scenario.assigned)
        self._rows = len(self.routes) if rows is None else whole_number("rows", rows, 1)
        if self._rows < len(self.routes):
            raise InputError(
                f"{scenario.name} has {len(self.routes)} routes, and there are {rows} rows. "
                f"Give rows={len(self.routes)} or more."
            )
        lookahead = _LOOKAHEAD if lookahead is None else whole_number("lookahead", lookahead, 1)
        if lookahead <= (longest := scenario.longest_lead_time):
            raise InputError(
                f"{scenario.name} has a lead time of {longest}, so a lookahead of {lookahead} "
                f"would hide what is on order. Give lookahead={longest + 1} or more."
            )
        require_memory(f"{self._rows:,} rows", 20 * self._rows * lookahead, "Ask for fewer")
        rules = in_force(scenario).keys() & SHOWN_APART if rules is None else rules
        self.rules = sorted(one_of("A name in rules", name, SHOWN_APART) for name in rules)
        self._apart = [part for rule in self.rules for part in SHOWN_APART[rule]]
        buying = any(PLANT_RULES[name].paid_time for name in self.rules)
        self.lot_sizes, residual = _lot_sizes(actions), residual_limits(scenario, buying=buying)
        shown = residual
        if has_changeovers(scenario):  # a lot may be as large as the best sequence would allow
            residual = residual_limits(with_setups(scenario, 0, 0), buying=buying)
            time, cost = (own * residual.setup_count for own in usual_setups(scenario))
            shown = residual._replace(setup_time=time, setup_cost=cost)
        self._observations = Observations(scenario, shown, lookahead, self._rows)
        self._actions = Actions(scenario, residual, self._rows, self.lot_sizes, buying)
        self._parts: list[tuple[str, tuple[int, ...], Any]] = [
            ("global", (self._observations.global_size,), np.float32),
            ("rows", (self._rows, self._observations.width), np.float32),
        ]
        for part in self._apart:
            shape = (self._rows, lookahead) if part.ahead else (self._rows,)
            self._parts.append((part.name, shape, np.float32))
        if self.lot_sizes is not None:
            self._parts.insert(0, ("action_mask", (self._rows, len(self.lot_sizes)), np.int8))

    def __deepcopy__(self, memo: dict[int, Any]) -> "ItemSpaces":
        return self  # an episode changes nothing

    @cached_property
    def observation_space(self) -> Space[Any]:
        return Dict(
            {
                key: Box(0 if kind is np.int8 else -1, 1, shape, kind)
                for key, shape, kind in self._parts
            }
        )

    @cached_property
    def action_space(self) -> Space[Any]:
        if self.lot_sizes is None:
            return Box(-1, 1, (self._rows,))
        return MultiDiscrete([len(self.lot_sizes)] * self._rows)

    def observe(self, state: State | BatchState) -> dict[str, NDArray[Any]]:
        """With a first axis of runs for a `BatchState`."""
        plant = plant_of(state)._replace(inventory=np.array(state.inventory, ndmin=2))
        parts = self._observed(forecast_of(state), plant, np.atleast_2d(state.lines_up))
        return parts if state.inventory.ndim == 2 else {key: own[0] for key, own in parts.items()}

    def named(self, observation: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        """The columns of the rows and the global parts, of one observation or of many, by name."""
        rows, whole = observation["rows"], observation["global"]
        parts = {name: rows[..., at] for name, at in self._observations.in_row.items()}
        for name, at in self._observations.in_global.items():
            parts[name] = whole[..., at if isinstance(at, slice) else slice(at, at + 1)]
        return parts | {
            key: own for key, own in observation.items() if key not in ("rows", "global")
        }

    def order_for(self, action: ArrayLike, state: State) -> Floats:
        """The order, (lines, items), once it is within the limits."""
        order: Floats = self._actions.decode(
            self._checked(action, None), self._plant(state)
        ).orders.lots[0]
        return order

    def action_for(self, order: ArrayLike, state: State) -> NDArray[Any]:
        """The action that gives this order; among discrete ones, the nearest."""
        scenario, plant = self._scenario, self._plant(state)
        lots = _numbers("order", order, scenario.assigned.shape, "lines, items")[None]
        try:
            orders = limits_of(scenario).admit(plant, lots)
        except Breach as breach:
            raise InputError(f"No action gives this order: {breach}.") from None
        return self._actions.encode(orders.lots[0], plant)

    @property
    def _named_space(self) -> Space[Any]:
        space: Any = self.observation_space
        low, high = ({key: getattr(space[key], end) for key in space} for end in ("low", "high"))
        high = self.named(high)
        parts = self.named(low).items()
        return Dict([(name, Box(own, high[name], dtype=own.dtype.type)) for name, own in parts])

    def _plant(self, state: State) -> PlantState:
        if not isinstance(state, State) or state.period == len(self._scenario.periods):
            raise InputError("Give the State of a period before the horizon's end.")
        return plant_of(state)

    def _observed(
        self, forecast: ConditionalForecast, plant: PlantState, up: Bools, into: Any = None
    ) -> Any:
        if into is None:
            into = {key: np.empty((len(up), *shape), kind) for key, shape, kind in self._parts}
        self._observations.write(forecast, plant, up, into)
        for part in self._apart:
            into[part.name][:, len(self.routes) :] = 0
            into[part.name][:, : len(self.routes)] = self._observations.apart(part, plant)
        if self.lot_sizes is not None:
            into["action_mask"][:] = self._actions.mask(plant)
        return into

    def _checked(self, action: object, runs: int | None) -> Floats:
        """(runs, rows)."""
        size = self._rows
        shape, axes = ((size,), "rows") if runs is None else ((runs, size), "copies, rows")
        actions = _numbers("action", action, shape, axes).reshape(-1, size)
        if self.lot_sizes is None:
            wrong, mend = np.isnan(actions), "a number from -1 to 1"
        else:
            last = len(self.lot_sizes) - 1
            wrong, mend = (
                actions.clip(0, last).round() != actions,
                f"a whole number from 0 to {last}",
            )
        if np.count_nonzero(wrong):
            run, row = np.argwhere(wrong)[0]
            where = f"row {row}" if runs is None else f"row {row} of copy {run}"
            raise InputError(f"The action for {where} is {actions[run, row]:g}. Give {mend}.")
        return actions

    def _shown(
        self, asked: Floats, ordered: Floats, made: Floats, demand: Floats
    ) -> dict[str, Any]:
        """By row."""
        parts = {"asked": asked, "ordered": ordered, "made": made, "demand": demand[:, None]}
        if len(self._scenario.lines) == 1 and demand.shape[1] == len(self.routes) == self._rows:
            return {name: values[:, 0] for name, values in parts.items()}
        shown, (line, item) = np.zeros((len(parts), len(demand), self._rows)), self.routes.T
        for into, (name, values) in zip(shown, parts.items(), strict=True):
            into[:, : len(item)] = values[:, 0 if name == "demand" else line, item]
        return dict(zip(parts, shown, strict=True))


def require_version(version: object) -> None:
    if version != 1:
        raise InputError(f"version is {version!r}, but only simsc/Planning-v1 exists. Give 1.")


def _lot_sizes(actions: str | Iterable[float]) -> Floats | None:
    if isinstance(actions, str):
        kind = one_of("actions", actions, ("continuous", "discrete"))
        return np.array(LOT_SIZES) if kind == "discrete" else None
    try:
        sizes = np.array(actions, dtype=float)
    except (TypeError, ValueError):
        sizes = np.empty(0)
    if sizes.ndim != 1 or len(sizes) < 2 or sizes[0] or not (np.diff(sizes) > 0).all():
        raise InputError(
            f'actions is {actions!r:.60}. Give "continuous", "discrete", or lot sizes that rise '
            "from 0, such as [0, 1, 2, 4]."
        )
    return sizes


def _numbers(name: str, given: object, shape: tuple[int, ...], axes: str) -> Floats:
    def refusal(fault: str) -> InputError:
        return InputError(f"The {name} {fault}. Give numbers, ({axes}) = {shape}.")

    try:
        array = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise refusal(f"is {given!r:.60}") from error
    if array.shape != shape:
        raise refusal(f"has shape {array.shape}")
    return array
