"""The environment as text, and as an image."""

import numpy as np
from numpy.typing import NDArray

from simsc.io.formatting import amount
from simsc.plant.arrays import Floats
from simsc.plant.scenario import Scenario
from simsc.plant.state import State

_MOST_ITEMS = 40  # in the image


def _title(scenario: Scenario, state: State) -> str:
    count = len(scenario.periods)
    when = (
        f"before period {scenario.periods[state.period]}" if state.period < count else "at the end"
    )
    down = [line for line, up in zip(scenario.lines, state.lines_up, strict=True) if not up]
    return f"{scenario.name}, {when}" + f"; down: {', '.join(down)}" * bool(down)


def as_text(scenario: Scenario, state: State, made: Floats) -> str:
    """`made` is each item's production in the last period."""
    width = max(map(len, [*scenario.items, "item"]))
    columns = made, state.past_demand[-1:].sum(0), state.inventory, state.expected_demand[:1].sum(0)
    rows = [("item", "made", "demand", "stock", "expected")]
    rows += zip(scenario.items, *(map(amount, column) for column in columns), strict=True)
    lines = (f"{name:{width}}" + "".join(f"{cell:>11}" for cell in cells) for name, *cells in rows)
    return "\n".join([_title(scenario, state), *lines]) + "\n"


def as_image(scenario: Scenario, state: State, made: Floats) -> NDArray[np.uint8]:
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
