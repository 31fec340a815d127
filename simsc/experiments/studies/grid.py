"""From a study file to its cells: one for each combination of a block's lists."""

import inspect
import itertools
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simsc.experiments.backtests.backtest import backtest
from simsc.experiments.comparison import compare
from simsc.experiments.frontier import frontier
from simsc.experiments.sourcing.source import source
from simsc.experiments.sourcing.stress import stress
from simsc.io.read.reading import READING_NAMES
from simsc.io.results import Result
from simsc.model.errors import InputError, one_of, real_number, suggest
from simsc.model.settings import SETTING_NAMES

STUDY_FORMAT = 1
COMMANDS: dict[str, Callable[..., Result]] = {
    "compare": compare,
    "frontier": frontier,
    "backtest": backtest,
    "stress": stress,
    "source": source,
}
FILES = ("stock", "assignment", "history", "forecasts", "receipts")
LOADING = ("capacity", "max_setups", *FILES, *SETTING_NAMES, *READING_NAMES)
# What a cell sets side by side, each in a piece of its own.
SIDE_BY_SIDE = {
    "compare": "policy",
    "frontier": "policy",
    "backtest": "policy",
    "stress": "assignment",
}
_TAKE_LISTS = (
    *("outages", "volatilities", "files"),
    *("where", "item_column", "period_column", "stock_column"),
)
NOT_OPTIONS = ("scenario", "policies", "assignments", "jobs", "progress", "flexibility")
_MOST_CELLS = 100_000


@dataclass(frozen=True)
class Cell:
    place: str  # for messages
    command: str
    values: dict[str, Any]


@dataclass(frozen=True)
class Grid:
    cells: list[Cell]
    timeout: float


def read_grid(path: Path) -> Grid:
    try:
        study = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a study file.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}. Mend it there.") from error
    if (version := study.pop("format", STUDY_FORMAT)) != STUDY_FORMAT:
        raise InputError(f"{path} has format {version!r}, not {STUDY_FORMAT}. Upgrade simsc.")
    timeout = real_number(f"{path}: timeout", study.pop("timeout", 3600), above=True)
    cells: list[Cell] = []
    for command, blocks in study.items():
        one_of(f"{path}: a block", command, [*COMMANDS, "format", "timeout"])
        for number, block in enumerate(blocks if isinstance(blocks, list) else [blocks], 1):
            cells += _cells(f"{path}, [[{command}]] {number}", command, block)
    if not cells:
        raise InputError(f"{path} asks for nothing. Add a block such as [[compare]].")
    return Grid(cells, timeout)


def _cells(place: str, command: str, block: object) -> list[Cell]:
    if not isinstance(block, dict) or "scenario" not in block:
        raise InputError(f'{place} has no scenario. Add one, as in scenario = "line-3".')
    own = [key for key in inspect.signature(COMMANDS[command]).parameters if key not in NOT_OPTIONS]
    together = (SIDE_BY_SIDE.get(command), *_TAKE_LISTS)
    known = ["scenario", "files", *filter(None, together[:1]), *own, *LOADING]
    axes, count = {}, 1
    for key, value in block.items():
        if key not in known:
            raise InputError(f'{place}: there is no key "{key}". {suggest(key, known)}')
        values = value if isinstance(value, list) else [value]
        if not all(isinstance(each, str | int | float) for each in values):
            raise InputError(f"{place}: {key} is {value!r:.60}. Give a text, a number or a list.")
        if not values and key not in _TAKE_LISTS:
            raise InputError(f"{place}: {key} is an empty list. Give a value, or leave it out.")
        values = list(dict.fromkeys(values))
        axes[key] = [values] if key in together else values
        count *= len(axes[key])
    if count > _MOST_CELLS:
        raise InputError(f"{place} has {count:,} combinations, over {_MOST_CELLS:,}. Give fewer.")
    return [
        Cell(place, command, dict(zip(axes, values, strict=True)))
        for values in itertools.product(*axes.values())
    ]
