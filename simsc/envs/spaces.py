"""The observations and actions of `Planning-v0`, and the ways to them from states and orders."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, Space
from numpy.typing import ArrayLike, NDArray

from simsc.envs.actions import Actions, Decoded, Given
from simsc.envs.observations import Fill, Observations, Singles
from simsc.plant.arrays import Bools, Floats
from simsc.plant.constraints import Breach, Limits
from simsc.plant.demand import ConditionalForecast
from simsc.plant.errors import InputError, whole_number
from simsc.plant.plant_rules import LOT_SIZING, left_out
from simsc.plant.plant_state import PlantState
from simsc.plant.residual import residual_limits
from simsc.plant.scenario import Scenario, require_scenario
from simsc.plant.state import BatchState, State, forecast_of

_LOOKAHEAD = 13
_PLANT_RULES = LOT_SIZING | {
    "known_demand",
    "continuous_demand",
    "breakdowns",
    "overlapping",
    "unit_cost",
}


class Spaces:
    """A scenario's observations and actions in `simsc/Planning-v0`, without an environment.

    Parameters
    ----------
    scenario
        What `load` returns.
    lookahead
        The periods of demand that are observed. The default is the horizon, up to 13.

    Attributes
    ----------
    observation_space, action_space
        As in the environment.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> spaces = simsc.Spaces(line)
    >>> float(spaces.order_for([-1] * 13, period=0).sum())
    0.0
    """

    def __init__(self, scenario: Scenario, lookahead: int | None = None) -> None:
        require_routes(scenario)
        for rule in left_out(scenario, _PLANT_RULES):
            raise InputError(
                f"{scenario.name} has {rule.words}, which the observations of simsc/Planning-v0 "
                f"cannot show. Use simsc/Planning-v1, or {rule.switching_off}."
            )
        usual = min(len(scenario.periods), _LOOKAHEAD)
        lookahead = usual if lookahead is None else whole_number("lookahead", lookahead, 1)
        self._scenario, residual = scenario, residual_limits(scenario)
        self._observations = Observations(scenario, residual, lookahead)
        self._actions, self._limits = Actions(scenario, residual), Limits(scenario)
        self.observation_space = Box(-1, 1, (self._observations.size,), np.float32)
        self.action_space = Box(-1, 1, (self._actions.size,), np.float32)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Spaces":
        return self  # an episode changes nothing

    def observe(self, state: State | BatchState) -> Singles:
        """With a first axis of runs for a `BatchState`."""
        stock = state.inventory.reshape(-1, len(self._scenario.items))
        observed = self._observations.of(forecast_of(state), stock, state.lines_up)
        return observed if state.inventory.ndim == 2 else observed[0]

    def named(self, observation: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """The parts of one observation or of many, by name."""
        return self._observations.named(observation)

    def order_for(self, action: ArrayLike, period: int) -> Floats:
        """The order, (lines, items), once it is within the limits."""
        decoded = self._actions.decode(self._period(period), self._checked(action, None))
        order: Floats = decoded.orders[0]
        return order

    def action_for(self, order: ArrayLike, period: int) -> Floats:
        """The action that gives this order. It is float64, to give it without rounding."""
        period, shape = self._period(period), self._scenario.assigned.shape
        orders = checked_numbers("order", order, shape, "lines, items")
        try:
            orders = self._limits.admit(period, orders[None])[0]
        except Breach as breach:
            raise InputError(f"No action gives this order: {breach}.") from None
        return self._actions.encode(period, orders)

    def _period(self, period: int) -> int:
        if whole_number("period", period) >= (count := len(self._scenario.periods)):
            raise InputError(f"period is {period}. Give one from 0 to {count - 1}.")
        return period

    @property
    def _named_space(self) -> Space[Any]:
        parts = self.named(self.observation_space.low).items()
        return Dict([(name, Box(-1, 1, part.shape, np.float32)) for name, part in parts])

    def _observed(
        self,
        forecast: ConditionalForecast,
        plant: PlantState,
        up: Bools,
        into: Any = None,
        fill: Fill | None = None,
    ) -> Any:
        return self._observations.of(forecast, plant.inventory, up, into, fill)

    def _decoded(self, actions: Given, plant: PlantState) -> Decoded:
        return self._actions.decode(plant.period, actions)

    def _decoding(self, actions: Given, period: int) -> tuple[Decoded, Any]:
        return self._actions.decoding(period, actions)

    def _shown(
        self, asked: Floats, ordered: Floats, made: Floats, demand: Floats
    ) -> dict[str, Any]:
        return {"asked": asked, "ordered": ordered, "made": made, "demand": demand}

    def _checked(self, action: object, runs: int | None) -> Given:
        """(runs, routes)."""
        size = self._actions.size
        shape, axes = ((size,), "routes") if runs is None else ((runs, size), "copies, routes")
        actions = checked_actions(action, shape, axes)
        if np.count_nonzero(np.isnan(actions)):
            line, item = np.argwhere(self._scenario.assigned)[np.argwhere(np.isnan(actions))[0, 1]]
            raise InputError(
                f'The action for "{self._scenario.items[item]}" on line '
                f'"{self._scenario.lines[line]}" is NaN. Give a number from -1 to 1.'
            )
        return actions


def require_routes(scenario: Scenario) -> None:
    require_scenario(scenario)
    if not scenario.assigned.any():
        raise InputError(f"{scenario.name} has no assigned route, so no action. Assign one.")


def checked_actions(given: object, shape: tuple[int, ...], axes: str) -> Given:
    """With a first axis of runs. An array that the compiled loops can take is not copied."""
    if type(given) is not np.ndarray or not (
        given.dtype in (np.float32, np.float64) and given.flags.carray and given.shape == shape
    ):
        given = checked_numbers("action", given, shape, axes)
    return given.reshape(-1, shape[-1])


def checked_numbers(name: str, given: object, shape: tuple[int, ...], axes: str) -> Floats:
    def refusal(fault: str) -> InputError:
        return InputError(f"The {name} {fault}. Give numbers, ({axes}) = {shape}.")

    try:
        array = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise refusal(f"is {given!r:.60}") from error
    if array.shape != shape:
        raise refusal(f"has shape {array.shape}")
    return array
