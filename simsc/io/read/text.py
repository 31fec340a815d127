"""CSV and its kin, in whatever encoding, and split by a delimiter or by spaces."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from typing import Any

import chardet
import chardetng_py
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute
from pyarrow import csv as arrow_csv

from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Sheet, sheet_of
from simsc.io.writing import unguard
from simsc.plant.arrays import Ints
from simsc.plant.errors import InputError, require_size

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_SAMPLE, _LARGE = 65_536, 500_000  # the bytes that show the delimiter, and the code page
_LONGEST_ROW = 1 << 22  # bytes
_END = "\x1a"  # as DOS marks the end of a file
_RULER = re.compile(rb"^([+|:, ]*---[-+|:, ]*|```\w*)$", re.MULTILINE)  # around a printed list
_QUOTED = r'"(?:[^"\n]|"")*"'
_BY_ANY_SPACE = re.compile(rf"{_QUOTED}|[^ ]+")
_BY_TWO_SPACES = re.compile(rf'{_QUOTED}|[^ ]+(?: [^ "][^ ]*)*')  # a name may then hold single ones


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
        reading.warn(
            f'{path} is not in UTF-8, and was read as {encoding}: "{example and example[0]}". '
            "If that looks wrong, give its --encoding."
        )
    return text


def read_csv(path: str, data: bytes, reading: Reading) -> Sheet:
    data = read_text(path, data, reading).encode(errors="replace")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data, delimiter = _delimited(path, data.rstrip(_END.encode()), reading)
    columns = list(map(_encoded, _split(path, data, delimiter).columns))
    pa.default_memory_pool().release_unused()  # which Arrow would keep for later tables
    if (sheet := sheet_of(path, columns, delimiter)) is None:
        raise InputError(f"{path}: the file is empty. Fill it in, or remove it.")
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
    if _is_spaced(sample):
        reading.note(f"{path}: spaces split the columns.")
        return _with_tabs(path, data.decode()).encode(), "\t"
    return data, max("\t;,|", key=lambda candidate: _usual_rows(data, candidate)[0])


def _usual_rows(data: bytes, delimiter: str) -> tuple[int, int]:
    """How many of the first rows have the most usual width, and that width. One cell is none."""
    sample, widths = io.StringIO(data[:_SAMPLE].decode(errors="ignore")), Counter[int]()
    with suppress(csv.Error):
        rows = csv.reader(sample, delimiter=delimiter, skipinitialspace=True)
        widths.update(len(row) for row in rows if len(row) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 1))


def _split(path: str, data: bytes, delimiter: str) -> pa.Table:
    """The texts of all rows. Arrow takes those of one width at a time, so the others are padded."""
    # Spaces before a quote would hide it from Arrow.
    if b'"' in data and b' "' in data and re.search(rb'(^|[,;|\t\n]) +"', data):
        field = rf'(?<![^{delimiter}\n]) *("(?:[^"]+|"")*+"?)'
        data = re.sub(field.encode(), rb"\1", data)
    _, width = _usual_rows(data, delimiter)
    lines = np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
    _require_table_size(path, width, int(lines))
    last_row = f"\n{_END}{delimiter * (width - 1)}"  # which a quote that is not closed swallows
    table, odd = _rows_of_width(path, data + last_row.encode(), delimiter, width)
    if not len(table) or table[0][-1].as_py() != _END:
        raise InputError(f"{path}: a quote is not closed. Mend the quotes.")
    if not odd:
        return table[:-1]
    width = max(width, *(row.actual_columns for row in odd))
    _require_table_size(path, width, int(lines))
    # An empty line comes first, since Arrow drops a byte order mark at the very start.
    padded = "".join(f"\n{row.text}{delimiter * (width - row.actual_columns)}" for row in odd)
    rest = _rows_of_width(path, padded.encode(), delimiter, width)[0][1:]
    odd_places = [row.number - 1 for row in odd]
    places = np.append(np.delete(np.arange(len(table) + len(odd)), odd_places), odd_places)
    whole = pa.concat_tables([table, rest], promote_options="default")
    return whole.take(np.argsort(places, kind="stable")[:-1])


def _rows_of_width(
    path: str, data: bytes, delimiter: str, width: int
) -> tuple[pa.Table, list[arrow_csv.InvalidRow]]:
    """The rows that have this many cells, and the others."""
    names, odd = list(map(str, range(width))), []

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd.append(row)
        return "skip"

    # With threads, Arrow would not number the rows that are set aside.
    reading = arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_LONGEST_ROW)
    parsing = arrow_csv.ParseOptions(
        delimiter=delimiter,
        newlines_in_values=True,
        ignore_empty_lines=False,
        invalid_row_handler=set_aside,
    )
    as_texts = arrow_csv.ConvertOptions(
        column_types=dict.fromkeys(names, pa.string()), check_utf8=False
    )
    try:
        return arrow_csv.read_csv(pa.BufferReader(data), reading, parsing, as_texts), odd
    except pa.ArrowInvalid as error:
        raise InputError(f"{path}: a quote is not closed ({error}). Mend the quotes.") from error


def _require_table_size(path: str, width: int, lines: int) -> None:
    require_size(path, "columns", width, "Put periods or items in rows, as order lines.")
    require_size(path, "cells in a table", width * lines, "Export fewer columns or rows.")


def _encoded(column: pa.ChunkedArray) -> tuple[Ints, NDArray[Any]]:
    """As `column_of`, but with a Python object only for each different text."""
    texts = compute.utf8_trim_whitespace(column.fill_null(""))
    encoded = texts.dictionary_encode().combine_chunks()
    cells = encoded.dictionary.to_numpy(zero_copy_only=False)
    guarded = compute.starts_with(encoded.dictionary, "'").to_numpy(zero_copy_only=False)
    cells[guarded] = list(map(unguard, cells[guarded]))
    return encoded.indices.to_numpy(), cells


def _is_spaced(sample: str) -> bool:
    """Whether spaces split most lines, and no delimiter does. A decimal comma is no delimiter."""
    lines = (line.strip() for line in re.sub(_QUOTED, "x", sample).split("\n"))
    rows = [line for line in lines if line and not line.startswith("#")]
    delimited = any(re.search(r"[\t;|]|(?<!\d),|,(?=\D)", row) for row in rows)
    return 2 * sum(" " in row for row in rows) > len(rows) and not delimited and "," not in rows[0]


def _with_tabs(place: object, text: str) -> str:
    """Every row must have as many cells as the header, since an empty one cannot be seen."""
    lines = ["" if line.startswith("#") else line.strip() for line in text.split("\n")]
    table, faults = [at for at, line in enumerate(lines) if line], []
    aligned = any("  " in re.sub(_QUOTED, "x", lines[at]) for at in table[:100])
    for pattern in (_BY_TWO_SPACES, _BY_ANY_SPACE) if aligned else (_BY_ANY_SPACE,):
        rows = list(map(pattern.findall, lines))
        header = rows[min(table, default=0)]
        named_rows = len(table) > 1 and len(rows[table[1]]) == len(header) + 1
        if named_rows and all(title[0] == '"' for title in header):  # R gives them no title
            header.insert(0, "")
        uneven = [at for at in table if len(rows[at]) != len(header)]
        if len(header) > 1 and not uneven:
            return "\n".join(map("\t".join, rows))
        faults += uneven[:1]
    raise InputError(
        f"{place}, line {max(faults, default=0) + 1}: no comma, semicolon, tab or bar splits the "
        "rows, and spaces split this one into another number of cells than the first. Put quotes "
        "around names with spaces, - in empty cells and # before remarks, or save it as CSV."
    )
