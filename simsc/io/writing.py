"""Write files so that a failure leaves the earlier ones whole."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from simsc.model.errors import InputError


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot be made."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so nothing can be written in it. Give a folder.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{nearest}: {error.strerror}. Give a folder to write in.") from error


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all of them are written."""
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as scratch:
        yield Path(scratch)
        # The record goes first: it says which files are ours, should the rest be cut short.
        for path in sorted(Path(scratch).iterdir(), key=lambda path: path.suffix != ".json"):
            path.replace(folder / path.name)


def write_workbook(
    path: Path, sheets: Mapping[str, Sequence[Sequence[object]]], **formats: str
) -> None:
    """One sheet for each list of rows, the header first. Text stays text, even with a leading =.

    `formats` are number formats by column title.
    """
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None if value == "" else value for value in row])
        for number, cells in enumerate(sheet.iter_cols(), 1):
            width = max(len(cell.value) if isinstance(cell.value, str) else 8 for cell in cells)
            sheet.column_dimensions[get_column_letter(number)].width = min(width + 3, 50)
            cells[0].font = Font(bold=True)
            for cell in cells:
                if isinstance(cell.value, str):
                    cell.data_type = "s"
        for cells in sheet.iter_rows(min_row=2):
            for column, cell in zip(rows[0], cells, strict=True):
                cell.number_format = formats.get(str(column), "General")
        sheet.freeze_panes = "B2"
    with staging(path.parent) as scratch:
        book.save(scratch / path.name)
