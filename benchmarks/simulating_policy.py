"""`balanced`, which simulates assignments, against `priced` and `cover-size` on small networks."""

import numpy as np
from common import print_header, print_machine, print_row
from random_networks import small_network

import simsc
from simsc.experiments.statistics import interval

NETWORKS, RUNS = 30, 200
POLICIES = ("balanced", "priced:late=300", "cover-size:urgency=service")


def dedicated(scenario):
    """Each item, from the largest, on the plant that is then least loaded."""
    routes, load = np.zeros_like(scenario.listed), np.zeros(len(scenario.lines))
    demand, time = scenario.forecast.mean(axis=0), scenario.capacity[0] * scenario.availability
    for item in np.argsort(-demand):
        line = np.argmin((load + demand[item]) / time)
        routes[line, item], load[line] = True, load[line] + demand[item]
    return routes


def service(scenario, routes, policy):
    brief = {"volatilities": [], "each_plant": False, "runs": RUNS, "policy": policy}
    return simsc.stress(scenario, routes, RUNS, **brief).simulated["volume_fill_rate"]


print_machine()
print_header("routes", *POLICIES, "balanced over priced, in points", "its worst network")
for name, routes_of in {"one for each item": dedicated, "all": lambda own: own.listed}.items():
    networks = map(small_network, range(NETWORKS))
    shares = np.array([[service(own, routes_of(own), p) for p in POLICIES] for own in networks])
    gains = 100 * (shares[:, 0] - shares[:, 1])
    mean, _, high = interval(gains)
    means = (f"{own:.1%}" for own in shares.mean(axis=0))
    print_row([name, *means, f"{mean:+.1f} ± {high - mean:.1f}", f"{gains.min():+.1f}"])
