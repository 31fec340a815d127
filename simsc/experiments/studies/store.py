"""Finished pieces on disk, one .npz file of plain arrays each. A file is whole, or it is absent."""

import os
import time
import uuid
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from simsc.io.writing import check_folder
from simsc.plant.errors import SimscError

Tables = dict[str, pd.DataFrame]
PIECE_FORMAT = 1


class Store:
    def __init__(self, folder: Path) -> None:
        check_folder(folder)
        self._folder = folder
        for leftover in folder.glob("*.writing"):  # of a study that was killed
            with suppress(OSError):
                if leftover.stat().st_mtime < time.time() - 3600:
                    leftover.unlink()

    def read(self, key: str) -> Tables | None:
        """None for a piece that is missing or damaged, which is then done again."""
        columns: dict[str, dict[str, object]] = {}
        try:
            with (self._folder / f"{key}.npz").open("rb") as file, np.load(file) as arrays:
                if arrays["format"] != PIECE_FORMAT or arrays["key"] != key:
                    return None
                for name in arrays.files[2:]:
                    table, _, column = name.partition(".")
                    columns.setdefault(table, {})[column] = arrays[name]
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            return None
        return (
            {name: pd.DataFrame(own) for name, own in columns.items()}
            if "time" in columns
            else None
        )

    def write(self, key: str, tables: Tables) -> None:
        arrays = {"format": np.array(PIECE_FORMAT), "key": np.array(key)}
        for name, table in tables.items():
            for column in table:
                values = table[column].to_numpy()
                arrays[f"{name}.{column}"] = (
                    values.astype(str) if values.dtype == object else values
                )
        scratch = self._folder / f"{key}.{uuid.uuid4().hex}.writing"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with scratch.open("wb") as file:
                np.savez(file, **arrays)  # type: ignore[arg-type]
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(self._folder / f"{key}.npz")
        except OSError as error:
            raise SimscError(
                f"{self._folder}: {error.strerror}. The finished pieces are kept. Make room, and "
                "run the same command again."
            ) from error
        finally:
            with suppress(OSError):
                scratch.unlink()
