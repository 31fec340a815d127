"""Growth of `compare`'s time and memory at ten times the items, and ten times the runs.

Memory is the peak of what Python, NumPy and compiled code allocate during the comparison, so the
interpreter's fixed size does not flatter the ratio.
"""

import tracemalloc

from common import print_header, print_machine, print_row, random_line, timed

import simsc

RUNS = {"lot-size": 5000, "cover-size": 5000, "two-stage": 2}


def measure(policy: str, items: int, runs: int) -> tuple[float, float]:
    scenario = random_line(0, items)
    simsc.compare(scenario, [policy], 1, jobs=1)
    _, seconds = timed(simsc.compare, scenario, [policy], runs, jobs=1)
    tracemalloc.start()
    simsc.compare(scenario, [policy], runs, jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


if __name__ == "__main__":
    print_machine()
    growths = (f"{what}: {of}" for what in ("300 items", "10 x runs") for of in ("time", "memory"))
    print_header("policy", "30 items", *growths)
    for policy, runs in RUNS.items():
        base = measure(policy, 30, runs)
        larger = measure(policy, 300, runs) + measure(policy, 30, 10 * runs)
        ratios = (f"x {large / small:.1f}" for large, small in zip(larger, base * 2, strict=True))
        print_row([policy, f"{runs:,} runs, {base[0]:.2f} s, {base[1]:.0f} MB", *ratios])
