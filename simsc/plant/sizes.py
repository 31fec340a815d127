"""Limits on size, far above real use, so that a slip is refused at once instead of hanging."""

import os

from simsc.plant.errors import InputError

MOST = {
    "bytes in a file": 1_000_000_000,
    "bytes in an unpacked workbook": 1_000_000_000,
    "cells in a table": 100_000_000,
    "columns": 20_000,
    "items": 100_000,
    "periods": 10_000,
    "different dates": 100_000,
    "lines": 1_000,
    "failures in a run": 100_000,
    "periods x lines x items": 30_000_000,
}
MOST_STEPS = 1_000_000  # of a subgradient search
_MEMORY = "SIMSC_MAX_MEMORY_GB"


def require_size(place: object, what: str, count: float, mend: str) -> None:
    if count > MOST[what]:
        raise InputError(
            f"{place}: {count:,.0f} {what} is over the limit of {MOST[what]:,}. {mend}"
        )


def allowed_gigabytes() -> float:
    try:
        return float(os.environ.get(_MEMORY, 8))
    except ValueError:
        raise InputError(f"{_MEMORY} is not a number. Set it to one, such as 16.") from None


def require_memory(request: str, numbers: float, mend: str) -> None:
    """Refuse a request that would hold this many 8-byte numbers."""
    allowed = allowed_gigabytes()
    if (needed := 8e-9 * min(numbers, 1e30)) > allowed:
        size = f"{needed:,.0f}" if needed >= 100 else f"{needed:.3g}"
        raise InputError(
            f"{request} would need about {size} GB, over the limit of {allowed:g} GB. "
            f"{mend}, or raise {_MEMORY}."
        )
