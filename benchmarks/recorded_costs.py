"""Every policy's cost on fixed paths, over the cost that is on record for the same paths.

    python benchmarks/recorded_costs.py [--record] [CASE or POLICY ...]

Run it after a change that should leave the policies as good as they were. It fails if a cost is
more than 0.5% higher. With `--record` it writes today's costs to recorded_costs.json instead.
"""

import json
import sys
from pathlib import Path
from time import process_time

from common import print_header, print_row

import simsc

RECORD = Path(__file__).with_suffix(".json")
MOST_RISE = 0.005
RULES = "lot-size", "cover-size", "mip-cover-size", "epq", "balanced", "base-stock", "s-S"
RUNS = dict.fromkeys([*RULES, "learned", "priced", "priced:service=95%"], 200)
RUNS |= {"rolling-mip": 3, "two-stage": 3}
CASES = {  # a bundled scenario, and what to replace in it
    "usual": ("line-3", {}),
    "volatile": ("line-1", {"volatility": 0.8, "demand": "independent"}),
    "calm": ("line-3", {"volatility": 0.02}),
    "calm and full": ("line-4", {"volatility": 0.05, "demand": "independent"}),
    "overloaded": ("line-5", {}),
    "overloaded and calm": ("line-6", {"volatility": 0.1}),
    "setup times and costs": ("line-3", {"setup_time": 150, "setup_cost": 5000}),
    "shared lines": ("plants-4", {}),
    "carry-over": ("line-3", {"carry_over": True, "setup_time": 150, "setup_cost": 5000}),
    "shared lines with carry-over": ("plants-4", {"carry_over": True, "setup_cost": 50}),
    "lost sales after a lead time": ("line-2", {"shortage": "lost", "lead_time": 2}),
    "lot rules": ("line-3", {"min_lot": 300, "lot_multiple": 100}),
    "known demand": ("line-3", {"demand_timing": "known"}),
    "breakdowns": ("line-3", {"mtbf": 3, "mttr": 0.3}),
}
TOO_SLOW = {("lost sales after a lead time", "priced:service=95%")}


def cost(case, policy):
    name, changes = CASES[case]
    scenario = simsc.load(name).replace(**changes)
    runs = RUNS[policy] if len(scenario.lines) == 1 else min(RUNS[policy], 20)
    return float(
        simsc.compare(scenario, [policy], runs, seed=31, tune=False, jobs=1).summary["cost"][0]
    )


def main(words):
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    cases = [case for case in CASES if case in words] or CASES
    policies = [policy for policy in RUNS if policy in words] or RUNS
    rises = {}
    print_header("case", "policy", "cost", "over the record", "seconds")
    for case in cases:
        for policy in (own for own in policies if (case, own) not in TOO_SLOW):
            start, now = process_time(), cost(case, policy)
            if "--record" in words:
                record.setdefault(case, {})[policy] = float(f"{now:.9g}")
                RECORD.write_text(json.dumps(record, indent=2) + "\n")
            rise = rises[case, policy] = now / record[case][policy] - 1
            seconds = process_time() - start
            print_row([case, policy, f"{now:,.0f}", f"{rise:+.2%}", f"{seconds:.1f}"])
    dearer = [" on ".join(pair[::-1]) for pair, rise in rises.items() if rise > MOST_RISE]
    if dearer:
        raise SystemExit(f"Dearer than on record: {', '.join(dearer)}.")


if __name__ == "__main__":
    main(sys.argv[1:])
