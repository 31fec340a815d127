"""Find a scenario's tables and settings in a folder, a workbook, a lone file or the bundle."""

import os
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from simsc.io.attribute_table import find_columns
from simsc.io.sheets import Sheet, read_csv, read_text, read_workbook
from simsc.model.errors import InputError, one_of, suggest
from simsc.model.settings import SETTING_NAMES, Settings

SCENARIO_FORMAT = 1
TABLES = ("forecast", "items", "lines", "routes", "actuals")


@dataclass
class Source:
    path: Path
    tables: dict[str, Sheet] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def take_setting(self, name: str, value: object, place: Callable[[str], InputError]) -> None:
        try:
            if one_of("a setting", name, ("format", *SETTING_NAMES)) != "format":
                setting: dict[str, Any] = {name: value}
                Settings(**setting)
                self.settings[name] = value
            elif value != SCENARIO_FORMAT:
                raise InputError(
                    f"format is {value!r}, and this simsc reads format {SCENARIO_FORMAT}. "
                    "Correct it, or upgrade simsc."
                )
        except InputError as error:
            raise place(str(error)) from None


def bundled() -> dict[str, Path]:
    """The bundled scenarios: beside this file in a wheel, at the top of a checkout."""
    here = Path(__file__).parent
    folder = here / "scenarios" if (here / "scenarios").is_dir() else here.parents[1] / "scenarios"
    return {path.name: path for path in sorted(folder.iterdir()) if path.is_dir()}


def locate(name: str | os.PathLike[str]) -> Path:
    """A path that exists wins over a bundled name, unless it is a folder with no forecast."""
    path, known = Path(name).expanduser(), bundled()
    if str(name) in known and not (path / "forecast.csv").exists():
        return known[str(name)]
    if not path.exists():
        beside = sorted(map(str, path.parent.iterdir())) if path.parent.is_dir() else []
        raise InputError(
            f'"{name}" is no file, folder or bundled scenario. '
            f"{suggest(str(name), beside if path.suffix and beside else [*known, *beside])}"
        )
    return path


def read_source(name: str | os.PathLike[str], sheet: str | None = None) -> Source:
    source = Source(locate(name))
    ending = source.path.suffix.lower()
    if source.path.is_file() and ending in (".xlsx", ".xlsm"):
        _read_workbook(source, sheet)
    elif sheet is not None:
        raise InputError(f"{source.path} is no workbook, so it has no sheets. Leave sheet out.")
    elif source.path.is_dir():
        _read_folder(source)
    elif ending in (".csv", ".tsv", ".txt"):
        source.tables["forecast"] = read_csv(source.path)
        if (source.path.parent / "lines.csv").exists():
            source.warnings.append(
                f"{source.path} is read alone. To use the tables beside it, give its folder."
            )
    else:
        raise InputError(f"{source.path}: give a scenario's folder, a .csv or an .xlsx file.")
    return source


def _read_folder(source: Source) -> None:
    names = [*(f"{table}.csv" for table in TABLES), "scenario.toml"]
    files = {path.name.lower(): path for path in sorted(source.path.iterdir())}
    if "forecast.csv" not in files:
        raise InputError(
            f"{source.path}: the folder has no forecast.csv. Add one, or give the forecast's file."
        )
    for name, path in files.items():
        if name == "scenario.toml":
            _read_toml(source, path)
        elif name in names:
            source.tables[name.removesuffix(".csv")] = read_csv(path)
        elif name.endswith((".csv", ".toml", ".xlsx")) and not name.startswith((".", "~")):
            source.warnings.append(f"{path} is not read. {suggest(name, names)}")


def _read_toml(source: Source, path: Path) -> None:
    try:
        settings = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path}: {error}. Write lines such as volatility = 0.3 or pricing = "cycle".'
        ) from error
    for name in sorted(settings, key=lambda name: name != "format"):
        source.take_setting(name, settings[name], lambda cause: InputError(f"{path}: {cause}"))


def _read_workbook(source: Source, forecast_sheet: str | None) -> None:
    sheets = read_workbook(source.path)
    if not sheets:
        raise InputError(f"{source.path}: the workbook is empty. Put the forecast in it.")
    roles = {title.strip().casefold(): title for title in sheets}
    if forecast_sheet is None and "forecast" not in roles and len(sheets) > 1:
        raise InputError(
            f'{source.path}: no sheet is named "forecast". Rename it, or choose among '
            f"{', '.join(sheets)} with --sheet."
        )
    if forecast_sheet is not None:
        roles["forecast"] = one_of(f"{source.path}: the sheet", forecast_sheet, sheets)
    elif len(sheets) == 1:
        roles = {"forecast": next(iter(sheets))}

    source.tables = {role: sheets[roles[role]] for role in TABLES if role in roles}
    if "settings" in roles:
        _read_settings_sheet(source, sheets[roles["settings"]])
    for role, title in roles.items():
        if role not in (*TABLES, "settings") and forecast_sheet is None:
            source.warnings.append(
                f"{sheets[title].source} is not read. {suggest(role, (*TABLES, 'settings'))}"
            )


def _read_settings_sheet(source: Source, sheet: Sheet) -> None:
    at = find_columns(sheet, ["key", "value"], [])
    seen = set()
    for row in sheet.body:
        name = sheet.text(row, at["key"])
        if name in seen:
            raise sheet.error(row, at["key"], f"{name} is set twice. Keep one.")
        seen.add(name)
        numeric = name in ("format", "volatility")
        value = (sheet.number if numeric else sheet.text)(row, at["value"])
        source.take_setting(name, value, partial(sheet.error, row, at["value"]))
