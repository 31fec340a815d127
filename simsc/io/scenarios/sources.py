"""Find a scenario's tables and settings in a folder, a workbook, a lone file or the bundle."""

import difflib
import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import pandas as pd

from simsc.io.migrate import SCENARIO_FORMAT
from simsc.io.read.cells import Cell
from simsc.io.read.files import (
    TABLE_ENDINGS,
    File,
    Fits,
    members_of,
    only_fit,
    read_bytes,
    read_sheets,
    sheet_title,
    stem_and_ending,
    table_of,
)
from simsc.io.read.reading import READING_CHOICES, STORED_ANSWERS, Reading, flag
from simsc.io.read.sheets import Sheet, read_numbers
from simsc.io.read.text import read_text
from simsc.io.read.vocabulary import columns_titled, is_titled, squeezed
from simsc.io.scenarios.test_beds import CASES
from simsc.io.tidy.attribute_table import YES_NO, find_columns
from simsc.io.tidy.demand_table import is_demand
from simsc.io.writing import is_litter, staging, write_workbook
from simsc.plant.errors import InputError, one_of, suggest
from simsc.plant.settings import CHOICES, SETTING_NAMES, Settings

FOREKNOWLEDGE = "orders", "overrides", "drivers", "aliases"
TABLES = (
    "forecast",
    "items",
    "lines",
    "routes",
    "actuals",
    "paths",
    "history",
    "forecasts",
    "receipts",
    "fixed",
    "changeovers",
    *FOREKNOWLEDGE,
)
_PLAIN_ENDINGS = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xlsm")  # these win over a copy


@dataclass
class Source:
    path: Path
    reading: Reading
    tables: dict[str, Sheet] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    answers: dict[str, str] = field(default_factory=dict)  # of the `STORED_ANSWERS`
    name: str = ""
    format: int = SCENARIO_FORMAT
    lone: bool = False  # whether it is one table, which the user did not call the forecast
    rolls: bool = True  # whether the horizon begins after the last sales, as a replay's need not
    sheets: dict[str, Sheet] = field(default_factory=dict)  # all those of its workbook
    # By the place of each file or sheet that has no role: what to say, and whether as a warning.
    unread: dict[str, tuple[str, bool]] = field(default_factory=dict)

    def add(self, role: str, given: object, sheet: str | None = None) -> None:
        """Read a file or a DataFrame as the table of this role."""
        fits = _fits_role(role, self.reading)
        self.tables[role] = table_of(given, role, self.reading, sheet, fits)

    def add_all(self, tables: Mapping[str, object]) -> None:
        """With no forecast among them, --sheet serves the history."""
        sheets = {"forecast": self.reading.sheet, "history": self.reading.history_sheet}
        if "forecast" not in tables:
            sheets["history"] = sheets["history"] or self.reading.sheet
        for role, given in tables.items():
            self.add(one_of("A table", role, TABLES), given, sheets.get(role))

    def sheet_named(self, title: str) -> Sheet:
        return self.sheets[sheet_title(self.path, title, self.sheets)]

    def require_demand(self) -> None:
        if not {"forecast", "history"} & self.tables.keys():
            raise InputError(
                f"{self.path}: the folder has no forecast.csv or history.csv. Add one, or give "
                "the forecast's file."
                if self.path.is_dir()
                else 'The tables have no "forecast" or "history". Add one.'
            )

    def tell_of_unread(self) -> None:
        read = [sheet.source for sheet in self.tables.values()]
        for place, (mend, doubt) in self.unread.items():
            if not any(place in (own, own.partition(', sheet "')[0]) for own in read):
                self.reading.note(f"{place} is not read. {mend}".strip(), doubt)

    def take_setting(self, name: str, value: object, place: Callable[[str], InputError]) -> None:
        try:
            if name in STORED_ANSWERS:
                self.answers[name] = one_of(name, value, READING_CHOICES[name])
            elif one_of("a setting", name, ("format", *SETTING_NAMES)) != "format":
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
    """They lie beside this file in a wheel, and at the top of a checkout."""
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
        near = difflib.get_close_matches(str(name), CASES, cutoff=0.8)
        near = near or (beside if path.suffix and beside else [*known, *beside])
        raise InputError(
            f'"{name}" is no file, folder or bundled scenario. {suggest(str(name), near)}'
        )
    return path


def read_source(name: object, reading: Reading) -> Source:
    if isinstance(name, pd.DataFrame | pd.Series | Mapping):
        source = Source(Path("scenario"), reading, name="scenario")
        source.lone = not isinstance(name, Mapping)
        source.add_all(name if isinstance(name, Mapping) else {"forecast": name})
        return source
    if not isinstance(name, str | os.PathLike):
        raise InputError(
            f"{name!r:.60} is no scenario to load. Give a name, a path, a DataFrame of the "
            "forecast, or a dict of tables."
        )
    if str(name) in CASES and not Path(name).exists():
        tables, settings = CASES[str(name)]()
        source = read_source(bundled()[tables] if isinstance(tables, str) else tables, reading)
        return replace(source, path=Path(name), name=str(name), settings=source.settings | settings)
    path = locate(name)
    source = Source(path, reading, name=name_of(path))
    if (files := _files_in(path)) or path.is_dir():
        _read_folder(source, files)
        return source
    source.sheets = read_sheets(path, reading)
    if "" not in source.sheets:
        _read_workbook(source)
        return source
    source.lone = True
    title = reading.sheet
    source.tables["forecast"] = source.sheets[""] if title is None else source.sheet_named(title)
    if (path.parent / "lines.csv").exists():
        reading.warn(f"{path} is read alone. To use the tables beside it, give its folder.")
    return source


def name_of(path: Path) -> str:
    return path.resolve().name if path.is_dir() else stem_and_ending(path)[0]


def _files_in(path: Path) -> list[File]:
    """Those of a folder, or of a zip archive that holds a scenario's folder."""
    if path.is_dir():
        return [*sorted(path.iterdir())]
    members = members_of(path) if path.suffix.lower() == ".zip" else []
    roles = {stem_and_ending(member)[0].lower() for member in members}
    return members if len(members) > 1 and roles & {"forecast", "history"} else []


def _fits_role(role: str, reading: Reading) -> Fits | None:
    if role in ("forecast", "history", "actuals"):
        return lambda sheet: is_demand(replace(sheet, role=role), reading)
    return has_origins if role == "forecasts" else None


def _read_folder(source: Source, paths: list[File]) -> None:
    files: dict[str, File] = {}
    for path in sorted(paths, key=lambda path: path.suffix.lower() not in _PLAIN_ENDINGS):
        stem, ending = stem_and_ending(path)
        role = stem.lower()
        if path.name.lower() == "scenario.toml":
            _read_toml(source, path)
        elif role in TABLES and ending in TABLE_ENDINGS:
            if (first := files.setdefault(role, path)) is path:
                continue
            if path.suffix.lower() in _PLAIN_ENDINGS:
                raise InputError(f"{first} and {path} are the same table. Remove one.")
            source.unread[str(path)] = f"{first.name} is.", True
        elif ending in (".csv", ".toml", ".xlsx") and not path.name.startswith((".", "~")):
            names = [*(f"{table}.csv" for table in TABLES), "scenario.toml"]
            mend = "Give it as --stock." if role == "stock" else suggest(path.name, names)
            source.unread[str(path)] = mend, True
    source.add_all(files)


def _read_toml(source: Source, path: File) -> None:
    try:
        settings = tomllib.loads(read_text(str(path), read_bytes(path), Reading()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path}: {error}. Write lines such as volatility = 0.3 or pricing = "cycle".'
        ) from error
    for name in sorted(settings, key=lambda name: name != "format"):
        source.take_setting(name, settings[name], lambda cause: InputError(f"{path}: {cause}"))


def _read_workbook(source: Source) -> None:
    sheets, reading = source.sheets, source.reading
    known = (*TABLES, "settings")
    roles = {squeezed(title): title for title in sheets if squeezed(title) in known}
    if "forecasts" in roles and not has_origins(sheets[roles["forecasts"]]):
        del roles["forecasts"]  # the plural is an ordinary name for a sheet too
    named = (reading.history_sheet, reading.stock_sheet)
    flagged = {squeezed(str(title)) for title in named if title}
    aside = [title for title in sheets if squeezed(title) in flagged]
    has_demand = roles.keys() & {"forecast", "history"} or reading.sheet or reading.history_sheet
    if "orders" in flagged or not has_demand:
        roles.pop("orders", None)  # it may be the demand itself
    forecast = roles.get("forecast")
    if reading.sheet is not None:
        forecast = sheet_title(source.path, reading.sheet, sheets)
    elif forecast is None and "history" not in roles:
        taken, fits = [*roles.values(), *aside], _fits_role("forecast", reading)
        others = (sheet for title, sheet in sheets.items() if title not in taken)
        if not reading.history_sheet or any(is_demand(sheet, reading) for sheet in others):
            forecast = only_fit(source.path, sheets, "forecast", reading, fits, taken)
    if forecast is not None:
        roles = {role: title for role, title in roles.items() if title != forecast}
        roles["forecast"] = forecast

    source.tables = {role: sheets[roles[role]] for role in TABLES if role in roles}
    if len(roles) <= 1:
        source.lone = "forecast" in roles
    if "settings" in roles:
        _read_settings_sheet(source, sheets[roles["settings"]])
    for title in (title for title in sheets if title not in roles.values()):
        near = difflib.get_close_matches(squeezed(title), set(known) - set(roles), cutoff=0.75)
        mend = f'Did you mean "{near[0]}"?' if near else ""
        if sheets[title].hidden:
            mend = ""
        elif is_titled(title, "stock"):
            mend = f"If it is the opening stock, give {flag('stock-sheet', title)}."
        elif forecast is None and not near:
            mend = "If it is the forecast, name it with --sheet."
        source.unread[sheets[title].source] = mend, bool(mend)


def has_origins(sheet: Sheet) -> bool:
    return bool(columns_titled(list(sheet.possible_titles()), "origin"))


def settings_sheet(settings: dict[str, Any]) -> list[tuple[str, object]]:
    """Its rows. A list of numbers goes into one cell."""
    lists = {name: own for name, own in settings.items() if isinstance(own, list | tuple)}
    texts = {name: ", ".join(map(str, own)) for name, own in lists.items()}
    return [("key", "value"), *(settings | texts).items()]


def _read_settings_sheet(source: Source, sheet: Sheet) -> None:
    table = find_columns(sheet, ["key", "value"], [], source.reading)
    sheet, (key,), (column,), seen = table.sheet, table.at["key"], table.at["value"], set()
    as_text = *CHOICES, "revisions"
    for row in sheet.body:
        name = "_".join(sheet.text(row, key).casefold().replace("-", " ").split())
        if name in seen:
            raise sheet.error(row, key, f"{name} is set twice. Keep one.")
        seen.add(name)
        value: object = sheet.text(row, column).casefold()
        if name in ("carry_over", "whole_units", "shortage_never_pays"):
            value = {1.0: True, 0.0: False}.get(YES_NO.get(str(value), -1), value)
        elif name in ("format", *SETTING_NAMES) and name not in as_text and "%" not in str(value):
            value = read_numbers(sheet, [row], [column], source.reading).item()
        source.take_setting(name, value, partial(sheet.error, row, column))


def copy_bundled(name: str, target: Path) -> None:
    """Write the scenario as a folder, or as a workbook if `target` ends in .xlsx."""
    folder = bundled()[one_of("the bundled scenario", name, bundled())]
    require_new_target(target)
    if target.suffix.lower() == ".xlsx":
        source = read_source(folder, Reading())
        demand_first = sorted(source.tables, key=lambda title: title not in ("forecast", "history"))
        sheets = {title: _typed(source.tables[title]) for title in demand_first}
        settings = settings_sheet({"format": source.format} | source.settings)
        write_workbook(target, sheets | {"settings": settings})
        return
    with staging(target) as scratch:
        for path in folder.iterdir():
            (scratch / path.name).write_bytes(path.read_bytes())


def require_new_target(target: Path) -> None:
    """A folder may exist if it holds only what a killed save left there."""
    if target.exists() and not (target.is_dir() and all(map(is_litter, target.iterdir()))):
        raise InputError(f"{target} already exists. Give a new name.")
    if target.suffix.lower() in (".csv", ".xls", ".toml"):
        raise InputError(f"{target}: a scenario is a folder or an .xlsx file. Give one of those.")


def _typed(sheet: Sheet) -> list[list[Cell]]:
    names = [title in ("item", "line") for title in sheet.header]
    body = (zip(sheet.cells[sheet.codes[row]], names, strict=True) for row in sheet.body)
    return [
        [*sheet.header],
        *([cell if name or not cell else float(cell) for cell, name in row] for row in body),
    ]
