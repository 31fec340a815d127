"""Find a scenario's tables and settings in a folder, a workbook, a lone file or the bundle."""

import difflib
import os
import tomllib
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import pandas as pd

from simsc.io.tables.attribute_table import find_columns
from simsc.io.tables.demand_table import read_demand
from simsc.io.tables.files import TEXT_ENDINGS, WORKBOOK_ENDINGS, read_table, sheet_title, table_of
from simsc.io.tables.headers import columns_titled, squeezed, titles_in
from simsc.io.tables.layouts import NoDemandTable
from simsc.io.tables.numbers import read_numbers
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.text_files import read_text
from simsc.io.tables.workbooks import read_workbook
from simsc.model.errors import InputError, one_of, suggest
from simsc.model.names import listing
from simsc.model.settings import CHOICES, SETTING_NAMES, Settings

SCENARIO_FORMAT = 2
TABLES = ("forecast", "items", "lines", "routes", "actuals", "paths", "history", "forecasts")


@dataclass
class Source:
    path: Path
    reading: Reading
    tables: dict[str, Sheet] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    name: str = ""
    format: int = 1  # that of a folder or a whole workbook which states none
    lone: bool = False  # whether it is one table, which the user did not call the forecast

    @property
    def defaults(self) -> dict[str, Any]:
        """The settings whose default depends on the format."""
        return {"volatility_fit": "cells" if self.format == 1 else "volume"}

    def require_demand(self) -> None:
        if not {"forecast", "history"} & self.tables.keys():
            raise InputError(
                f"{self.path}: the folder has no forecast.csv or history.csv. Add one, or give "
                "the forecast's file."
                if self.path.is_dir()
                else 'The tables have no "forecast" or "history". Add one.'
            )

    def take_setting(self, name: str, value: object, place: Callable[[str], InputError]) -> None:
        try:
            if one_of("a setting", name, ("format", *SETTING_NAMES)) != "format":
                setting: dict[str, Any] = {name: value}
                if name == "demand":  # a scenario's file never runs code
                    one_of(name, value, CHOICES[name])
                Settings(**setting)
                self.settings[name] = value
            elif value in range(1, SCENARIO_FORMAT + 1):
                self.format = int(cast(float, value))
            else:
                raise InputError(
                    f"format is {value!r}, and this simsc reads formats 1 to {SCENARIO_FORMAT}. "
                    "Correct it, or upgrade simsc."
                )
        except InputError as error:
            raise place(str(error)) from None


def bundled() -> dict[str, Path]:
    """The bundled scenarios: beside this file in a wheel, at the top of a checkout."""
    here = Path(__file__).parent
    folder = here / "bundled" if (here / "bundled").is_dir() else here.parents[2] / "scenarios"
    return {path.name: path for path in sorted(folder.iterdir()) if path.is_dir()}


def locate(name: str | os.PathLike[str]) -> Path:
    """A path that exists wins over a bundled name, unless it is a folder with no demand."""
    path, known = Path(name).expanduser(), bundled()
    if str(name) in known and not any([*path.glob("forecast.*"), *path.glob("history.*")]):
        return known[str(name)]
    if not path.exists():
        beside = sorted(map(str, path.parent.iterdir())) if path.parent.is_dir() else []
        raise InputError(
            f'"{name}" is no file, folder or bundled scenario. '
            f"{suggest(str(name), beside if path.suffix and beside else [*known, *beside])}"
        )
    return path


def read_source(name: object, reading: Reading) -> Source:
    if isinstance(name, pd.DataFrame | pd.Series | Mapping):
        source = _read_frames(name if isinstance(name, Mapping) else {"forecast": name}, reading)
        source.lone = not isinstance(name, Mapping)
        return source
    if not isinstance(name, str | os.PathLike):
        raise InputError(
            f"{name!r:.60} is no scenario to load. Give a name, a path, a DataFrame of the "
            "forecast, or a dict of tables."
        )
    path = locate(name)
    source = Source(path, reading, name=path.resolve().name if path.is_dir() else path.stem)
    if source.path.is_dir():
        _read_folder(source)
    elif source.path.suffix.lower() in WORKBOOK_ENDINGS:
        _read_workbook(source)
    else:
        source.format, source.lone = SCENARIO_FORMAT, True
        source.tables["forecast"] = read_table(source.path, reading, reading.sheet)
        if (source.path.parent / "lines.csv").exists():
            reading.warnings.append(
                f"{source.path} is read alone. To use the tables beside it, give its folder."
            )
    return source


def _read_frames(tables: Mapping[Any, object], reading: Reading) -> Source:
    source = Source(Path("scenario"), reading, format=SCENARIO_FORMAT, name="scenario")
    for role, given in tables.items():
        sheet = reading.sheet if one_of("A table", role, TABLES) == _main_table(tables) else None
        source.tables[role] = table_of(given, role, reading, sheet)
    return source


def _main_table(roles: Container[str]) -> str:
    """The one that --sheet serves."""
    return "forecast" if "forecast" in roles else "history"


def _read_folder(source: Source) -> None:
    files: dict[str, Path] = {}
    for path in sorted(source.path.iterdir()):
        role, ending = path.stem.lower(), path.suffix.lower()
        if path.name.lower() == "scenario.toml":
            _read_toml(source, path)
        elif role in TABLES and ending in TEXT_ENDINGS + WORKBOOK_ENDINGS:
            if files.setdefault(role, path) != path:
                raise InputError(f"{files[role]} and {path} are the same table. Remove one.")
        elif ending in (".csv", ".toml", ".xlsx") and not path.name.startswith((".", "~")):
            names = [*(f"{table}.csv" for table in TABLES), "scenario.toml"]
            source.reading.warnings.append(f"{path} is not read. {suggest(path.name, names)}")
    for role, path in files.items():
        sheet = source.reading.sheet if role == _main_table(files) else None
        source.tables[role] = read_table(path, source.reading, sheet, role)


def _read_toml(source: Source, path: Path) -> None:
    try:
        settings = tomllib.loads(read_text(path, Reading()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path}: {error}. Write lines such as volatility = 0.3 or pricing = "cycle".'
        ) from error
    for name in sorted(settings, key=lambda name: name != "format"):
        source.take_setting(name, settings[name], lambda cause: InputError(f"{path}: {cause}"))


def _read_workbook(source: Source) -> None:
    sheets, reading = read_workbook(source.path), source.reading
    if not sheets:
        raise InputError(f"{source.path}: the workbook is empty. Put the forecast in it.")
    known = (*TABLES, "settings")
    roles = {squeezed(title): title for title in sheets if squeezed(title) in known}
    if "forecasts" in roles and not has_origins(sheets[roles["forecasts"]]):
        del roles["forecasts"]  # the plural is an ordinary name for a sheet too
    forecast = roles.get("forecast")
    if reading.sheet is not None:
        forecast = sheet_title(source.path, reading.sheet, sheets)
    elif forecast is None and "history" not in roles:
        forecast = _only_fit(source, sheets, roles)
    if forecast is not None:
        roles = {role: title for role, title in roles.items() if title != forecast}
        roles["forecast"] = forecast

    source.tables = {role: sheets[roles[role]] for role in TABLES if role in roles}
    if len(roles) == 1:
        source.format, source.lone = SCENARIO_FORMAT, "forecast" in roles
    if "settings" in roles:
        _read_settings_sheet(source, sheets[roles["settings"]])
    for title in (title for title in sheets if title not in roles.values()):
        near = difflib.get_close_matches(squeezed(title), set(known) - set(roles), cutoff=0.75)
        mend = f' Did you mean "{near[0]}"?' if near else ""
        if forecast is None and not near:
            mend = " If it is the forecast, name it with --sheet."
        (reading.warnings if mend else reading.notes).append(
            f"{sheets[title].source} is not read.{mend}"
        )


def has_origins(sheet: Sheet) -> bool:
    return bool(columns_titled(list(titles_in(sheet)), "origin"))


def _only_fit(source: Source, sheets: dict[str, Sheet], roles: dict[str, str]) -> str:
    """The one sheet that reads as a forecast."""
    others = [title for title in sheets if title not in roles.values()] or list(sheets)
    if len(others) == 1:
        return others[0]
    fitting = []
    for title in others:
        try:
            read_demand(sheets[title], replace(source.reading))
        except NoDemandTable:
            continue
        except InputError:
            pass  # a forecast with a faulty cell must not lose to another sheet unseen
        fitting.append(title)
    if len(fitting) != 1:
        raise InputError(
            f'{source.path}: no sheet is named "forecast", and {len(fitting)} could be it. '
            f"Choose among {listing(fitting or others)} with --sheet."
        )
    source.reading.notes.append(f"{sheets[fitting[0]].source} is the only one that fits.")
    return fitting[0]


def _read_settings_sheet(source: Source, sheet: Sheet) -> None:
    table = find_columns(sheet, ["key", "value"], [], source.reading)
    sheet, (key,), (column,), seen = table.sheet, table.at["key"], table.at["value"], set()
    for row in sheet.body:
        name = "_".join(sheet.text(row, key).casefold().replace("-", " ").split())
        if name in seen:
            raise sheet.error(row, key, f"{name} is set twice. Keep one.")
        seen.add(name)
        value: object = sheet.text(row, column).casefold()
        if name in ("format", *SETTING_NAMES) and name not in CHOICES and "%" not in str(value):
            value = read_numbers(sheet, [row], [column], source.reading).item()
        source.take_setting(name, value, partial(sheet.error, row, column))
