"""Time and memory of the command behind `make demo`, before and after the loops are compiled."""

import os
import sys
import tempfile

from common import peak_memory, print_header, print_machine, print_row, timed

print_machine()
print_header("run", "seconds", "peak memory, MB")
with tempfile.TemporaryDirectory() as scratch:
    os.environ["NUMBA_CACHE_DIR"] = f"{scratch}/compiled"
    command = [sys.executable, "-m", "simsc", "compare", "line-3", "--jobs", "2"]
    for which in ("first, with compiling", "second"):
        memory, seconds = timed(peak_memory, [*command, "--out", f"{scratch}/demo"])
        print_row([which, f"{seconds:.0f}", f"{memory / 1e6:.0f}"])
