"""Split a large, regular CSV file with Arrow, which makes no Python object for each cell."""

import csv
import os
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simsc.io.tables.sheets import Cell, Cells, Sheet, sheet_from
from simsc.io.tables.titles import TOP
from simsc.plant.errors import require_size

_EDGE = 200  # the lines at each end that may be shorter than the rest, as titles and remarks are
_SAMPLE = 5000  # the rows that show a column to hold a new text in nearly every row


def read_regular(source: str, data: bytes, delimiter: str) -> Sheet | None:
    """None for a file that needs the general reader, such as one with rows of many lengths."""
    import pyarrow as pa

    if (table := _split(source, data, delimiter)) is None:
        return None
    serial = [at for at, column in enumerate(table.columns) if _is_serial(column)]
    with ThreadPoolExecutor(os.cpu_count()) as threads:  # Arrow works without Python's lock
        encoded = list(threads.map(_encoded, table.columns, (at in serial for at in count())))
    codes = np.empty((table.num_rows, table.num_columns), dtype=np.int64, order="F")
    listed: list[Cell] = [""]
    for at, (places, texts) in enumerate(encoded):
        if at not in serial:
            own = np.arange(len(listed), len(listed) + len(texts)) * [bool(text) for text in texts]
            np.take(own, places, out=codes[:, at], mode="clip")
            listed += texts
    for before, at in enumerate(serial):
        places = encoded[at][0]
        codes[:, at] = np.where(places < 0, 0, places + (len(listed) + before * table.num_rows))
    chunks = [chunk for at in serial for chunk in table[at].chunks]
    rest = pa.concat_arrays(chunks) if chunks else ()
    return sheet_from(source, codes, Cells(np.array(listed, dtype=object), rest), delimiter)


def _encoded(column: Any, serial: bool) -> tuple[NDArray[Any], list[str]]:
    """Each row's place among the column's texts, and those. A `serial` column lists none.

    Its places are its rows, or -1 for an empty cell. Only the texts near the top, among which is
    the header, keep one place wherever they recur.
    """
    from pyarrow import compute

    if not serial:
        encoded = compute.dictionary_encode(column).combine_chunks()
        return encoded.indices.to_numpy(), [text.strip() for text in encoded.dictionary.to_pylist()]
    known = compute.index_in(column, value_set=column[:TOP]).fill_null(-1).to_numpy()
    places = np.where(known < 0, np.arange(len(column), dtype=known.dtype), known)
    blank = compute.or_(compute.equal(column, ""), compute.utf8_is_space(column))
    places[blank.to_numpy()] = -1
    return places, []


def require_table_size(source: str, width: int, lines: int) -> None:
    require_size(source, "columns", width, "Put periods or items in rows, as order lines.")
    require_size(source, "cells in a table", width * lines, "Export fewer columns or rows.")


def _is_serial(column: Any) -> bool:
    """Such as order numbers, which are seldom read and cost much to list."""
    sample = column[_EDGE:_SAMPLE]
    return len(column) > _SAMPLE and len(sample.unique()) > 0.99 * len(sample)


def _split(source: str, data: bytes, delimiter: str) -> Any:
    """An Arrow table of texts, or None."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    quoted = b'"' in data
    if quoted and b' "' in data and re.search(rb'[,;|\t\n] +"', data):
        return None  # a space before a quote hides the quote from Arrow
    try:
        data, width = _padded(data, delimiter)
        lines = np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))
        require_table_size(source, width, int(lines))
        names = list(map(str, range(width)))
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except (csv.Error, pa.ArrowException):
        return None
    unclosed = "\n" in table.columns[-1][-1].as_py()
    return None if unclosed else table


def _padded(data: bytes, delimiter: str) -> tuple[bytes, int]:
    """With the lines at both ends made as wide as the widest of them, and that width."""
    start, end = 0, len(data)
    for _ in range(_EDGE):
        start, end = data.find(b"\n", start) + 1, data.rfind(b"\n", 0, max(end, 0))
    edges = [part.decode().split("\n") for part in (data[: max(start - 1, 0)], data[end + 1 :])]
    if not 0 < start < end or any(line.count('"') % 2 for lines in edges for line in lines):
        raise csv.Error("the ends do not consist of whole rows")
    widths = [list(map(len, csv.reader(lines, delimiter=delimiter))) for lines in edges]
    width = max(map(max, widths))
    if all(own in (0, width) for counts in widths for own in counts):
        return data, width
    head, foot = (
        "\n".join(line + delimiter * (width - (own or 1)) for line, own in zip(*edge, strict=True))
        for edge in zip(edges, widths, strict=True)
    )
    return b"".join([head.encode(), memoryview(data)[start - 1 : end + 1], foot.encode()]), width
