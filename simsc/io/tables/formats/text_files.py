"""CSV and its kin, in whatever encoding and with whatever delimiter."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress

import chardet
import chardetng_py
import numpy as np
import pandas as pd

from simsc.io.safe_text import unguard
from simsc.io.tables.formats.large_csv import read_regular, require_table_size
from simsc.io.tables.formats.spaced_text import is_spaced, with_tabs
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet, sheet_of
from simsc.plant.errors import InputError

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_SAMPLE, _LARGE = 65_536, 500_000  # bytes
_RULER = re.compile(rb"^([+|:, ]*---[-+|:, ]*|```\w*)$", re.MULTILINE)  # around a printed list


def read_text(path: str, data: bytes, reading: Reading) -> str:
    """`--encoding` serves every file of a command, so it leaves those in Unicode alone."""
    # Left to choose the code page, chardet misreads a quarter of short Western files.
    among = [*_UNICODE, page := chardetng_py.detect(data[:_LARGE])]
    found = chardet.detect(
        data, include_encodings=among, no_match_encoding=page, max_bytes=len(data) + 1
    )
    encoding = (found["encoding"] or reading.encoding or "utf-8").lower()
    legacy = encoding not in _UNICODE
    encoding = reading.encoding if legacy and reading.encoding else encoding
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise InputError(
            f"{path} is no text in {encoding}. Give its --encoding, or save it as CSV in UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV or .xlsx.")
    if legacy and not reading.encoding:
        example, reading.guessed[path] = re.search(r"\w{0,12}[^\x00-\x7f]\w{0,12}", text), encoding
        reading.warnings.append(
            f'{path} is not in UTF-8, and was read as {encoding}: "{example and example[0]}". '
            "If that looks wrong, give its --encoding."
        )
    return text


def read_csv(path: str, data: bytes, reading: Reading) -> Sheet:
    data = read_text(path, data, reading).encode(errors="replace")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data, delimiter = _delimited(path, data.rstrip(b"\x1a"), reading)
    sheet = read_regular(path, data, delimiter) if len(data) > _LARGE else None
    if (sheet := sheet or _read_any(path, data, delimiter)) is None:
        raise InputError(f"{path}: the file is empty. Fill it in, or remove it.")
    if b"'" in data:
        sheet.cells.listed[:] = list(map(unguard, sheet.cells.listed))
    return sheet


def _delimited(path: str, data: bytes, reading: Reading) -> tuple[bytes, str]:
    """The text as rows that one character splits, and that character."""
    if re.match(rb"(?i)\s*(<(!doctype|html|table|meta|\?xml)|mime-version:)", data):
        raise InputError(
            f"{path} is a web page or XML. Open it in a spreadsheet program and save it as .xlsx."
        )
    if _RULER.search(data, 0, _SAMPLE):
        data = _RULER.sub(b"", data)
    if stated := re.match(rb'"?sep=([,;\t|])"?[,;\t]*\n', data, re.IGNORECASE):
        return data[stated.end() - 1 :], stated[1].decode()
    sample = data[:_SAMPLE].decode(errors="ignore")
    if is_spaced(sample):
        reading.notes.append(f"{path}: spaces split the columns.")
        return with_tabs(path, data.decode()).encode(), "\t"
    return data, max("\t;,|", key=lambda candidate: _regular_rows(sample, candidate))


def _read_any(path: str, data: bytes, delimiter: str) -> Sheet | None:
    width, lines = _extent(data, delimiter)
    require_table_size(path, width, lines)
    try:
        # A first line of the full width keeps pandas from guessing at an index.
        table = pd.read_csv(
            io.BytesIO(delimiter.encode() * width + b"\n" + data),
            sep=delimiter,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except ValueError as error:
        raise InputError(f"{path}: a quote is not closed ({error}). Mend the quotes.") from error
    return sheet_of(path, [table[at].to_numpy()[1:] for at in table], delimiter)


def _regular_rows(sample: str, delimiter: str) -> int:
    """How many rows have the most usual width, of those that the delimiter splits at all."""
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        for row in csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True):
            widths[len(row)] += len(row) > 1
    return max(widths.values(), default=0)


def _extent(data: bytes, delimiter: str) -> tuple[int, int]:
    """No fewer than the cells in the widest row, and than the rows."""
    letters = np.frombuffer(data + b"\n", np.uint8)
    ends, marks = np.flatnonzero(letters == ord("\n")), np.flatnonzero(letters == ord(delimiter))
    widest = [np.diff(np.searchsorted(marks, ends), prepend=0).max()]
    if b'"' in data:  # a line break in quotes ends no row
        quotes = np.searchsorted(np.flatnonzero(letters == ord('"')), ends)
        widest.append(
            np.diff(np.searchsorted(marks, ends[quotes % 2 == 0]), prepend=0).max(initial=0)
        )
    return int(max(widest)) + 1, len(ends)
