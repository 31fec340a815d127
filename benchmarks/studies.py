"""A study on one worker and on two, and its memory at ten times the runs."""

import sys
import tempfile
from pathlib import Path

from common import peak_memory, print_header, print_machine, print_row, timed


def study(text: str, jobs: int) -> tuple[int, float]:
    with tempfile.TemporaryDirectory() as scratch:
        (file := Path(scratch, "study.toml")).write_text(text)
        command = [sys.executable, "-m", "simsc", "study", file, "--jobs", str(jobs)]
        return timed(peak_memory, [*command, "--out", Path(scratch, "out")])


def grid(policy: str, runs: int, seeds: int) -> str:
    values = f'policy = "{policy}"\nruns = {runs}\nseed = {list(range(seeds))}'
    return f'[[compare]]\nscenario = "line-3"\n{values}'


print_machine()
study(grid("two-stage", 1, 1), 1)  # compile
one, two = (study(grid("two-stage", 4, 24), jobs)[1] for jobs in (1, 2))
print(f"24 pieces of two-stage: {one:.0f} s on one worker, {one / two:.2f} times as fast on two\n")
print_header("runs in each of 4 pieces", "peak memory, MB")
for runs in (1_000, 10_000):
    print_row([f"{runs:,}", f"{study(grid('cover-size', runs, 4), 2)[0] / 1e6:.0f}"])
