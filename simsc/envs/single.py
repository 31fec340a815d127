"""`simsc/Planning-v1`: one plant, a period a step."""

from copy import deepcopy
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from simsc.envs.copies import Copies
from simsc.envs.episodes import Info
from simsc.envs.spaces import ItemSpaces
from simsc.envs.tasks import Generator, tasks_of
from simsc.io.formatting import amount
from simsc.io.scenarios.loading import ScenarioSource
from simsc.plant.arrays import Floats
from simsc.plant.errors import InputError, one_of
from simsc.plant.policy import State
from simsc.plant.scenario import Scenario

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 2}
_MOST_ITEMS = 40  # in an image


def checked_render_mode(mode: str | None) -> str | None:
    return None if mode is None else one_of("render_mode", mode, METADATA["render_modes"])


class PlanningEnv(gymnasium.Env[Any, ArrayLike]):
    """The reward is minus the period's cost over `cost_unit`.

    Without a scenario, each episode has a new random line.
    """

    metadata = METADATA

    def __init__(
        self,
        scenario: ScenarioSource | Generator | None = None,
        *,
        cost_unit: float | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self._attach(Copies(1, tasks_of(scenario, **options), cost_unit), render_mode)

    @classmethod
    def _of(cls, copies: Copies, render_mode: str | None, own: int = 0) -> Self:
        env = cls.__new__(cls)
        env._attach(copies, render_mode, own)
        return env

    def _attach(self, copies: Copies, render_mode: str | None, own: int = 0) -> None:
        """It is the copy `own`. A vector environment may have the others."""
        self._copies, self._own, self.render_mode = copies, own, checked_render_mode(render_mode)
        self.observation_space = copies.example.spaces.observation_space
        self.action_space = deepcopy(copies.example.spaces.action_space)  # it has a generator
        self._state: tuple[object, State] | None = None  # with the plant that it was made for

    @property
    def scenario(self) -> Scenario:
        """That of the episode. One that is set here counts from the next `reset` on."""
        return self._copies.task_of(self._own).scenario.as_believed

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        self._copies.set_scenario(self._own, scenario)

    @property
    def spaces(self) -> ItemSpaces:
        return self._copies.task_of(self._own).spaces

    @property
    def cost_unit(self) -> float:
        return float(self._copies.cost_units[self._own])

    @cost_unit.setter
    def cost_unit(self, unit: float) -> None:
        self._copies.set_cost_unit(self._own, unit)

    @property
    def state(self) -> State:
        """What a policy's `decide` takes."""
        batch, row = self._copies.find(self._own)
        if self._state is None or self._state[0] is not batch.plant:
            self._state = batch.plant, batch.state(row)
        return self._state[1]

    def action_for(self, order: ArrayLike) -> NDArray[Any]:
        """The action that places this order, (lines, items), in the current period."""
        return self.spaces.action_for(order, self.state)

    def action_masks(self) -> NDArray[np.bool_]:
        """The observation's `action_mask` in one row, as MaskablePPO asks for it."""
        batch, row = self._copies.find(self._own)
        spaces = batch.task.spaces
        if spaces.lot_sizes is None:
            raise InputError('Continuous actions have no mask. Give actions="discrete".')
        mask: NDArray[np.bool_] = spaces._actions.mask(batch.plant.take(np.array([row]))) > 0
        return mask.ravel()

    def branch(self, future: str = "same", *, seed: int | None = None) -> Self:
        """An environment of its own in the same state, with the "same" future or a "fresh" one."""
        copies = self._copies.branch(np.array([self._own]), future, seed)
        return self._of(copies, self.render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """`simulate`, with the info's `seed` and `run`, meets the episode's breakdowns."""
        super().reset(seed=seed)
        seeds = None if seed is None else [seed]
        info = self._copies.reset(np.array([self._own]), seeds, [options] if options else ())
        return _first(self._copies.alone(self._own).observe()), _first(info)

    def step(self, action: ArrayLike) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if (batch := self._copies.alone(self._own)).ended:
            raise ResetNeeded("The horizon has ended. Call reset to begin another episode.")
        rewards, info = self._copies.step(batch, batch.task.spaces._checked(action, None))
        observation, terminated = _first(batch.observe()), batch.terminated
        return observation, rewards.item(), terminated, batch.ended > terminated, _first(info)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        batch, row = self._copies.find(self._own)
        draw = _as_text if self.render_mode == "ansi" else _as_image
        return draw(self.scenario, self.state, batch.made(row))


def _first(values: Info | NDArray[Any]) -> Any:
    """Of a batch of one, with plain numbers."""
    if isinstance(values, dict):
        return {name: _first(own) for name, own in values.items()}
    return values.item() if values.ndim == 1 else values[0]


class NamedObservations(
    gymnasium.ObservationWrapper[dict[str, NDArray[Any]], ArrayLike, Any],
    gymnasium.utils.RecordConstructorArgs,
):
    """A wrapper that gives each observation as a dictionary of its parts.

    Parameters
    ----------
    env
        A single environment.

    Examples
    --------
    >>> import gymnasium
    >>> import simsc
    >>> env = simsc.NamedObservations(gymnasium.make("simsc/Planning-v1", scenario="line-3"))
    >>> env.reset(seed=0)[0]["stock"].shape
    (13,)
    """

    def __init__(self, env: gymnasium.Env[Any, ArrayLike]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        self._spaces: ItemSpaces = env.get_wrapper_attr("spaces")
        self.observation_space = self._spaces._named_space

    def observation(self, observation: Any) -> dict[str, NDArray[Any]]:
        return self._spaces.named(observation)


def _title(scenario: Scenario, state: State) -> str:
    count = len(scenario.periods)
    when = (
        f"before period {scenario.periods[state.period]}" if state.period < count else "at the end"
    )
    down = [line for line, up in zip(scenario.lines, state.lines_up, strict=True) if not up]
    return f"{scenario.name}, {when}" + (f"; down: {', '.join(down)}" if down else "")


def _as_text(scenario: Scenario, state: State, made: Floats) -> str:
    """`made` is each item's production in the last period."""
    width = max(map(len, [*scenario.items, "item"]))
    columns = made, state.past_demand[-1:].sum(0), state.inventory, state.expected_demand[:1].sum(0)
    rows = [("item", "made", "demand", "stock", "expected")]
    rows += zip(scenario.items, *(map(amount, column) for column in columns), strict=True)
    lines = (f"{name:{width}}" + "".join(f"{cell:>11}" for cell in cells) for name, *cells in rows)
    return "\n".join([_title(scenario, state), *lines]) + "\n"


def _as_image(scenario: Scenario, state: State, made: Floats) -> NDArray[np.uint8]:
    """Stock, last period's production and the demand expected next, for the largest items."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    shown = np.sort(np.argsort(-scenario.forecast.sum(axis=0), kind="stable")[:_MOST_ITEMS])
    figure, at = Figure(figsize=(8, 4.48), dpi=100, layout="constrained"), np.arange(len(shown))
    axes = figure.add_subplot(ylabel="Units")
    axes.set_title(_title(scenario, state), parse_math=False)
    axes.bar(at - 0.2, state.inventory[shown], 0.4, color="#0072B2", label="net stock")
    axes.bar(at + 0.2, made[shown], 0.4, color="#E69F00", label="just made")
    axes.plot(
        at, state.expected_demand[:1].sum(axis=0)[shown], "k_", ms=12, label="demand expected"
    )
    axes.axhline(0, color="#777", lw=0.6)
    names = [scenario.items[item][:16] for item in shown]
    axes.set_xticks(at, names, rotation=90, fontsize=8, parse_math=False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[no-untyped-call]
