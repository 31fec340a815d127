"""`balanced`, which simulates assignments, against `priced` and `cover-size` on small networks."""

import numpy as np
from common import print_header, print_machine, print_row
from random_networks import small_network

import simsc
from simsc.experiments.statistics import interval

POLICIES = ("balanced", "priced:late=300", "cover-size:urgency=service")


def dedicated(scenario):
    """Each item, from the largest, on the plant that is then least loaded."""
    routes, load = np.zeros_like(scenario.listed), np.zeros(len(scenario.lines))
    demand, time = scenario.forecast.mean(axis=0), scenario.capacity[0] * scenario.availability
    for item in np.argsort(-demand):
        line = np.argmin((load + demand[item]) / time)
        routes[line, item], load[line] = True, load[line] + demand[item]
    return routes


def service(scenario, routes, policy, runs):
    """The share of units on time, of all items and of the worst."""
    brief = {"volatilities": [], "each_plant": False, "runs": runs, "policy": policy}
    result = simsc.stress(scenario, routes, runs, **brief)
    return result.simulated["volume_fill_rate"], result.tables["by_item"]["fifo_fill_rate"].min()


print_machine()
titles = (f"{policy} (worst item)" for policy in POLICIES)
print_header("routes", *titles, "balanced over priced, in points", "its worst network")
for name, routes_of, count, runs in (
    ("one for each item", dedicated, 30, 200),
    ("all", lambda own: own.listed, 10, 30),  # `priced` is slow where lines share items
):
    networks = map(small_network, range(count))
    shares = np.array(
        [[service(own, routes_of(own), p, runs) for p in POLICIES] for own in networks]
    )
    gains = 100 * (shares[:, 0, 0] - shares[:, 1, 0])
    mean, _, high = interval(gains)
    means = (f"{whole:.1%} ({worst:.1%})" for whole, worst in shares.mean(axis=0))
    print_row([name, *means, f"{mean:+.1f} ± {high - mean:.1f}", f"{gains.min():+.1f}"])
