"""The options that may be tuned, and the search for their best values.

SciPy's DIRECT (Jones, Perttunen and Stuckman 1993) surveys the ranges, and its Nelder-Mead then
descends from the best places. Neither needs a gradient, and neither draws at random.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from simsc.plant.arrays import Floats
from simsc.plant.errors import InputError, real_number
from simsc.policies.lookup import value_of

Options = dict[str, Any]
_FAILED = 1e3  # the score of options that the policy refuses; others are logarithms
_SURVEY = 0.65  # of the trials
_FIRST_STEP, _LAST_STEP = 0.05, 0.005  # of a descent, as shares of a range


class Interval(NamedTuple):
    """A real option."""

    name: str
    low: float
    high: float
    log: bool = False

    @property
    def size(self) -> float:
        return math.inf

    @property
    def is_ordered(self) -> bool:
        return True

    def at(self, position: float) -> float:
        """From 0 to 1. It is rounded to 1/250 of the range or less, for a short spec."""
        if self.log:
            value = float(f"{self.low * (self.high / self.low) ** position:.3g}")
        else:
            digits = -math.floor(math.log10((self.high - self.low) / 250))
            value = round(self.low + (self.high - self.low) * position, digits) + 0.0
        return min(max(value, self.low), self.high)


class Choices(NamedTuple):
    """A whole or a categorical option."""

    name: str
    values: Sequence[Any]

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def is_ordered(self) -> bool:
        return isinstance(self.values[0], Real) and self.size > 2

    def at(self, position: float) -> Any:
        return self.values[min(int(position * len(self.values)), len(self.values) - 1)]


Axis = Interval | Choices


def axis_of(name: str, given: object, whole: bool = False) -> Axis:
    """From (low, high), (low, high, "log"), a range or a list. `whole` ends give whole values."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, tuple) and not any(
        isinstance(own, str | bool | None) for own in given[:2]
    ):
        if len(given) < 2 or given[2:] not in ((), ("log",)):
            raise InputError(f"{name} is to vary over {given!r:.60}. Give choices as a list.")
        log = len(given) > 2
        low = real_number(f"The low end of {name}", given[0], 0 if log else -math.inf, above=log)
        high = real_number(f"The high end of {name}", given[1], low, above=True)
        if not whole:
            return Interval(name, low, high, log)
        given = range(math.ceil(low), math.floor(high) + 1)
        if log and given:
            given = sorted({round(own) for own in np.geomspace(given[0], given[-1], 250)})
    if not isinstance(given, list | tuple | range) or len(given) < 2:
        raise InputError(
            f"{name} is to vary over {given!r:.60}. Give two ends as in (0, 3), whole numbers as "
            'in range(1, 9), or at least two choices as in ["cost", "service"].'
        )
    return Choices(name, given)


def values_in(texts: Sequence[str]) -> dict[str, object]:
    """What `axis_of` takes, by name, from texts such as z=0:3, S=20:80:5 or urgency=cost,item."""
    found: dict[str, object] = {}
    for text in texts:
        name, _, values = (word.strip() for word in text.partition("="))
        name = name.replace("-", "_")
        given: object = None
        match [value_of(word.strip()) for word in values.split(":")]:
            case [_] if "," in values:
                given = [value_of(word.strip()) for word in values.split(",")]
            case [int(low), int(high), int(step)] if step > 0:
                given = range(low, high + 1, step)
            case [int() | float(), int() | float(), *scale] as ends if scale in ([], ["log"]):
                given = tuple(ends)
        if given is None or not name.isidentifier() or name in found:
            raise InputError(
                f"--vary {text} gives no values, or repeats an option. Write z=0:3 for a real "
                "number, S=20:80:1 for whole steps, or urgency=cost,item for choices."
            )
        found[name] = given
    return found


def options_at(axes: Sequence[Axis], position: Floats) -> Options:
    return {axis.name: axis.at(own) for axis, own in zip(axes, position.tolist(), strict=True)}


class _OutOfTrials(Exception):
    pass


class Search:
    """It minimises the `score`, which is None for options that fail. Those cost no trial."""

    def __init__(
        self, axes: Sequence[Axis], score: Callable[[Mapping[str, Any]], float | None]
    ) -> None:
        self._axes, self._score, self._left = axes, score, 0
        self._tried: dict[str, tuple[float, Floats]] = {}  # each score, with its position

    def everywhere(self, trials: int) -> None:
        from scipy.optimize import Bounds, direct

        sizes: list[Any] = [own.size for own in self._axes]
        if math.prod(sizes) <= trials:
            self._left = trials
            for cell in product(*map(range, sizes)):
                self._at((np.array(cell) + 0.5) / sizes)
            return
        descends = any(own.is_ordered for own in self._axes)
        self._left = survey = math.ceil(_SURVEY * trials) if descends else trials
        with suppress(_OutOfTrials):
            direct(self._at, Bounds([0] * len(sizes), 1), maxfun=10 * trials, locally_biased=False)
        self._left += trials - survey
        visited = np.full((1, len(sizes)), np.inf)
        for score, start in sorted(self._tried.values(), key=lambda own: own[0]):
            # A cost may have several valleys, so each descent starts away from the earlier ones.
            is_new = np.abs(visited - start).max(axis=1).min() > _FIRST_STEP
            if self._left and descends and is_new and score < _FAILED:
                visited = np.vstack([visited, start])
                self.downhill(start, _FIRST_STEP, self._left)
                if len(sizes) == 1:
                    return

    def downhill(self, start: Floats, step: float, trials: int) -> None:
        """Choices that have no order stay as they are at the `start`."""
        from scipy.optimize import minimize

        self._left, free = trials, np.flatnonzero([own.is_ordered for own in self._axes])
        coarsest = [1 / own.size for own in self._axes]

        def along_free(values: Floats) -> float:
            position = start.copy()
            position[free] = values
            return self._at(position)

        steps = np.maximum(step, coarsest) * np.where(start > 0.5, -1, 1)
        simplex = np.vstack([start, start + np.diag(steps)[free]])[:, free]
        stop: Any = {"initial_simplex": simplex, "xatol": _LAST_STEP, "fatol": np.inf}
        with suppress(_OutOfTrials):
            minimize(along_free, start[free], method="Nelder-Mead", options=stop)

    def _at(self, position: Floats) -> float:
        """Beyond the ends it rises, since a simplex that is cut off there would collapse."""
        inside = position.clip(0, 1)
        options = options_at(self._axes, inside)
        if (key := repr(options)) not in self._tried:
            if not self._left:
                raise _OutOfTrials
            score = self._score(options)
            self._left -= score is not None
            self._tried[key] = _FAILED if score is None else score, inside
        return self._tried[key][0] + float(np.abs(position - inside).sum())
