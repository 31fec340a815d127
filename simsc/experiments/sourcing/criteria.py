"""What an assignment must pass, and whether it does so on fresh paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from simsc.experiments.sourcing.simulator import Measures, run_counts
from simsc.experiments.sourcing.stress_runs import DEFAULT_POLICY, Simulated, simulate_assignment
from simsc.plant.arrays import Bools, Floats
from simsc.plant.errors import InputError
from simsc.plant.scenario import Scenario
from simsc.plant.streams import Purpose, seed_for
from simsc.policies.lookup import recipe_of
from simsc.sim.breakdowns import Outage, parse_outages, with_outages
from simsc.sourcing.confirmation import Confirmation, confirm
from simsc.sourcing.network import Network
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.service import CLEAR, INDIFFERENCE, mean_and_error, reaches

REQUIREMENTS = ("both", "verdict", "service")
ANY_PLANT = "any-plant"
_ROUNDING = 1e-9


class Step(NamedTuple):
    """One step of protection."""

    name: str
    cases: list[list[Outage]]  # the first has the named outages; each other has one plant down


def steps_of(scenario: Scenario, outages: Sequence[Outage], survive: str | None) -> list[Step]:
    """No outage, one more named outage at a time, and then any one plant."""
    steps = [Step("no outage", [[]])]
    for count in range(1, len(outages) + 1):
        named = list(outages[:count])
        steps.append(Step(" and ".join(own.label(scenario) for own in named), [named]))
    if survive is None:
        return steps
    kind, colon, span = str(survive).partition(":")
    if kind != ANY_PLANT:
        raise InputError(
            f'survive is "{survive}". Give {ANY_PLANT}, or {ANY_PLANT}:2-4 for some periods. '
            "For one plant, use --outage."
        )
    plants = list(dict.fromkeys(scenario.plants))
    try:
        _, first, last = parse_outages(plants[0] + colon + span, scenario)[0]
    except InputError:
        raise InputError(
            f'survive "{survive}": "{span}" is no stretch of the periods, which run from '
            f"{scenario.periods[0]} to {scenario.periods[-1]}. Write it as in {ANY_PLANT}:1-2."
        ) from None
    turns = [[Outage(plant, first, last)] for plant in plants]
    return [*steps, Step("any one plant" + colon + span, [list(outages), *turns])]


class Served(NamedTuple):
    """An assignment's runs in one case."""

    simulated: Simulated
    excess: Floats  # (measures,), of the mean over its level
    error: Floats  # (measures,)

    def reaches(self, errors: float) -> bool:
        return bool((self.excess - errors * self.error >= -_ROUNDING).all())

    @property
    def surely(self) -> bool:
        return bool(reaches(self.excess, self.error, INDIFFERENCE).all())


@dataclass(frozen=True)
class Check:
    """An assignment on fresh paths, in each case."""

    routes: Bools  # (lines, items)
    require: str
    seed: int  # of those paths
    verdicts: list[Confirmation]  # of the first case alone, if the verdict is not required
    served: list[Served]

    @property
    def passes(self) -> bool:
        """With no margin for the luck of the draw."""
        feasible = all(own.verdict.word == "feasible" for own in self.verdicts)
        return self._both(feasible, all(own.reaches(0) for own in self.served))

    @property
    def confirmed(self) -> bool:
        feasible = all(own.confirmed for own in self.verdicts)
        return self._both(feasible, all(own.surely for own in self.served))

    def _both(self, feasible: bool, served: bool) -> bool:
        return (feasible or self.require == "service") and (served or self.require == "verdict")


@dataclass(frozen=True)
class Criteria:
    scenario: Scenario
    require: str
    cases: list[list[Outage]]
    paths: int
    seed: int

    def check(self, routes: Bools, attempt: int = 0) -> Check:
        """On paths that no search, and no other attempt, has seen. `routes` is (lines, items)."""
        scenario, seed = self.scenario, seed_for(self.seed, Purpose.CONFIRMING) + attempt
        needs = Requirements.drawn(scenario, self.paths, seed)
        certain = not scenario.demand_model.deviation().any()
        verdicts = [
            confirm(Network.of(with_outages(scenario, case), routes), needs, certain)
            for case in self.cases[: 1 if self.require == "service" else None]
        ]
        served = [self.serve(routes, case, seed) for case in self.cases]
        return Check(routes, self.require, seed, verdicts, served)

    @property
    def usual_runs(self) -> int:
        counts = run_counts(self.scenario)
        return min(4 * counts[0], 1000, counts[-1])

    def serve(self, routes: Bools, outages: list[Outage], seed: int) -> Served:
        """With four times the runs while it is a close call, to twice the most of a search."""
        scenario, runs, measures = self.scenario, self.usual_runs, Measures(self.scenario)
        most = min(2 * run_counts(scenario)[-1], scenario.demand_model.distinct_paths)
        while True:
            simulated = self.simulate(routes, outages, seed, runs)
            mean, error = mean_and_error(measures.of(simulated.served, simulated.demand))
            served = Served(simulated, mean - measures.levels, error)
            clear = served.reaches(CLEAR) or not served.reaches(-CLEAR)
            if clear or runs >= most or self.require == "verdict":
                return served
            runs = int(min(4 * runs, most))

    def simulate(self, routes: Bools, outages: list[Outage], seed: int, runs: int) -> Simulated:
        own, demand = (
            self.scenario.with_arrays(assigned=routes),
            self.scenario.sample_demand(runs, seed),
        )
        return simulate_assignment(own, recipe_of(DEFAULT_POLICY), demand, seed, outages)
