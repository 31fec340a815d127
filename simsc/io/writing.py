"""Write files so that a failure leaves the earlier ones whole."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from simsc.io.staging import locked, not_written, replace_files, scratch_in
from simsc.plant.errors import InputError


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot be made."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so nothing can be written in it. Give a folder.")
    try:
        shutil.rmtree(scratch_in(nearest), ignore_errors=True)  # a writer there may clear it first
    except OSError as error:
        raise InputError(f"{nearest}: {error.strerror}. Give a folder to write in.") from error


@contextmanager
def staging(folder: Path, outdated: Callable[[], Iterable[Path]] = tuple) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all of them are written.

    `outdated` lists files to delete at the same time. It is asked once no one else is writing.
    """
    check_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise not_written(folder, error) from error
    with locked(folder):
        scratch = scratch_in(folder)
        try:
            yield scratch
            replace_files(folder, scratch, outdated())
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def write_csv_text(path: Path, text: str) -> None:
    """Excel takes a CSV file for UTF-8 only if it starts with the byte order mark."""
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")


def write_workbook(
    path: Path, sheets: Mapping[str, Sequence[Sequence[object]]], **formats: str
) -> None:
    """One sheet for each list of rows, the header first. Text stays text, even with a leading =.

    `formats` are number formats by column title.
    """
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def stored(value: object) -> object:
        if isinstance(value, str):  # XML has no control characters, so Excel has this escape
            return ILLEGAL_CHARACTERS_RE.sub(lambda own: f"_x{ord(own[0]):04X}_", value) or None
        return value if value == value else None

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([stored(value) for value in row])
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
