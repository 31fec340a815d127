"""The table in a Parquet file."""

import io

from simsc.io.tables.formats.frames import read_frame
from simsc.io.tables.sheets import Sheet
from simsc.plant.errors import InputError, require_size


def read_parquet(place: str, data: bytes) -> Sheet:
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(io.BytesIO(data))
        about, mend = file.metadata, "Export fewer columns or rows."
        require_size(place, "cells in a table", about.num_rows * about.num_columns, mend)
        size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        require_size(f"{place}, unpacked", "bytes in a file", size, mend)
        return read_frame(file.read(use_threads=False).to_pandas(use_threads=False), place)
    except InputError:
        raise
    except Exception as error:  # its metadata may fail in pandas as well as in Arrow
        raise InputError(
            f"{place}: this is not a Parquet table that can be read ({error}). Save it as CSV."
        ) from error
