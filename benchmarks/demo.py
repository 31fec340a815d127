"""Time and memory of the command behind `make demo`, before and after the loops are compiled."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil
from common import print_header, print_machine, print_row, timed


def peak_memory(folder: str) -> int:
    """Run the command; the peak of the resident memory summed over all its processes."""
    command = [sys.executable, "-m", "simsc", "compare", "line-3", "--jobs", "2"]
    command += ["--out", f"{folder}/demo"]
    environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/compiled"}
    quiet = subprocess.DEVNULL
    process, peak = psutil.Popen(command, env=environment, stdout=quiet, stderr=quiet), 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed")
    return peak


if __name__ == "__main__":
    print_machine()
    print_header("run", "seconds", "peak memory, MB")
    with tempfile.TemporaryDirectory() as scratch:
        for which in ("first, with compiling", "second"):
            memory, seconds = timed(peak_memory, scratch)
            print_row([which, f"{seconds:.0f}", f"{memory / 1e6:.0f}"])
