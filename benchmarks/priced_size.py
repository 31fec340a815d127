"""`priced` over 52 periods, as the items grow. Memory is the whole process's peak."""

import resource

from common import print_header, print_machine, print_row, random_line, timed

import simsc

if __name__ == "__main__":
    print_machine()
    simsc.make_policy("priced", random_line(0, 3))  # compile, or load what is compiled
    print_header("items", "preparing, s", "100 runs, s", "time over that of 30 items", "peak, MB")
    times = []
    for items in (30, 100, 300):
        scenario = random_line(0, items, periods=52)
        policy, preparing = timed(simsc.make_policy, "priced", scenario)
        _, running = timed(simsc.compare, scenario, [policy], 100, jobs=1)
        times.append(preparing + running)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        growth = f"x {times[-1] / times[0]:.1f}"
        print_row([items, f"{preparing:.1f}", f"{running:.1f}", growth, f"{peak:.0f}"])
