"""`priced` under a plug-in whose items each follow their own autoregression.

With no setup limit and ample capacity, the yardstick is the newsvendor's order on the true
conditional distribution. With a limit, it is the cover-size rule, which sees the same past.
"""

import numpy as np
from common import print_header, print_machine, print_row
from scipy.stats import norm

import simsc
from simsc.experiments.statistics import saving
from simsc.io.scenarios.building import build_scenario

PERIODS, ITEMS, RUNS = 13, 8, 300


class Autoregression:
    def __init__(self, seed):
        rng = np.random.default_rng([13, seed])
        self.usual, self.memory = rng.lognormal(5, 0.9, ITEMS), rng.uniform(-0.5, 0.95, ITEMS)
        self.noise = self.usual * rng.uniform(0.1, 0.35, ITEMS) * np.sqrt(1 - self.memory**2)

    def after(self, last):
        return self.usual + self.memory * (last - self.usual)

    def sample(self, past, count, rng):
        paths = self.noise * rng.standard_normal((count, PERIODS - len(past), ITEMS))
        last = past[-1] if len(past) else self.usual
        for demand in paths.swapaxes(0, 1):
            last = demand[:] = np.maximum(demand + self.after(last), 0)
        return paths


class Newsvendor:
    def __init__(self, model, level):
        self.model, self.factor = model, norm.ppf(level)

    def decide(self, state):
        mean = self.model.after(state.past_demand[-1] if state.period else self.model.usual)
        return np.maximum(mean + self.factor * self.model.noise - state.inventory, 0)[None]


def priced_over(line, other):
    runs = simsc.compare(line, {"priced": "priced", "other": other}, RUNS, tune=False, jobs=1).runs
    costs = runs.pivot(index="run", columns="policy", values="cost")
    mean, low, _ = saving(costs["priced"].to_numpy(), costs["other"].to_numpy())
    return f"{-mean:+.1%} ± {100 * (mean - low):.1f}"


if __name__ == "__main__":
    print_machine()
    print_header("service level", "cost over the newsvendor's", "with 3 setups, over cover-size's")
    for seed, level in enumerate((0.5, 0.8, 0.95, 0.99)):
        model = Autoregression(seed)
        line = build_scenario(np.ones((PERIODS, ITEMS)), capacity=10 * model.usual.sum())
        line = line.replace(demand=model, service_level=level)
        short = line.replace(capacity=1.5 * model.usual.sum(), max_setups=3, stock=2 * model.usual)
        ample = priced_over(line, Newsvendor(model, level))
        print_row([f"{level:.0%}", ample, priced_over(short, "cover-size")])
