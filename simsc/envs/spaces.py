"""A scenario's observations and actions, and the ways between them and states and orders."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from simsc.envs.actions import Actions, Decoded
from simsc.envs.observations import Observations, Singles
from simsc.model.arrays import Floats
from simsc.model.constraints import Breach, Limits
from simsc.model.errors import InputError, whole_number
from simsc.model.plant_rules import LOT_SIZING, left_out
from simsc.model.residual import residual_limits
from simsc.model.scenario import Scenario, require_scenario
from simsc.model.state import BatchState, State, forecast_of

_LOOKAHEAD = 13
_PLANT_RULES = LOT_SIZING | {
    "known_demand",
    "continuous_demand",
    "breakdowns",
    "overlapping",
    "unit_cost",
}


class Spaces:
    """A scenario's observations and actions, and the ways between them and states and orders.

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
        require_scenario(scenario)
        if not scenario.assigned.any():
            raise InputError(f"{scenario.name} has no assigned route, so no action. Assign one.")
        for rule in left_out(scenario, _PLANT_RULES):
            raise InputError(
                f"{scenario.name} has {rule.words}, which the observations of simsc/Planning-v0 "
                f"cannot show. To use it, {rule.switching_off}."
            )
        usual = min(len(scenario.periods), _LOOKAHEAD)
        lookahead = usual if lookahead is None else whole_number("lookahead", lookahead, 1)
        self._scenario, residual = scenario, residual_limits(scenario)
        self._observations = Observations(scenario, residual, lookahead)
        self._actions, self._limits = Actions(scenario, residual), Limits(scenario)
        self.observation_space = Box(-1, 1, (self._observations.size,), np.float32)
        self.action_space = Box(-1, 1, (self._actions.size,), np.float32)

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
        order: Floats = self._decode(action, self._period(period), None).orders[0]
        return order

    def action_for(self, order: ArrayLike, period: int) -> Floats:
        """The action that gives this order. It is float64, to give it without rounding."""
        period, shape = self._period(period), self._scenario.assigned.shape
        orders = _numbers("order", order, shape, "lines, items")
        try:
            orders = self._limits.admit(period, orders[None])[0]
        except Breach as breach:
            raise InputError(f"No action gives this order: {breach}.") from None
        return self._actions.encode(period, orders)

    def _period(self, period: int) -> int:
        if whole_number("period", period) >= (count := len(self._scenario.periods)):
            raise InputError(f"period is {period}. Give one from 0 to {count - 1}.")
        return period

    def _decode(self, action: object, period: int, runs: int | None) -> Decoded:
        size = self._actions.size
        shape, axes = ((size,), "routes") if runs is None else ((runs, size), "copies, routes")
        actions = _numbers("action", action, shape, axes).reshape(-1, size)
        if np.count_nonzero(np.isnan(actions)):
            line, item = np.argwhere(self._scenario.assigned)[np.argwhere(np.isnan(actions))[0, 1]]
            raise InputError(
                f'The action for "{self._scenario.items[item]}" on line '
                f'"{self._scenario.lines[line]}" is NaN. Give a number from -1 to 1.'
            )
        return self._actions.decode(period, actions)


def _numbers(name: str, given: object, shape: tuple[int, ...], axes: str) -> Floats:
    wanted = f"Give numbers, ({axes}) = {shape}."
    try:
        array = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} is {given!r:.60}. {wanted}") from error
    if array.shape != shape:
        raise InputError(f"The {name} has shape {array.shape}. {wanted}")
    return array
