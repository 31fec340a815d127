"""The time of `simsc --help`, against that of importing SciPy, pandas and Numba."""

import subprocess
import sys

import numpy as np
from common import print_machine, timed

COMMANDS = (["-m", "simsc", "--help"], ["-c", "import scipy, pandas, numba"])

print_machine()
rounds = [
    [timed(subprocess.check_output, [sys.executable, *words])[1] for words in COMMANDS]
    for _ in range(15)
]
ours, theirs = np.median(rounds, axis=0)
print(f"--help takes {ours:.2f} s, which is {ours / theirs:.2f} of the imports' {theirs:.2f} s")
