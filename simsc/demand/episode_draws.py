"""Dirichlet demand for the environments. Its draws are the released episodes of `Planning-v0`.

The uniform and normal numbers are those of NumPy's `Generator` on SFC64. They are made inside the
loop, since calling that generator from compiled code would take most of an environment's time.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simsc.plant.arrays import Floats
from simsc.plant.compiled import compiled, inner

Words = NDArray[np.uint64]  # (generators, 4), their states
_State = tuple[Any, Any, Any, Any]  # three words and a counter, of 64 bits each
_TAIL = 3.654152885361009  # where it begins, in a ziggurat of 256 layers (Marsaglia and Tsang 2000)


def _ziggurat() -> tuple[Floats, Floats, Floats]:
    """Each layer's width, the part of it that is under the density throughout, and its floor."""
    floor = math.exp(-(_TAIL**2) / 2)
    area, widths = _TAIL * floor + math.sqrt(math.pi / 2) * math.erfc(_TAIL / 2**0.5), [_TAIL]
    while len(widths) < 255:
        widths.append(
            math.sqrt(-2 * math.log(area / widths[-1] + math.exp(-(widths[-1] ** 2) / 2)))
        )
    rising = np.array([0, *widths[::-1]])
    return np.append(area / floor, rising[1:]), np.roll(rising, 1), np.exp(-(rising**2) / 2)


_WIDTH, _SAFE, _FLOOR = _ziggurat()


@compiled
def draw_episodes(paths: Floats, alpha: Floats, units: Floats, words: Words, first: int) -> Floats:
    """Fill in and return the `paths`, which are (count, periods, generators, items).

    The `words` are those of the generators from the `first` on, and move on. An item's `units`
    are those that it would have with all of the work.
    """
    count, periods, _, items = paths.shape
    draws, totals = np.empty((count, periods, items)), np.empty(count)
    for at in range(len(words)):
        _fill_gamma(draws, totals, alpha, words[at])
        for path, period in np.ndindex(count, periods):
            factor, own = 1 / totals[path], first + at
            for item in range(items):
                paths[path, period, own, item] = draws[path, period, item] * (factor * units[item])
    return paths


@inner
def _fill_gamma(draws: Floats, totals: Floats, alpha: Floats, words: Words) -> None:
    """By Marsaglia and Tsang (2000), with each cell's constants worked out once."""
    state = words[0], words[1], words[2], words[3]
    for path in range(len(draws)):
        totals[path] = 0.0
    for period, item in np.ndindex(alpha.shape):
        own = float(alpha[period, item])
        shape = own + (own < 1) - 1 / 3
        spread = 1 / np.sqrt(9 * shape)
        for path in range(len(draws)):
            draw = 0.0
            while own > 0 and draw <= 0:
                state, normal = _normal(state)
                state, uniform = _uniform(state)
                root, square = 1 + spread * normal, normal * normal
                cube = root * root * root
                # The first test follows from the series of the second, and spares its logarithms.
                if square * square < (1 - uniform) * 108 * shape * min(root, 1.0) or (
                    cube > 0 and np.log(uniform) < square / 2 + shape * (1 - cube + np.log(cube))
                ):
                    draw = shape * cube
            if 0 < own < 1:
                state, uniform = _uniform(state)
                draw *= uniform ** (1 / own)
            draws[path, period, item] = draw
            totals[path] += draw
    words[0], words[1], words[2], words[3] = state


@inner
def _bits(state: _State) -> tuple[_State, Any]:
    first, second, third, count = state
    result = first + second + count
    turned = (third << np.uint64(24)) | (third >> np.uint64(40))
    first, second = second ^ (second >> np.uint64(11)), third + (third << np.uint64(3))
    return (first, second, turned + result, count + np.uint64(1)), result


@inner
def _uniform(state: _State) -> tuple[_State, float]:
    state, bits = _bits(state)
    return state, float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inner
def _normal(state: _State) -> tuple[_State, float]:
    """From the low end, the bits give a layer, a sign, and a place in the layer."""
    while True:
        state, bits = _bits(state)
        layer, sign = bits & np.uint64(255), 1 - np.int64((bits >> np.uint64(7)) & np.uint64(2))
        size = float(np.int64((bits << np.uint64(3)) >> np.uint64(12))) * 2.0**-52 * _WIDTH[layer]
        if size < _SAFE[layer]:
            return state, float(sign) * size
        while not layer:
            state, across = _uniform(state)
            state, up = _uniform(state)
            beyond = -np.log1p(-across) / _TAIL
            if beyond * beyond < -2 * np.log1p(-up):
                return state, -(_TAIL + beyond) if bits & np.uint64(2**17) else _TAIL + beyond
        state, height = _uniform(state)
        floor, ceiling = _FLOOR[layer], _FLOOR[layer - np.uint64(1)]
        if floor + height * (ceiling - floor) < np.exp(-size * size / 2):
            return state, float(sign) * size
