"""CSV and its kin, in whatever encoding and with whatever delimiter."""

import codecs
import csv
import io
import re
from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd

from simsc.io.safe_text import unguard
from simsc.io.tables.formats.large_csv import read_regular, require_table_size
from simsc.io.tables.formats.spaced_text import is_spaced, with_tabs
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet, sheet_of
from simsc.model.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE, _LARGE = 65_536, 500_000  # bytes
_RULER = re.compile(rb"^([+|:, ]*---[-+|:, ]*|```\w*)$", re.MULTILINE)  # around a printed list
_CODE_PAGES = [f"cp{page}" for page in (1251, 1253, 1255, 1256, 874, 932, 936, 949, 950)]


def read_text(path: str, data: bytes, reading: Reading) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), reading.encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding is not None:
            raise InputError(f"{path} is not in {encoding}. Give its --encoding.") from error
        text = _in_code_page(path, data, reading)
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV or .xlsx.")
    return text


def _in_code_page(path: str, data: bytes, reading: Reading) -> str:
    """Western European, unless whole words are outside ASCII. Only names depend on the guess."""
    mended = data.decode(errors="replace")
    faults = mended.count("\ufffd")
    if len(mended) - len(mended.encode("ascii", "ignore")) >= 2 * faults:
        line = mended.count("\n", 0, mended.index("\ufffd")) + 1
        raise InputError(
            f"{path}, line {line}: a byte is not UTF-8, though most of the file is. "
            "Mend that line, or give the --encoding."
        )
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[^,;\t\r\n]*?[\x80-\xff][^,;\t\r\n]*", data[:50_000]))
        guess = from_bytes(words, cp_isolation=[*_CODE_PAGES, "cp1250", "cp1252"]).best()
        encoding = guess.encoding if guess else encoding
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise InputError(f"{path} is not in UTF-8. Give its --encoding, such as cp1250.") from None
    example = re.search(r"\w{0,12}[^\x00-\x7f]\w{0,12}", text)
    reading.warnings.append(
        f'{path} is not in UTF-8, and was read as {encoding}: "{example and example[0]}". '
        "If that looks wrong, give its --encoding."
    )
    return text


def read_csv(path: str, data: bytes, reading: Reading) -> Sheet:
    if reading.encoding or not data.isascii() or b"\0" in data:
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
