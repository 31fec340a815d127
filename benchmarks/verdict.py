"""The AV@R verdict on plants-27 with 10,000 paths, against the plain linear program with 100."""

import resource

from common import print_header, print_machine, print_row, timed

import simsc
from simsc.experiments.sourcing.assignments import assignments_of
from simsc.solvers import Stop, solve_program
from simsc.sourcing.network import Network, Requirements
from simsc.sourcing.programs import Sourcing
from simsc.sourcing.verdict import judge

PATHS = (2_500, 10_000, 40_000)


def plain_program(scenario, routes):
    model = Sourcing(Network.of(scenario, routes), Requirements.drawn(scenario, 100, seed=1))
    model.protect("avar")
    return solve_program(model.program, "highs", Stop()).status


def verdict(scenario, routes, paths):
    """The time to draw the paths counts."""
    return judge(Network.of(scenario, routes), Requirements.drawn(scenario, paths, seed=1)).word


print_machine()
scenario = simsc.load("plants-27")
chosen = {
    "the search's": simsc.source(scenario, time_limit=20, require="verdict").assignment,
    "for the forecast": simsc.source(scenario, "deterministic", time_limit=10).assignment,
}
routes = assignments_of(chosen, scenario)
cases = {name: (scenario, own) for name, own in routes.items()}
for volatility in (0.147, 0.16):  # near the edge, where certificates are hardest to find
    noisier = simsc.load("plants-27", volatility=volatility)
    cases[f"the search's, at volatility {volatility}"] = noisier, routes["the search's"]

print_header(
    "assignment", "LP, 100 paths", "verdict, 10,000 paths", "ratio", "2,500 : 10,000 : 40,000"
)
for name, case in cases.items():
    status, slow = timed(plain_program, *case)
    words, seconds = zip(*(timed(verdict, *case, paths) for paths in PATHS), strict=True)
    print_row(
        [
            name,
            f"{'feasible' if status == 'optimal' else status}, {slow:.1f} s",
            f"{words[1]}, {seconds[1]:.1f} s",
            f"{seconds[1] / slow:.2f}",
            " : ".join(f"{each / seconds[1]:.2g}" for each in seconds),
        ]
    )
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
print(f"\nPeak memory, with 40,000 paths: {peak:.1f} GB")
