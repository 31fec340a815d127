"""Copy a bundled scenario for a user to edit."""

from pathlib import Path

from simsc.io.scenarios.sources import bundled, read_source
from simsc.io.staging import is_litter
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Cell, Sheet
from simsc.io.writing import staging, write_workbook
from simsc.plant.errors import InputError, one_of


def copy_bundled(name: str, target: Path) -> None:
    """Write the scenario as a folder, or as a workbook if `target` ends in .xlsx."""
    folder = bundled()[one_of("the bundled scenario", name, bundled())]
    require_new_target(target)
    if target.suffix.lower() == ".xlsx":
        source = read_source(folder, Reading())
        demand_first = sorted(source.tables, key=lambda title: title not in ("forecast", "history"))
        sheets = {title: _typed(source.tables[title]) for title in demand_first}
        settings = [("key", "value"), ("format", source.format), *source.settings.items()]
        write_workbook(target, sheets | {"settings": settings})
        return
    with staging(target) as scratch:
        for path in folder.iterdir():
            (scratch / path.name).write_bytes(path.read_bytes())


def require_new_target(target: Path) -> None:
    if target.exists() and (not target.is_dir() or _holds_files(target)):
        raise InputError(f"{target} already exists. Give a new name.")
    if target.suffix.lower() in (".csv", ".xls", ".toml"):
        raise InputError(f"{target}: a scenario is a folder or an .xlsx file. Give one of those.")


def _holds_files(folder: Path) -> bool:
    """Beside what a killed save left there."""
    return not all(map(is_litter, folder.iterdir()))


def _typed(sheet: Sheet) -> list[list[Cell]]:
    names = [title in ("item", "line") for title in sheet.header]
    body = (zip(sheet.cells[sheet.codes[row]], names, strict=True) for row in sheet.body)
    return [
        [*sheet.header],
        *([cell if name or not cell else float(cell) for cell, name in row] for row in body),
    ]
