"""The garbage collector's settings in the processes that simsc owns."""

import atexit
import gc


def collect_seldom() -> None:
    """Numba and pandas hold so many objects that searching them takes a second of every command."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
